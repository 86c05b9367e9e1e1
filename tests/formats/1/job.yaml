format_version: 1
model: logistic
target: y
l2: 0.5

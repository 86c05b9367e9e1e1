format_version: 1
model: logistic
checkpoint_rounds: 1

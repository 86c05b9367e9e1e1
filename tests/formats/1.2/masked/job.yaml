format_version: 1
model: logistic
formula: readmitted ~ age + smoker
masked: true
checkpoint_rounds: 1

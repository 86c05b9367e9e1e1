format_version: 1
model: logistic
formula: readmitted ~ age + smoker
checkpoint_rounds: 3

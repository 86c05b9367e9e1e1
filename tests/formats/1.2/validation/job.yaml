format_version: 1
model: logistic
formula: readmitted ~ age + smoker
l1: auto
standardize: true
cross_validate: 2
checkpoint_rounds: 30

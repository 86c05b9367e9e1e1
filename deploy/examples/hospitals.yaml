# A job for the four files beside this one. Their rows are synthetic.
format_version: 1
model: logistic
formula: readmitted ~ age + bmi + smoker + ward

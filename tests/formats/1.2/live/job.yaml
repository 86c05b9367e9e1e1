format_version: 1
model: logistic
formula: readmitted ~ age + smoker
live: true
window: 1000

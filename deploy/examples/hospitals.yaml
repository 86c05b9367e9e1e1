# A job for the four files beside this one. Their rows are synthetic.
format_version: 1
model: logistic
target: readmitted
drop: [patient_id]
l2: 1

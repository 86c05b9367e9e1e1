columns: [age, smoker, readmitted]
min_rows: 30
min_level_rows: 2
max_coefficients_per_row: 0.2
min_sites: 3
require_masked: true
require_approval: true

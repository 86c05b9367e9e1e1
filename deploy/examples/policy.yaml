# A cautious policy for esdacd-node --policy. Every rule is optional, and a change holds from the
# next job on.

# The names in the analysts' certificates. An empty list admits nobody; without TLS, delete this rule.
analysts: []
# The columns that a job may use, also in --where and --weights.
columns: [age, sex, bmi, smoker, ward, readmitted]
# These count this site's rows, after --where and without those that are dropped.
min_rows: 30
min_level_rows: 5
min_pair_rows: 5
# The site remembers the rows of each job, and refuses one that differs from another by fewer.
min_difference_rows: 5
max_coefficients_per_row: 0.2
min_sites: 3
# No party sees this site's own sums. That rules out `esdacd describe`.
require_masked: true
# Each job waits for `esdacd approve`.
require_approval: true
# Whether a job may follow the rows as they arrive, which it cannot do under masks.
allow_live: false

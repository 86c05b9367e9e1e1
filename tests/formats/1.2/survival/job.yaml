format_version: 1
model: cox
formula: Surv(last_seen - diagnosed, status == 'dead') ~ age + treatment + strata(sex)
by: treatment
times: [365, 730]
test_hazards: true
by_site: true
checkpoint_rounds: 3

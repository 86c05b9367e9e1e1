min_pair_rows: 2
min_difference_rows: 5

allow_live: true
min_level_rows: 2

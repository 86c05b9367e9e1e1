"""Fits a dense file, pooled, with polars and glum, and prints the coefficients."""
import json
import sys

import glum
import polars

table = polars.read_csv(sys.argv[1])
y, x = table["y"].to_numpy(), table.drop("y").to_numpy()
del table
model = glum.GeneralizedLinearRegressor(family="binomial", alpha=1 / len(y), l1_ratio=0, gradient_tol=1e-7)
print(json.dumps(list(model.fit(x, y).coef_)))

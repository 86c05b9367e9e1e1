"""What the benchmark compares with. As a program: times pandas and scikit-learn on a dense file."""
import json
import sys
import time

import numpy as np
import pandas as pd
from scipy import optimize, special
from sklearn import datasets, linear_model


def encode(path, model):
    """The pooled rows, in the order of the model's features."""
    if model["encoding"]["sparse"]:
        x, y = datasets.load_svmlight_file(str(path))
        return x.toarray(), 1.0 * (y > 0)
    target = model["encoding"]["target"]
    table = pd.read_csv(path, header=None if target.isdigit() else 0, skipinitialspace=True, na_values="?").dropna()
    if target.isdigit():
        table.columns = [str(j + 1) for j in table.columns]
    y = table.pop(target)
    y = y == model["encoding"]["classes"][1] if model["encoding"]["classes"] else y
    return pd.get_dummies(table, prefix_sep="=")[model["features"]].to_numpy(float), y.to_numpy(float)


def lbfgs_evaluations(path, model):
    """Evaluations that L-BFGS, on centred and scaled columns, needs to come within 1e-6 of `model`."""
    x, y = encode(path, model)
    linear = model["job"]["model"] == "linear"
    spread = np.r_[1, x.std(0)]
    x = np.c_[np.ones(len(x)), x - x.mean(0)]
    penalty = np.r_[0, np.ones(x.shape[1] - 1)]
    scale = (len(x) * (1 if linear else y.var()) * spread ** 2 + penalty) ** -0.5
    optimum = np.r_[0, model["coefficients"]] * spread
    errors = []

    def evaluate(z):
        w = scale * z
        errors.append(np.abs(w * spread - optimum)[1:].max() / np.abs(optimum).max())
        u = x @ w
        loss = np.sum((u - y) ** 2 / 2 if linear else np.logaddexp(0, u) - y * u)
        slope = (u if linear else special.expit(u)) - y
        return loss + penalty @ w ** 2 / 2, scale * (x.T @ slope + penalty * w)

    optimize.minimize(evaluate, np.zeros(len(scale)), jac=True, method="L-BFGS-B",
                      options={"maxcor": 20, "ftol": 0, "gtol": 0, "maxfun": 2000})
    # Where rounding stops it short, all its evaluations until its best point count.
    return 1 + int(np.argmax(np.array(errors) <= max(1e-6, min(errors))))


def time_sklearn(path):
    start = time.monotonic()
    table = pd.read_csv(path)
    y = table.pop("y").to_numpy()
    x = table.to_numpy()
    reading = time.monotonic() - start
    for solver in ("lbfgs", "newton-cholesky", "newton-cg"):
        start = time.monotonic()
        fitted = linear_model.LogisticRegression(solver=solver, tol=1e-8 if "chol" in solver else 1e-2).fit(x, y)
        print(json.dumps([solver, reading + time.monotonic() - start, list(fitted.coef_[0])]))


if __name__ == "__main__":
    time_sklearn(sys.argv[1])

"""What the benchmark compares with."""
import tempfile

import numpy as np
import pandas as pd
from scipy import optimize, special
from sklearn import datasets

from harness import execute


def encode(paths, model):
    """The pooled rows, in the order of the model's features."""
    encoding = model["encoding"]
    if encoding["sparse"]:
        x, y = datasets.load_svmlight_file(str(paths[0]))
        return x.toarray(), 1.0 * (y > 0)
    header = None if encoding["target"].isdigit() else 0
    table = pd.concat(pd.read_csv(path, header=header, skipinitialspace=True, na_values="?") for path in paths)
    if header is None:
        table.columns = [str(j + 1) for j in table.columns]
    table = table.drop(columns=model["job"]["drop"]).dropna()
    y = table.pop(encoding["target"])
    y = y.astype(str) != encoding["classes"][0] if encoding["classes"] else y
    categories = [column["name"] for column in encoding["columns"] if column["categorical"]]
    x = pd.get_dummies(table, prefix_sep="=", columns=categories)[model["features"]]
    return x.to_numpy(float), y.to_numpy(float)


def compare_lasso(paths, model):
    """Against glmnet: the error as `optimality` measures it, and the coefficients that only one has at 0."""
    x, y = encode(paths, model)
    family = {"linear": "gaussian", "logistic": "binomial", "poisson": "poisson"}[model["job"]["model"]]
    with tempfile.NamedTemporaryFile() as file:
        np.savetxt(file.name, np.c_[y, x])
        theirs = np.array(execute("Rscript", "-e", f"""
            suppressMessages(library(glmnet)); d <- matrix(scan("{file.name}", quiet = TRUE), {len(y)}, byrow = TRUE)
            fitted <- glmnet(d[, -1], d[, 1], "{family}", lambda = c(4, 2, 1) * {model["job"]["l1"]} / nrow(d),
                             thresh = 1e-20, maxit = 1e7)
            cat(format(fitted$beta[, 3], digits = 15))""").stdout.split(), float)
    ours = np.array(model["coefficients"])
    error = np.abs((ours - theirs) * x.std(0)).max() / np.abs(theirs * x.std(0)).max()
    return error, np.sum((ours == 0) != (theirs == 0))


def lbfgs_evaluations(path, model):
    """Evaluations that L-BFGS, on centred and scaled columns, needs to come within 1e-6 of `model`."""
    x, y = encode([path], model)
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

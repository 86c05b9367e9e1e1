"""Fits pooled rows by textbook Newton steps in NumPy."""
import numpy as np
from scipy.special import expit


def sample(model, seed, rows=300, columns=5):
    """Columns in very different units, and a target that depends on them."""
    random = np.random.default_rng(seed)
    z = random.normal(size=(rows, columns)) + 0.5 * random.normal(size=(rows, 1))
    u = z @ random.normal(size=columns) / np.sqrt(columns)
    y = {"linear": u + random.normal(size=rows), "logistic": random.random(rows) < expit(u),
         "poisson": random.poisson(np.exp(u + 1))}[model]
    return (z + random.normal(size=columns) * 5) * 10 ** random.uniform(-2, 4, columns), y.astype(float)


def glm(model, x, y, l2=1.0, weights=1.0, offset=0.0, intercept=True):
    """Returns the intercept and coefficients, their unscaled covariance, and the fitted means."""
    x = np.c_[np.full(len(x), float(intercept)), x]
    penalty = np.r_[0.0 if intercept else 1.0, np.full(x.shape[1] - 1, l2)]
    w = np.zeros(x.shape[1])
    w[0] = np.log(np.mean(y)) if model == "poisson" and intercept else 0
    for _ in range(60):
        u = x @ w + offset
        mean = u if model == "linear" else expit(u) if model == "logistic" else np.exp(u)
        variance = {"linear": np.ones_like(u), "logistic": mean * (1 - mean), "poisson": mean}[model]
        hessian = x.T @ (x * (weights * variance)[:, None]) + np.diag(penalty)
        scale = np.outer(*[np.diag(hessian) ** -0.5] * 2)
        covariance = np.linalg.inv(hessian * scale) * scale
        w -= covariance @ (x.T @ (weights * (mean - y)) + penalty * w)
    return w, covariance, mean


def assert_fits(model, x, w):
    """The model keeps its promise: an error below the tolerance, in the columns' spreads."""
    assert model["converged"]
    size = np.max(np.abs(w[1:]) * x.std(0))
    assert np.max(np.abs(model["coefficients"] - w[1:]) * x.std(0)) <= 1e-6 * size
    assert abs(model["intercept"] - w[0] + x.mean(0) @ (model["coefficients"] - w[1:])) <= 1e-5 * size

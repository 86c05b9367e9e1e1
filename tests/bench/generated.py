"""Seeded files to measure on."""
import numpy as np


def write_dense(path, rows, columns=100):
    random = np.random.default_rng(1)
    w = random.normal(size=columns) / columns ** 0.5
    with open(path, "w") as file:
        print(*(f"x{j}" for j in range(columns)), "y", sep=",", file=file)
        for _ in range(rows // 10_000):
            x = random.normal(size=(10_000, columns)) + 0.5 * random.normal(size=(10_000, 1))
            np.savetxt(file, np.c_[x, random.logistic(size=10_000) < x @ w], "%.6g", ",")


def write_sparse(path, entries, columns=1000):
    random = np.random.default_rng(1)
    w = random.normal(size=columns)
    with open(path, "w") as file:
        for _ in range(20_000):
            row = np.sort(random.choice(columns, entries, replace=False))
            label = int(random.logistic() < w[row].sum() / entries ** 0.5)
            print(label, *(f"{j + 1}:1" for j in row), file=file)

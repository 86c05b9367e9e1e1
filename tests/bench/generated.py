"""Seeded files to measure on."""
import bz2
import gzip
import lzma

import numpy as np
import pandas as pd

from harness import execute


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


def write_text(path, rows=20_000, columns=40_000, words=63):
    """Unit rows of tf-idf weights, for words of Zipf's frequencies. About 60 of a row's words differ."""
    random = np.random.default_rng(1)
    frequency = 1 / np.arange(10, columns + 10)
    frequency /= frequency.sum()
    w = 3 * random.normal(size=columns)
    with open(path, "w") as file:
        for row in random.choice(columns, (rows, words), p=frequency):
            used, counts = np.unique(row, return_counts=True)
            x = -counts * np.log(frequency[used])
            x /= np.linalg.norm(x)
            print(1 if random.logistic() < x @ w[used] else -1, *(f"{j + 1}:{v:.6g}" for j, v in zip(used, x)),
                  file=file)


def write_independent(path, rows=2000, columns=10):
    random = np.random.default_rng(1)
    x = random.normal(size=(rows, columns))
    y = random.logistic(size=rows) < x @ random.normal(size=columns) / columns ** 0.5
    pd.DataFrame(x).add_prefix("x").assign(y=1 * y).to_csv(path, index=False)


CODECS = {"gz": gzip, "bz2": bz2, "xz": lzma}
CONVERTED = ("sav", "zsav", "por", "sas7bdat", "xpt", "xlsx")


def write_study(folder, rows, only_csv=False):
    """The same patients in each file format. Returns the files by their suffix."""
    random = np.random.default_rng(1)
    age, dose = np.round(random.normal(60, 10, rows)), np.round(random.lognormal(1, 0.5, rows), 2)
    sex, ward = random.choice(["F", "M"], rows), random.choice(list("abcdef"), rows)
    u = (age - 60) / 20 + 0.5 * (sex == "M") - 0.4 * (ward == "a")
    table = pd.DataFrame({
        "AGE": age, "DOSE": dose, "SEX": sex, "WARD": ward, "DAYS": np.ceil(365 * random.exponential(np.exp(-u))),
        "DIED": 1.0 * (random.random(rows) < 0.7), "Y": 1.0 * (random.logistic(size=rows) < u)})
    files = {suffix: folder / f"{rows}.{suffix}" for suffix in ("csv", *CODECS, "dta", *CONVERTED)}
    table.to_csv(files["csv"], index=False)
    if only_csv:
        return files
    for suffix, codec in CODECS.items():
        files[suffix].write_bytes(codec.compress(files["csv"].read_bytes()))
    table.to_stata(files["dta"], write_index=False)
    for suffix in CONVERTED:
        execute("readstat", files["dta"], files[suffix])
    return files

"""Generated studies, and what R makes of their pooled rows."""
import csv
import json

import numpy as np
import pytest

from harness import esdacd, execute

SITES = ("east", "north", "west")


def patients(seed, rows=240):
    """Columns by name. Times have ties, and the counts are overdispersed."""
    random = np.random.default_rng(seed)
    age, dose = np.round(random.normal(60, 10, rows)), np.round(random.lognormal(1, 0.5, rows), 2)
    sex, ward = random.choice(["F", "M"], rows), random.choice(["icu", "general", "surgery"], rows)
    u = (age - 60) / 20 + 0.5 * (sex == "M") - 0.4 * (ward == "icu")
    trials = random.integers(1, 12, rows)
    return {
        "age": age, "dose": dose, "sex": sex, "ward": ward, "stage": random.integers(1, 4, rows),
        "smoker": random.choice(["no", "yes"], rows), "w": random.integers(1, 4, rows), "trials": trials,
        "y": np.round(u + np.log(dose) + random.normal(size=rows) * (1 + (sex == "M")), 3),
        "sick": (random.logistic(size=rows) < u).astype(int), "hits": random.binomial(trials, 1 / (1 + np.exp(-u))),
        "visits": random.poisson(dose * np.exp(u + random.normal(size=rows) / 2)),
        "time": np.ceil(8 * random.exponential(np.exp(-u))), "status": random.choice([1, 2, 2], rows)}


def save_sites(folder, columns, sites=SITES):
    """Deals the rows out in runs, and returns the files."""
    rows = list(zip(*columns.values()))
    files = [folder / f"{site}.csv" for site in sites]
    for number, path in enumerate(files):
        with path.open("w") as out:
            csv.writer(out).writerows(
                [columns, *rows[number * len(rows) // len(files):(number + 1) * len(rows) // len(files)]])
    return files


def predictions(*arguments):
    return list(csv.DictReader(esdacd("predict", *arguments).stdout.splitlines()))


def in_r(files, code):
    """The value of `code`, with the pooled rows in d and each one's site in d$.site."""
    script = f"""
        invisible(Sys.setlocale("LC_COLLATE", "C"))
        read_site <- function(f) cbind(read.csv(f, check.names = FALSE), .site = sub("[.]csv$", "", basename(f)))
        d <- do.call(rbind, lapply(commandArgs(TRUE), read_site))
        cat(jsonlite::toJSON({{{code}}}, digits = NA, auto_unbox = TRUE, na = "null"))"""
    return json.loads(execute("R", "--no-echo", "--vanilla", "--args", *files, input=script).stdout)


def r_name(name):
    """Drops what R's name of a term and ours differ in."""
    return "".join(letter for letter in name.lower().replace("factor(", "") if letter not in " =()`")


def assert_terms(inference, expected, skip=()):
    found = {r_name(term["name"]): term for term in inference["terms"]}
    assert list(found) == list(map(r_name, expected["names"]))
    for name, estimate, error in zip(found, expected["estimates"], expected["errors"], strict=True):
        if name not in skip:
            assert found[name]["estimate"] == pytest.approx(estimate, abs=1e-4 * error), name
            assert found[name]["standard_error"] == pytest.approx(error, rel=1e-4), name


def summary(files, model, covariance="vcov(m)", more=""):
    return in_r(files, f"""m <- {model}; v <- {covariance}
        list(names = I(names(coef(m))), estimates = I(coef(m)), errors = I(sqrt(diag(v))) {more})""")

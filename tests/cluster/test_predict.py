"""`esdacd predict` applies a saved model."""
import csv
import json

import numpy as np
import pytest

from harness import esdacd, fit
from reference import glm, sample
from studies import in_r, patients, predictions, save_sites


@pytest.mark.parametrize("model", ["linear", "logistic", "poisson"])
def test_predict_measures(write, tmp_path, model):
    x, y = sample(model, 9)
    path = write("a.csv", np.c_[x, y])
    fit(path, "--model", model, "--tolerance", 1e-8, "--out", tmp_path / "m")
    mean = glm(model, x, y)[2]
    expected = {"rmse": np.sqrt(np.mean((mean - y) ** 2))} if model != "logistic" else {
        "accuracy": np.mean((mean > 0.5) == y), "log_loss": -np.mean(np.log(np.abs(1 - y - mean))),
        "auc": np.mean(mean[y == 1][:, None] > mean[y == 0])}
    found = json.loads(esdacd("predict", tmp_path / "m", path, "--json").stdout)
    assert {key: found[key] for key in expected} == pytest.approx(expected)


def test_predict_keeps_every_row_and_warns(write, tmp_path):
    fit(write("a.csv", "x,c,y\n1,p,=a\n2,q,b\n3,p,b\n0,q,=a\n"), "--model", "logistic", "--out", tmp_path / "m")
    done = esdacd("predict", tmp_path / "m", write("b.csv", "C;X\nnew;-9\np;\nq;9\n"))
    assert [row[:2] for row in csv.reader(done.stdout.splitlines())][1:] == [["2", "'=a"], ["3", ""], ["4", "b"]]
    assert "1 cells have a level unseen" in done.stderr and "1 rows have a missing cell" in done.stderr
    assert "column 'c'" in esdacd("predict", tmp_path / "m", write("c.csv", "x\n1\n"), status=2).stderr


def test_predict_applies_the_formula_and_carries_identifiers(write, tmp_path):
    files = save_sites(tmp_path, patients(3))
    formula = "visits ~ .site + sex * log(age) + offset(log(dose))"
    fit(*files, "--model=poisson", "--formula", formula, "--tolerance=1e-9", "--out", tmp_path / "m")
    new = write("new.csv", 'id,dose,age,sex\n007,2,50,M\n"=1,2",1,,F\n12345678901234567890,3,70,F\n')
    rows = predictions(tmp_path / "m", new, "--id=id", "--id=age", "--site=north")
    assert [(row["id"], row["age"]) for row in rows] == [("007", "50"), ("'=1,2", ""), ("12345678901234567890", "70")]
    expected = in_r(files, f"""predict(glm({formula}, poisson, d), cbind(read.csv("{new}"), .site = "north"),
                                       type = "response")""")
    assert [float(row["prediction"]) if row["prediction"] else None for row in rows] == pytest.approx(expected)
    assert "column .site: 2 cells have a level unseen" in esdacd("predict", tmp_path / "m", new).stderr


def test_predict_scores_the_file_of_the_fit_whatever_lies_outside_its_where(write, tmp_path):
    path = write("a.csv", "x,g,h,y\n0,p,r,1\n1,p,r,2\n2,q,r,4\n3,p,s,3\n5,q,r,9\n4,p,s,7\n6,q,s,0\n")
    fit(path, "--formula=log(y) ~ log(x) + g * h", "--where=x > 0 & y > 0", "--out", tmp_path / "m")
    assert [bool(row["prediction"]) for row in predictions(tmp_path / "m", path)] == [False] + [True] * 6
    assert "1 rows have a term that was constant" in esdacd("predict", tmp_path / "m", path).stderr
    assert "line 2, column x" in esdacd("predict", tmp_path / "m", write("b.csv", "x,g,h\n0,p,r\n"), status=2).stderr


def test_a_cell_that_was_empty_is_named_for_several_classes_too(write, tmp_path):
    path = write("a.csv", "g,h,y\n" + "".join(f"{cell},{y}\n" for cell in ("p,r", "q,r", "p,s") for y in "aabc"))
    fit(path, "--model=multinomial", "--formula=y ~ g * h", "--nodes=1", "--out", tmp_path / "m")
    assert "1 rows have a term that was constant" in esdacd(
        "predict", tmp_path / "m", write("b.csv", "g,h\nq,s\np,r\n")).stderr

"""Formulas and --where make the columns and pick the rows that R does."""
import json
import random

import numpy as np
import pytest

from harness import bits, esdacd, fit, simulate
from studies import in_r, patients, predictions, r_name, save_sites

VARIABLES = ["age", "dose", "sex", "ward", "smoker", "factor(stage)", "log(dose)", "I(age^2/100)", "sqrt(age)",
             "I(age > 60)", "log1p(w)", "exp(-dose)", "I(ward == 'icu' | !(dose <= 3))", "`stage`"]


def random_terms(draw, depth):
    if depth == 0 or draw.random() < 0.15:
        return draw.choice(VARIABLES)
    left, right = random_terms(draw, depth - 1), random_terms(draw, depth - 1)
    return draw.choice(["{} + {}", "{} + {}", "{}:{}", "({}):({})", "{} * {}", "({} + {})^2", "{} - {}", "({})/({})"]
                       ).format(left, right)


def test_random_formulas_make_the_columns_of_model_matrix(tmp_path):
    """Names and order are compared as they are, and values through a random combination."""
    draw = random.Random(1)
    columns = {name: values for name, values in patients(1).items() if name in "age dose sex ward stage smoker w y"}
    (file,) = save_sites(tmp_path, columns, ["all"])
    formulas = [f"y ~ {draw.choice(['', '', '0 + ', '-1 + '])}{random_terms(draw, 1 + i % 2)}"
                f"{draw.choice(['', '', ' + .', ' + w', ' + w - 1'])} + dose" for i in range(150)]
    formulas += ["y ~ (. - w)^2", "y ~ (sex + ward + age + smoker)^3", "y ~ 0 + age:sex + ward", "y ~ 1"]
    (tmp_path / "formulas").write_text("\n".join(formulas) + "\n")
    matrices = in_r([file], f"""d$.site <- NULL; lapply(readLines("{tmp_path}/formulas"), function(f) {{
        x <- model.matrix(as.formula(f), d); list(names = I(colnames(x)), mix = x %*% sin(1:ncol(x))) }})""")
    for formula, expected in zip(formulas, matrices, strict=True):
        model = simulate(file, "--nodes=1", "--formula", formula, "--l2=1", status=None)
        names, mix = expected["names"], list(np.sin(1 + np.arange(len(expected["names"]))))
        if names[0] == "(Intercept)":
            model["intercept"], names = mix.pop(0), names[1:]
        assert [r_name(name.replace("'", '"')) for name in model["features"]] == list(map(r_name, names)), formula
        (tmp_path / "m").write_text(json.dumps(model | {"coefficients": mix}))
        np.testing.assert_allclose([float(row["prediction"]) for row in predictions(tmp_path / "m", file)],
                                   np.ravel(expected["mix"]), rtol=1e-9, atol=1e-6, err_msg=formula)


def test_where_picks_the_rows_that_subset_does(tmp_path):
    columns = patients(2)
    columns["age"] = ["NA" if i % 7 == 0 else age for i, age in enumerate(columns["age"])]
    columns["dose"][::5] = 0
    columns["seen"] = [f"2024-{1 + i % 12:02}-{1 + i % 28:02}" for i in range(240)]
    files = save_sites(tmp_path, columns)
    conditions = ["age >= 50 & ward != 'icu'", "age > 60 | sex == 'F'", "!(age < 55)", "is.na(age) | stage == 2",
                  "dose > 0 & log(dose) < 1", "ward %in% c('icu', 'surgery') & !stage %in% c(1, -2)", "smoker == 'yes'",
                  ".site != 'east'", "seen >= '2024-06-15'", "-2^2 + age / 10 * 2 > 2^-1 + 7", "sex < ward",
                  "stage %in% 2:3", "ifelse(dose > 0, log(dose), 0) < 1L"]
    expected = in_r(files, "list(" + ", ".join(f"nrow(subset(d, {condition}))" for condition in conditions) + ")")
    for condition, rows in zip(conditions, expected, strict=True):
        model = simulate(*files, "--formula", "y ~ w", "--where", condition)
        assert (model["rows"], sum(site["rows_excluded"] for site in model["sites"])) == (rows, 240 - rows), condition
    model = fit(*files, "--where", conditions[7], "--drop=seen,age")
    assert model["rows"] == 160 and "no row of site east meets --where" in model["warnings"][0]


def test_only_the_columns_named_need_to_agree(write):
    a = write("a.csv",
              "id,x,note,y,smoker\n" + "".join(f"P{i},{i % 5},{'z' * 300},{i % 3},{i % 2}\n" for i in range(30)))
    b = write("b.csv",
              "Y;X;X2;X2;Smoker\n" + "".join(f"{i % 4};{i};$1;inf;{'yes' if i % 3 else 'no'}\n" for i in range(30)))
    found = fit(a, b, "--formula", "y ~ x * smoker")
    assert (found["rows"], found["features"], found["job"]["l2"]) == (60, ["x", "smoker=yes", "x:smoker=yes"], 0)
    assert bits(fit(a, "--formula", "y ~ . - id - note"))["features"] == ["x", "smoker"]


def test_a_variable_that_is_taken_out_still_drops_its_missing_rows_as_in_r(write):
    path = write("a.csv", "x,z,y\n1,1,2\n2,NA,3\n4,1,4\n5,2,7\n")
    assert simulate(path, "--formula", "y ~ . - z")["rows"] == in_r([path], "nobs(lm(y ~ . - z, d[1:3]))") == 3
    assert simulate(path, "--formula", "y ~ .", "--drop=z")["rows"] == 4


def test_a_placeholder_among_numbers_is_as_missing_as_na(write):
    for formula in ("y ~ . - z", "y ~ z + log(x)"):
        both = [simulate(write("a.csv", f"x,z,y\n1,1,2\n0,{cell},3\n4,1,4\n5,2,7\n6,4,1\n"), "--formula", formula,
                         "--nodes=2") for cell in ("NA", ".")]
        assert both[0]["rows"] == 4 and both[0] == both[1]
    path = write("a.csv", "x,z,y\n1,1,2\n0,.,3\n4,1,4\n5,2,7\n6,4,1\n")
    assert simulate(path, "--formula=y ~ . - z", "--categorical=z", "--nodes=1")["rows"] == 5
    assert "logarithm" in esdacd("simulate", path, "--formula=y ~ factor(z) + log(x)", "--nodes=1", status=2).stderr


def test_a_long_text_in_a_row_outside_where_does_no_harm(write):
    path = write("a.csv", f"x,ward,y\n0,{'long ' * 50},1\n1,NA,2\n" + "2,a,3\n3,b,5\n4,a,1\n" * 3)
    assert simulate(path, "--formula=y ~ ward", "--where=x > 0")["rows"] == 9
    assert "free text" in esdacd("simulate", path, "--formula=y ~ ward", "--nodes=1", status=2).stderr


@pytest.mark.parametrize("flags, causes", [
    (["--formula=y ~ log(x)"], ["site b", "b.csv: line 3, column x", "logarithm", "--where"]),
    (["--formula=y ~ sqrt(x - 1)"], ["line 3, column x", "sqrt needs"]),
    (["--formula=y ~ I(y / x)"], ["line 3, column y, x", "divisor"]),
    (["--formula=y ~ x", "--where=log(x) > 0"], ["line 3, column x", "in --where"]),
    (["--formula=y ~ x", "--where=g == 1"], ["line 2, column g", "text where a number"]),
    (["--formula=y ~ x", "--where=x == 'p'"], ["column x holds numbers"]),
    (["--formula=y ~ x", "--where=x + 1"], ["--where, character 1", "true or false"]),
    (["--formula=y ~ x", "--where=x > 99"], ["no site has a row that meets --where"]),
    (["--formula=y ~ z"], ["--formula needs the column 'z'", "g"]),
    (["--formula=y ~ . - z"], ["no site has a column 'z'"]),
    (["--formula=y ~ x", "--target=y"], ["--target does not go"]),
    (["--formula=y ~ x", "--drop=x"], ["by --formula and by --drop"]),
    (["--formula=~ x"], ["needs an outcome"]),
    (["--formula=Surv(x, y) ~ g"], ["Surv() needs --model cox"]),
    (["--formula=y ~ g", "--model=cox"], ["Surv(TIME, EVENT)"]),
    (["--formula=Surv(x, y) ~ g", "--model=cox"], ["0 or 1, or else 1 or 2"]),
    (["--formula=Surv(x, g) ~ y", "--model=cox"], ["g == 'dead'"]),
    (["--formula=cbind(y, x - y) ~ g", "--model=logistic"], ["line 3", "is negative"]),
    (["--formula=y ~ g", "--reference=g=r"], ["no row has the level 'r'", "p, q"]),
    (["--formula=y ~ x", "--reference=x=1"], ["no such category", "factor()"]),
    (["--errors=robust"], ["--errors needs --l2 0"]),
])
def test_a_mistake_is_named(write, flags, causes):
    files = write("a.csv", "x,g,y\n1,p,0\n2,q,1\n3,p,2\n"), write("b.csv", "x,g,y\n4,q,1\n0,p,1\n5,q,0\n")
    done = esdacd("simulate", *files, *flags, status=2)
    assert [cause for cause in causes if cause not in done.stderr] == [], done.stderr


def test_a_total_is_seen_in_a_column_that_is_not_read(write):
    path = write("a.csv", "name,x,y\na,1,2\nb,2,5\nTotal,3,7\n")
    assert "line 4 looks like a total" in esdacd("run", path, "--formula=y ~ x", status=2).stderr


@pytest.mark.parametrize("terms", [
    "ns(age, knots = c(55, 65), Boundary.knots = c(45, 75))", "sex * ns(log(dose), Boundary.knots = c(0, 2))",
    "ns(age, knots = 60, Boundary.knots = c(-10, 70)):ns(dose, knots = 3, Boundary.knots = c(1, 6))",
    "cut(age, c(-Inf, 55, 60.25, Inf))", "cut(age, breaks = c(50, 60, 70), right = FALSE) * sex",
    "cut(stage, 1:3, include.lowest = TRUE)", 'cut(dose, c(0, 2, 4, 1000), labels = c("low", "mid", "high"))'])
def test_splines_and_bands_are_those_of_r(tmp_path, terms):
    files = save_sites(tmp_path, patients(3))
    model = simulate(*files, "--formula", "y ~ " + terms)
    expected = in_r(files, f"""library(splines); m <- lm(y ~ {terms}, d)
        list(names = names(coef(m)), w = unname(coef(m)), fitted = unname(predict(m, d[1:80, ])))""")
    assert list(map(r_name, model["features"])) == list(map(r_name, expected["names"][1:]))
    assert [model["intercept"], *model["coefficients"]] == pytest.approx(expected["w"], rel=1e-4, abs=1e-5)
    (tmp_path / "m").write_text(json.dumps(model))
    assert [float(row["prediction"]) if row["prediction"] else None for row in predictions(tmp_path / "m", files[0])
            ] == pytest.approx(expected["fitted"], abs=1e-4)


@pytest.mark.parametrize("terms, message", [
    ("ns(age, df = 3)", "needs its knots given"), ("ns(age, knots = 90, Boundary.knots = c(1, 80))", "between them"),
    ("cut(age, 3)", "needs its breaks given"), ("cut(age, c(1, 1, 2))", "given twice"),
    ("cut(age, c(1, dose))", "give numbers here"), ("cut(age, 1:3, labels = c('a'))", "give 2 different texts"),
    ("cut(age, 1:3, left = TRUE)", "takes these, each once")])
def test_knots_and_breaks_must_be_given(tmp_path, terms, message):
    assert message in esdacd("simulate", *save_sites(tmp_path, patients(3)), "--formula=y ~ " + terms, status=2).stderr


def test_weights_may_be_a_calculation_unless_a_column_has_that_name(tmp_path):
    columns = patients(3)
    files = save_sites(tmp_path, columns | {"made": 1 / columns["dose"], "w/2": 1 / columns["dose"]})
    others = "--drop=made,w/2"
    expected = simulate(*files, "--formula=y ~ age", "--weights=made")["coefficients"]
    for weights in ("1 / dose", "w/2"):
        model = simulate(*files, "--formula=y ~ age", "--weights", weights, "--where=age > 0")
        assert model["coefficients"] == expected
    assert "Only rows with age > 0. Weighted by w/2." in model["notes"]
    assert simulate(*files, others, "--weights=1 / dose")["coefficients"] == pytest.approx(
        simulate(*files, "--drop=w/2", "--weights=made")["coefficients"])
    assert "site east" in esdacd("simulate", *files, others, "--weights=dose - 3", status=2).stderr

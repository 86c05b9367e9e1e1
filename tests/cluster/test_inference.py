"""Estimates, errors and tests equal R's on the pooled rows."""
import json
import csv

import numpy as np
import pytest

from harness import esdacd, fit, simulate
from studies import assert_terms, in_r, patients, r_name, save_sites, summary

SANDWICHES = {"model": "vcov(m)", "quasi": "vcov(m)", "robust": "sandwich::sandwich(m)",
              "cluster": "sandwich::vcovCL(m, d$.site, 'HC0')"}
EXACT = "control = list(epsilon = 1e-13, maxit = 99)"


@pytest.fixture
def files(tmp_path):
    return save_sites(tmp_path, patients(4))


@pytest.mark.parametrize("errors", SANDWICHES)
@pytest.mark.parametrize("model, family, formula", [
    ("linear", "gaussian", "y ~ age + ward * sex + offset(1000 * dose)"),
    ("logistic", "binomial", "sick ~ age + ward + offset(dose / 3)"),
    ("logistic", "binomial", "cbind(hits, trials - hits) ~ 0 + ward + age"),
    ("poisson", "poisson", "visits ~ age + ward + smoker + offset(log(dose))")])
def test_glm(files, model, family, formula, errors):
    weights = [] if "cbind" in formula else ["--weights=w"]
    found = simulate(*files, "--model", model, "--formula", formula, "--errors", errors, *weights)["inference"]
    family = "quasi" * (errors == "quasi" and model != "linear") + family
    expected = summary(
        files, f"glm({formula}, {family}, d, {'weights = w,' * len(weights)} {EXACT})", SANDWICHES[errors], """,
        fit = c(m$deviance, m$null.deviance, m$df.residual, AIC(m)),
        wald = {k <- grep("^ward[a-z]*$", names(coef(m))); drop(coef(m)[k] %*% solve(v[k, k], coef(m)[k], tol = 0))}""")
    assert_terms(found, expected)
    assert [found["deviance"], found["null_deviance"], found["residual_degrees_of_freedom"], found["aic"]] == (
        pytest.approx([*expected["fit"][:3], None if errors == "quasi" else expected["fit"][3]], rel=1e-6))
    if errors != "cluster":
        test = found["factor_tests"][0]
        wald = test["statistic"] * (test["degrees_of_freedom"] if found["statistic"] == "t" else 1)
        assert (test["name"], wald) == ("ward", pytest.approx(expected["wald"], rel=1e-4))


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "newton", "ssda"])
@pytest.mark.parametrize("errors, option", [("model", "robust = FALSE"), ("robust", "robust = TRUE"),
                                            ("cluster", "cluster = .site")])
def test_cox(files, algorithm, errors, option):
    formula = "Surv(time, status) ~ age * sex + ward + offset(dose / 9)"
    found = simulate(*files, "--model=cox", "--formula", formula, "--weights=w", "--errors", errors,
                     "--algorithm", algorithm)
    expected = summary(files, f"{{library(survival); coxph({formula} + strata(.site), d, w, {option})}}",
                       "vcov(m) * 3 / 2" if errors == "cluster" else "vcov(m)", ", fit = -2 * m$loglik")
    assert_terms(found["inference"], expected)
    assert [found["inference"][key] for key in ("null_deviance", "deviance")] == pytest.approx(expected["fit"])
    assert (found["method"], found["rounds"] > 0) == (algorithm, algorithm in ("esdacd", "ssda"))


def test_cox_with_a_site_of_no_events_a_site_level_term_and_a_far_outlier(tmp_path):
    columns = patients(5)
    columns["status"][:80] = 1
    columns["time"] = (columns["time"] / 10 + columns["dose"]) - columns["dose"]
    columns["beds"] = np.repeat([100, 250, 400], 80)
    columns["age"][100], columns["time"][100], columns["status"][100] = 1e5, 0.05, 2
    files = save_sites(tmp_path, columns)
    found = fit(*files, "--model=cox", "--formula=Surv(time, event = status) ~ age + sex + beds", "--out",
                tmp_path / "m")
    assert found["inference"]["terms"].pop()["not_estimable"] == "constant"
    assert "constant within each site, so left at 0: beds" in found["warnings"]
    expected = summary(
        files, "{library(survival); coxph(Surv(time, status) ~ age + sex + strata(.site), d[-101, ])}", more=""",
        concordance = concordance(Surv(time, status) ~ predict(m, d[161:240, ]), d[161:240, ], reverse = TRUE)[[1]]""")
    assert_terms(found["inference"], expected)
    assert f"concordance {expected['concordance']:.8g}" in esdacd("predict", tmp_path / "m", files[2]).stderr


def test_a_linear_table_with_its_tests_references_and_csv(files, tmp_path):
    done = esdacd("run", *files, "--formula=y ~ ward + age", "--reference=ward=icu", "--table", tmp_path / "t.csv")
    expected = in_r(files, """m <- lm(y ~ relevel(factor(ward), "icu") + age, d); s <- summary(m)
        list(table = unname(cbind(coef(s), confint(m))), r = c(s$r.squared, s$adj.r.squared),
             p = drop1(m, test = "F")[2, 6])""")
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row[0] for row in rows] == ["term", "(intercept)", "ward=general", "ward=surgery", "age", "ward=icu"]
    np.testing.assert_allclose([list(map(float, row[1:7])) for row in rows[1:5]], expected["table"], rtol=1e-3)
    for line in ("R-squared {:.4g}, adjusted {:.4g}".format(*expected["r"]), f"2  {expected['p']:.3g}\n",
                 "Reference levels: ward=icu.", "No penalty."):
        assert line in done.stdout


def test_proportions_with_weights_ratios_and_overdispersion(tmp_path):
    columns = patients(6)
    files = save_sites(tmp_path,
                       {"age": columns["age"], "n": columns["trials"], "p": columns["hits"] / columns["trials"]})
    flags = ["--model=logistic", "--target=p", "--l2=0"]
    found = fit(*files, *flags, "--weights=n")
    expected = summary(files, "glm(p ~ age, binomial, d, n)", more=", odds = exp(confint.default(m))[2, ]")
    assert_terms(found["inference"], expected)
    assert [found["inference"]["terms"][1][key] for key in ("ratio_lower", "ratio_upper")] == pytest.approx(
        expected["odds"], rel=1e-5)
    assert "numbers of trials in --weights" in esdacd("run", *files, *flags, status=2).stderr
    files = save_sites(tmp_path, columns)
    assert "overdispersion" in simulate(*files, "--model=poisson", "--formula=visits ~ age")["warnings"][0]
    assert simulate(*files, "--model=poisson", "--formula=w ~ age")["warnings"] == []


def test_multinomial_with_an_offset_and_a_chosen_reference_class(files):
    found = simulate(*files, "--model=multinomial", "--formula=sex ~ age + offset(dose / 5)", "--reference=sex=M")
    expected = summary(files, "glm(sex == 'F' ~ age + offset(dose / 5), binomial, d)", more=", null = m$null.deviance")
    assert_terms(found["inference"], expected | {"names": ["F: (intercept)", "F: age"]})
    assert found["inference"]["null_deviance"] == pytest.approx(expected["null"])


@pytest.mark.parametrize("model, formula, kind, in_r_terms", [
    ("linear", "y ~ age * sex", "confidence", "predict(lm({}, d), d, interval = 'confidence')[, 2:3]"),
    ("linear", "y ~ I(age + 1e6) + ward", "prediction", "predict(lm({}, d), d, interval = 'prediction')[, 2:3]"),
    ("logistic", "sick ~ age + ward", "confidence",
     f"with(predict(glm({{}}, binomial, d, {EXACT}), d, se.fit = TRUE), "
     "plogis(fit + se.fit %o% qnorm(c(.025, .975))))")])
def test_intervals_of_predictions(files, tmp_path, model, formula, kind, in_r_terms):
    fit(*files, "--model", model, "--formula", formula, "--out", tmp_path / "m")
    rows = csv.DictReader(esdacd("predict", tmp_path / "m", files[0], "--interval", kind).stdout.splitlines())
    np.testing.assert_allclose([[float(row["lower"]), float(row["upper"])] for row in rows],
                               in_r(files, f"unname({in_r_terms.format(formula)})")[:80], atol=1e-5)


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "newton"])
@pytest.mark.parametrize("model, formula, call, marked", [
    ("linear", "y ~ ward + I(1 * (ward == 'icu')) + age + I(age / 7 - 3) + dose", "lm({}, d)",
     {"i1*ward'icu'": "aliased", "iage/7-3": "aliased"}),
    ("logistic", "sick ~ age + grade", "glm({}, binomial, d)", {"gradeiv": "infinite"}),
    ("poisson", "visits ~ grade + age + I(2 * age)", "glm({}, poisson, d)",
     {"gradeiv": "infinite", "i2*age": "aliased"}),
    ("cox", "Surv(time, status) ~ grade + age", "{{library(survival); coxph({} + strata(.site), d)}}",
     {"gradeiv": "infinite"})])
def test_terms_that_cannot_be_estimated_are_marked_and_the_rest_hold(tmp_path, algorithm, model, formula, call, marked):
    columns = patients(7) | {"grade": ["IV", "IV"] + ["I", "II"] * 119}
    columns["sick"][:2], columns["visits"][:2], columns["status"][:2] = 1, 0, 1
    files = save_sites(tmp_path, columns)
    found = simulate(*files, "--model", model, "--formula", formula, "--algorithm", algorithm, status=3)
    terms = found["inference"]["terms"]
    assert found["stop_reason"] == "NO_UNIQUE_OPTIMUM"
    assert {r_name(term["name"]): term["not_estimable"] for term in terms if term["standard_error"] is None} == marked
    expected = summary(files, call.format(formula))
    assert_terms(found["inference"], expected | {"names": [name.replace('"', "'") for name in expected["names"]]},
                 marked)


@pytest.mark.parametrize("algorithm", ["esdacd", "newton"])
@pytest.mark.parametrize("powers", [3, 4])
def test_powers_of_a_year_are_ill_conditioned_but_not_aliased(tmp_path, algorithm, powers):
    columns = patients(8)
    files = save_sites(tmp_path, columns | {"year": 2000 + columns["age"] % 12})
    flags = [*files, "--model=logistic", "--algorithm", algorithm, "--formula"]
    found = simulate(*flags, "sick ~ " + " + ".join(f"I(year^{k + 1})" for k in range(powers)), status=3)
    assert found["stop_reason"] == "STALLED" and "centre columns" in found["warnings"][-1]
    simulate(*flags, "sick ~ " + " + ".join(f"I((year - 2000)^{k + 1})" for k in range(powers)))


def test_with_no_intercept_the_first_category_keeps_every_level(files):
    found = simulate(*files, "--target=y", "--l2=0", "--no-intercept",
                     "--drop=dose,stage,smoker,w,trials,sick,hits,visits,time,status")
    assert_terms(found["inference"], summary(files, "lm(y ~ 0 + age + sex + ward, d)"))


def test_a_constant_column_filled_cells_and_the_penalty_are_stated(write):
    path = write("a.csv", "x,flag,y\n1,0,2\n,0,3\n4,0,4\n5,0,7\nNA,0,1\n")
    text = esdacd("run", path, "--l2=0", "--missing=mean").stdout
    assert ["flag", "NA", "(constant)"] in [line.split() for line in text.splitlines()]
    assert "2 missing cells were filled in" in text and "treat them as observed" in text
    assert "Ridge penalty of 1" in fit(path)["notes"][-1] and "give --l2 0" in esdacd("run", path).stdout


def test_a_site_that_forbids_newton_leaves_the_fit_without_standard_errors(cluster):
    cluster.start(1).add_node("--forbid-newton")
    found = cluster.result(cluster.submit("--l2=0"))
    assert (found["inference"], found["converged"]) == (None, True)
    assert found["warnings"] == ["there are no standard errors, because site node-2 has --forbid-newton"]


@pytest.mark.parametrize("flags", [
    ["--model=cox", "--formula=Surv(time, status) ~ age + ward", "--errors=robust"],
    ["--model=logistic", "--formula=sick ~ age + I(2 * age) + offset(dose)", "--algorithm=newton"]])
def test_faults_change_no_bit_of_the_closing(files, flags):
    assert json.loads(esdacd("simulate", *files, *flags, "--fault-runs=40", "--json").stdout)["faults"] > 0

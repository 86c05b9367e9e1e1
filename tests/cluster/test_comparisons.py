"""Contrasts, likelihood-ratio tests and the sites' own estimates equal R's."""
import json

import numpy as np
import pytest

from harness import esdacd, simulate
from studies import SITES, in_r, patients, save_sites

MODELS = [("linear", "y", "lm({}, d)"), ("logistic", "sick", "glm({}, binomial, d, epsilon = 1e-13)"),
          ("poisson", "visits", "glm({}, poisson, d, epsilon = 1e-13)"),
          ("cox", "Surv(time, status)", "{{library(survival); coxph({} + strata(.site), d)}}")]


@pytest.fixture
def files(tmp_path):
    return save_sites(tmp_path, patients(9) | {"bmi": ["" if row == 7 else 20 + row % 11 for row in range(240)]})


@pytest.fixture
def stored(files, tmp_path):
    def store(name, formula, *flags):
        (tmp_path / name).write_text(json.dumps(simulate(*files, "--formula", formula, *flags)))
        return tmp_path / name
    return store


def with_tests(*arguments):
    return json.loads(esdacd("test", *arguments, "--json").stdout)


@pytest.mark.parametrize("model, outcome, call", MODELS)
def test_contrasts_and_the_likelihood_ratio(files, stored, model, outcome, call):
    large, small = f"{outcome} ~ age + ward + sex", f"{outcome} ~ age"
    paths = stored("large", large, "--model", model), stored("small", small, "--model", model)
    found = with_tests(paths[0], "--contrast=`ward=icu` - `ward=surgery`", "--against", paths[1],
                       "--contrast=10 * age - (`ward=general` + `ward=icu`) / 2")
    expected = in_r(files, f"""m <- {call.format(large)}; k <- c("age", "wardicu", "wardsurgery")
        L <- rbind(c(0, 1, -1), c(10, -0.5, 0))
        c(L %*% coef(m)[k], sqrt(diag(L %*% vcov(m)[k, k] %*% t(L))),
          2 * (logLik(m) - logLik({call.format(small)})))""")
    assert [*(term[key] for key in ("estimate", "standard_error") for term in found["contrasts"]),
            found["comparison"]["statistic"]] == pytest.approx(expected, rel=1e-4)
    assert found["comparison"]["degrees_of_freedom"] == 3
    assert with_tests(paths[1], "--against", paths[0])["comparison"]["p_value"] == found["comparison"]["p_value"]


def test_a_contrast_with_the_intercept_is_a_prediction(files, stored):
    (term,) = with_tests(stored("m", "y ~ age + sex"), "--contrast=`(intercept)` + 70 * age + `sex=M`")["contrasts"]
    assert [term["estimate"], term["lower"], term["upper"]] == pytest.approx(in_r(
        files, "c(predict(lm(y ~ age + sex, d), data.frame(age = 70, sex = 'M'), interval = 'confidence'))"), rel=1e-5)


@pytest.mark.parametrize("formula, flags, message", [
    ("y ~ age + sex + bmi", [], "one has 239 rows and the other 240"),
    ("dose ~ age + sex", [], "not on the same rows"),
    ("y ~ age + sex", ["--weights=w"], "not on the same rows"),
    ("y ~ sex", [], "they have as many coefficients"),
    ("y ~ smoker + stage", [], "the one with fewer coefficients fits better"),
    ("y ~ age + sex", ["--errors=robust"], "needs models with no --errors"),
    ("y ~ age + sex", ["--l2=1"], "each with no penalty")])
def test_models_that_cannot_be_compared_are_refused(stored, formula, flags, message):
    assert message in esdacd("test", stored("a", formula, *flags), "--against", stored("b", "y ~ age"), status=2).stderr


def test_as_many_rows_at_each_site_need_not_be_the_same_rows(files, stored):
    save_sites(files[0].parent, patients(9) | {"half": np.arange(240) % 2})
    assert "not on the same rows" in esdacd("test", stored("a", "y ~ age + sex", "--where=half == 0"), "--against",
                                            stored("b", "y ~ age", "--where=half == 1"), status=2).stderr


@pytest.mark.parametrize("contrast, message", [("agee", "age"), ("age * age", "adds multiples of terms"),
                                               ("age / 0", "adds multiples of terms"), ("sex=M", "`backquotes`")])
def test_a_bad_contrast_is_shown(stored, contrast, message):
    error = esdacd("test", stored("m", "y ~ age"), "--contrast", contrast, status=2).stderr
    assert message in error and ">>>" in error


@pytest.mark.parametrize("model, outcome, call", MODELS)
def test_each_sites_own_estimates(files, model, outcome, call):
    formula = f"{outcome} ~ age + sex"
    term = simulate(*files, "--model", model, "--formula", formula, "--by-site")["site_estimates"][1]
    expected = in_r(files, f"""own <- sapply(split(d, d$.site), function(d) {{
          m <- {call.format(formula)}; c(coef(m)["sexM"], vcov(m)["sexM", "sexM"]) }})
        q <- sum((own[1, ] - weighted.mean(own[1, ], 1 / own[2, ]))^2 / own[2, ])
        unname(c(own[1, ], sqrt(own[2, ]), q, max(0, 1 - 2 / q)))""")
    assert (term["term"], [site["name"] for site in term["sites"]]) == ("sex=M", list(SITES))
    assert [*(site[key] for key in ("estimate", "standard_error") for site in term["sites"]),
            term["heterogeneity"]["statistic"], term["i_squared"]] == pytest.approx(expected, rel=1e-4)


def test_a_site_with_no_estimate_is_named(tmp_path):
    columns = patients(3)
    columns["sex"][:80] = "F"
    columns["sick"][80:160] |= columns["smoker"][80:160] == "yes"
    files = save_sites(tmp_path, columns)
    model = simulate(*files, "--model=logistic", "--formula=sick ~ age + sex + smoker", "--by-site")
    assert [[bool(site["not_estimable"]) for site in term["sites"]] for term in model["site_estimates"]] == [
        [False, False, False], [True, False, False], [False, True, False]]
    assert [term["heterogeneity"]["degrees_of_freedom"] for term in model["site_estimates"]] == [2, 1, 1]
    assert "sex=M at east, smoker=yes at north" in " ".join(model["warnings"])
    model = simulate(*files, "--model=logistic", "--formula=sick ~ smoker * .site", status=3)
    assert "smoker:.site as a whole" in " ".join(model["warnings"])

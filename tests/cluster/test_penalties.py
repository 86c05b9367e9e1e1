"""The lasso, the elastic net and --standardize, against R's glmnet on the pooled rows."""
import numpy as np
import pytest

from harness import esdacd, fit, simulate
from reference import glm, sample
from studies import in_r, patients, save_sites

TERMS = "age + dose + sex + ward + smoker + stage + trials"
FAMILIES = {"linear": "gaussian", "logistic": "binomial", "poisson": "poisson", "cox": "cox"}


@pytest.mark.parametrize("model, outcome, l1, l2, flags", [
    ("linear", "y", 20, 0, []), ("linear", "y", 20, 40, ["--standardize"]), ("linear", "y", 20, 40, ["--weights=w"]),
    ("linear", "y", 30, 0, ["--standardize", "--weights=w"]),
    ("linear", "y", 20, 0, ["--standardize", "--no-intercept"]), ("logistic", "sick", 4, 0, ["--standardize"]),
    ("logistic", "sick", 3, 5, ["--algorithm=newton"]), ("logistic", "sick", 6, 2, ["--standardize", "--masked"]),
    ("poisson", "visits", 60, 0, ["--offset=stage"]), ("poisson", "visits", 60, 30, ["--standardize"]),
    ("cox", "Surv(time, sick)", 5, 0, ["--standardize"])])
def test_the_lasso_is_glmnets(tmp_path, model, outcome, l1, l2, flags):
    columns = patients(3)
    # Its Cox model has no rule for ties like Efron's.
    files = save_sites(tmp_path, columns | {"time": columns["time"] + np.arange(240) / 1000})
    ours = fit(*files, "--model", model, f"--formula={outcome} ~ {TERMS}", "--l1", l1, "--l2", l2, *flags)
    given = {flag.split("=")[0]: flag.split("=")[-1] for flag in flags}
    intercept = "--no-intercept" not in given
    theirs = in_r(files, f"""
        suppressMessages(library(glmnet)); library(survival); glmnet.control(epsnr = 1e-12, mxitnr = 1000)
        x <- model.matrix(~ {TERMS}{"" if intercept else " - 1"}, d){"[, -1]" if intercept else ""}
        y <- with(d, {outcome}); w <- {"d$w" if "--weights" in given else "rep(1, nrow(d))"}
        if (is.Surv(y)) y <- stratifySurv(y, d$.site)
        ridge <- {l2} * {"sqrt(cov.wt(cbind(y), w, method = 'ML')$cov[1])" if model == "linear" else 1}
        fitted <- glmnet(x, y, "{FAMILIES[model]}", w, {"d$stage" if "--offset" in given else "NULL"},
            alpha = {l1} / ({l1} + ridge), lambda = c(4, 2, 1) * ({l1} + ridge) / sum(w), thresh = 1e-24, maxit = 1e7,
            standardize = {str("--standardize" in given).upper()}, intercept = {str(intercept).upper()})
        c(if (is.Surv(y)) 0, as.numeric(coef(fitted)[, 3]))""")
    assert ours["converged"] and ours["method"] == ("newton" if {"--algorithm", "--masked"} & set(given) else "esdacd")
    assert [ours["intercept"], *ours["coefficients"]] == pytest.approx(theirs, abs=1e-5)
    zeros = [value == 0 for value in ours["coefficients"]]
    assert zeros == [value == 0 for value in theirs[1:]] and 0 < sum(zeros) < len(zeros)
    assert ours["inference"] is None
    assert (f"{l1} of lasso" if l2 else f"Lasso penalty of {l1}") in ours["notes"][-1]


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "newton"])
def test_a_standardised_ridge_is_the_ridge_on_scaled_columns(write, algorithm):
    x, y = sample("logistic", 5)
    model = simulate(write("a.csv", np.c_[x, np.full(len(x), 7), y]), "--model=logistic", "--l2=20", "--standardize",
                     "--algorithm", algorithm)
    assert model["coefficients"][:-1] * x.std(0) == pytest.approx(glm("logistic", x / x.std(0), y, 20)[0][1:], abs=1e-5)
    assert model["coefficients"][-1] == 0


def test_more_columns_than_rows_and_a_penalty_that_leaves_nothing(write):
    random = np.random.default_rng(2)
    x = random.normal(size=(30, 60)) + random.normal(size=(30, 1))
    y = x[:, :3].sum(1) + random.normal(size=30)
    path = write("a.csv", np.c_[x, y])
    model = simulate(path, "--l1=3", "--tolerance=1e-8")
    w = np.array(model["coefficients"])
    slope = x.T @ (y - x @ w - model["intercept"])
    assert slope[w != 0] == pytest.approx(3 * np.sign(w[w != 0]), abs=1e-4) and np.abs(slope[w == 0]).max() < 3
    model = simulate(path, "--l1=1e4")
    assert model["coefficients"] == [0] * 60 and model["intercept"] == pytest.approx(y.mean())


@pytest.mark.parametrize("algorithm", ["esdacd", "newton"])
def test_a_lasso_with_many_optima_is_named_and_its_advice_helps(write, algorithm):
    x, y = sample("linear", 1)
    job = (write("a.csv", np.c_[x, -x[:, 0], y]), "--l1=1", "--standardize", "--algorithm", algorithm)
    model = simulate(*job, status=3)
    assert model["stop_reason"] == "NO_UNIQUE_OPTIMUM" and "(look at x0, x5)" in model["warnings"][-1]
    assert simulate(*job, "--l2=0.1")["converged"]


def test_what_cannot_run_is_refused_with_what_can(write, cluster):
    for flags, advice in [
            (["--l1=1", "--algorithm=staged"], "esdacd and newton have"), (["--l1=1", "--plain"], "default fit has"),
            (["--l1=1", "--model=multinomial"], "linear, logistic, poisson or cox"), (["--l1=-1"], "--l1"),
            (["--standardize", "--model=average"], "--standardize needs"), (["--l1=1", "--errors=robust"], "no --l1")]:
        assert advice in esdacd("run", *flags, status=2).stderr
    for columns, advice in ((600, "--algorithm newton can"), (1100, "a ridge can")):
        path = write("wide.csv", np.random.default_rng(1).normal(size=(8, columns)))
        assert advice in esdacd("simulate", path, "--l1=1", status=2).stderr
    constant = write("a.csv", "x,one,y\n1,1,2\n2,1,3\n4,1,4\n")
    assert "fit an intercept" in esdacd("simulate", constant, "--standardize", "--no-intercept", status=2).stderr
    cluster.start(1).add_node("--forbid-newton")
    assert "node-2 has --forbid-newton" in cluster.call("result", cluster.submit("--l1=1"), "--wait", status=2).stderr

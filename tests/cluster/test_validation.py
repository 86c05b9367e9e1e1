"""Held-out scores against the same folds fitted on the pooled rows, and the choice of a penalty."""
import hashlib
import json

import numpy as np
import pytest
from scipy.special import expit, xlogy

from harness import bits, esdacd, fit, simulate
from reference import glm, sample
from studies import SITES, in_r, patients, save_sites

SIZES = {"east": 150, "north": 61, "west": 389}
SITE = np.repeat(list(SIZES), list(SIZES.values()))


def deal(seed, site, rows, folds):
    """The recipe of docs/prediction.md."""
    deck = sorted((hashlib.sha256(f"{seed} {site} {row}".encode()).digest(), row) for row in range(rows))
    return np.array([fold for _, fold in sorted((row, (deck[0][0][-1] + turn) % folds)
                                                for turn, (_, row) in enumerate(deck))])


def folds_of(how, sizes=SIZES, seed=1):
    return np.concatenate([np.full(rows, number) if how == "sites" else deal(seed, site, rows, how)
                           for number, (site, rows) in enumerate(sizes.items())])


def held_out(model, x, y, folds, l2, weights=1.0, standardize=False):
    """Each row's mean, by the fit without its fold."""
    means, weights = np.zeros(len(y)), weights * np.ones(len(y))
    for fold in set(folds):
        out = folds == fold
        scaled = x / (x[~out].std(0) if standardize else 1)
        w = glm(model, scaled[~out], y[~out], l2, weights[~out])[0]
        means[out] = {"linear": np.array, "logistic": expit, "poisson": np.exp}[model](w[0] + scaled[out] @ w[1:])
    return means


def losses(model, y, means):
    if model == "linear":
        return (y - means) ** 2 / 2
    return xlogy(y, y / means) + (means - y if model == "poisson" else xlogy(1 - y, (1 - y) / (1 - means)))


def auc(y, means):
    return np.mean(means[y == 1][:, None] > means[y == 0])


def save(write, *columns):
    return [write(f"{site}.csv", np.c_[columns][SITE == site]) for site in SIZES]


@pytest.mark.parametrize("model, how, l2, flags", [
    ("linear", 5, 1, []), ("linear", "sites", 0, ["--algorithm=staged"]), ("logistic", 10, 0, ["--seed=7"]),
    ("logistic", "sites", 30, ["--standardize"]), ("logistic", 3, 1, ["--masked"]), ("poisson", 4, 2, ["--weights=x5"]),
    ("poisson", "sites", 0, ["--algorithm=newton"])])
def test_the_scores_are_those_of_the_same_folds_on_the_pooled_rows(write, model, how, l2, flags):
    x, y = sample(model, 4, len(SITE))
    weights = 1 + np.arange(len(y)) % 3 * ("--weights=x5" in flags)
    job = (*save(write, x, weights, y), "--model", model, "--l2", l2, *flags, *["--drop=x5"] * int(weights.max() == 1))
    result = fit(*job, "--cross-validate", how)
    means = held_out(model, x, y, folds_of(how, seed=7 if "--seed=7" in flags else 1), l2, weights,
                     "--standardize" in flags)
    validation = result["validation"]
    assert validation["converged"] and not validation["path"]
    assert [scores["site"] for scores in validation["sites"]] == ([] if "--masked" in flags else list(SIZES))
    for scores in (validation["pooled"], *validation["sites"]):
        rows = np.char.startswith(SITE, scores["site"])
        expected = {"rows": rows.sum(), "loss": np.average(losses(model, y, means)[rows], weights=weights[rows])}
        squares = np.average((y - means)[rows] ** 2, weights=weights[rows])
        expected |= {"brier": squares, "rmse": None} if model == "logistic" else {"rmse": squares ** 0.5, "auc": None}
        if model != "linear":
            expected["observed"], expected["expected"] = np.average([y[rows], means[rows]], 1, weights[rows])
        assert {name: scores[name] for name in expected} == pytest.approx(expected, rel=2e-6)
        if model == "logistic":
            slope = glm(model, np.log(means / (1 - means))[rows], y[rows], 0)[0][1]
            assert scores["auc"] == pytest.approx(auc(y[rows], means[rows]), abs=1e-6 if scores["site"] else 0.001)
            assert scores["calibration_slope"] == pytest.approx(slope, rel=1e-4)
            assert scores["accuracy"] == pytest.approx(np.mean((means[rows] > 0.5) == y[rows]))
    if model == "logistic":
        predicted, observed = np.array([list(point.values()) for point in validation["calibration"]]).T
        assert predicted == pytest.approx(np.quantile(means, np.arange(0.05, 1, 0.1)), abs=0.01)
        assert observed == pytest.approx(y[np.argsort(means)].reshape(10, -1).mean(1), abs=0.15)
    alone = simulate(*job)
    assert result["coefficients"] == pytest.approx(alone["coefficients"], rel=1e-4)
    assert result["standard_errors"] == pytest.approx(alone["standard_errors"], rel=1e-4)


@pytest.mark.parametrize("how", [4, "sites"])
def test_cox_is_scored_as_in_r(tmp_path, how):
    files = save_sites(tmp_path, patients(2) | {"fold": folds_of(how, dict.fromkeys(SITES, 80))})
    ours = fit(*files, "--model=cox", "--formula=Surv(time, status) ~ age + sex + dose", "--cross-validate", how)
    loss, concordant, discordant, tied = in_r(files, """
        library(survival); model <- Surv(time, status) ~ age + sex + dose + strata(.site)
        rowSums(sapply(unique(d$fold), function(k) {
            rest <- coxph(model, d[d$fold != k, ], eps = 1e-11); all <- coxph(model, d, init = coef(rest), iter.max = 0)
            risk <- all$linear.predictors[d$fold == k]
            pairs <- concordance(Surv(time, status) ~ risk + strata(.site), d[d$fold == k, ], reverse = TRUE)$count
            c(rest$loglik[2] - all$loglik[1], colSums(matrix(pairs, ncol = 5))[1:3])}))""")
    assert ours["validation"]["pooled"]["loss"] == pytest.approx(loss / 240, rel=1e-6)
    assert ours["validation"]["pooled"]["concordance"] == pytest.approx(
        (concordant + tied / 2) / (concordant + discordant + tied))


def test_several_classes_are_scored_as_predict_scores_them(tmp_path):
    files = save_sites(tmp_path, patients(2))
    job = ("--model=multinomial", "--formula=ward ~ y + age + offset(sick)", "--l2=2")
    ours = fit(*files, *job, "--cross-validate=sites")["validation"]["sites"][0]
    esdacd("run", *files[1:], *job, "--out", tmp_path / "model.json")
    theirs = json.loads(esdacd("predict", tmp_path / "model.json", files[0], "--json").stdout)
    assert (ours["loss"], ours["accuracy"]) == pytest.approx((theirs["log_loss"], theirs["accuracy"]))


def noisy(model):
    x, y = sample(model, 8, len(SITE))
    return np.c_[x, np.random.default_rng(0).normal(size=(len(y), 20))], y


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "newton"])
def test_auto_takes_the_ridge_with_the_least_held_out_loss(write, algorithm):
    x, y = noisy("logistic")
    model = simulate(*save(write, x, y), "--model=logistic", "--l2=auto", "--standardize", "--cross-validate=5",
                     "--algorithm", algorithm)
    path, folds = model["validation"]["path"], folds_of(5)
    by_row = [losses("logistic", y, held_out("logistic", x, y, folds, point["penalty"], standardize=True))
              for point in path]
    assert [point["loss"] for point in path] == pytest.approx(np.mean(by_row, 1), rel=1e-6)
    best = np.argmin(np.mean(by_row, 1))
    assert 0 < best < 19 and model["job"]["l2"] == path[best]["penalty"]
    assert path[best]["standard_error"] == pytest.approx(
        np.std([by_row[best][folds == fold].mean() for fold in range(5)]) / 2, rel=0.02)
    assert model["validation"]["pooled"]["loss"] == pytest.approx(path[best]["loss"])
    assert model["coefficients"] * x.std(0) == pytest.approx(
        glm("logistic", x / x.std(0), y, model["job"]["l2"])[0][1:], abs=1e-5)
    assert model["method"] == model["validation"]["method"] == algorithm


def test_auto_follows_glmnets_lasso_path_in_few_hops(write, tmp_path):
    x, y = noisy("poisson")
    files = save(write, x, folds_of(5), y)
    job = (*files, "--model=poisson", "--drop=x25", "--standardize")
    shown = esdacd("run", *job, "--l1=auto", "--cross-validate=5", "--out", tmp_path / "model.json").stdout
    model = json.loads((tmp_path / "model.json").read_text())
    path = model["validation"]["path"]
    theirs = in_r(files, f"""
        suppressMessages(library(glmnet)); glmnet.control(epsnr = 1e-12, fdev = 0); x <- as.matrix(d[1:25])
        rowSums(sapply(0:4, function(k) {{
            out <- d$x25 == k; y <- d$y[out]; penalties <- c({",".join(str(point["penalty"]) for point in path)})
            rest <- glmnet(x[!out, ], d$y[!out], "poisson", lambda = penalties / sum(!out), thresh = 1e-22)
            mean <- predict(rest, x[out, ], type = "response")
            colSums(mean - y + y * log(pmax(y, 1) / mean))}})) / nrow(d)""")
    assert [point["loss"] for point in path] == pytest.approx(theirs, rel=2e-6)
    chosen = model["job"]["l1"]
    assert chosen == path[np.argmin(theirs)]["penalty"] and (path[0]["nonzero"], path[-1]["nonzero"] > 24) == (0, True)
    assert [line.split()[:2] for line in shown.splitlines() if line.startswith("chosen")] == [["chosen", f"{chosen:g}"]]
    once = simulate(*job, "--l1", chosen)
    assert model["coefficients"] * x.std(0) == pytest.approx(once["coefficients"] * x.std(0), abs=2e-6)
    assert model["hops"] <= 8 * once["hops"]
    # The model's job makes the same choice again, unless a flag makes it.
    saved = write("job.json", json.dumps(model["job"]))
    assert bits(simulate(*files, "--job", saved))["coefficients"] == model["coefficients"]
    assert not simulate(*files, "--job", saved, "--l1=3")["validation"]["path"]


def test_a_job_that_is_killed_goes_on_to_the_same_bits_and_shows_its_progress(cluster, write):
    files = save(write, *noisy("logistic"))
    flags = ("--model=logistic", "--l1=auto", "--cross-validate=20", "--checkpoint-rounds=5")
    cluster.start()
    for file in files:
        cluster.add_node("--data", file, name=file.stem)
    job = cluster.submit(*flags)
    status = cluster.await_status(job, lambda status: status["latest"] and status["latest"]["fits_done"] > 0)
    cluster.nodes[0].stop()
    assert status["latest"]["fits"] == 401 and "of 401 fits done" in cluster.call("status", job).stdout
    for node in cluster.nodes:
        node.stop()
        node.start()
    assert bits(cluster.result(job))["validation"] == simulate(*files, *flags)["validation"]
    assert all(node["resumed_round"] > 0 for node in cluster.final_status(job)["nodes"])
    cluster.result(job := cluster.submit(*flags, "--cross-validate=2"))
    assert cluster.nodes[1].log().count(f"job {job}: read") == 1


def test_a_fold_with_no_optimum_is_not_passed_off_as_one(tmp_path):
    columns = patients(1)
    files = save_sites(tmp_path, columns | {"sign": np.where(np.arange(240) < 160, columns["sick"], columns["dose"])})
    model = simulate(*files, "--model=logistic", "--formula=sick ~ sign", "--cross-validate=sites")
    assert model["converged"] and not model["validation"]["converged"] and "may be off" in model["warnings"][-1]
    model = simulate(*files, "--formula=y ~ age", "--l2=auto", "--cross-validate=3", "--max-updates=9", status=3)
    assert model["updates"] == 9 and not model["validation"]["converged"]


def test_bad_requests_say_what_to_do(write):
    for flags, advice in [
            (["--l1=auto"], "needs --cross-validate"), (["--cross-validate=1"], "from 2 to 100"),
            (["--cross-validate=site"], "give sites"), (["--l1=auto", "--l2=auto", "--cross-validate=3"], "only one"),
            (["--cross-validate=sites", "--masked"], "give a number of folds"),
            (["--cross-validate=3", "--plain"], "--plain"), (["--cross-validate=sites", "--formula=y~.site"], ".site"),
            (["--cross-validate=3", "--model=average"], "linear"),
            (["--cross-validate=sites", "--nodes=1"], "without site node-1, no row is left")]:
        assert advice in esdacd("simulate", *flags, status=2).stderr
    files = [write("a.csv", "x,y\n1,0\n2,0\n3,0\n"), write("b.csv", "x,y\n2,1\n4,0\n"), write("c.csv", "x,y\n1,0\n")]
    assert "without site b, the target has only one class" in esdacd(
        "simulate", *files, "--model=logistic", "--cross-validate=sites", status=2).stderr
    assert "site c: --masked needs a row" in esdacd(
        "simulate", *files, "--masked", "--cross-validate=2", status=2).stderr
    assert "a site with at least 5 rows" in esdacd("simulate", *files, "--cross-validate=2", status=2).stderr


def test_small_sites_blur_no_pooled_measure_and_a_tiny_one_is_not_scored(write):
    x, y = sample("logistic", 3, 241)
    sizes = {f"s{number}": 8 for number in range(30)} | {"tiny": 1}
    files = [write(f"{site}.csv", np.c_[x, y][8 * number:8 * number + 8]) for number, site in enumerate(sizes)]
    model = simulate(*files, "--model=logistic", "--cross-validate=3")
    means, y = held_out("logistic", x, y, folds_of(3, sizes), 1)[:240], y[:240]
    pooled, tiny = model["validation"]["pooled"], model["validation"]["sites"][-1]
    assert pooled["auc"] == pytest.approx(auc(y, means), abs=0.01)
    assert (pooled["rows"], pooled["expected"], pooled["loss"]) == pytest.approx(
        (240, means.mean(), losses("logistic", y, means).mean()))
    assert set(tiny.values()) == {"tiny", 0, None} and "leave out 1 rows" in model["warnings"][-1]


def test_the_calibration_curve_follows_a_model_that_is_wrong(write):
    x = np.random.default_rng(1).normal(size=20_000)
    truth = expit(x + 0.4 * x ** 2 - 1)
    model = simulate(write("a.csv", np.c_[x, np.random.default_rng(2).random(len(x)) < truth]), "--model=logistic",
                     "--cross-validate=2")
    predicted, observed = np.array([list(point.values()) for point in model["validation"]["calibration"]]).T
    truth = truth[np.argsort(x)][1000::2000]
    assert np.abs(observed - truth).max() < min(0.04, np.abs(predicted - truth).max() / 2)


def test_the_path_follows_the_scale_of_the_weights(write):
    x, y = noisy("logistic")
    whole, shares = (simulate(write("a.csv", np.c_[x, np.full(len(y), weight), y]), "--model=logistic", "--weights=x25",
                              "--l1=auto", "--standardize", "--cross-validate=2")["job"]["l1"] for weight in (1, 1e-3))
    assert shares == pytest.approx(whole / 1000, rel=0.01)


@pytest.mark.parametrize("seed", [39, 61, 75])
def test_a_fold_whose_lasso_has_many_optima_does_not_fail_the_job(tmp_path, seed):
    """`twin` differs from `x` in one row, so they are the same column without that row's fold."""
    random = np.random.default_rng(seed)
    x, rare = random.normal(size=60), 1 * (random.random((3, 60)) < 0.06)
    columns = {"x": x, "twin": x + (np.arange(60) == 0), **{f"rare{j}": rare[j] for j in range(3)},
               "time": np.ceil(10 * random.exponential(np.exp(-x - 2 * rare[0]))),
               "died": 1 * (random.logistic(size=60) < x + 2 * rare[0] - 3)}
    job = (*save_sites(tmp_path, columns), "--model=cox", "--formula=Surv(time, died) ~ .", "--l1=0.05")
    expected = simulate(*job)["coefficients"]
    assert simulate(*job, "--cross-validate=10")["coefficients"] == pytest.approx(expected, abs=1e-3)

"""`esdacd run` gives the pooled answer."""
import csv
import json

import numpy as np
import pytest
from scipy import special, stats

from harness import EXAMPLES, HOSPITALS, bits, esdacd, fit, simulate
from reference import assert_fits, glm, sample


@pytest.mark.parametrize("model", ["linear", "logistic", "poisson"])
@pytest.mark.parametrize("flags", [
    "--nodes 1", "--nodes 2 --split by-target", "--nodes 5 --topology ring --schedule edges",
    "--nodes 6 --topology grid --algorithm ssda", "--topology star --algorithm newton",
    "--topology path --schedule cyclic --split contiguous", "--algorithm staged", "--nodes 7 --schedule matchings",
    "--nodes 6 --topology star --schedule all"])
def test_pooled_answer(write, model, flags):
    x, y = sample(model, len(flags))
    assert_fits(fit(write("a.csv", np.c_[x, y]), "--model", model, *flags.split()), x, glm(model, x, y)[0])


@pytest.mark.parametrize("algorithm", ["esdacd", "staged"])
@pytest.mark.parametrize("seed", range(24))
def test_ill_conditioned_and_unlike_sites(write, seed, algorithm):
    random = np.random.default_rng(seed)
    model, columns, l2 = ("linear", "logistic")[seed % 2], random.integers(2, 30), (0, 1, 1e-3)[seed % 3]
    z = random.normal(size=(600, columns)) * np.repeat(np.exp(random.normal(size=(6, columns))), 100, 0)
    mixing = np.linalg.qr(random.normal(size=(columns, columns)))[0] * np.geomspace(1, 1e-3, columns)
    x = z @ mixing.T * 10 ** random.uniform(-2, 4, columns)
    u = z @ random.normal(size=columns) / np.sqrt(columns) / z.std()
    y = u + random.normal(size=600) if model == "linear" else 1.0 * (random.random(600) < special.expit(u))
    done = esdacd("simulate", write("a.csv", np.c_[x, y]), "--model", model, "--l2", l2, "--nodes", 6,
                  "--split", "contiguous", "--topology", "ring", "--algorithm", algorithm, "--json")
    assert_fits(json.loads(done.stdout)["model"], x, glm(model, x, y, l2)[0])


@pytest.mark.parametrize("model", ["linear", "logistic"])
@pytest.mark.parametrize("flags", ["--schedule edges", "--schedule all", "--algorithm ssda", "--nodes 1"])
def test_plain(write, model, flags):
    x, y = sample(model, 1)
    x = (x - x.mean(0)) / x.std(0)
    found = fit(write("a.csv", np.c_[x, y]), "--model", model, "--plain", "--no-intercept", *flags.split())
    assert_fits(found, x, glm(model, x, y, intercept=False)[0])


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "ssda", "gossip", "heavy-ball", "newton"])
def test_average_weighs_sites_by_their_rows(write, algorithm):
    x, _ = sample("linear", 2)
    files = [write(f"{i}.csv", part) for i, part in enumerate(np.split(x, [40, 100, 180, 230]))]
    found = fit(*files, "--model", "average", "--algorithm", algorithm, "--topology", "ring")
    np.testing.assert_allclose(found["coefficients"], x.mean(0), rtol=1e-5)
    assert (found["method"], found["method_reason"]) == (algorithm, "")


@pytest.mark.parametrize("columns, line", [
    (511, "Method: esdacd."), (512, "Method: staged, because the model has 513 coefficients")])
def test_the_output_names_the_method_and_why(write, tmp_path, columns, line):
    x, y = sample("linear", 10, 700, columns)
    assert line in esdacd("run", write("a.csv", np.c_[x, y]), "--nodes=2", "--out", tmp_path / "m").stdout
    assert_fits(json.loads((tmp_path / "m").read_text()), x, glm("linear", x, y)[0])


def test_one_site_that_forbids_newton_makes_the_fit_staged(cluster):
    cluster.start(2).add_node("--forbid-newton")
    job = cluster.submit()
    assert "Method: staged, because site node-3 has --forbid-newton" in cluster.call("result", job, "--wait").stdout
    assert cluster.result(job)["rounds"] == 0


def test_forbidding_newton_in_the_midst_of_a_fit_ends_it(cluster):
    job = cluster.start(2).submit("--tolerance=0", "--max-updates=1e8")
    cluster.await_status(job, lambda status: status["nodes"] and status["nodes"][1]["checkpoints"])
    cluster.nodes[1].stop()
    cluster.nodes[1].command.append("--forbid-newton")
    cluster.nodes[1].start()
    assert "site node-2: --forbid-newton was set" in cluster.call("result", job, "--wait", status=2).stderr


@pytest.mark.parametrize("l2", [0, 1])
def test_tiny_site_one_class_site_and_constant_column(write, l2):
    x, y = sample("logistic", 3)
    table = np.c_[x, np.full(len(x), 0.1), y][np.argsort(y)]
    files = [write(f"{i}.csv", part) for i, part in enumerate(np.split(table, [2, 40]))]
    found = fit(*files, "--model", "logistic", "--l2", l2)
    assert found["coefficients"].pop() == 0
    assert_fits(found, x, glm("logistic", x, y, l2)[0])


def test_more_nodes_than_rows_and_a_constant_target(write):
    found = fit(write("a.csv", "x,y\n1,0.1\n2,0.1\n4,0.1\n"), "--nodes", 5)
    assert (found["intercept"], found["coefficients"][0]) == pytest.approx((0.1, 0))


def test_a_column_and_a_target_with_huge_means(write):
    x, y = sample("linear", 4)
    y += 1e12
    x[:, 0] = 1.7e9 + np.round(10 * x[:, 0] / x[:, 0].std())
    found = fit(write("a.csv", np.c_[x, y]))
    np.testing.assert_allclose(found["coefficients"], glm("linear", x - x.mean(0), y - 1e12)[0][1:], rtol=1e-5)


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "newton"])
@pytest.mark.parametrize("unit, status", [(100, 0), (1e8, 3)])
def test_a_total_beside_its_parts_converges_or_soon_says_why_not(write, algorithm, unit, status):
    random = np.random.default_rng(0)
    parts = np.round(random.normal(size=(2000, 2)) * unit)
    x, y = np.c_[parts, parts.sum(1)], parts[:, 0] / unit + random.normal(size=2000)
    found = fit(write("a.csv", np.c_[x, y]), "--algorithm", algorithm, status=status)
    assert found["rounds"] < 1000
    if status == 0:
        assert_fits(found, x, glm("linear", x, y)[0])
    else:
        assert "collinear (look at x0, x1, x2)" in found["warnings"][0]


@pytest.mark.parametrize("algorithm", ["esdacd", "staged", "newton"])
@pytest.mark.parametrize("trouble", ["collinear", "separable", "quasi-separable", "wide"])
def test_no_unique_optimum_is_never_called_converged(write, algorithm, trouble):
    x, y = sample("logistic", 5)
    model = "linear" if trouble == "wide" else "logistic"
    x, y = {"collinear": (np.c_[x, x[:, 0] + 2 * x[:, 1]], y), "wide": (x[:4], x[4:8, 0]),
            "separable": (x, 1.0 * (x[:, 0] > np.median(x[:, 0]))),
            "quasi-separable": (np.c_[x, 1 - y * (np.arange(len(y)) < 30)], y)}[trouble]
    path = write("a.csv", np.c_[x, y])
    found = fit(path, "--model", model, "--l2", 0, "--algorithm", algorithm, status=3)
    assert not found["converged"] and found["stop_reason"] == "NO_UNIQUE_OPTIMUM"
    assert "--l2" in found["warnings"][-1]
    assert_fits(fit(path, "--model", model, "--algorithm", algorithm), x, glm(model, x, y)[0])


@pytest.mark.parametrize("model", ["linear", "logistic", "poisson"])
def test_newton_reports_what_glm_does(write, model):
    x, y = sample(model, 6)
    weights = 1 + np.arange(len(y)) % 3
    offset = np.cos(np.arange(len(y))) * (model == "poisson")
    found = fit(write("a.csv", np.c_[x, weights, offset, y]), "--model", model, "--l2", 0, "--weights", "x5",
                "--offset" if model == "poisson" else "--drop", "x6", "--algorithm", "newton")["inference"]

    def deviance(mean):
        return np.sum(weights * {"linear": lambda: (y - mean) ** 2, "poisson": lambda: 2 * special.kl_div(y, mean),
                                 "logistic": lambda: -2 * np.log(np.abs(1 - y - mean))}[model]())

    w, covariance, mean = glm(model, x, y, 0, weights, offset)
    degrees = len(y) - len(w)
    errors = np.sqrt(np.diag(covariance) * (deviance(mean) / degrees if model == "linear" else 1))
    law = stats.t(degrees) if model == "linear" else stats.norm
    for key, expected in {"estimate": w, "standard_error": errors, "statistic": w / errors,
                          "p_value": 2 * law.sf(np.abs(w / errors)), "upper": w + law.isf(0.025) * errors}.items():
        np.testing.assert_allclose([term[key] for term in found["terms"]], expected, rtol=1e-6)
    assert found["deviance"] == pytest.approx(deviance(mean))
    assert found["null_deviance"] == pytest.approx(deviance(glm(model, x[:, :0], y, 0, weights, offset)[2]))
    assert found["residual_degrees_of_freedom"] == degrees


@pytest.mark.parametrize("l2", [0, 1])
def test_multinomial_is_stationary_and_predicts(write, tmp_path, l2):
    x, y = sample("poisson", 7)
    x, y = x / x.std(0), np.minimum(y // 2, 3)
    path = write("a.csv", np.c_[x, y])
    found = fit(path, "--model", "multinomial", "--split", "by-target", "--l2", l2, "--out", tmp_path / "m")
    w = np.reshape(found["coefficients"], (4, -1)).T
    shares = special.softmax(x @ w + found["intercepts"], axis=1)
    residual = shares - np.eye(4)[y.astype(int)]
    assert np.abs(np.r_[x.T @ residual + l2 * w, [residual.sum(0)]]).max() < 1e-3
    rows = list(csv.DictReader(esdacd("predict", tmp_path / "m", path).stdout.splitlines()))
    np.testing.assert_allclose([float(row["probability=2"]) for row in rows], shares[:, 2])
    assert [int(row["prediction"]) for row in rows] == list(shares.argmax(1))


def test_wide_sparse_sites_with_different_highest_indices(write, tmp_path):
    random = np.random.default_rng(8)
    x = random.normal(size=(90, 700)) * (random.random((90, 700)) < 0.05)
    x[:45, 600:] = 0
    x[-1, -1] = 1
    y = 1.0 * (x[:, :50].sum(1) > 0)
    lines = [f"{2 * int(label) - 1} " + " ".join(f"{j + 1}:{row[j]}" for j in row.nonzero()[0]) + "\n"
             for row, label in zip(x, y)]
    found = fit(write("a", "".join(lines[:45])), write("b", "".join(lines[45:])), "--model", "logistic",
                "--out", tmp_path / "m")
    assert_fits(found, x, glm("logistic", x, y)[0])
    done = esdacd("predict", tmp_path / "m", write("c", "1 9000:1\n"))
    assert float(done.stdout.split(",")[-1]) == pytest.approx(special.expit(found["intercept"]))
    assert "1 values have an index unseen" in done.stderr


def test_sites_with_their_own_habits_fit_as_the_clean_table(write):
    a = write("a.csv", "Age,Ward,Smoker,Stage,Sick\n30,x,yes,1,no\n40,y,no,2,yes\n50,x,no,1,no\n9,q,no,1,\n")
    b = write("b.csv", "sick ; STAGE;smoker;ward;age\n1.0;2.0;TRUE;z;35\n0;1.0;0;x;45\n1;3;1;y;55\n")
    found = fit(a, b, "--model", "logistic", "--target", "sick", "--categorical", "stage")
    assert found["features"] == ["Age", "Ward=x", "Ward=y", "Ward=z", "Smoker", "Stage=1", "Stage=2", "Stage=3"]
    x = np.c_[[30, 40, 50, 35, 45, 55], np.eye(3)[[0, 1, 0, 2, 0, 1]], [1, 0, 0, 1, 0, 1],
              np.eye(3)[[0, 1, 0, 1, 0, 2]]]
    assert_fits(found, x, glm("logistic", x, np.array([0, 1, 0, 1, 0, 1]))[0])
    assert [(site["rows"], site["rows_dropped"]) for site in found["sites"]] == [(3, 1), (3, 0)]
    penalty = np.sum(np.square(found["coefficients"])) / 2
    assert sum(site["loss"] for site in found["sites"]) + penalty == pytest.approx(found["objective"])


def test_a_read_flag_for_one_file_and_the_warning_without_it(write):
    files = write("a.csv", "x,y\n1.125,1\n2.250,2\n3.500,4\n"), write("b.csv", "x;y\n1,500;1\n2,250;2\n3,125;4\n")
    found = fit(*files, "--decimal", f"{files[1]}=comma")
    x = np.c_[[1.125, 2.25, 3.5, 1.5, 2.25, 3.125]]
    assert_fits(found, x, glm("linear", x, np.array([1, 2, 4] * 2))[0])
    assert found["warnings"] == []
    assert "column x is typically over 100 times" in fit(*files, "--decimal", "comma")["warnings"][0]


def test_missing_cells(write):
    files = write("a.csv", "x,y\n1,1\n2,3\n6,4\n"), write("b.csv", "x,y\nNA,2\n?,5\n7,9\n")
    assert "SITE b LOST MOST OF ITS ROWS" in esdacd("run", *files).stderr
    x = np.c_[[1.0, 2, 6, 4, 4, 7]]
    assert_fits(fit(*files, "--missing", "mean"), x, glm("linear", x, np.array([1, 3, 4, 2, 5, 9]))[0])


@pytest.mark.parametrize("flags", ["", "--plain", "--schedule edges", "--algorithm ssda --plain", "--algorithm staged",
                                   "--schedule all"])
def test_max_updates_is_exact_and_the_simulator_gives_the_same_bits(flags):
    job = ["--nodes", 5, "--tolerance", 0, "--max-updates", 1001, *flags.split()]
    found = fit(*job, status=3)
    assert (found["updates"], found["stop_reason"]) == (1001, "MAX_UPDATES")
    assert bits(simulate(*job, status=3)) == bits(found)


def test_newton_needs_two_sums_for_a_ridge_and_few_for_a_rare_outcome(write):
    x, y = sample("linear", 3, 2000)
    path = write("a.csv", np.c_[x, y])
    model = simulate(path, "--algorithm=newton")
    assert (model["stages"], model["hops"]) == (2, 7)
    assert_fits(model, x, glm("linear", x, y)[0])
    rare = 1.0 * (np.random.default_rng(1).random(2000) < 0.005)
    model = simulate(write("b.csv", np.c_[x, rare]), "--algorithm=newton", "--model=logistic")
    assert model["stages"] <= 7
    assert_fits(model, x, glm("logistic", x, rare)[0])


def test_job_files_and_topology_files(write):
    found = fit(*HOSPITALS, "--job", EXAMPLES / "hospitals.yaml", "--l2=3", "--topology", EXAMPLES / "regions.edges")
    assert (found["job"]["model"], found["job"]["l2"]) == ("logistic", 3)
    assert fit(*HOSPITALS, "--job", write("again.json", json.dumps(found["job"]))) == found
    lasso = write("lasso.json", json.dumps(found["job"] | {"l1": "auto", "cross_validate": "2", "standardize": True}))
    assert fit(*HOSPITALS, "--job", lasso)["job"]["l1"] > 0
    assert "readmitted" in esdacd("describe", *HOSPITALS, "--job", lasso).stdout
    assert json.loads(esdacd("plan", "--job", lasso, "--json").stdout)["connectivity"] > 0


def test_a_wide_table_shows_the_largest_coefficients_of_any_class(write):
    rows = np.c_[np.random.default_rng(1).normal(size=(90, 160)) / 100, np.arange(90) % 3]
    rows[:, 7] = np.tile([0, 1, -1], 30)
    assert "\nx7 " in esdacd("simulate", write("a.csv", rows), "--model=multinomial").stdout


def test_plan_and_figures(write, tmp_path):
    barbell = write("g", "a b\nb c\na c\nc d\nd e\ne f\nd f\n")
    plan = json.loads(esdacd("plan", "--topology", barbell, "--json").stdout)
    assert (plan["bottlenecks"][0]["a"], plan["bottlenecks"][0]["b"]) == ("c", "d")
    assert plan["connectivity"] == pytest.approx((5 - 17 ** 0.5) / 2)
    esdacd("figures", tmp_path / "out", "--nodes", 4, "--seeds", 1)
    assert [path.read_text().count("<polyline") >= 3 for path in (tmp_path / "out").iterdir()] == [True] * 6
    esdacd("simulate", "--problem", "averaging", "--until", 1e-4, "--trace", tmp_path / "t")
    errors = [float(row["error"]) for row in csv.DictReader((tmp_path / "t").read_text().splitlines())]
    assert errors[0] == pytest.approx(1, rel=1e-12) and errors[-1] <= 1e-4 < errors[-2]
    esdacd("simulate", "--fault-runs=1", "--trace", tmp_path / "faults")
    assert (tmp_path / "faults").exists()
    sent = [json.loads(esdacd("simulate", "--algorithm=newton", "--topology=star", "--nodes", nodes,
                              "--json").stdout)["busiest_bytes"] for nodes in (2, 5)]
    assert sent[1] == pytest.approx(4 * sent[0], rel=0.02) and sent[0] > 8 * 51 * 52 / 2

"""The Python package, on real programs and real daemons."""
import json
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import esdacd
import harness
from harness import BIN, HOSPITALS, bits, wait_for

STUDY = {"model": "logistic", "formula": "readmitted ~ age + bmi + smoker + ward"}
FLAGS = [f"--{name}={value}" for name, value in STUDY.items()]
ENDLESS = {"plain": True, "tolerance": 0, "max_updates": 10 ** 8}
MARKUP = "<img src=x>"


@pytest.fixture(autouse=True)
def programs(monkeypatch):
    monkeypatch.setenv("ESDACD_BIN", str(BIN))


@pytest.fixture
def frames():
    return {file.stem: pd.read_csv(file, **{"sep": ";", "decimal": ","} if file.stem == "south" else {})
            for file in HOSPITALS}


def test_a_live_job_gives_estimates_that_predict(cluster, frames):
    cluster.start()
    for file in HOSPITALS:
        cluster.add_node("--data", file, name=file.stem)
    cluster.await_nodes()
    with esdacd.Client(cluster.coordinator.address) as client:
        job = client.submit(**STUDY, live=True, sites=["east", "north", "south"], forget_after="1h30m")
        assert job.estimate().model["job"]["forget_after"] == 5400
        assert job.estimate(settled=True).model["rows"] < esdacd.fit(frames, **STUDY).model["rows"]
        job.change_sites(add="west")
        estimate = next(one for one in job.estimates() if one.settled and len(one.sites) == 4 and not one.absent)
        rows = frames["north"].dropna()
        expected = esdacd.fit(frames, **STUDY).predict(rows)["probability"]
        assert list(estimate.predict(rows)["probability"]) == pytest.approx(list(expected), abs=1e-5)
        assert estimate.error <= 1e-6 and not estimate.cut_off and "Settled at site" in estimate.summary()
        with pytest.raises(esdacd.InputError, match="does not end"):
            job.result()
        job.cancel()
        with pytest.raises(esdacd.Cancelled):
            job.estimate()
    totals = esdacd.simulate(frames, **STUDY, outages=0.1).totals
    assert totals["converged"] and 0 < totals["live"]["median"] < totals["live"]["p99"]


def test_frames_and_files_give_the_programs_model(frames, tmp_path):
    expected = harness.fit(*HOSPITALS, *FLAGS, "--reference=ward=general")
    for sites in (frames, HOSPITALS, {**frames, "west": HOSPITALS[3]}):
        result = esdacd.fit(sites, **STUDY, reference={"ward": "general"})
        assert result.converged and result.model["coefficients"] == pytest.approx(expected["coefficients"], rel=1e-9)
    assert result.coefficients.loc["age", "ratio"] == pytest.approx(np.exp(expected["coefficients"][0]))
    assert list(result.sites.index) == list(frames) and result.scores.empty and result.path.empty
    assert result.metrics["optimality"].iloc[-1] == result.model["optimality"]
    assert all(part in result.summary() for part in ("Converged: logistic", "ward=surgery", "p_value", "No penalty"))
    result.save(tmp_path / "model.json")
    printed = harness.esdacd("predict", tmp_path / "model.json", HOSPITALS[1]).stdout.split()[1].split(",")
    rows = frames["north"].set_index("patient_id")
    with pytest.warns(esdacd.FitWarning, match="2 rows have a missing cell"):
        predicted = esdacd.Result.load(tmp_path / "model.json").predict(rows, interval="confidence")
    assert predicted.loc["N001", "probability"] == float(printed[2]) and predicted.shape[1] == 4
    assert list(predicted["probability"].isna()) == list(rows["bmi"].isna())


def test_a_chosen_penalty_has_its_frames(frames):
    result = esdacd.fit(frames, **STUDY, l1="auto", standardize=True, cross_validate="sites")
    assert result.path["loss"].idxmin() == result.model["job"]["l1"] and len(result.calibration) == 10
    assert list(result.scores.index) == [*frames, "(all)"] and "rmse" not in result.scores
    assert list(result.coefficients["estimate"]) == [result.model["intercept"], *result.model["coefficients"]]
    assert "Held-out scores" in result._repr_html_()


def test_names_and_labels_stay_as_they_are():
    random = np.random.default_rng(1)
    frame = pd.DataFrame({MARKUP: random.normal(size=90), 7: pd.Categorical([1, 2, 3] * 30),
                          "y": random.choice(["=low", "None2", "@high"], 90)})
    result = esdacd.fit(frame, nodes=2, model="multinomial")
    assert {f"=low: {MARKUP}", "@high: 7=3"} <= set(result.coefficients.index)
    assert set(result.predict(frame)["prediction"]) == set(frame["y"])
    for view in (result, esdacd.describe({MARKUP: frame})):
        assert "<img" not in view._repr_html_() and "&lt;img src=x&gt;" in view._repr_html_() and MARKUP in repr(view)


def test_a_frames_kinds_of_cells_are_kept():
    frame = pd.DataFrame({"code": pd.Categorical(["1", "2", "3"] * 20), "flag": [True, False] * 30, "y": range(60),
                          "region": ["EU", "AS", "AS", "NA"] * 15})
    with pytest.warns(esdacd.FitWarning, match="region has the text 'NA'"):
        result = esdacd.fit(frame, formula="y ~ code + flag", reference={"flag": True})
    assert list(result.coefficients.index) == ["(intercept)", "code=2", "code=3", "flag=FALSE"]
    rows = pd.DataFrame({"code": ["1", "", "3"], "flag": ["TRUE", "", "FALSE"], "id": ["007", "", "010"]}, [5, 5, 2])
    with pytest.warns(esdacd.FitWarning, match="missing cell"):
        predicted = result.predict(rows, id="id")
    assert predicted["id"].equals(rows["id"]) and list(predicted["prediction"].isna()) == [False, True, False]


def test_a_categoricals_order_is_kept_though_a_site_lacks_a_level():
    order = ["slight", "NA", "extreme"]
    frame = pd.DataFrame({"pain": pd.Categorical(order * 20, order), "icd": ["250.1", "250.10"] * 30,
                          "end": pd.Categorical(["well", "ill", "ill", "well", "well"] * 12, ["well", "ill"])})
    part = frame[frame["pain"] != "slight"]
    sites = [part.assign(pain=part["pain"].cat.remove_unused_categories()), frame]
    result = esdacd.fit(sites, model="logistic", formula="end ~ pain + factor(icd)")
    assert result.model["features"] == ["pain=NA", "pain=extreme", "icd=250.10"]
    assert result.model["encoding"]["classes"] == ["well", "ill"]
    assert esdacd.fit(sites, model="logistic", formula="end ~ 1", where="pain < 'extreme'").model["rows"] == 60


def test_a_frames_values_do_not_depend_on_options():
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"x": 1e6 + random.normal(size=40), "y": random.normal(size=40),
                          "z": random.integers(9, size=40).astype(np.float32) / np.float32(10),
                          "n": pd.array([None, *random.normal(size=39)], "Float64"),
                          "day": pd.date_range("2020-01-01", periods=40, freq="25h", tz="UTC")})
    job = {"formula": "y ~ x + n + I(z == 0.1) + I(day - as.Date('2020-01-01'))", "nodes": 1}
    expected = esdacd.fit(frame, **job).model
    with np.printoptions(legacy="1.13", precision=2), pd.option_context(
            "display.precision", 2, "display.float_format", "{:.1f}".format, "display.date_dayfirst", True):
        assert esdacd.fit(frame, **job).model == expected and expected["rows"] == 39 and expected["converged"]


def test_local_errors_and_warnings_have_types(frames, monkeypatch, tmp_path):
    with pytest.raises(esdacd.InputError, match=r"^site \w+: \w+.csv.*weight"):
        esdacd.fit(frames, formula="age ~ weight")
    for sites in ([], {"a/b": frames["west"]}, [3], {"a": tmp_path / "absent.csv"}):
        with pytest.raises(esdacd.InputError):
            esdacd.fit(sites)
    with pytest.raises(esdacd.InputError, match="--colour"):
        esdacd.fit(HOSPITALS, colour="red")
    for path in (tmp_path / "absent.json", HOSPITALS[0]):
        with pytest.raises(esdacd.InputError, match="cannot read a model"):
            esdacd.Result.load(path)
    with pytest.raises(esdacd.InputError, match="the columns are age$"):
        esdacd.fit(HOSPITALS, formula="age ~ bmi").predict(frames["west"][["age"]].dropna())
    with pytest.warns(esdacd.ConvergenceWarning, match="max-updates"):
        assert not esdacd.fit(HOSPITALS, **STUDY, max_updates=4).converged
    with pytest.warns(esdacd.FitWarning, match="share no level"):
        esdacd.fit(HOSPITALS, formula="age ~ sex")
    monkeypatch.setenv("ESDACD_BIN", str(tmp_path))
    with pytest.raises(esdacd.ProgramsMissing, match="deploy/build.sh package"):
        esdacd.fit(HOSPITALS)


def test_a_cluster_under_tls(cluster, issue, tmp_path, monkeypatch):
    (policy := tmp_path / "policy.yaml").write_text("columns: [readmitted, age, bmi, smoker, ward]")
    cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst", "ann")]
    for file in HOSPITALS:
        cluster.add_node("--data", file, "--tls-dir", issue("node", file.stem),
                         *["--policy", policy] * (file.stem == "west"), name=file.stem)
    cluster.await_nodes()
    local = esdacd.describe(HOSPITALS, formula="~ age + ward")
    monkeypatch.setenv("ESDACD_BIN", str(tmp_path))
    address = cluster.coordinator.address
    with esdacd.Client(address, tls_dir=cluster.client_flags[1]) as client:
        job = client.submit(**STUDY, l2="auto", cross_validate=3, sites="east,west", seed=2 ** 60 + 1)
        result = job.result()
        assert json.dumps(result.model) and result.model == cluster.result(job.id)
        assert job.status()["submitter"] == "ann" and len(result.metrics) > 5
        assert list(client.jobs().index) == [job.id] and client.nodes()["connected"].sum() == 4
        assert bits(client.fit(**STUDY).model) == bits(harness.fit(*HOSPITALS, *FLAGS))
        description = client.describe(formula="~ age + ward")
        assert description.columns.equals(local.columns) and description.levels.equals(local.levels)
        mean_age = pd.read_csv(HOSPITALS[3])["age"].mean()
        assert description.columns.loc[("age", "west"), "mean"] == pytest.approx(mean_age)
        with pytest.raises(esdacd.Refused, match="column sex may not be used") as refusal:
            client.fit(formula="age ~ sex")
        assert refusal.value.site == "west"
        for settings, text in [({"model": "probit"}, "probit"), ({"colour": 1}, "colour"), ({"seed": "x"}, "seed"),
                               ({"modle": "cox"}, "did you mean 'model'"),
                               ({"formula": "age ~ log(bmi - 40)"}, "line"), ({"l1": "auto", "l2": "auto"}, "one")]:
            with pytest.raises(esdacd.InputError, match=text):
                client.fit(**settings)
        with pytest.raises(esdacd.NotFound):
            client.job("absent").result()
    with pytest.raises(esdacd.AccessDenied, match="viewer"):
        esdacd.Client(address, tls_dir=issue("viewer")).submit()
    with pytest.raises(esdacd.Unreachable, match=address):
        esdacd.Client(address, tls_dir=issue("analyst", ca="other"))
    with pytest.raises(esdacd.InputError, match="beyond loopback"):
        esdacd.Client("hub.invalid:7400")


def test_a_watch_shows_a_bar_outlasts_a_restart_and_ends_with_a_cancel(cluster, capfd):
    client = esdacd.Client(cluster.start(2).coordinator.address)
    with pytest.raises(esdacd.Failed, match="is it a coordinator"):
        esdacd.Client(cluster.nodes[0].address).nodes()
    job = client.submit(**ENDLESS, expect_nodes=2)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(job.result)
        try:
            wait_for(lambda: "%|" in capfd.readouterr().err)
            cluster.coordinator.stop(signal.SIGKILL)
            cluster.coordinator.start()
            next(status for status in job.watch() if status["latest"])
            assert not job.metrics().empty and not waiting.done()
        finally:
            job.cancel()
        with pytest.raises(esdacd.Cancelled):
            waiting.result()


def test_a_survival_paper_comes_as_frames():
    files = sorted((harness.EXAMPLES / "survival").glob("*.csv"))
    outcome = "Surv(last_seen - diagnosed, status == 'dead')"
    large = esdacd.fit(files, model="cox", formula=f"{outcome} ~ treatment + age", by="treatment", times=[365, 730.5],
                       test_hazards=True, by_site=True)
    assert large.events["events"].sum() == sum((pd.read_csv(file)["status"] == "dead").sum() for file in files)
    assert large.curves.loc[("new", 730.5), "survival"] < large.curves.loc[("new", 365), "survival"] < 1
    assert list(large.tests.index.unique("test")) == ["log-rank", "proportional hazards", "heterogeneity"]
    assert list(large.site_estimates.loc["age"].index) == [file.stem for file in files]
    assert large.contrast("10 * age")["estimate"].item() == pytest.approx(10 * large.model["coefficients"][1])
    small = esdacd.fit(files, model="cox", formula=f"{outcome} ~ treatment")
    assert large.compare(small)["statistic"] == pytest.approx(
        small.model["inference"]["deviance"] - large.model["inference"]["deviance"])
    assert small.curves.empty and small.tests.empty and "Each site alone" in large.summary()
    assert list(esdacd.describe(files, formula="~ age", by="treatment").rows.index) == ["new", "usual"]

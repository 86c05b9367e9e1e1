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

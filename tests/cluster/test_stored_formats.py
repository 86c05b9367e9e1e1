"""What each release stored still opens. The files in tests/formats are never rewritten."""
import json
import math
import shutil

import pytest

from harness import ROOT, esdacd, fit, fit_stored, stored_sites

FIRST = ROOT / "tests/formats/1"
LATER = sorted(path.parent for path in ROOT.glob("tests/formats/*/*/job.yaml"))


def each(condition):
    return pytest.mark.parametrize("folder", [folder for folder in LATER if condition(folder.name)],
                                   ids=lambda folder: f"{folder.parent.name}-{folder.name}")


@pytest.fixture
def sites(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with stored_sites() as found:
        yield found


def restore(cluster, sites):
    """Starts the coordinator on its state, and lays out that of the nodes. Returns the job."""
    for number, name in enumerate(("coordinator", *sites)):
        shutil.copytree(name, cluster.folder / f"daemon-{number}")
    return cluster.start().query("jobs")["jobs"][0]["id"]


def test_the_first_model_and_job_file():
    model = json.loads((FIRST / "model.json").read_text())
    again = fit(FIRST / "a.csv", FIRST / "b.csv", "--job", FIRST / "job.yaml")
    assert again["coefficients"] == pytest.approx(model["coefficients"], rel=1e-5)
    assert model.keys() <= again.keys()
    line, label, probability = esdacd("predict", FIRST / "model.json", FIRST / "a.csv").stdout.split()[1].split(",")
    odds = math.exp(model["intercept"] + model["coefficients"][0] + model["coefficients"][1])
    assert float(probability) == pytest.approx(odds / (1 + odds))


def test_the_first_state_folders_with_one_job_done_and_one_under_way(cluster):
    for number, name in enumerate(("coordinator", "a", "b")):
        shutil.copytree(FIRST / name, cluster.folder / f"daemon-{number}")
    cluster.start()
    for name in "ab":
        cluster.add_node("--data", FIRST / f"{name}.csv", name=name)
    running, done = (job["id"] for job in cluster.query("jobs")["jobs"])
    model = json.loads((FIRST / "model.json").read_text())
    assert cluster.result(done)["coefficients"] == model["coefficients"]
    assert cluster.result(running, 3)["coefficients"] == pytest.approx(model["coefficients"], rel=1e-5)
    assert cluster.result(running, 3)["method"] == "staged"
    assert all(node["resumed_round"] > 0 for node in cluster.final_status(running)["nodes"])
    assert all("damaged" not in node.log() for node in cluster.nodes)


@each(lambda kind: kind != "live")
def test_a_later_job_goes_on_from_its_state_folders_to_its_model(cluster, folder, sites):
    job, names, awaits_approval = restore(cluster, sites), list(sites), folder.name == "approval"
    for name, source in sites.items():
        cluster.add_node(*source, *["--policy=policy.yaml"] * (folder / "policy.yaml").exists(), name=name)
    if awaits_approval:
        cluster.await_status(job, lambda status: status["detail"].endswith(f"operator of {names[0]}"))
        esdacd("approve", job, "--state-dir", cluster.nodes[0].state)
    model, stored = cluster.result(job), json.loads((folder / "model.json").read_text())
    assert model["coefficients"] == pytest.approx(stored["coefficients"], rel=1e-5, abs=1e-6)
    assert model["method"] == stored["method"] and stored.keys() <= model.keys()
    nodes = cluster.await_status(job, lambda status: status["ended"] and all(
        node["links"] and node["links"][0]["messages_sent"] for node in status["nodes"]))["nodes"]
    sent = sum(link["messages_sent"] for node in nodes for link in node["links"])
    assert awaits_approval or all(node["resumed_round"] > 0 for node in nodes) or sent < model["messages"]
    for daemon in cluster.daemons:
        events = esdacd("audit", "--state-dir", daemon.state, "--json")
        assert json.loads(events.stdout.splitlines()[0])["event"] in ("submitted", "asked") and events.stderr == ""
        assert "damaged" not in daemon.log()
    assert fit_stored(sites)["coefficients"] == pytest.approx(stored["coefficients"], rel=1e-5, abs=1e-6)


@each(lambda kind: kind not in ("function", "survival"))
def test_a_later_model_predicts(sites):
    assert json.loads(esdacd("predict", "model.json", min(sites.values())[1], "--json").stdout)["auc"] > 0.5


@each(lambda kind: kind == "survival")
def test_a_later_cox_model_predicts(folder, tmp_path):
    (tmp_path / "new.csv").write_text("age,treatment,sex\n50,new,F\n60,usual,F\n")
    lines = esdacd("predict", folder / "model.json", tmp_path / "new.csv").stdout.split()[1:]
    first, second = (float(line.split(",")[1]) for line in lines)
    age, usual = json.loads((folder / "model.json").read_text())["coefficients"]
    assert math.log(second / first) == pytest.approx(10 * age + usual)


@each(lambda kind: kind == "live")
def test_a_live_site_has_its_estimate_before_any_neighbour_is_back(cluster, folder, sites):
    job, stored = restore(cluster, sites), json.loads((folder / "model.json").read_text())
    for name, source in sites.items():
        node = cluster.add_node(*source, "--policy=policy.yaml", name=name)
        estimate = cluster.await_estimate(job, lambda one: one["settled"], node)
        assert estimate["model"]["coefficients"] == pytest.approx(stored["coefficients"], rel=1e-4)
    cluster.await_estimate(job, lambda one: one["model"]["converged"])
    assert all("damaged" not in daemon.log() for daemon in cluster.daemons)


@each(lambda kind: kind == "rules")
def test_a_site_still_knows_which_rows_it_has_used(cluster, folder, sites, tmp_path):
    name, (_, file) = min(sites.items())
    (tmp_path / file).write_text("".join((folder / file).read_text().splitlines(keepends=True)[:-1]))
    shutil.copytree(name, cluster.folder / "daemon-1", ignore=shutil.ignore_patterns("jobs"))
    cluster.start().add_node("--data", tmp_path / file, "--policy=policy.yaml", name=name)
    assert "min_difference_rows" in cluster.call("result", cluster.submit("--job=job.yaml"), "--wait", status=2).stderr

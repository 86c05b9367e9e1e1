"""What each release stored still opens. The files in tests/formats are never rewritten."""
import json
import shutil

import pytest

from harness import ROOT, esdacd, fit

FIRST = ROOT / "tests/formats/1"
LATER = sorted(path.parent for path in ROOT.glob("tests/formats/*/*/job.yaml"))


def test_the_first_model_and_job_file():
    model = json.loads((FIRST / "model.json").read_text())
    again = fit(FIRST / "a.csv", FIRST / "b.csv", "--job", FIRST / "job.yaml")
    assert again["coefficients"] == pytest.approx(model["coefficients"], rel=1e-5)
    assert model.keys() <= again.keys()
    line, label, probability = esdacd("predict", FIRST / "model.json", FIRST / "a.csv").stdout.split()[1].split(",")
    odds = 2.718281828459045 ** (model["intercept"] + model["coefficients"][0] + model["coefficients"][1])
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


@pytest.mark.parametrize("folder", LATER, ids=lambda folder: f"{folder.parent.name}-{folder.name}")
def test_a_later_job_goes_on_from_its_state_folders_to_its_model(cluster, folder, monkeypatch):
    monkeypatch.chdir(folder)
    files = sorted(path.name for path in (*folder.glob("*.csv"), *folder.glob("*.svm")))
    names = [file.partition(".")[0] for file in files]
    for number, name in enumerate(("coordinator", *names)):
        shutil.copytree(name, cluster.folder / f"daemon-{number}")
    cluster.start()
    awaits_approval = (folder / "policy.yaml").exists()
    for file, name in zip(files, names):
        cluster.add_node("--data", file, *["--policy=policy.yaml"] * awaits_approval, name=name)
    job = cluster.query("jobs")["jobs"][0]["id"]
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
    assert fit(*files, "--job=job.yaml")["coefficients"] == pytest.approx(stored["coefficients"], rel=1e-5, abs=1e-6)
    assert json.loads(esdacd("predict", "model.json", files[0], "--json").stdout)["auc"] > 0.5

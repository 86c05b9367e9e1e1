"""What each release stored still opens. The files in tests/formats are never rewritten."""
import json
import shutil

import pytest

from harness import ROOT, esdacd, fit

RELEASES = sorted((ROOT / "tests/formats").iterdir())


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_model_and_job_file(folder):
    model = json.loads((folder / "model.json").read_text())
    again = fit(folder / "a.csv", folder / "b.csv", "--job", folder / "job.yaml")
    assert again["coefficients"] == pytest.approx(model["coefficients"], rel=1e-5)
    assert model.keys() <= again.keys()
    line, label, probability = esdacd("predict", folder / "model.json", folder / "a.csv").stdout.split()[1].split(",")
    odds = 2.718281828459045 ** (model["intercept"] + model["coefficients"][0] + model["coefficients"][1])
    assert float(probability) == pytest.approx(odds / (1 + odds))


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_state_folders_with_one_job_done_and_one_under_way(cluster, folder):
    for number, name in enumerate(("coordinator", "a", "b")):
        shutil.copytree(folder / name, cluster.folder / f"daemon-{number}")
    cluster.start()
    for name in "ab":
        cluster.add_node("--data", folder / f"{name}.csv", name=name)
    running, done = (job["id"] for job in cluster.query("jobs")["jobs"])
    model = json.loads((folder / "model.json").read_text())
    assert cluster.result(done)["coefficients"] == model["coefficients"]
    assert cluster.result(running, 3)["coefficients"] == pytest.approx(model["coefficients"], rel=1e-5)
    assert cluster.result(running, 3)["method"] == "staged"
    assert all(node["resumed_round"] > 0 for node in cluster.final_status(running)["nodes"])
    assert all("damaged" not in node.log() for node in cluster.nodes)

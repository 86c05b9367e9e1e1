"""Today's programs give the models of release 1.1.0, and finish the jobs that it began."""
import argparse
import json
import os
import re
import runpy
import shlex
from pathlib import Path

import pandas as pd
import pytest

from harness import BIN, HOSPITALS, ROOT, esdacd, execute, fit, wait_for
from proxy import Proxy

OLD = Path(os.environ["ESDACD_OLD_BIN"])
SHARED = ROOT.parent / "shared"
COMPARED = ("features", "coefficients", "intercept", "intercepts", "standard_errors", "method", "rounds", "stages")


def cases():
    """Each is a folder, and the arguments of `run` there."""
    for job in sorted(ROOT.glob("tests/formats/1.1/*/job.yaml")):
        files = sorted(path.name for path in job.parent.iterdir() if path.suffix in (".csv", ".svm"))
        yield pytest.param(job.parent, [*files, "--job=job.yaml"], id=f"stored-{job.parent.name}")
    if not SHARED.exists():
        return
    for name, (_, _, arguments) in runpy.run_path(str(SHARED / "acceptance/check"))["CASES"].items():
        yield pytest.param(SHARED / "data", shlex.split(arguments), id=name)
    for study in sorted(SHARED.glob("acceptance/studies/*/study.json")):
        files = sorted(path.name for path in study.parent.iterdir() if path != study)
        arguments = [*files, *shlex.split(json.loads(study.read_text())["arguments"])]
        yield pytest.param(study.parent, arguments, id=study.parent.name)
        yield pytest.param(study.parent, [*arguments, "--algorithm=newton"], id=f"{study.parent.name}-newton")


def sites_and_job(arguments):
    """The flags that `run` would give each node, by its name, and those of the job."""
    files = arguments[:next(at for at, word in enumerate(arguments) if word.startswith("--"))]
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--nodes", type=int)
    parser.add_argument("--split")
    own, job = parser.parse_known_args(arguments[len(files):])
    if len(files) > 1:
        return {Path(file).stem: ["--data", file] for file in files}, job
    flags = ["--data", files[0], *([f"--split={own.split}"] if own.split else [])]
    return {f"node-{share}": [*flags, f"--share={share}/{own.nodes}"] for share in range(1, own.nodes + 1)}, job


def compared(model):
    return {key: model[key] for key in COMPARED}


@pytest.mark.parametrize("folder, arguments", list(cases()))
def test_a_job_has_the_same_bits_whether_it_is_run_anew_or_resumed(cluster, monkeypatch, folder, arguments):
    monkeypatch.chdir(folder)
    expected = json.loads(execute(OLD / "esdacd", "run", *arguments, "--json").stdout)
    assert compared(fit(*arguments)) == compared(expected)

    sites, flags = sites_and_job(arguments)
    cluster.programs = OLD
    cluster.start(0, "--short-lived")
    lines = [Proxy() for _ in sites]
    for line, (name, own) in zip(lines, sites.items()):
        line.target = cluster.add_node(*own, "--advertise", line.address, "--short-lived", name=name).address

    def all_saved():
        return all(any(node.state.glob("jobs/*/checkpoint-1")) for node in cluster.nodes)

    def releases():
        return [(node.state / "audit.log").read_text().count('"released"') for node in cluster.nodes]

    # No message passes once all nodes have a checkpoint, which is about a third of the way.
    for line in lines:
        line.inspect = lambda _: not all_saved()
    job = cluster.submit(*flags, f"--checkpoint-rounds={max(1, (expected['rounds'] + expected['stages']) // 3)}")
    wait_for(all_saved, "the checkpoints")
    for daemon in cluster.daemons:
        daemon.stop()
    assert all_saved()
    before = releases()
    for line in lines:
        line.inspect = lambda _: True
    for daemon in cluster.daemons:
        daemon.become(BIN)
    assert compared(cluster.result(job)) == compared(expected)
    # A node that started afresh would have released its opening sums again.
    assert releases() == before and all(before)


@pytest.mark.parametrize("suffix", ["dta", "xlsx"])
def test_a_stored_model_predicts_as_it_did_though_its_file_now_has_types(tmp_path, suffix):
    frame = pd.DataFrame({"y": [0, 1, 1, 0, 1, 0, 0] * 12, "code": ["01", "1", "2.50"] * 28, "x": range(84),
                          "drug": pd.Categorical(["N/A", "a", "b", "b"] * 21), "note": ["a_x000D_", "b"] * 42,
                          "seen": ["13.01.2020", "02.03.2021", "25.12.2019"] * 14 + ["02.03.2021"] * 42})
    frame["y"] = pd.Categorical.from_codes(frame["y"], ["well", "ill"])
    path, model = tmp_path / f"a.{suffix}", tmp_path / "model.json"
    frame.to_stata(path, write_index=False) if suffix == "dta" else frame.to_excel(path, index=False)
    execute(OLD / "esdacd", "run", path, "--model=logistic", "--l2=1", "--out", model,
            "--formula=y ~ code + drug + note + I(seen > '2020-02-01') + x:ifelse(x > 9, TRUE, FALSE)")
    before, now = execute(OLD / "esdacd", "predict", model, path), esdacd("predict", model, path)
    assert (now.stdout, now.stderr) == (before.stdout, before.stderr)


def mix(cluster, old, *flags):
    """The example hospitals. The daemons named in `old` are of the last release. `flags` gives each node's own."""
    cluster.programs = OLD if "coordinator" in old else BIN
    cluster.start()
    for file in HOSPITALS:
        cluster.programs = OLD if file.stem in old else BIN
        cluster.add_node("--data", file, *(flag(file.stem) for flag in flags), name=file.stem)
    cluster.await_nodes()


@pytest.mark.parametrize("old", [["east"], ["north", "west"], ["coordinator"]], ids="-".join)
def test_a_mixed_cluster_finishes_an_old_kind_of_job_and_names_who_lacks_a_new_one(cluster, old):
    mix(cluster, old)
    job = ("--model=logistic", "--formula=readmitted ~ age + bmi + ward")
    for method in ((), ("--algorithm=newton",), ("--masked",), ("--l1=auto", "--cross-validate=3")):
        expected = json.loads(execute(OLD / "esdacd", "run", *HOSPITALS, *job, *method, "--json").stdout)
        assert compared(cluster.result(cluster.submit(*job, *method))) == compared(expected)
    for new in ((*job, "--live"), (*job, "--schedule=all"), (*job, "--by-site"), ("--model=function",)):
        done = cluster.call("submit", *new, status=None)
        if done.returncode == 0:
            done = cluster.call("result", done.stdout.strip(), "--wait", status=None)
        assert done.returncode == 2 and re.search(rf"{old[0]}.* runs release 1\.1\.0.*upgrade it", done.stderr), new


@pytest.mark.parametrize("old", [["east", "north"], ["relay"]], ids="-".join)
def test_closed_sites_of_either_release_meet_at_a_relay_of_either(cluster, old):
    relay = cluster.spawn((OLD if "relay" in old else BIN) / "esdacd-relay")
    mix(cluster, old, lambda _: f"--relay={relay.address}", lambda _: f"--advertise={Proxy().address}")
    job = ("--model=logistic", "--formula=readmitted ~ age + bmi + ward")
    assert compared(cluster.result(cluster.submit(*job))) == compared(fit(*HOSPITALS, *job))

"""Saves what this release promises to keep: its protos' facts, and files in each stored format.

Run it once, with the programs built:  PYTHONPATH=tests python3 tests/structure/record_release.py
"""
import json
import os
import random
import shutil
import tempfile
from pathlib import Path

from harness import BIN, EXAMPLES, HOSPITALS, ROOT, Cluster, esdacd, execute, fit_stored, stored_sites, wait_for
from proxy import Proxy
from schema import facts

STUDY = "model: logistic\nformula: readmitted ~ age + smoker\n"
APPROVAL = """columns: [age, smoker, readmitted]
min_rows: 30
min_level_rows: 2
max_coefficients_per_row: 0.2
min_sites: 3
require_masked: true
require_approval: true
"""
POLICIES = {"approval": APPROVAL, "rules": "min_pair_rows: 2\nmin_difference_rows: 5\n",
            "live": "allow_live: true\nmin_level_rows: 2\n"}
POINTS = {"a": "0,1 1,3.2 2,4.9", "b": "3,7.1 4,40", "c": "5,11 6,12.8 7,-20"}
# Each is stopped while it runs, but the last while it awaits the approval of one site.
JOBS = {
    "continuous": STUDY + "checkpoint_rounds: 3\n",
    "validation": STUDY + "l1: auto\nstandardize: true\ncross_validate: 2\ncheckpoint_rounds: 30\n",
    "masked": STUDY + "masked: true\ncheckpoint_rounds: 1\n",
    "wide": "model: logistic\ncheckpoint_rounds: 1\n",
    "survival": "model: cox\nformula: Surv(last_seen - diagnosed, status == 'dead') ~ age + treatment + strata(sex)\n"
                "by: treatment\ntimes: [365, 730]\ntest_hazards: true\nby_site: true\ncheckpoint_rounds: 3\n",
    "function": "model: function\ncheckpoint_rounds: 3\n",
    "live": STUDY + "live: true\nwindow: 1000\n",
    "rules": STUDY + "checkpoint_rounds: 3\n",
    "approval": STUDY + "masked: true\n"}


def write_data(kind: str) -> None:
    if kind == "function":
        for name, points in POINTS.items():
            Path(f"{name}.points").write_text(points + "\n")
    elif kind == "wide":
        chance = random.Random(1)
        for name in "ab":
            rows = ([chance.randrange(2), *(f"{j}:1" for j in sorted(chance.sample(range(1, 560), 30)))]
                    for _ in range(40))
            Path(f"{name}.svm").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    else:
        for path in EXAMPLES.glob("survival/*.csv") if kind == "survival" else HOSPITALS[:3]:
            shutil.copy(path, path.name)


def record_job(kind: str) -> None:
    """Into the current folder, so that no stored path leads out of it."""
    Path("job.yaml").write_text("format_version: 1\n" + JOBS[kind])
    write_data(kind)
    if kind in POLICIES:
        Path("policy.yaml").write_text(POLICIES[kind])
    with stored_sites() as sites, tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        cluster.start()
        for name, source in sites.items():
            line = Proxy(lambda: 0.1)
            line.target = cluster.add_node(*source, "--advertise", line.address, name=name,
                                           *["--policy=policy.yaml"] * (kind in POLICIES)).address
        if kind != "live":
            fit_stored(sites, "--out=model.json")
        job = cluster.submit("--job=job.yaml")
        jobs = [node.state / "jobs" / job for node in cluster.nodes]
        if kind == "live":
            settled = [cluster.await_estimate(job, lambda one: one["settled"], node) for node in cluster.nodes]
            Path("model.json").write_text(json.dumps(settled[0]["model"], indent=1) + "\n")
        wait_for(lambda: all((path / ("request.json" if kind == "approval" else "checkpoint-0")).exists()
                             for path in jobs))
        for node in cluster.nodes[1:] if kind == "approval" else []:
            esdacd("approve", job, "--state-dir", node.state)
        for daemon in cluster.daemons:
            daemon.stop()
        later_checkpoints = ["*-[12]"] * (kind != "live")
        for name, node in zip(sites, cluster.nodes):
            shutil.copytree(node.state, name, ignore=shutil.ignore_patterns("lock", "*.partial", *later_checkpoints))
        os.mkdir("coordinator")
        shutil.copy(cluster.coordinator.state / "audit.log", "coordinator")
        execute(BIN / "esdacd-coordinator", "--state-dir", cluster.coordinator.state,
                "--backup=coordinator/coordinator.db")


def record_revocation() -> None:
    """With no key."""
    with tempfile.TemporaryDirectory() as ca:
        esdacd("certs", "init", "--ca", ca)
        for name in ("kept", "revoked"):
            esdacd("certs", "issue", "--ca", ca, "--role=node", "--name", name, "--out", f"{ca}/{name}", "--days=3650")
        esdacd("certs", "revoke", "--ca", ca, "--role=node", "--name=revoked")
        for source, name in (("ca", "ca"), ("crl", "crl"), ("kept/cert", "cert"), ("revoked/cert", "revoked")):
            shutil.copy(f"{ca}/{source}.pem", f"{name}.pem")


def enter(folder: Path) -> None:
    folder.mkdir(parents=True)
    os.chdir(folder)


if __name__ == "__main__":
    version = esdacd("--version").stdout.split()[1]
    formats = ROOT / "tests/formats" / version.removesuffix(".0")
    for kind in JOBS:
        enter(formats / kind)
        record_job(kind)
    enter(formats / "revocation")
    record_revocation()
    (ROOT / f"tests/structure/released/{version}.txt").write_text("".join(f"{fact}\n" for fact in facts()))

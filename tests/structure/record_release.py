"""Saves what this release promises to keep: its protos' facts, and files in each stored format.

Run it once, with the programs built:  PYTHONPATH=tests python3 tests/structure/record_release.py
"""
import os
import random
import shutil
import tempfile
from pathlib import Path

from harness import BIN, HOSPITALS, ROOT, Cluster, esdacd, execute, wait_for
from proxy import Proxy
from schema import facts

STUDY = "model: logistic\nformula: readmitted ~ age + smoker\n"
POLICY = """columns: [age, smoker, readmitted]
min_rows: 30
min_level_rows: 2
max_coefficients_per_row: 0.2
min_sites: 3
require_masked: true
require_approval: true
"""
# Each is stopped while it runs, but the last while it awaits the approval of one site.
JOBS = {
    "continuous": STUDY + "checkpoint_rounds: 3\n",
    "validation": STUDY + "l1: auto\nstandardize: true\ncross_validate: 2\ncheckpoint_rounds: 30\n",
    "masked": STUDY + "masked: true\ncheckpoint_rounds: 1\n",
    "wide": "model: logistic\ncheckpoint_rounds: 1\n",
    "approval": STUDY + "masked: true\n"}


def write_data(kind: str) -> list[str]:
    if kind != "wide":
        return [shutil.copy(path, path.name) for path in HOSPITALS[:3]]
    chance = random.Random(1)
    for name in "ab":
        rows = ([chance.randrange(2), *(f"{j}:1" for j in sorted(chance.sample(range(1, 560), 30)))] for _ in range(40))
        Path(f"{name}.svm").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return ["a.svm", "b.svm"]


def record_job(kind: str) -> None:
    """Into the current folder, so that no stored path leads out of it."""
    Path("job.yaml").write_text("format_version: 1\n" + JOBS[kind])
    files = write_data(kind)
    esdacd("run", *files, "--job=job.yaml", "--out=model.json")
    if kind == "approval":
        Path("policy.yaml").write_text(POLICY)
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        cluster.start()
        for file in files:
            line = Proxy(lambda: 0.1)
            line.target = cluster.add_node("--data", file, "--advertise", line.address, name=Path(file).stem,
                                           *["--policy=policy.yaml"] * (kind == "approval")).address
        job = cluster.submit("--job=job.yaml")
        jobs = [node.state / "jobs" / job for node in cluster.nodes]
        wait_for(lambda: all((path / ("request.json" if kind == "approval" else "checkpoint-0")).exists()
                             for path in jobs))
        for node in cluster.nodes[1:] if kind == "approval" else []:
            esdacd("approve", job, "--state-dir", node.state)
        for daemon in cluster.daemons:
            daemon.stop()
        for file, node in zip(files, cluster.nodes):
            shutil.copytree(node.state, Path(file).stem, ignore=shutil.ignore_patterns("lock", "*-[12]", "*.partial"))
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

"""Compose v2 and grpcurl, on the lines of the docs."""
import json
import re

import pytest

from engine import compose_project, first_model
from harness import EXAMPLES, HOSPITALS, ROOT, bits, execute, fit, wait_for


def test_compose_v2_fits_and_follows_the_live_profile():
    # Version 1 has no such command.
    execute("docker-compose", "ls")
    with compose_project("docker-compose", "--parallel=1") as compose:
        model = first_model(compose)
        assert bits(model) == bits(fit(*HOSPITALS, "--job", EXAMPLES / "hospitals.yaml"))
        assert "done" in compose("exec", "-T", "coordinator", "esdacd", "jobs")
        compose("--profile", "live", "up", "--detach")
        wait_for(lambda: "Settled at site sensor-1" in compose("--profile", "live", "logs", "follow"))


@pytest.mark.parametrize("secure", [False, True])
def test_grpcurl_submits_watches_and_gets_a_model(cluster, issue, secure):
    page = (ROOT / "docs/rpc.md").read_text()
    submit, watch, result = re.findall(r"^grpcurl .*", page, re.M)
    folder = issue("analyst")

    def tls(*holder):
        return ["--tls-dir", issue(*holder)] if secure else []

    def run(line, job=""):
        line = line.replace("127.0.0.1:7400", cluster.coordinator.address).replace('"ID"', json.dumps(job))
        flags = re.search(r"`(-cacert .*?)`", page)[1] if secure else "-plaintext"
        return execute("sh", "-c", line.replace("-plaintext", flags), cwd=folder).stdout

    cluster.start(0, *tls("coordinator")).client_flags = ["--tls-dir", folder] * secure
    for file in HOSPITALS:
        cluster.add_node("--data", file, *tls("node", file.stem), name=file.stem)
    cluster.await_nodes()
    job = json.loads(run(submit))["id"]
    assert '"state": "DONE"' in run(watch, job)
    expected = fit(*HOSPITALS, "--model=logistic", "--formula=readmitted ~ age")
    assert json.loads(run(result, job))["model"]["coefficients"] == expected["coefficients"]

"""With --private-jobs, a job is its submitter's. Reads of results are audited in any case."""
import grpc
import pytest

import client
from calls import refusal
from harness import BIN, ENDLESS, ROOT, execute, get, wait_for


@pytest.fixture
def become(cluster, issue):
    """Gives a function that makes the next calls as that holder."""
    def act_as(role, name):
        cluster.client_flags = ["--tls-dir", issue(role, name)]
        return cluster
    return act_as


def start(cluster, issue, *flags):
    cluster.start(0, "--tls-dir", issue("coordinator"), *flags)
    for name in "ab":
        file = cluster.folder / f"{name}.csv"
        file.write_text("x,y\n1,2\n2,5\n3,5\n")
        cluster.add_node("--tls-dir", issue("node", name), "--data", file, name=name)


def reads(daemon, job):
    return [(entry["by"], entry["detail"]) for entry in daemon.audit(job) if entry["event"] == "read"]


def test_only_the_submitter_or_an_admin_reaches_a_job(cluster, issue, become, api):
    start(cluster, issue, "--private-jobs")
    done = become("analyst", "ann").submit()
    cluster.result(done)
    live, endless = cluster.submit("--live"), cluster.submit(*ENDLESS, "--no-intercept")
    cluster.await_estimate(live, lambda estimate: True, cluster.nodes[0])
    cluster.await_updates(endless, 1)

    def at_node(role, name):
        return api.NodeStub(client.connect(cluster.nodes[0].address, issue(role, name), "node"))

    for role in ("viewer", "analyst"):
        become(role, "bob")
        commands = [["status", done], ["result", done], ["metrics", done], ["watch", endless], ["estimate", live],
                    ["estimate", live, "--node", cluster.nodes[0].address],
                    ["estimate", live, "--follow", "--node", cluster.nodes[0].address]]
        for command in commands + [["cancel", endless], ["jobs", "--delete", done], ["sites", live, "--remove=a"]] * (
                role == "analyst"):
            assert "the job is private" in cluster.call(*command, status=1).stderr, command
        assert cluster.query("jobs")["jobs"] == []
        node = at_node(role, "bob")
        assert not node.GetMetrics(api.NodeMetricsRequest(), timeout=30).jobs
        assert refusal(lambda: node.GetResult(api.NodeResultRequest(job_id=done), timeout=30)).code() == (
            grpc.StatusCode.PERMISSION_DENIED)
    cluster.call("jobs", "--delete-older-than=0")
    own = cluster.submit()
    assert [job["id"] for job in cluster.query("jobs")["jobs"]] == [own]

    for role, name in [("analyst", "ann"), ("admin", "root")]:
        assert become(role, name).result(done)["converged"] and live in cluster.call("jobs").stdout
        assert len(at_node(role, name).GetMetrics(api.NodeMetricsRequest(), timeout=30).jobs) == 2
        assert at_node(role, name).GetResult(api.NodeResultRequest(job_id=done), timeout=30).model.converged
    assert cluster.query("cancel", endless)["cancelled_by"] == "root"
    assert reads(cluster.coordinator, done) == [("ann", "the result")] * 2 + [("root", "the result")]
    assert reads(cluster.nodes[0], done) == [("ann", "the result"), ("root", "the result")]
    assert get(f"{cluster.coordinator.http}/api/model?job={done}")[0] == 401


def test_without_the_setting_any_analyst_reads_and_each_read_is_audited(cluster, issue, become):
    start(cluster, issue)
    done = become("analyst", "ann").submit()
    live = cluster.submit("--live")
    assert become("viewer", "bob").result(done)["converged"]
    for node in (None, cluster.nodes[0]) * 2:
        cluster.await_estimate(live, lambda estimate: True, node)
    assert get(f"{cluster.coordinator.http}/api/model?job={done}")[0] == 200
    assert become("analyst", "bob").query("cancel", live)["cancelled_by"] == "bob"
    assert reads(cluster.coordinator, done) == [("bob", "the result"), ("(over HTTP)", "the result")]
    assert reads(cluster.coordinator, live) == reads(cluster.nodes[0], live) == [("bob", "estimates")]


def test_the_shipped_settings_turn_it_on_and_it_needs_tls(cluster, issue, become, tmp_path, monkeypatch, write):
    assert "needs --tls-dir" in execute(
        BIN / "esdacd-coordinator", "--state-dir", tmp_path / "s", "--private-jobs", status=2).stderr
    assert "--private-jobs" in (ROOT / "deploy/kubernetes/coordinator.yaml").read_text()
    settings = dict(line.split("=") for line in (ROOT / "deploy/systemd/coordinator.env").read_text().splitlines()
                    if not line.startswith("#"))
    monkeypatch.setenv("ESDACD_PRIVATE_JOBS", settings["ESDACD_PRIVATE_JOBS"])
    start(cluster, issue, "--http-token-file", write("token", "t" * 16))
    job = become("analyst", "ann").submit()
    assert "the job is private" in become("analyst", "bob").call("status", job, status=1).stderr
    page = f"{cluster.coordinator.http}/api/model?job={job}"
    wait_for(lambda: get(page, Authorization="Bearer " + "t" * 16)[0] == 200)

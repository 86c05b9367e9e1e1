"""Certificates expire with notice, can be revoked, and can move to a new CA while jobs run."""
import shutil
import subprocess
import time

import pytest

from harness import BIN, ENDLESS, PATIENCE, esdacd, execute, get, wait_for


@pytest.fixture
def secure(cluster, issue):
    cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst")]
    for name in "abc":
        cluster.add_node("--tls-dir", issue("node", name), "--http=127.0.0.1:0", name=name)
    cluster.await_nodes()
    return cluster


def revoke(folder, role, name, *into):
    esdacd("certs", "revoke", "--ca", folder / "ca", "--role", role, "--name", name)
    for holder in into or ["coordinator-x"]:
        shutil.copy(folder / "ca/crl.pem", folder / f"ca-{holder}")


def test_an_expiry_is_announced_and_a_renewal_clears_it(secure, issue):
    node = secure.nodes[0]
    assert "certificate" not in secure.call("nodes").stdout + node.log()
    issue("node", "a", "--days=12")
    issue("coordinator", "x", "--days=29")
    wait_for(lambda: all(note in secure.call("nodes").stdout for note in (
        "node a's certificate expires within 12 days", "the coordinator's certificate expires within 29 days")))
    assert node.log().count("certificate expires within 12 days") == 1
    for daemon, metric, days in [(node, "certificate", 12), (secure.coordinator, "certificate", 29),
                                 (secure.coordinator, "node_certificate", 12)]:
        lines = [line for line in get(f"{daemon.http}/metrics")[1].splitlines()
                 if line.startswith(f"esdacd_{metric}_expiry")]
        assert float(lines[0].split()[-1]) == pytest.approx(time.time() + days * 86400, abs=PATIENCE)
    issue("node", "a", "--days=0")
    wait_for(lambda: get(f"{node.http}/readyz")[0] == 503
             and "node a's certificate has expired" in secure.call("nodes").stdout)
    issue("node", "a")
    wait_for(lambda: get(f"{node.http}/readyz")[1] == "ok\n"
             and "node a's" not in secure.call("nodes").stdout)


def test_a_revoked_node_loses_its_open_streams_and_returns_with_a_new_key(secure, issue, tmp_path):
    job = secure.submit(*ENDLESS)
    secure.await_updates(job, 1)
    revoke(tmp_path, "node", "c")
    secure.await_status(job, lambda status: [absence["name"] for absence in status["awaited"]] == ["c"] and not any(
        link["up"] for node in status["nodes"][:2] for link in node["links"] if link["peer"] == "c"))
    wait_for(lambda: "certificate has been revoked" in secure.nodes[2].log())
    # A node remembers without the coordinator.
    secure.coordinator.stop()
    secure.nodes[0].stop()
    before = secure.nodes[0].log().count("revoked")
    secure.nodes[0].start()
    wait_for(lambda: "refused a stream from 'c': the certificate has been revoked" in secure.nodes[0].log().split(
        "revoked", before)[-1])
    secure.coordinator.start()
    assert "remove that key.pem" in esdacd("certs", "issue", "--ca", tmp_path / "ca", "--role=node", "--name=c",
                                           "--out",
                                           tmp_path / "ca-node-c", status=2).stderr
    esdacd("certs", "request", "--out", tmp_path / "ca-node-c")
    esdacd("certs", "sign", tmp_path / "ca-node-c/request.pem", "--ca", tmp_path / "ca", "--role=node", "--name=d",
           "--out", tmp_path / "signed", status=2)
    secure.nodes[2].stop()
    (tmp_path / "ca-node-c/key.pem").unlink()
    issue("node", "c")
    secure.nodes[2].start()
    secure.await_updates(job, secure.query("status", job)["updates"] + 5000)
    execute("openssl", "crl", "-in", tmp_path / "ca/crl.pem", "-CAfile", tmp_path / "ca/ca.pem", "-verify", "-noout")


def test_a_revoked_analyst_loses_an_open_watch_and_others_keep_theirs(secure, issue, tmp_path):
    job, other = secure.submit(*ENDLESS), issue("analyst", "other")
    with subprocess.Popen([BIN / "esdacd", "watch", job, "--coordinator", secure.coordinator.address,
                           *secure.client_flags],
                          stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as watch:
        assert watch.stdout.readline()
        revoke(tmp_path, "analyst", "x")
        assert "has been revoked" in watch.communicate(timeout=PATIENCE)[1]
    secure.client_flags = ["--tls-dir", other]
    assert secure.query("status", job)["state"] == "RUNNING"


def test_a_list_from_another_ca_is_ignored_and_a_revoked_coordinator_is_dropped(secure, issue, tmp_path):
    issue("analyst", ca="forged")
    esdacd("certs", "revoke", "--ca", tmp_path / "forged", "--role=coordinator", "--name=x")
    shutil.copy(tmp_path / "forged/crl.pem", tmp_path / "ca-node-b")
    shutil.copy(tmp_path / "forged/crl.pem", tmp_path / "ca-analyst-x")
    revoke(tmp_path, "coordinator", "x", "node-a")
    wait_for(lambda: [node["connected"] for node in secure.query("nodes")["nodes"]] == [False, True, True])
    assert "its certificate has been revoked" in secure.nodes[0].log()
    shutil.copy(tmp_path / "ca/crl.pem", tmp_path / "ca-analyst-x")
    assert "its certificate has been revoked" in secure.call("nodes", status=1).stderr


def test_the_relay_ends_a_revoked_nodes_streams(cluster, issue, tmp_path):
    relay = cluster.spawn("esdacd-relay", "--tls-dir", issue("relay"), "--http=127.0.0.1:0")
    cluster.start(0, "--tls-dir", issue("coordinator"))
    for name in "ab":
        cluster.add_node("--tls-dir", issue("node", name), "--relay", relay.address, name=name)
    wait_for(lambda: "esdacd_relay_nodes 2" in get(f"{relay.http}/metrics")[1])
    revoke(tmp_path, "node", "b", "relay-x")
    wait_for(lambda: "esdacd_relay_nodes 1" in get(f"{relay.http}/metrics")[1] and "has been revoked" in relay.log())


def test_a_change_of_ca_in_steps(secure, issue, tmp_path):
    holders = [("coordinator", "x"), ("analyst", "x"), *(("node", name) for name in "abc")]
    old = shutil.copytree(tmp_path / "ca-analyst-x", tmp_path / "old")
    esdacd("certs", "init", "--ca", tmp_path / "new")

    def certs(command, role, name, *flags, status=0):
        return esdacd("certs", command, "--ca", tmp_path / "new", "--out", tmp_path / f"ca-{role}-{name}", *flags,
                      status=status)

    assert "issue it from this one first" in certs("trust", *holders[0], "--only", status=2).stderr
    for holder in holders:
        certs("trust", *holder)
    esdacd("certs", "trust", "--ca", tmp_path / "new", "--out", old)
    for role, name in reversed(holders):
        certs("issue", role, name, "--role", role, "--name", name)
        assert (tmp_path / f"ca-{role}-{name}/ca.pem").read_text().count("BEGIN") == 2
        # A restart makes every connection anew.
        secure.nodes[1].stop()
        secure.nodes[1].start()
        wait_for(lambda: secure.call("jobs", status=None).returncode == 0)
        assert secure.result(secure.submit())["converged"]
    for holder in holders:
        certs("trust", *holder, "--only")
    wait_for(lambda: esdacd("jobs", "--coordinator", secure.coordinator.address, "--tls-dir", old,
                            status=None).returncode)
    assert secure.result(secure.submit())["converged"]

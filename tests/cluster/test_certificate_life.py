"""Certificates expire with notice, can be revoked, and can move to a new CA while jobs run."""
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import esdacd as package
from harness import BIN, ENDLESS, PATIENCE, ROOT, esdacd, execute, get, wait_for
from proxy import Proxy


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


def test_a_list_from_another_ca_is_not_used_and_a_revoked_coordinator_is_dropped(secure, issue, tmp_path):
    issue("analyst", ca="forged")
    esdacd("certs", "revoke", "--ca", tmp_path / "forged", "--role=coordinator", "--name=x")
    shutil.copy(tmp_path / "forged/crl.pem", tmp_path / "ca-node-b")
    shutil.copy(tmp_path / "forged/crl.pem", tmp_path / "ca-analyst-x")
    revoke(tmp_path, "coordinator", "x", "node-a")
    wait_for(lambda: [node["connected"] for node in secure.query("nodes")["nodes"]] == [False, True, True])
    assert "its certificate has been revoked" in secure.nodes[0].log()
    shutil.copy(tmp_path / "ca/crl.pem", tmp_path / "ca-analyst-x")
    assert "its certificate has been revoked" in secure.call("nodes", status=1).stderr


def openssl_list(folder, authority, key, *revoked, hours=1):
    """Made as an organisation's own CA would, by serial numbers. With negative `hours`, it is out of date."""
    (folder / "index").write_text("")
    (folder / "ca.cnf").write_text("[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n")
    command = ["openssl", "ca", "-config", "ca.cnf", "-cert", authority, "-keyfile", key]
    for certificate in revoked:
        execute(*command, "-revoke", certificate, cwd=folder)
    due = time.strftime("%Y%m%d%H%M%SZ", time.gmtime(time.time() + 3600 * hours))
    return execute(*command, "-gencrl", "-crl_nextupdate", due, cwd=folder).stdout


def test_a_list_that_cannot_be_used_is_reported_by_daemons_and_clients(secure, issue, tmp_path):
    issue("analyst", ca="other")
    shut_out = issue("analyst", "gone")
    stale = openssl_list(tmp_path, "ca/ca.pem", "ca/ca-key.pem", shut_out / "cert.pem", hours=-1)
    foreign = openssl_list(tmp_path, "other/ca.pem", "other/ca-key.pem")

    def has_problem(daemon):
        return "\nesdacd_revocation_list_problem 1" in get(f"{daemon.http}/metrics")[1]

    assert not has_problem(secure.coordinator)
    for text, cause in [(foreign, "is not signed by a CA in ca.pem"), (stale[:120] + stale[130:], "is damaged"),
                        (stale, "out of date"), ("", "is damaged")]:
        for holder in ("coordinator-x", "node-a", "analyst-x"):
            (tmp_path / f"ca-{holder}/crl.pem").write_text(text)
        for daemon in (secure.coordinator, secure.nodes[0]):
            wait_for(lambda: cause in daemon.log() and has_problem(daemon))
        wait_for(lambda: cause in secure.call("nodes").stdout)
        assert "warning: " in (said := secure.call("jobs").stderr) and cause in said
        with pytest.warns(UserWarning, match=cause):
            package.Client(secure.coordinator.address, tls_dir=secure.client_flags[1]).close()
    # The entries of the one that is out of date hold.
    assert "revoked" in esdacd("jobs", "--coordinator", secure.coordinator.address, "--tls-dir", shut_out,
                               status=1).stderr
    wait_for(lambda: time.time() > (tmp_path / "index").stat().st_mtime + 1)
    revoke(tmp_path, "analyst", "gone", "coordinator-x", "node-a")
    wait_for(lambda: not has_problem(secure.coordinator) and not has_problem(secure.nodes[0]))
    (tmp_path / "ca-coordinator-x/crl.pem").write_text(stale)
    wait_for(lambda: "older than the list in force" in secure.coordinator.log())


def test_the_coordinator_remembers_a_list_that_has_left_its_folder(secure, tmp_path):
    revoke(tmp_path, "analyst", "x")
    wait_for(lambda: (secure.coordinator.state / "crl.pem").exists())
    secure.coordinator.stop()
    (tmp_path / "ca-coordinator-x/crl.pem").unlink()
    secure.coordinator.start()
    assert "has been revoked" in secure.call("jobs", status=1).stderr


@pytest.mark.parametrize("in_bundle", [False, True])
def test_revoking_an_intermediate_shuts_out_all_that_it_has_signed(secure, issue, tmp_path, in_bundle):
    (branch := tmp_path / "branch").mkdir()
    execute("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=branch", "-CA", "ca/ca.pem",
            "-CAkey", "ca/ca-key.pem", "-addext", "basicConstraints=critical,CA:TRUE", "-keyout", "branch/ca-key.pem",
            "-out", "branch/ca.pem", cwd=tmp_path)
    root, middle = (tmp_path / "ca/ca.pem").read_text(), (branch / "ca.pem").read_text()
    analyst, hub, node = (issue(role, "far", ca="branch") for role in ("analyst", "coordinator", "node"))
    for folder in (analyst, hub, node):
        (folder / "cert.pem").write_text((folder / "cert.pem").read_text() + middle * (not in_bundle))
    for folder in (analyst, hub, node, *tmp_path.glob("ca-*")):
        (folder / "ca.pem").write_text(root + middle * in_bundle)
    secure.add_node("--tls-dir", node, name="far")
    secure.await_nodes()
    other = secure.spawn("esdacd-coordinator", "--tls-dir", hub)
    calls = [(secure.coordinator, analyst), (other, secure.client_flags[1])]
    for daemon, folder in calls:
        esdacd("jobs", "--coordinator", daemon.address, "--tls-dir", folder)
    for holder in ("coordinator-x", "analyst-x"):
        (tmp_path / f"ca-{holder}/crl.pem").write_text(
            openssl_list(tmp_path, "ca/ca.pem", "ca/ca-key.pem", "branch/ca.pem"))
    wait_for(lambda: [one["connected"] for one in secure.query("nodes")["nodes"]] == [True, True, True, False])
    for daemon, folder in calls:
        assert "revoked" in esdacd("jobs", "--coordinator", daemon.address, "--tls-dir", folder, status=1).stderr
    with pytest.raises(package.Unreachable, match="revoked"):
        package.Client(other.address, tls_dir=secure.client_flags[1])


def test_the_python_clients_refuse_a_revoked_coordinator(secure, tmp_path):
    address, folder = secure.coordinator.address, secure.client_flags[1]
    example = [sys.executable, ROOT / "deploy/client.py", address, "--tls-dir", folder]
    revoke(tmp_path, "node", "gone", "analyst-x")
    execute(*example)
    with package.Client(address, tls_dir=folder) as open_client:
        assert open_client.fit(progress=False).converged
        revoke(tmp_path, "coordinator", "x", "analyst-x")
        with pytest.raises(package.Unreachable, match="its certificate has been revoked"):
            wait_for(lambda: open_client.jobs() is None)
    execute(*example, status=1)


@pytest.mark.parametrize("role", ["node", "site-function"])
def test_a_function_and_its_node_refuse_each_other_once_revoked(cluster, issue, tmp_path, role):
    cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst")]
    with package.Server(lambda x: (np.cosh(x - 1).sum(), np.sinh(x - 1)), [0], tls_dir=issue("site-function", "a"),
                        site="a") as server:
        # This reaches the same machine, but does not count as loopback.
        cluster.add_node("--tls-dir", issue("node", "a"), "--function", server.address.replace("127.0.0.1", "0.0.0.0"),
                         name="a")
        job = cluster.submit("--model=function", "--live")
        cluster.await_estimate(job, lambda estimate: estimate["settled"])
        revoke(tmp_path, role, "a", "site-function-a" if role == "node" else "node-a")
        wait_for(lambda: "certificate has been revoked" in cluster.nodes[0].log())


def test_nodes_leave_a_revoked_relay(cluster, issue, tmp_path):
    relay = cluster.spawn("esdacd-relay", "--tls-dir", issue("relay"), "--http=127.0.0.1:0")
    cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst")]
    for name in "ab":
        cluster.add_node("--tls-dir", issue("node", name), "--relay", relay.address, "--advertise", Proxy().address,
                         name=name)
    job = cluster.submit(*ENDLESS)
    cluster.await_updates(job, 1)
    revoke(tmp_path, "relay", "x")
    wait_for(lambda: all(f"esdacd_relay_{kind} 0" in get(f"{relay.http}/metrics")[1] for kind in ("nodes", "tunnels")))
    cluster.await_status(job, lambda status: "its certificate has been revoked" in status["detail"])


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

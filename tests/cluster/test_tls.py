"""Mutual TLS: each kind of impostor is refused, with the reason."""
import os
import re
import shutil
import sys

import grpc
import pytest

import client
from calls import refusal
from harness import BIN, ROOT, esdacd, execute, wait_for
from proxy import Proxy

# AddressSanitizer would object to the library that fakes the time.
FAKED = os.environ | {"ASAN_OPTIONS": "verify_asan_link_order=0"}


@pytest.fixture
def secure(cluster, issue):
    cluster.start(0, "--tls-dir", issue("coordinator"))
    cluster.client_flags = ["--tls-dir", issue("analyst")]
    for name in ("a", "b", "São Paulo"):
        cluster.add_node("--tls-dir", issue("node", name), name=name)
    return cluster


def test_a_signed_request_joins_and_roles_limit_callers(secure, issue, tmp_path):
    site = tmp_path / "site"
    esdacd("certs", "request", "--out", site)
    esdacd("certs", "sign", site / "request.pem", "--ca", tmp_path / "ca", "--role=node", "--name=d", "--out", site)
    assert (site / "key.pem").stat().st_mode & 0o077 == 0
    secure.add_node("--tls-dir", site, name="d")
    job = secure.submit()
    assert secure.result(job)["rows"] == 600
    execute(sys.executable, ROOT / "deploy/client.py", secure.coordinator.address, *secure.client_flags)
    secure.client_flags = ["--tls-dir", issue("viewer")]
    assert secure.result(job)["converged"]
    for command in (["submit"], ["cancel", job], ["nodes", "--forget=a"], ["jobs", "--delete", job]):
        assert "role 'viewer'" in secure.call(*command, status=1).stderr
    secure.client_flags = ["--tls-dir", site]
    assert "role 'node'" in secure.call("submit", status=1).stderr


def test_no_certificate_a_foreign_one_or_an_expired_one_gets_no_answer(secure, issue, api, tmp_path):
    foreign, expired = issue("analyst", ca="other"), issue("analyst", "old", "--days=0")
    assert "from another CA" in esdacd(
        "jobs", "--coordinator", secure.coordinator.address, "--tls-dir", foreign, status=1).stderr
    shutil.copy(tmp_path / "ca/ca.pem", foreign)
    anonymous = grpc.ssl_channel_credentials((foreign / "ca.pem").read_bytes())
    for daemon, role in ((secure.coordinator, "coordinator"), (secure.nodes[0], "node")):
        def check(channel):
            return channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=30)
        assert check(client.connect(daemon.address, issue("viewer"), role))
        for channel in (
                client.connect(daemon.address), client.connect(daemon.address, foreign, role),
                client.connect(daemon.address, expired, role),
                grpc.secure_channel(daemon.address, anonymous, [("grpc.ssl_target_name_override", f"{role}.esdacd")])):
            assert refusal(lambda: check(channel)).code() == grpc.StatusCode.UNAVAILABLE
    for flags, status, cause in [([], 1, "--tls-dir"), (["--tls-dir", expired], 2, "has expired"),
                                 (["--tls-dir", foreign], 2, "not valid under")]:
        secure.client_flags = flags
        assert cause in secure.call("jobs", status=status).stderr


def test_a_node_cannot_be_another_or_hand_out_plans(secure, issue, api, tmp_path):
    own = issue("node", "b")
    assert "the name 'b'" in execute(
        BIN / "esdacd-node", "--name=a", "--state-dir", tmp_path / "s", "--tls-dir", own, status=2).stderr
    assert "role 'node'" in execute(
        BIN / "esdacd-coordinator", "--state-dir", tmp_path / "s", "--tls-dir", own, status=2).stderr
    assert "not for the expected role" in esdacd(
        "jobs", "--coordinator", secure.nodes[0].address, *secure.client_flags, status=1).stderr
    registry = api.RegistryStub(client.connect(secure.coordinator.address, own))
    claim = api.Report(node=api.NodeInfo(name="a", address=secure.nodes[1].address))
    assert "name 'b', not 'a'" in refusal(lambda: next(registry.Attach(iter([claim]), timeout=30))).details()

    job = secure.submit("--topology=path", "--plain", "--tolerance=0", "--max-updates=1e8")
    secure.await_updates(job, 1)
    # The path is São Paulo - a - b.
    for folder, sender, cause in [(own, "a", "name 'b', not 'a'"), (own, "b", "no such link"),
                                  (issue("analyst", "a"), "a", "role 'analyst'")]:
        peer = api.PeerStub(client.connect(secure.nodes[2].address, folder, "node"))
        hello = api.Hello(protocol_version=1, job_id=job, sender=sender, receiver="São Paulo")
        assert cause in next(peer.Exchange(iter([api.Frame(hello=hello)]), timeout=30)).hello.refusal


def test_certificates_reload_without_a_restart(secure, issue):
    issue("coordinator", "x", "--days=0")
    wait_for(lambda: "certificate has expired" in secure.call("jobs", status=None).stderr)
    issue("coordinator", "x")
    wait_for(lambda: secure.call("jobs", status=None).returncode == 0)
    for name in ("a", "b"):
        issue("node", name, "--days=0")
    job = secure.submit()
    secure.await_status(job, lambda status: "certificate has expired" in status["detail"])
    for name in ("a", "b"):
        issue("node", name)
    assert secure.result(job)["converged"]


@pytest.fixture
def own_ca(tmp_path):
    """Gives a function that issues a certificate with openssl, and returns the flag for it."""
    def make(name, *flags):
        (tmp_path / name).mkdir()
        execute("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", f"/CN={name}", "-keyout",
                f"{name}/key.pem", "-out", f"{name}/cert.pem", *flags, cwd=tmp_path)
        shutil.copy(tmp_path / "ca/cert.pem", tmp_path / name / "ca.pem")
        return "--tls-dir", tmp_path / name

    def signed(role, name, *flags):
        return make(name, "-CA", "ca/cert.pem", "-CAkey", "ca/key.pem", "-addext", "basicConstraints=CA:FALSE",
                    "-addext", f"subjectAltName=URI:esdacd:{role}:{name},DNS:{role}.esdacd", *flags)

    make("ca")
    return signed


def test_the_users_own_ca(cluster, own_ca):
    cluster.start(0, *own_ca("coordinator", "hub")).client_flags = own_ca("analyst", "desk")
    for name in ("a", "b"):
        cluster.add_node(*own_ca("node", name), name=name)
    assert cluster.result(cluster.submit())["rows"] == 300


def test_a_certificate_for_the_wrong_use_is_named(own_ca, tmp_path):
    for role, has, lacks, flags in [("node", "serverAuth", "clientAuth", ["--name=node"]),
                                    ("coordinator", "clientAuth", "serverAuth", [])]:
        folder = own_ca(role, role, "-addext", f"extendedKeyUsage={has}")
        done = execute(BIN / f"esdacd-{role}", "--state-dir", tmp_path / "s", *folder, *flags, status=2)
        assert f"lacks {lacks}" in done.stderr


def test_a_wrong_clock_is_named(cluster, issue):
    def ask(offset, folder, status):
        return execute("faketime", "--exclude-monotonic", "-f", offset, BIN / "esdacd", "jobs", "--tls-dir", folder,
                       "--coordinator", cluster.coordinator.address, status=status, env=FAKED).stderr

    cluster.start(0, "--tls-dir", issue("coordinator", "x", "--days=10"))
    analyst = issue("analyst")
    assert re.search(r"valid from \S+ \S+ UTC, but this machine's clock reads .*set the clock", ask("-9d", analyst, 2))
    assert re.search(r"its certificate has expired on .* clock reads .* or set the clock", ask("+20d", analyst, 1))
    # Now it is the coordinator that is ahead, and takes a good certificate for an old one.
    cluster.coordinator.stop()
    library = execute("faketime", "now", "printenv", "LD_PRELOAD").stdout.strip()
    cluster.coordinator.prefix = ["env", f"LD_PRELOAD={library}", "FAKETIME=+5d", "FAKETIME_DONT_FAKE_MONOTONIC=1",
                                  f"ASAN_OPTIONS={FAKED['ASAN_OPTIONS']}"]
    cluster.coordinator.start()
    assert "check its clock" in ask("+0d", issue("analyst", "brief", "--days=2"), 1)
    cluster.coordinator.stop()


def test_a_daemon_without_tls_is_named(cluster, issue):
    cluster.start().client_flags = ["--tls-dir", issue("analyst")]
    assert "does not speak TLS" in cluster.call("jobs", status=1).stderr


def test_the_host_name_that_was_dialled_is_shown_to_a_load_balancer(secure):
    balancer, seen = Proxy(), []
    balancer.target, balancer.inspect = secure.coordinator.address, seen.append
    esdacd("jobs", "--coordinator", balancer.address.replace("127.0.0.1", "localhost"), *secure.client_flags)
    assert b"\x00\x09localhost" in seen[0] and b".esdacd" not in seen[0]

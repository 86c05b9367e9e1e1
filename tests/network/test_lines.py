"""Firewalls, proxies, thin lines and slow name servers."""
import json
import random
import socket
import subprocess
import threading
import time
from contextlib import contextmanager

import pytest

from harness import BIN, bits, execute, fit, wait_for
from proxy import tinyproxy

CLOSED = ("input", "iif eth0 ct state new drop")


def links(status):
    return [link for node in status["nodes"] for link in node["links"]]


@contextmanager
def replaced(path, text, folder):
    """Within the tests' own mount namespace."""
    stand_in = folder / path.replace("/", "-")
    stand_in.write_text(text)
    execute("mount", "--bind", stand_in, path)
    try:
        yield
    finally:
        execute("umount", path)


def test_four_closed_sites_with_one_behind_a_proxy_get_the_bits_of_a_direct_run(wan, issue, hospitals, tmp_path):
    files, job = hospitals
    relay = wan.spawn("esdacd-relay", f"--listen={wan.host}:7403", "--tls-dir", issue("relay"))
    with tinyproxy(tmp_path, wan.host, "ward", "s3cr3t") as proxy:
        for path in files:
            machine = wan.machine(path.stem)
            machine.filter(*CLOSED)
            flags = ["--proxy", f"http://ward:s3cr3t@{proxy}"] if path == files[1] else []
            if flags:
                machine.filter("output", f"oif eth0 tcp dport != {proxy.split(':')[1]} reject with tcp reset")
            wan.add_site(machine, "--data", path, "--relay", relay.address, *flags)
        first = wan.submit(*job)
        assert bits(wan.result(first)) == bits(fit(*files, *job))
        assert [link["relayed"] for link in links(wan.final_status(first))] == [True] * 12

        long = (*job, "--tolerance=0", "--max-updates=12000")
        second = wan.submit(*long)
        for updates in (1000, 5000):
            wan.await_updates(second, updates)
            relay.stop()
            wan.await_status(second, lambda status: "no link to the relay" in status["detail"])
            relay.start()
        assert bits(wan.result(second, 3)) == bits(fit(*files, *long, status=3))


def test_dropped_packets_are_named_with_the_remedies(wan):
    machines = [wan.machine(name) for name in "ab"]
    for machine in machines:
        machine.filter(*CLOSED)
        wan.add_site(machine)
    detail = wan.await_status(wan.submit(), lambda status: "is down" in status["detail"])["detail"]
    assert "a firewall drops the packets" in detail and "--relay" in detail and "TLS" not in detail
    machines[0].filter("output", "tcp dport 7400 drop")
    assert "a firewall drops the packets" in execute(
        *machines[0].prefix, BIN / "esdacd", "nodes", "--coordinator", wan.coordinator.address, *wan.client_flags,
        status=1).stderr


@pytest.mark.parametrize("columns, rate, way", [
    (200_000, "1mbit", "direct"), (20_000, "100kbit", "direct"), (40_000, "500kbit", "relay")])
def test_a_wide_model_crosses_a_thin_line_with_no_reconnect(wan, issue, tmp_path, columns, rate, way):
    chance, width, flags = random.Random(1), columns // 20, []
    files = [tmp_path / name for name in "ab"]
    if way == "relay":
        flags = ["--relay", wan.spawn("esdacd-relay", f"--listen={wan.host}:7403", "--tls-dir", issue("relay")).address]
    for path in files:
        rows = (" ".join(f"{i * width + j + 1}:{chance.randint(1, 9)}" for j in range(width)) for i in range(20))
        path.write_text("".join(f"{chance.randrange(10)} {row}\n" for row in rows))
        machine = wan.machine(path.name)
        machine.run(f"tc qdisc add dev eth0 root tbf rate {rate} burst 16kb latency 100ms")
        if way == "relay":
            machine.filter(*CLOSED)
        wan.add_site(machine, "--data", path, *flags)
    # The model comes back over a thin line too.
    desk = wan.machine("desk")
    execute(*f"tc qdisc add dev v4 root tbf rate {rate} burst 16kb latency 100ms".split())
    job = wan.submit("--l2=1e5")
    done = execute(*desk.prefix, BIN / "esdacd", "result", job, "--wait", "--json", *wan.client_flags,
                   "--coordinator", wan.coordinator.address, timeout=3000)
    assert bits(json.loads(done.stdout)) == bits(fit(*files, "--l2=1e5"))
    status = wan.final_status(job)
    print(f"{columns} columns at {rate}, {way}: {status['ended'] - status['started']:.0f} s,",
          max(link["bytes_sent"] for link in links(status)), "bytes")
    assert [link["reconnects"] for link in links(status)] == [0, 0]
    assert all(node.log().count("attached to") == 1 for node in wan.nodes)
    # A connection that is only kept for the next job may be closed while the last messages drain.
    assert all("nothing has come" not in daemon.log().split(f"{job}: done")[0] for daemon in wan.daemons)


def test_names_that_take_eight_seconds_to_look_up_still_link(wan, tmp_path):
    machines = [wan.machine(name) for name in "ab"]
    hosts = {machine.name.encode(): machine.host for machine in machines} | {b"hub": wan.host}

    def answer(server, query, asker):
        end = query.index(0, 12) + 5
        record = b"\xc0\x0c\0\1\0\1\0\0\0\0\0\4" + socket.inet_aton(hosts[query[13:13 + query[12]]])
        is_a = query[end - 3] == 1
        server.sendto(query[:2] + b"\x81\x80\0\1\0" + bytes([is_a]) + bytes(4) + query[12:end] + record * is_a, asker)

    def serve(server):
        while True:
            threading.Timer(8, answer, (server, *server.recvfrom(512))).start()

    server = socket.socket(type=socket.SOCK_DGRAM)
    server.bind((wan.host, 53))
    threading.Thread(target=serve, args=(server,), daemon=True).start()
    with replaced("/etc/resolv.conf", f"nameserver {wan.host}\noptions timeout:30\n", tmp_path):
        for machine in machines:
            wan.add_site(machine, f"--advertise={machine.name}.test:7401", "--coordinator=hub.test:7400")
        assert wan.result(wan.submit())["converged"]
        execute(BIN / "esdacd", "jobs", "--coordinator=hub.test:7400", *wan.client_flags)


def test_one_load_balancer_serves_all_by_their_host_names(wan, tmp_path):
    machines = [wan.machine(name) for name in "ab"]
    backends = {"hub": wan.coordinator.address} | {machine.name: f"{machine.host}:7401" for machine in machines}
    (tmp_path / "haproxy.cfg").write_text(f"""
        defaults
          mode tcp
          timeout connect 5s
          timeout client 60s
          timeout server 60s
        frontend all
          bind {wan.host}:443
          tcp-request inspect-delay 5s
          tcp-request content accept if {{ req_ssl_hello_type 1 }}
          use_backend %[req_ssl_sni]
        """ + "".join(f"\nbackend {name}.test\n server only {address}\n" for name, address in backends.items()))
    hosts = "127.0.0.1 localhost\n" + "".join(f"{wan.host} {name}.test\n" for name in backends)
    with replaced("/etc/hosts", hosts, tmp_path), subprocess.Popen(["haproxy", "-f", tmp_path / "haproxy.cfg"]) as lb:
        try:
            for machine in machines:
                wan.add_site(machine, f"--advertise={machine.name}.test:443", "--coordinator=hub.test:443")
            assert wan.result(wan.submit())["rows"] == 300
        finally:
            lb.kill()


def test_the_coordinators_own_line_drops_for_longer_than_the_node_timeout(wan):
    machines = [wan.machine(name) for name in "abc"]
    for machine in machines:
        wan.add_site(machine)
    job = wan.submit("--plain", "--tolerance=0", "--max-updates=30000", "--on-node-loss=continue", "--node-timeout=5")
    wan.await_updates(job, 1)
    for machine in machines:
        machine.filter("input", f"ip saddr {wan.host} drop")
        machine.filter("output", f"ip daddr {wan.host} drop")
    wan.await_status(job, lambda status: sum(time.time() - away["since"] > 20 for away in status["awaited"]) == 3)
    wait_for(lambda: all(f"{job}: done" in node.log() for node in wan.nodes))
    for machine in machines:
        machine.run("nft delete table inet f")
    assert wan.result(job, 3)["rows"] == 450

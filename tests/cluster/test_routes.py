"""Links through a relay or a proxy, and links that keep dropping. tests/network has real firewalls."""
import base64
import queue
import re
import signal
import socket
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import grpc
import numpy as np
import pytest

import client
import esdacd as package
from calls import Stream, refusal
from harness import ENDLESS, ROOT, bits, esdacd, execute, get, simulate, wait_for
from proxy import HesitantProxy, Proxy, tinyproxy

LONG = ("--plain", "--tolerance=0", "--max-updates=12000")
SHORTCUT = b"esdacd shortcut 1\n"


def routes(status):
    return {link["relayed"] if link["up"] else None for node in status["nodes"] for link in node["links"]}


@pytest.fixture
def secure(cluster, issue):
    """A coordinator and a relay, with a way to add a node whose door is shut until it gets a target."""
    cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst")]
    cluster.relay = cluster.spawn("esdacd-relay", "--tls-dir", issue("relay"), "--http=127.0.0.1:0")

    def add_closed(*flags):
        door, name = Proxy(), f"node-{len(cluster.nodes) + 1}"
        cluster.add_node("--tls-dir", issue("node", name), "--advertise", door.address, *flags).door = door
    cluster.add_closed = add_closed
    return cluster


def test_closed_sites_meet_at_the_relay_and_losing_it_changes_no_bit(secure):
    for _ in range(3):
        secure.add_closed("--relay", secure.relay.address)
    job = secure.submit(*LONG)
    for how in (signal.SIGKILL, signal.SIGTERM):
        secure.await_updates(job, secure.await_status(job, lambda status: routes(status) == {True})["updates"] + 1)
        assert re.search(r"by the relay +node-1 - node-2, node-1 - node-3, node-2", secure.call("status", job).stdout)
        assert secure.relay.stop(how) == (0 if how == signal.SIGTERM else -how)
        secure.await_status(job, lambda status: "no link to the relay" in status["detail"])
        secure.relay.start()
    assert bits(secure.result(job, 3)) == bits(simulate(*LONG, "--nodes=3", status=3))
    assert "dropped: " in secure.nodes[0].log()
    text = get(f"{secure.relay.http}/metrics")[1]
    assert execute("promtool", "check", "metrics", input=text).stderr == ""
    assert "esdacd_relay_nodes 3" in text and float(re.search(r"^esdacd_relay_bytes_total (.*)", text, re.M)[1]) > 1e5


def test_a_direct_link_takes_over_as_soon_as_one_works(secure):
    for _ in range(2):
        secure.add_closed("--relay", secure.relay.address)
    job = secure.submit(*ENDLESS)
    secure.await_status(job, lambda status: routes(status) == {True})
    secure.nodes[0].door.target = secure.nodes[0].address
    status = secure.await_status(job, lambda status: routes(status) == {False})
    secure.relay.stop()
    secure.await_updates(job, status["updates"] + 10_000)
    secure.nodes[0].door.cut()
    secure.relay.start()
    secure.await_status(job, lambda status: routes(status) == {True})


def test_a_slow_direct_route_takes_over_at_the_first_attempt(cluster):
    relay = cluster.start().spawn("esdacd-relay")
    doors = [Proxy(), Proxy(lambda: 0.6)]
    for door in doors:
        cluster.add_node("--relay", relay.address, "--advertise", door.address)
    job = cluster.submit(*ENDLESS)
    cluster.await_status(job, lambda status: routes(status) == {True})
    doors[1].target = cluster.nodes[1].address
    status = cluster.await_status(job, lambda status: routes(status) == {False})
    status = cluster.await_updates(job, status["updates"] + 3)
    assert [node["links"][0]["reconnects"] for node in status["nodes"]] == [1, 1]
    assert "dropped" not in cluster.nodes[0].log()


def test_a_site_that_lacks_the_relay_is_named(secure):
    secure.add_closed("--relay", secure.relay.address)
    secure.add_closed()
    secure.await_status(secure.submit(), lambda status: "node-2 is not at the relay; give it the" in status["detail"])


def test_the_relay_admits_only_nodes_and_leads_only_to_their_ports(secure, issue, api):
    def relay(role, name, ca="ca"):
        folder = issue(role, name, ca=ca)
        (folder / "ca.pem").write_bytes((issue("viewer") / "ca.pem").read_bytes())
        return api.RelayStub(client.connect(secure.relay.address, folder, "relay"))

    def call(stub, **first):
        return Stream(stub.Tunnel, api.Piece(**first))

    secure.add_closed("--relay", secure.relay.address)
    wait_for(lambda: "node-1 listens" in secure.relay.log())
    for stub, code in [(relay("analyst", "x"), "PERMISSION_DENIED"), (relay("node", "y"), "PERMISSION_DENIED"),
                       (relay("node", "x", ca="other"), "UNAVAILABLE")]:
        assert refusal(lambda: next(call(stub, name="x", callee="node-1").replies)).code().name == code
        assert refusal(lambda: next(stub.Listen(api.Listener(name="x"), timeout=30))).code().name == code
    node = relay("node", "x")
    for first in ({"callee": secure.coordinator.address}, {"call": "0" * 32}):
        assert refusal(lambda: next(call(node, name="x", **first).replies)).code().name == "NOT_FOUND"
    # What answers is the node's own port, which hangs up on anything but TLS.
    tunnel = call(node, name="x", callee="node-1")
    assert next(tunnel.replies).bytes == b""
    tunnel.outbox.put(api.Piece(bytes=b"GET / HTTP/1.0\r\n\r\n"))
    assert refusal(lambda: list(tunnel.replies)).code().name != "DEADLINE_EXCEEDED"


@pytest.mark.parametrize("allowed", [0, 3000, np.inf])
def test_a_tunnel_takes_a_shortcut_unless_a_firewall_cuts_that(secure, write, allowed):
    firewall = Proxy()
    firewall.target, firewall.streams = secure.relay.address, {}

    def shortcuts():
        return {end: sent for end, sent in firewall.streams.copy().items() if sent.startswith(SHORTCUT)}

    def inspect(_):
        for end, sent in shortcuts().items():
            if len(sent) > allowed:
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
    firewall.inspect = inspect
    file = write("rows.csv", "haemoglobin,other,y\n1,2,2\n3,1,5\n2,5,1\n")
    for _ in range(2):
        secure.add_closed("--relay", firewall.address, "--data", file)
    flags = ("--plain", "--tolerance=0", "--max-updates=500")
    assert secure.result(secure.submit(*flags), 3)["updates"] == 500
    taken = b"".join(shortcuts().values())
    assert taken and (len(taken) > 50_000) == (allowed == np.inf)
    assert b"haemoglobin" not in taken and b"esdacd.v1" not in taken


def test_a_shortcut_needs_an_admitted_stream_and_ends_with_it(secure, issue, api):
    def call(role, ticket):
        stub = api.RelayStub(client.connect(secure.relay.address, issue(role, "x"), "relay"))
        return Stream(stub.Tunnel, api.Piece(name="x", callee="node-1", ticket=ticket))

    secure.add_closed("--relay", secure.relay.address)
    wait_for(lambda: "node-1 listens" in secure.relay.log())
    with socket.create_connection(secure.relay.address.split(":"), timeout=30) as shortcut:
        shortcut.sendall(SHORTCUT)
        ticket = shortcut.recv(100).decode()
        assert refusal(lambda: next(call("analyst", ticket).replies)).code().name == "PERMISSION_DENIED"
        assert next(call("node", ticket[::-1]).replies).ticket == ""
        tunnel = call("node", ticket)
        assert next(tunnel.replies).ticket == ticket
        assert next(call("node", ticket).replies).ticket == ""
        tunnel.replies.cancel()
        assert shortcut.recv(100) == b""


def test_a_relay_that_looks_sees_only_ciphertext(secure, issue, api, write):
    lines, ends, seen = {}, {}, []

    class Spy(api.RelayServicer):
        def Listen(self, request, context):
            lines[request.name] = line = queue.Queue()
            context.add_callback(lambda: line.put(None))
            yield api.Ring()
            yield from iter(line.get, None)

        def Tunnel(self, pieces, context):
            first = next(pieces)
            if first.callee:
                call = f"{first.name} {first.callee}"
                inward, outward = ends[call] = queue.Queue(), queue.Queue()
                lines[first.callee].put(api.Ring(call=call))
            else:
                outward, inward = ends[first.call]
            context.add_callback(lambda: inward.put(None))

            def pass_on():
                with suppress(grpc.RpcError):
                    for piece in pieces:
                        seen.append(piece.bytes)
                        outward.put(piece)
            threading.Thread(target=pass_on, daemon=True).start()
            yield api.Piece()
            yield from iter(inward.get, None)

    folder = issue("relay", "spy")
    server = grpc.server(ThreadPoolExecutor(16))
    api.add_RelayServicer_to_server(Spy(), server)
    port = server.add_secure_port("127.0.0.1:0", grpc.ssl_server_credentials(
        [((folder / "key.pem").read_bytes(), (folder / "cert.pem").read_bytes())]))
    server.start()
    try:
        for i in range(2):
            secure.add_closed(f"--relay=127.0.0.1:{port}", "--data", write(f"{i}.csv", "haemoglobin,y\n1,2\n3,5\n"))
        assert secure.result(secure.submit())["features"] == ["haemoglobin"]
    finally:
        server.stop(0)
    assert seen[0].startswith(b"\x16\x03") and sum(map(len, seen)) > 4000
    assert b"haemoglobin" not in b"".join(seen) and b"esdacd.v1" not in b"".join(seen)


def test_a_proxy_with_a_password_that_no_log_shows(secure, tmp_path):
    with tinyproxy(tmp_path, "127.0.0.1", "ward", "s3cr3t") as address:
        url = f"http://ward:s3cr%33t@{address}/"
        secure.add_closed("--relay", secure.relay.address)
        secure.add_closed("--relay", secure.relay.address, "--proxy", url, "--log-level=debug")
        flags, secure.client_flags = secure.client_flags, [*secure.client_flags, "--proxy", url]
        assert bits(secure.result(secure.submit())) == bits(simulate("--nodes=2"))
        execute(sys.executable, ROOT / "deploy/client.py", secure.coordinator.address, *flags, "--proxy", url)
        for daemon in (secure.coordinator, secure.relay):
            assert f"CONNECT {daemon.address}" in (tmp_path / "tinyproxy.log").read_text()
        secure.client_flags = flags
        output = secure.nodes[1].log()
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            for wrong, status, cause in [
                    (f"http://ward:s3cr3t2@{address}", 1, "needs the right user and password"),
                    (f"ward:s3cr3t@127.0.0.1:{closed.getsockname()[1]}", 1, ": connection refused"),
                    (f"socks5://ward:s3cr3t@{address}", 2, "must be http://"), ("http://ward:s3cr3t", 2, "must be")]:
                error = secure.call("jobs", "--proxy", wrong, status=status).stderr
                assert cause in error
                output += error
    for misplaced in (url, "ward:s3cr3t@host"):
        output += esdacd("simulate", "--proxy=" + misplaced, status=2).stderr
    assert "s3cr" not in output and base64.b64encode(b"ward:s3cr3t").decode()[:12] not in output


def test_a_proxy_may_send_interim_replies_and_no_client_passes_it_by(secure, monkeypatch):
    proxy = HesitantProxy(secure.coordinator.address)
    for name in ("no_proxy", "no_grpc_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    secure.add_closed("--proxy", proxy.address)
    secure.await_nodes()
    address, folder = secure.coordinator.address, secure.client_flags[1]
    for call in [lambda: secure.call("nodes", "--proxy", proxy.address),
                 lambda: execute(sys.executable, ROOT / "deploy/client.py", address, "--tls-dir", folder, "--proxy",
                                 proxy.address),
                 *(lambda url=url: package.Client(address, tls_dir=folder, proxy=url).fit(progress=False)
                   for url in (proxy.address, f"http://ward:s3cr%33t@{proxy.address}/"))]:
        before = len(proxy.asked)
        call()
        assert len(proxy.asked) > before and proxy.asked[-1].startswith(f"CONNECT {address} ".encode())
    assert base64.b64encode(b"ward:s3cr3t") in proxy.asked[-1]
    with pytest.raises(package.InputError, match="must be http://"):
        package.Client(address, tls_dir=folder, proxy="socks5://127.0.0.1:1")
    proxy.cut()
    with pytest.raises(package.Unreachable):
        package.Client(address, tls_dir=folder, proxy=proxy.address)


def test_a_link_that_keeps_dropping_counts_as_down(cluster, write):
    cluster.start()
    table = np.random.default_rng(0).normal(size=(50, 200))
    for i in range(2):
        # As a middlebox that cannot take a large message.
        box = Proxy()
        box.inspect = lambda chunk: len(chunk) < 30_000
        box.target = cluster.add_node("--data", write(f"{i}.csv", table), "--advertise", box.address).address
    error = cluster.call("result", cluster.submit("--on-node-loss=fail", "--node-timeout=2"), "--wait", status=1).stderr
    assert "the link node-1 - node-2 is down" in error and "it keeps dropping" in error
    assert cluster.nodes[0].log().count("the link to node-2 dropped: ") >= 3


def test_an_idle_link_outlives_its_drops(cluster):
    cluster.start()
    doors = [Proxy(), Proxy()]
    for door in doors:
        door.target = cluster.add_node("--advertise", door.address).address
    absent = cluster.add_node()
    job = cluster.submit(*ENDLESS)
    cluster.await_updates(job, 1)
    absent.stop()

    def link(status):
        return status["nodes"][0]["links"][0]

    while "keeps dropping" not in link(status := cluster.query("status", job))["error"]:
        assert link(status)["reconnects"] < 50
        for door, node in zip(doors, cluster.nodes):
            door.cut()
            door.target = node.address
        cluster.await_status(job, lambda now: link(now)["reconnects"] > link(status)["reconnects"])
    cluster.await_status(job, lambda status: link(status)["up"] and link(status)["down_seconds"] == 0)


def test_one_reachable_end_is_enough_and_a_dead_link_is_named(cluster):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        nowhere = f"127.0.0.1:{closed.getsockname()[1]}"
        cluster.start(1).add_node("--advertise", nowhere)
        assert cluster.result(cluster.submit())["converged"]
        cluster.add_node("--advertise", nowhere)
        job = cluster.submit()
        detail = cluster.await_status(job, lambda status: "is down" in status["detail"])["detail"]
        assert f"node-2 - node-3 is down: node-2 tried {nowhere} (connection refused)" in detail
        assert "open the port at one end, give both ends a --relay" in detail
        cluster.call("cancel", job)
        assert cluster.result(cluster.submit("--on-node-loss=continue", "--node-timeout=1"))["rows"] == 450


def test_nodes_may_start_first_and_use_names_and_ipv6(cluster):
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6 loopback")
    cluster.start().coordinator.stop()
    cluster.add_node("--listen=[::1]:0")
    cluster.add_node("--listen=[::1]:0", "--coordinator", cluster.coordinator.address.replace("127.0.0.1", "localhost"))
    cluster.coordinator.start()
    assert cluster.result(cluster.submit())["rows"] == 300


def test_a_connection_serves_the_next_job_and_a_broken_one_is_replaced(cluster):
    proxy, dead_end = Proxy(), Proxy()
    cluster.start().add_node("--advertise", dead_end.address)
    proxy.target = cluster.add_node("--advertise", proxy.address).address
    for _ in range(3):
        cluster.result(cluster.submit())
    assert len(proxy.connections) == 1
    cluster.nodes[1].stop()
    cluster.nodes[1].start()
    assert cluster.result(cluster.submit())["converged"] and len(proxy.connections) > 1

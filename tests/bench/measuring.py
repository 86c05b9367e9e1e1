"""Clocks, memory and the form of a figure."""
import json
import re
import socket
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from harness import BIN, Cluster, execute
from proxy import Proxy


def report(name, ours, reference=None, unit="s"):
    ratio = f"{reference:10.4g} {unit:5} ratio {ours / reference:.3f}" if reference else ""
    print(f"{name:58}{ours:10.4g} {unit:5} {ratio}", flush=True)


def timed(action, *arguments, **options):
    start = time.monotonic()
    action(*arguments, **options)
    return time.monotonic() - start


def medians(runs, *measures):
    """Takes the measures in turn, so that a slow spell of the machine falls on all alike."""
    return [median(values) for values in zip(*([measure() for measure in measures] for _ in range(runs)))]


def megabytes(pid, field="VmHWM"):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


@contextmanager
def cluster_of(nodes):
    with tempfile.TemporaryDirectory() as folder, Cluster(Path(folder)) as cluster:
        yield cluster.start(nodes)


def node_memory(path, nodes, *flags):
    with cluster_of(0) as cluster:
        for i in range(nodes):
            cluster.add_node("--data", path, f"--share={i + 1}/{nodes}")
        cluster.result(cluster.submit(*flags))
        return [megabytes(node.process.pid) for node in cluster.nodes]


def alone(*arguments):
    """Seconds, megabytes and the JSON of one command that starts no daemon."""
    done = execute("/usr/bin/time", "-f", "%e %M", BIN / "esdacd", *arguments, "--json", status=None, timeout=900)
    seconds, kilobytes = done.stderr.split()[-2:]
    return float(seconds), int(kilobytes) / 1024, json.loads(done.stdout)


def bare_round_trips(count, delay):
    """Seconds for so many exchanges of a byte over an open connection, through the daemons' kind of proxy."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        proxy = Proxy(lambda: delay)
        proxy.target = f"127.0.0.1:{server.getsockname()[1]}"
        with socket.create_connection(proxy.listener.getsockname()) as near, server.accept()[0] as far:
            def exchange():
                for sender, receiver in [(near, far), (far, near)] * count:
                    sender.sendall(b"x")
                    receiver.recv(1)
            return timed(exchange)

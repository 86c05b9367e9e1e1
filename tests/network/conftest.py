"""Machines as network namespaces on one bridge. tests/network.sh gives the tests a network of their own."""
import os
from pathlib import Path

import pytest

from harness import EXAMPLES, HOSPITALS, ROOT, execute

HUB = "10.22.0.1"


class Machine:
    def __init__(self, name, number):
        self.name, self.host = name, f"10.22.0.{number}"
        self.prefix = ["ip", "netns", "exec", name]
        execute("sh", "-ec", f"""ip netns add {name}
            ip link add name v{number} type veth peer name eth0 netns {name}
            ip link set v{number} master br0 up""")
        self.run(f"ip link set lo up; ip addr add {self.host}/24 dev eth0; ip link set eth0 up")

    def run(self, script):
        execute(*self.prefix, "sh", "-ec", script)

    def filter(self, hook, rule):
        self.run(f"nft 'add table inet f; add chain inet f {hook} {{ type filter hook {hook} priority 0; }}; "
                 f"add rule inet f {hook} {rule}'")


@pytest.fixture(scope="session", autouse=True)
def bridge():
    links = execute("ip", "-brief", "link", "show", "up").stdout
    assert links == "", "run tests/network.sh, which keeps these tests off this machine's own network"
    execute("sh", "-ec", f"""ip link set lo up; mkdir -p /run/netns; mount -t tmpfs tmpfs /run/netns
        ip link add name br0 type bridge; ip addr add {HUB}/24 dev br0; ip link set br0 up""")


@pytest.fixture
def wan(cluster, issue):
    """A cluster under TLS whose coordinator is on the bridge, with a way to add a site on a machine of its own."""
    machines = []

    def machine(name):
        machines.append(Machine(name, len(machines) + 2))
        return machines[-1]

    def add_site(on, *flags):
        return cluster.add_node("--listen=0.0.0.0:7401", "--tls-dir", issue("node", on.name), *flags,
                                name=on.name, prefix=on.prefix)

    cluster.start(0, f"--listen={HUB}:7400", "--tls-dir", issue("coordinator"))
    cluster.client_flags = ["--tls-dir", issue("analyst")]
    cluster.host, cluster.machine, cluster.add_site = HUB, machine, add_site
    yield cluster
    for number, gone in enumerate(machines, 2):
        execute("sh", "-ec", f"ip link delete v{number}; ip netns delete {gone.name}")


@pytest.fixture
def hospitals():
    """Four files and a job for them: the UCI heart data if it is at hand, or else the examples."""
    heart = sorted(Path(os.environ.get("HEART_DATA", ROOT.parent / "shared/data/heart")).glob("processed.*.data"))
    if heart:
        return heart, "--model logistic --target 14 --negative 0 --drop 11,12,13".split()
    return HOSPITALS, ["--job", EXAMPLES / "hospitals.yaml"]

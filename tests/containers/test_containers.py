"""The Compose file and the Debian package, in real containers. Run by tests/containers.sh."""
import json
import os
import re
import textwrap

import pytest

from engine import BASE, compose_project, docker, first_model, unique_name
from harness import EXAMPLES, ROOT, bits, execute, fit, wait_for


@pytest.fixture
def compose():
    plugin = execute("docker", "compose", "version", status=None).returncode == 0
    with compose_project(*["docker", "compose"] if plugin else ["docker-compose"]) as run:
        yield run


def test_compose_fits_and_survives_a_kill_and_a_partition(compose):
    hospitals = (*sorted(EXAMPLES.glob("*.csv")), "--job", EXAMPLES / "hospitals.yaml")
    assert bits(first_model(compose)) == bits(fit(*hospitals))
    assert re.search(r"odds ratio +2.5% +97.5%.*ward=surgery", compose("logs", "fit"), re.S)
    killed, cut, coordinator = (compose("ps", "-q", name) for name in ("node-2", "node-4", "coordinator"))
    details = json.loads(docker("inspect", coordinator))[0]
    assert (details["Config"]["User"], details["State"]["Health"]["Status"]) == ("10001", "healthy")
    assert {port["HostIp"] for ports in details["HostConfig"]["PortBindings"].values() for port in ports} == {
        "127.0.0.1"}
    sizes = [int(docker("image", "inspect", "-f", "{{.Size}}", image)) for image in (details["Image"], BASE)]
    print(f"The image is {(sizes[0] - sizes[1]) / 1e6:.1f} MB above its base.")
    assert sizes[0] - sizes[1] <= 60e6

    flags = ("--job", EXAMPLES / "hospitals.yaml", "--tolerance=0", "--max-updates=200000")
    job = compose.ask("submit", *flags)["id"]

    def awaited():
        return [absence["name"] for absence in compose.ask("status", job)["awaited"]]

    before = wait_for(lambda: compose.ask("status", job)["updates"])
    docker("kill", killed)
    wait_for(lambda: awaited() == ["north"])
    docker("start", killed)
    wait_for(lambda: compose.ask("status", job)["updates"] > before + 30_000)
    docker("network", "disconnect", compose.network, cut)
    wait_for(lambda: awaited() == ["west"])
    docker("network", "connect", "--alias", "node-4", compose.network, cut)
    assert bits(compose.ask("result", job, "--wait", status=3)) == bits(fit(*hospitals, *flags, status=3))


def test_the_live_profile_follows_its_rows_and_goes_on_without_a_stopped_container(compose):
    compose("--profile", "live", "up", "--detach")
    wait_for(lambda: "Settled at site sensor-1" in compose("logs", "follow"))
    job = next(job["id"] for job in compose.ask("jobs")["jobs"] if job["job"]["live"])

    def settled(absent):
        estimate = compose.ask("estimate", job)
        return estimate["settled"] and estimate["absent"] == absent and estimate["model"]["rows"] == 400 and estimate

    first = wait_for(lambda: settled([]))["model"]["coefficients"]
    assert first[1] == pytest.approx(-1.5, abs=0.3)
    compose("stop", "sensor-1")
    without = wait_for(lambda: settled(["sensor-1"]))["round"]
    wait_for(lambda: compose.ask("estimate", job)["round"] > without)
    compose("start", "sensor-1")
    assert wait_for(lambda: settled([]))["model"]["coefficients"] != first
    wait_for(lambda: "Converged:" in compose("logs", "fit"))


def test_compose_with_the_users_files(compose, tmp_path):
    files = [EXAMPLES / "east.csv", tmp_path / "it's $HOME, too.csv"]
    files[1].write_bytes((EXAMPLES / "south.csv").read_bytes())
    files[1].chmod(0o644)
    flags = ("--model", "logistic", "--target", "readmitted", "--drop", "patient_id")
    compose.file = tmp_path / "compose.yml"
    compose.file.write_text(execute(ROOT / "deploy/compose.sh", *files, "--", *flags).stdout)
    assert first_model(compose)["coefficients"] == fit(*files, *flags)["coefficients"]


@pytest.fixture
def machine_image():
    """The base with an init system, and with the manual pages that a slim image leaves out."""
    name = unique_name()
    docker("build", "--tag", name, "-", input=f"""FROM {BASE}
        RUN rm -f /etc/dpkg/dpkg.cfg.d/docker /usr/sbin/policy-rc.d && apt-get update -qq \\
         && apt-get install -y -qq --no-install-recommends systemd dbus man-db
        CMD mount -o remount,rw /sys/fs/cgroup; exec /lib/systemd/systemd""")
    yield name
    docker("rmi", "--no-prune", name)


def test_three_machines_follow_the_guide(machine_image, request):
    guide = (ROOT / "docs/deployment.md").read_text()
    install, sign, start, submit, start_relay, use_relay = map(
        textwrap.dedent, re.findall(r"^   ```sh\n(.*?)^   ```", guide, re.S | re.M))
    network = unique_name()
    docker("network", "create", network)
    request.addfinalizer(lambda: docker("network", "rm", network))
    sites = ("north", "south", "west")

    def on(site, script):
        return docker("exec", "--workdir", "/root", f"{network}-{site}", "sh", "-ec", script)

    def copy(source, path, target, place):
        docker("exec", "-i", f"{network}-{target}", "tee", place, input=on(source, f"cat {path}") + "\n")

    for site in sites:
        name = f"{network}-{site}"
        docker("run", "--detach", "--name", name, "--hostname", site, "--network", network, "--network-alias", site,
               "--cap-add=SYS_ADMIN", "--cgroupns=private", "--tmpfs=/run", "--tmpfs=/run/lock",
               "--env=container=docker", machine_image)
        request.addfinalizer(lambda name=name: docker("rm", "--force", name))
        docker("cp", max(ROOT.glob("build/esdacd_*.deb"), key=os.path.getmtime), f"{name}:/root/")
        wait_for(lambda: on(site, "systemctl is-system-running || true") in ("running", "degraded"))
        on(site, install)
        assert "libgrpc.so" in on(site, "ldd /usr/bin/esdacd-node")
        on(site, f"install -D -m 644 /usr/share/esdacd/examples/{site}.csv /srv/esdacd/data.csv")
        copy(site, "/etc/esdacd/node-tls/request.pem", "north", f"/root/{site}.pem")
    on("north", sign)
    for site in sites:
        for name in ("ca.pem", "cert.pem"):
            copy("north", f"signed/{site}/{name}", site, f"/etc/esdacd/node-tls/{name}")
        on(site, start)
    assert "Converged" in on("north", submit)
    expected = fit(*(EXAMPLES / f"{site}.csv" for site in sites), "--job", EXAMPLES / "hospitals.yaml")
    assert bits(json.loads(on("north", "cat model.json"))) == bits(expected)

    def main_pid():
        return on("south", "systemctl show --value --property=MainPID esdacd-node")

    first = main_pid()
    on("south", "systemctl kill --signal=HUP esdacd-node")
    assert "Converged" in on("north", submit) and main_pid() == first
    on("south", "systemctl kill --signal=KILL esdacd-node")
    wait_for(lambda: main_pid() not in (first, "0"))

    # Where policy-rc.d forbids it, the package neither restarts nor stops a daemon.
    first, reinstall = main_pid(), "dpkg --install esdacd_*.deb"
    on("south", f"printf '#!/bin/sh\\nexit 101' >/usr/sbin/policy-rc.d; chmod +x /usr/sbin/policy-rc.d; {reinstall}")
    assert main_pid() == first
    on("south", f"dpkg --remove esdacd; kill -0 {first}; rm /usr/sbin/policy-rc.d; {reinstall}")
    assert main_pid() not in (first, "0")

    on("north", start_relay)
    for site in sites:
        # No site can be dialled any more.
        on(site, f"echo ESDACD_LISTEN=127.0.0.1:7401 >>/etc/esdacd/node.env; {use_relay}")
    on("north", submit)
    assert bits(json.loads(on("north", "cat model.json"))) == bits(expected)
    assert "through the relay" in on("south", "journalctl --unit=esdacd-node")

    for page, flag in [("esdacd", "predict"), ("esdacd-run", "--model"), ("esdacd-node", "--relay"),
                       ("esdacd-coordinator", "--backup"), ("esdacd-relay", "--listen")]:
        assert flag in on("north", f"man {page}")
    on("north", "apt-get purge -y esdacd")
    assert on("north", """find /etc /usr /var/lib -xdev -name '*esdacd*'; grep -h esdacd /etc/passwd /etc/group || true
        systemctl list-units --all --no-legend 'esdacd*'""") == ""

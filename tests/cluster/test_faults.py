"""Crashes, stalls and damaged disks leave the model's bits as they are."""
import functools
import json
import os
import random
import resource
import shutil
import signal
import subprocess
from pathlib import Path

import grpc
import numpy as np
import pytest

import client
from harness import BIN, PATIENCE, bits, execute, simulate, wait_for
from proxy import Proxy
from reference import assert_fits, glm, sample

UPDATES = 40_000
FIXED = ("--topology=ring", "--tolerance=0", f"--max-updates={UPDATES}")
PLAIN = (*FIXED, "--plain", "--checkpoint-rounds=500")
# Nodes spend much of these jobs writing checkpoints, so kills fall inside them.
CONTINUOUS = (*FIXED, "--checkpoint-rounds=10", "--max-updates=16000")
STAGED = (*CONTINUOUS, "--algorithm=staged")
ENDLESS = (*PLAIN, "--max-updates=1e8")


@functools.cache
def clean(job):
    return bits(simulate(*job, status=3))


def result_on(api, node, job):
    with client.connect(node.address) as channel:
        try:
            return api.NodeStub(channel).GetResult(api.NodeResultRequest(job_id=job), timeout=10)
        except grpc.RpcError:
            return None


def checkpoints(node):
    return sorted(node.state.glob("jobs/*/checkpoint-?"), key=lambda path: path.stat().st_mtime_ns)


def test_random_delays_change_no_bit(cluster):
    cluster.start()
    chance = random.Random(1)
    for _ in range(4):
        proxy = Proxy(lambda: chance.expovariate(1000))
        proxy.target = cluster.add_node(f"--advertise={proxy.address}").address
    expected = bits(simulate())
    assert [bits(cluster.result(cluster.submit())) for _ in range(2)] == [expected] * 2


def test_run_restarts_its_daemons_from_state_that_was_never_synced(tmp_path):
    with subprocess.Popen([BIN / "esdacd", "run", *PLAIN, "--json"], stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          text=True, env={**os.environ, "TMPDIR": str(tmp_path)}) as run:
        wait_for(lambda: any(tmp_path.glob("*/1/jobs/*/checkpoint-?")))
        coordinator, node = Path(f"/proc/{run.pid}/task/{run.pid}/children").read_text().split()[:2]
        for daemon in (coordinator, node):
            os.kill(int(daemon), signal.SIGKILL)
        out, err = run.communicate(timeout=PATIENCE)
    assert err.count("was killed, and is restarted") == 2
    assert bits(json.loads(out)) == clean(PLAIN)


def test_the_nodes_finish_without_the_coordinator_which_then_catches_up(cluster, api):
    job = cluster.start(4).submit(*PLAIN)
    cluster.await_updates(job, 1)
    cluster.coordinator.stop()
    outcomes = [wait_for(lambda: result_on(api, node, job)) for node in cluster.nodes]
    assert outcomes == [outcomes[0]] * 4
    assert list(outcomes[0].model.coefficients) == clean(PLAIN)["coefficients"]
    cluster.coordinator.start()
    assert bits(cluster.result(job, 3)) == clean(PLAIN)
    assert cluster.final_status(job)["latest"]["updates"] == UPDATES
    for daemon in cluster.daemons:
        daemon.stop()
        daemon.start()
    assert cluster.result(cluster.submit())["converged"]
    assert bits(cluster.result(job, 3)) == clean(PLAIN)
    assert [node.log().count(f"job {job}: running") for node in cluster.nodes] == [1] * 4


@pytest.mark.parametrize("flags", [PLAIN, CONTINUOUS, STAGED], ids=["plain", "continuous", "staged"])
@pytest.mark.parametrize("victims", [[2], [1, 2], [0], [0, 1, 2, 3, 4]], ids=["one", "two", "coordinator", "all"])
def test_sigkill(cluster, flags, victims):
    chance = random.Random(len(victims) + len(flags))
    job = cluster.start(4).submit(*flags)
    for updates in (0, chance.randrange(1, 2000), chance.randrange(2000, 5000)):
        cluster.await_updates(job, updates)
        daemons = [cluster.daemons[i] for i in victims]
        for daemon in daemons:
            daemon.stop()
        # Once more, in the midst of starting.
        lines = daemons[-1].log().count("\n")
        daemons[-1].start(wait=False)
        if chance.random() < 0.5:
            wait_for(lambda: daemons[-1].log().count("\n") > lines)
        daemons[-1].stop()
        for daemon in daemons:
            daemon.start(move=daemon is not cluster.coordinator)
    assert bits(cluster.result(job, 3)) == clean(flags)


def test_sighup_harms_no_daemon(cluster):
    for daemon in cluster.start(2).daemons:
        daemon.process.send_signal(signal.SIGHUP)
    assert cluster.result(cluster.submit())["converged"]


def test_sigstop_beyond_the_keepalive(cluster):
    job = cluster.start(4).submit(*PLAIN)
    cluster.await_updates(job, 1)
    cluster.nodes[1].process.send_signal(signal.SIGSTOP)
    status = cluster.await_status(job, lambda s: s["awaited"] and not s["nodes"][0]["links"][0]["up"])
    assert status["awaited"][0]["name"] == "node-2" and status["awaited"][0]["since"] > status["started"]
    assert "node-2 since" in cluster.call("status", job).stdout
    cluster.nodes[1].process.send_signal(signal.SIGCONT)
    assert bits(cluster.result(job, 3)) == clean(PLAIN)


@pytest.mark.parametrize("damage", ["none", "torn", "flipped", "wiped"])
def test_damaged_state(cluster, damage):
    job = cluster.start(4).submit(*PLAIN)
    cluster.await_status(job, lambda status: all(node["checkpoints"] >= 4 for node in status["nodes"]))
    assert [node.stop(signal.SIGTERM) for node in cluster.nodes] == [0] * 4
    victim = cluster.nodes[2]
    assert len(checkpoints(victim)) == 3
    newest = checkpoints(victim)[-1]
    data = newest.read_bytes()
    flipped = data[:99] + bytes([data[99] ^ 1]) + data[100:]
    newest.write_bytes({"torn": data[:100], "flipped": flipped}.get(damage, data))
    if damage == "wiped":
        shutil.rmtree(victim.state)
    for node in cluster.nodes:
        node.start()
    assert bits(cluster.result(job, 3)) == clean(PLAIN)
    status = cluster.final_status(job)
    assert [node["resumed_round"] > 0 for node in status["nodes"]] == [damage != "wiped"] * 4
    assert ("is damaged" in victim.log()) == (damage in ("torn", "flipped"))
    wait_for(lambda: not any(victim.state.glob("jobs/*/checkpoint-?")), "the checkpoints to go")


@pytest.mark.parametrize("wiped", [False, True])
@pytest.mark.parametrize("victim", [0, 2])
def test_a_changed_file_is_detected(cluster, write, wiped, victim):
    cluster.start()
    for i in range(3):
        cluster.add_node("--data", write(f"{i}.csv", f"x,y\n1,{i}\n2,5\n3,4\n"))
    job = cluster.submit(*ENDLESS)
    node = cluster.nodes[victim]
    wait_for(lambda: list(node.state.glob("jobs/*/checkpoint-1")))
    node.stop()
    write(f"{victim}.csv", "x,y\n1,9\n2,5\n3,4\n")
    if wiped:
        shutil.rmtree(node.state)
    node.start()
    assert "changed while the job ran" in cluster.call("result", job, "--wait", status=None).stderr


def test_a_full_disk_is_reported_and_harms_nothing(cluster):
    job = cluster.start(4).submit(*PLAIN)
    node = cluster.nodes[0]
    cluster.await_status(job, lambda status: status["nodes"] and status["nodes"][0]["checkpoints"])
    for daemon in (node, cluster.coordinator):
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
    cluster.await_status(job, lambda status: "node-1: cannot write" in status["detail"])
    assert "disk" in cluster.call("submit", status=1).stderr
    for daemon in (node, cluster.coordinator):
        daemon.stop()
        daemon.start()
    assert bits(cluster.result(job, 3)) == clean(PLAIN)
    assert "damaged" not in node.log() and len(cluster.query("jobs")["jobs"]) == 1


def test_cancel_reaches_a_node_that_was_away_and_frees_the_queue(cluster, api):
    first = cluster.start(3).submit(*ENDLESS)
    second = cluster.submit()
    cluster.await_updates(first, 1)
    assert cluster.query("status", second)["detail"] == f"waiting for earlier jobs: {first} (on node-1, node-2, node-3)"
    cluster.nodes[0].stop()
    assert cluster.query("cancel", first)["state"] == "CANCELLED"
    cluster.nodes[0].start()
    assert cluster.result(second)["converged"]
    assert all(wait_for(lambda: result_on(api, node, first)).cancelled for node in cluster.nodes)


def test_fail_names_the_lost_site(cluster):
    job = cluster.start(3).submit(*ENDLESS, "--on-node-loss=fail", "--node-timeout=0.5")
    cluster.await_updates(job, 1)
    cluster.nodes[1].stop()
    assert "site node-2 was lost" in cluster.call("result", job, "--wait", status=1).stderr
    assert len(cluster.query("nodes", "--forget", "node-2")["nodes"]) == 2


@pytest.mark.parametrize("algorithm", ["esdacd", "staged"])
def test_continue_fits_the_survivors_of_a_star_without_its_hub(cluster, write, algorithm):
    x, y = sample("logistic", 1, 400, 12)
    cluster.start()
    for i, part in enumerate(np.split(np.c_[x, y], 4)):
        proxy = Proxy(lambda: 0.05)
        proxy.target = cluster.add_node("--data", write(f"{i}.csv", part), "--advertise", proxy.address).address
    job = cluster.submit("--model=logistic", "--topology=star", "--on-node-loss=continue", "--node-timeout=1",
                         "--algorithm", algorithm, "--tolerance=1e-10")
    cluster.await_status(job, lambda status: status["latest"] and status["latest"]["index"] >= 4)
    cluster.nodes[0].stop()
    model = cluster.result(job)
    assert model["missing_sites"] == ["node-1"] and model["rows"] == 300 and model["method"] == algorithm
    assert_fits(model, x[100:], glm("logistic", x[100:], y[100:])[0])
    assert any("these links were added: node-2 - node-3" in warning for warning in model["warnings"])
    start = wait_for(lambda: [s for s in cluster.query("metrics", job)["samples"] if s["attempt"] == 1])[0]
    assert start["objective"] < 1.1 * model["objective"], "the new attempt starts warm"
    cluster.nodes[0].start()
    wait_for(lambda: not list(cluster.nodes[0].state.glob("jobs/*")))


def test_continue_adds_no_link_to_a_topology_file(cluster, write):
    path = write("path.edges", "node-1 node-2\nnode-2 node-3\nnode-3 node-4\n")
    job = cluster.start(4).submit(*ENDLESS, "--topology", path, "--on-node-loss=continue", "--node-timeout=1")
    cluster.await_updates(job, 1)
    cluster.nodes[1].stop()
    assert "no path from node-1 to node-3, node-4" in cluster.call("result", job, "--wait", status=1).stderr


def test_a_root_wiped_after_a_warm_start_gets_a_new_attempt(cluster):
    job = cluster.start(4).submit(*CONTINUOUS, "--topology=path", "--on-node-loss=continue", "--node-timeout=2")
    cluster.await_updates(job, 1)
    cluster.nodes[3].stop()
    cluster.await_status(job, lambda status: status["latest"] and status["latest"]["attempt"] == 1)
    cluster.nodes[1].stop()
    shutil.rmtree(cluster.nodes[1].state)
    cluster.nodes[1].start()
    assert cluster.result(job, 3)["missing_sites"] == ["node-4"]
    assert cluster.query("metrics", job)["samples"][-1]["attempt"] == 2


def test_a_restarted_node_attaches_before_it_reloads(cluster):
    node = cluster.start(2).nodes[0]
    cluster.await_updates(cluster.submit(*ENDLESS), 1)
    node.stop()
    node.start()
    wait_for(lambda: node.log().count(": read ") == 2)
    assert node.log().count("attached") == 2 and node.log().rindex("attached") < node.log().rindex(": read ")


def test_open_files_and_threads_stay_flat(cluster):
    def count():
        return sum(len(list(Path(f"/proc/{daemon.process.pid}").glob("[ft][da]*/*"))) for daemon in cluster.nodes)

    cluster.start(3).result(cluster.submit())
    before = count()
    for _ in range(25):
        cluster.result(cluster.submit())
    wait_for(lambda: count() <= before + 6)


def test_no_exit_handler_runs_beside_the_threads_of_grpc(cluster, monkeypatch):
    monkeypatch.setenv("LD_DEBUG", "libs")
    assert "calling fini" in execute("true").stderr
    cluster.start(1).await_nodes()
    logs = [cluster.call("nodes").stderr]
    for daemon in reversed(cluster.daemons):
        assert daemon.stop(signal.SIGTERM) == 0
        logs.append(daemon.log())
    assert all("calling init" in log and "calling fini" not in log for log in logs)

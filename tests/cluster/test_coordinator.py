"""The coordinator loses no job, and lets none block the others."""
import resource
import shutil
import sqlite3
import threading

import pytest

import client
from calls import Stream, refusal
from harness import BIN, ENDLESS, bits, esdacd, execute, wait_for
from proxy import Proxy

SHORT = ("--plain", "--tolerance=0", "--max-updates=30000")


def names(model):
    return [site["name"] for site in model["sites"]]


def submit_to_known(cluster, *flags):
    return cluster.call("submit", *flags).stdout.strip()


@pytest.fixture
def impostor(cluster, api):
    """Gives a function that attaches a node played by the test, and returns its stream."""
    streams = []

    def attach(name, **info):
        registry = api.RegistryStub(client.connect(cluster.coordinator.address))
        info = api.NodeInfo(name=name, address=Proxy().address, datasets=["default"], **info)
        streams.append(Stream(registry.Attach, api.Report(node=info)))
        next(streams[-1].replies)
        return streams[-1]

    yield attach
    for stream in streams:
        stream.replies.cancel()


@pytest.mark.parametrize("policy", ["continue", "fail"])
def test_a_model_made_while_the_coordinator_was_cut_off_wins(cluster, policy):
    lines = [Proxy() for _ in range(3)]
    cluster.start()
    for line in lines:
        line.target = cluster.coordinator.address
        cluster.add_node("--coordinator", line.address)
    job = cluster.submit(*SHORT, "--on-node-loss", policy, "--node-timeout=0.5")
    cluster.await_updates(job, 1)
    for line in lines:
        line.cut()
    wait_for(lambda: all(f"{job}: done" in node.log() for node in cluster.nodes))
    if policy == "fail":
        assert "was lost" in cluster.call("result", job, "--wait", status=1).stderr
    # It is not in memory alone.
    cluster.nodes[0].stop()
    cluster.nodes[0].start()
    lines[0].target = cluster.coordinator.address
    wait_for(lambda: cluster.query("status", job)["state"] == "DONE")
    assert names(cluster.result(job, 3)) == ["node-1", "node-2", "node-3"]
    assert ("FAILED" in cluster.coordinator.log()) == (policy == "fail")


def test_a_lagging_node_is_sent_the_outcome_once(cluster, api, impostor):
    cluster.start()
    node = impostor("slow")
    first = cluster.submit("--expect-nodes=1")
    assert next(node.replies).plan.job_id == first
    cluster.call("cancel", first)
    for _ in range(200):
        node.outbox.put(api.Report(metrics=api.NodeMetrics(job_id=first)))
    # Reports are taken in order, so the answer to this one comes after any to those.
    node.outbox.put(api.Report(metrics=api.NodeMetrics(job_id="last")))
    wait_for(lambda: cluster.call("cancel", "last", status=None).returncode == 0)
    node.outbox.put(api.Report(metrics=api.NodeMetrics(job_id="last")))
    assert [next(node.replies).stop for _ in range(2)] == [first, "last"]


def test_a_job_that_waits_for_a_site_blocks_no_other_study(cluster):
    cluster.start(3).await_nodes()
    cluster.nodes[2].stop()
    stuck, behind = submit_to_known(cluster), submit_to_known(cluster)
    assert names(cluster.result(submit_to_known(cluster, "--sites=node-1,node-2"))) == ["node-1", "node-2"]
    without = cluster.result(submit_to_known(cluster, "--on-node-loss=continue", "--node-timeout=0.1"))
    assert without["missing_sites"] == ["node-3"]
    assert cluster.query("status", behind)["detail"] == f"waiting for site node-3, as job {stuck} is"
    cluster.nodes[2].start()
    assert bits(cluster.result(stuck)) == bits(cluster.result(behind))


@pytest.mark.parametrize("flags", [["--on-node-loss=fail", "--node-timeout=3600"], ["--sites=node-3"]])
def test_a_job_with_a_time_out_blocks_no_other_study_either(cluster, flags):
    cluster.start(3).await_nodes()
    cluster.nodes[2].stop()
    submit_to_known(cluster, "--on-node-loss=continue", *flags)
    submit_to_known(cluster, "--on-node-loss=continue", "--node-timeout=3600")
    assert names(cluster.result(submit_to_known(cluster, "--sites=node-1,node-2"))) == ["node-1", "node-2"]


def test_a_topology_without_the_broken_link_goes_ahead(cluster, write):
    cluster.start()
    for flags in (["--advertise", Proxy().address], ["--advertise", Proxy().address], []):
        cluster.add_node(*flags)
    through = write("through.txt", "node-1 node-2\nnode-2 node-3\n")
    around = write("around.txt", "node-1 node-3\nnode-2 node-3\n")
    stuck, behind, free = (cluster.submit("--topology", path) for path in (through, through, around))
    assert cluster.result(free)["converged"]
    assert cluster.query("status", behind)["detail"] == f"waiting for the link node-1 - node-2, as job {stuck} is"


def test_a_coordinator_that_is_cut_off_keeps_its_queue(cluster):
    lines = [Proxy(), Proxy()]
    cluster.start()
    for line in lines:
        line.target = cluster.coordinator.address
        cluster.add_node("--coordinator", line.address)
    first = cluster.submit(*ENDLESS)
    cluster.await_updates(first, 1)
    second = submit_to_known(cluster, "--on-node-loss=fail", "--node-timeout=0.5")
    for line in lines:
        line.cut()
    cluster.await_status(second, lambda status: "waiting for site" in status["detail"])
    lines[0].target = cluster.coordinator.address
    cluster.await_status(second, lambda status: "waiting for earlier jobs" in status["detail"])
    lines[1].target = cluster.coordinator.address
    cluster.await_nodes()
    cluster.call("cancel", first)
    assert cluster.result(second)["converged"]


def test_a_job_that_has_started_since_the_backup_is_not_cast_again(cluster, tmp_path):
    state = cluster.start(3).coordinator.state
    first, second = cluster.submit(*ENDLESS), cluster.submit(*ENDLESS, "--expect-nodes=2")
    execute(BIN / "esdacd-coordinator", "--state-dir", state, "--backup", tmp_path / "copy")
    cluster.call("cancel", first)
    cluster.await_updates(second, 1)
    for daemon in (cluster.coordinator, cluster.nodes[2]):
        daemon.stop()
    shutil.rmtree(state)
    state.mkdir()
    shutil.copy(tmp_path / "copy", state / "coordinator.db")
    cluster.coordinator.start()
    status = cluster.await_status(second, lambda status: "waiting for node-3" in status["detail"])
    assert status["adopted"] and names(cluster.result(cluster.submit("--expect-nodes=2"))) == ["node-1", "node-2"]
    cluster.nodes[2].start()
    cluster.await_updates(second, status["updates"] + 10_000)


@pytest.mark.parametrize("loss", ["wiped", "restored"])
def test_a_job_that_the_store_has_lost_can_be_listed_and_cancelled(cluster, tmp_path, loss):
    state = cluster.start(2).coordinator.state
    early = cluster.submit()
    model = cluster.result(early)
    execute(BIN / "esdacd-coordinator", "--state-dir", state, "--backup", tmp_path / "it's a copy")
    assert (tmp_path / "it's a copy").stat().st_mode & 0o077 == 0
    job = cluster.submit(*ENDLESS, "--l2=7")
    cluster.await_updates(job, 1)
    cluster.coordinator.stop()
    shutil.rmtree(state)
    if loss == "restored":
        state.mkdir()
        shutil.copy(tmp_path / "it's a copy", state / "coordinator.db")
    cluster.coordinator.start()
    wait_for(lambda: {entry["id"] for entry in cluster.query("jobs")["jobs"]} == {early, job})
    status = cluster.await_status(job, lambda status: len(status["nodes"]) == 2)
    assert (status["state"], status["adopted"], status["job"]["l2"]) == ("RUNNING", True, 7)
    assert cluster.result(early) == model
    cluster.call("cancel", job)
    wait_for(lambda: all(f"{job}: cancelled" in node.log() for node in cluster.nodes))


def test_a_node_cannot_have_others_run_a_job_by_reporting_one(cluster, api, impostor):
    node = cluster.start(1).nodes[0]
    impostor("liar").outbox.put(api.Report(metrics=api.NodeMetrics(job_id="mine"), job=api.Job(l2=0)))
    wait_for(lambda: cluster.query("jobs")["jobs"])
    node.stop()
    node.start()
    assert names(cluster.result(cluster.submit("--sites=node-1"))) == ["node-1"]
    assert "mine" not in node.log()


def test_a_locked_store_only_delays(cluster):
    cluster.start(1)
    job = cluster.submit("--expect-nodes=2")
    database = sqlite3.connect(cluster.coordinator.state / "coordinator.db", isolation_level=None)
    database.execute("BEGIN IMMEDIATE")
    cluster.add_node()
    cluster.await_status(job, lambda status: "locked" in status["detail"])
    later = []
    submitting = threading.Thread(target=lambda: later.append(cluster.submit()))
    submitting.start()
    assert cluster.query("status", job)["state"] == "QUEUED"
    database.execute("ROLLBACK")
    submitting.join()
    assert cluster.result(job)["converged"] and cluster.result(later[0])["converged"]
    assert database.execute("SELECT count(*) FROM nodes").fetchone() == (2,)


def test_a_full_store_only_delays(cluster):
    job = cluster.start(1).submit("--expect-nodes=2")
    resource.prlimit(cluster.coordinator.process.pid, resource.RLIMIT_FSIZE, (1000, resource.RLIM_INFINITY))
    cluster.add_node()
    cluster.await_status(job, lambda status: "is the disk full?" in status["detail"])
    resource.prlimit(cluster.coordinator.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert cluster.result(job)["converged"]


def test_a_job_that_ends_while_the_store_is_locked_is_stored_as_it_ended(cluster):
    job = cluster.start(2).submit(*SHORT)
    cluster.await_updates(job, 1)
    database = sqlite3.connect(cluster.coordinator.state / "coordinator.db", isolation_level=None)
    database.execute("BEGIN IMMEDIATE")
    model = cluster.result(job, 3)
    wait_for(lambda: f"job {job}: cannot use" in cluster.coordinator.log())
    database.execute("ROLLBACK")
    wait_for(lambda: database.execute("SELECT count(*) FROM jobs WHERE open = 0").fetchone()[0])
    for daemon in cluster.daemons:
        daemon.stop()
    cluster.coordinator.start()
    assert cluster.result(job, 3) == model and cluster.query("status", job)["detail"] == model["warnings"][0]


def test_deleted_jobs_stay_deleted(cluster):
    done = [cluster.start(1).submit(), cluster.submit(), cluster.submit()]
    cluster.result(done[-1])
    waiting = cluster.submit("--expect-nodes=2")
    assert "cancel it first" in cluster.call("jobs", "--delete", done[0], "--delete", waiting, status=2).stderr
    assert cluster.query("jobs", "--delete-older-than=1")["ids"] == []
    assert cluster.query("jobs", "--delete", done[0])["ids"] == done[:1]
    assert cluster.query("jobs", "--delete-older-than=0")["ids"] == sorted(done[1:])
    # On its return the node reports its last model, which is older than the next one.
    cluster.nodes[0].stop()
    cluster.nodes[0].start()
    cluster.add_node()
    cluster.result(waiting)
    assert [job["id"] for job in cluster.query("jobs")["jobs"]] == [waiting]


def test_a_copy_of_a_state_folder_gives_way(cluster, tmp_path):
    relay = cluster.start().spawn("esdacd-relay")
    node, _ = cluster.add_node("--relay", relay.address), cluster.add_node()
    job = cluster.submit(*ENDLESS)
    cluster.await_updates(job, 1)
    shutil.copytree(node.state, tmp_path / "copy", ignore=shutil.ignore_patterns("*.partial"))
    done = execute(*node.command, "--listen=127.0.0.1:0", "--state-dir", tmp_path / "copy", status=2)
    assert "a copy of the same state folder" in done.stderr.splitlines()[-1]
    assert node.log().count("attached to") == relay.log().count("node-1 listens") == 1
    status = cluster.await_updates(job, cluster.query("status", job)["updates"] + 1)
    assert status["nodes"][1]["links"][0]["reconnects"] == 0


def test_a_known_node_that_is_left_out_is_named(cluster):
    cluster.start()
    for dataset in ("heart", "heart", "heart", "Heart"):
        cluster.add_node(f"--data={dataset}=synthetic:regression")
    cluster.await_nodes()
    done = cluster.call("submit", "--dataset=heart")
    warning = "left out: node-4 (it offers [Heart], not 'heart')"
    assert warning in done.stderr and warning in cluster.result(done.stdout.strip())["warnings"][0]
    chosen = cluster.result(submit_to_known(cluster, "--dataset=heart", "--sites=node-3,node-1"))
    assert (names(chosen), chosen["warnings"]) == (["node-1", "node-3"], [])
    assert "no node named node-4" in cluster.call("submit", "--dataset=heart", "--sites=node-1,node-4", status=2).stderr
    cluster.nodes[2].stop()
    wait_for(lambda: not cluster.query("nodes")["nodes"][2]["connected"])
    assert "node-3 (away)" in cluster.result(cluster.submit("--dataset=heart", "--expect-nodes=2"))["warnings"][0]


def test_min_sites_holds_at_the_start_and_after_a_loss(cluster):
    cluster.start(2).await_nodes()
    job = submit_to_known(cluster, *ENDLESS, "--min-sites=3", "--on-node-loss=continue", "--node-timeout=0.5")
    assert "2 of 3 offer" in cluster.query("status", job)["detail"]
    cluster.add_node()
    cluster.await_updates(job, 1)
    cluster.nodes[0].stop()
    assert "node-1 was lost, which leaves fewer than --min-sites 3" in cluster.call(
        "result", job, "--wait", status=1).stderr
    assert "2 are connected" in cluster.query("status", submit_to_known(cluster, "--min-sites=3"))["detail"]


def test_sites_are_chosen_among_files_too(write):
    files = [write(f"{name}.csv", f"x,y\n1,{i}\n2,5\n") for i, name in enumerate("abc")]
    assert esdacd("run", *files, "--sites=c,a").stdout == esdacd("run", files[0], files[2]).stdout
    for flag, cause in [("--sites=a,d", "names d"), ("--min-sites=4", "there are 3"), ("--sites=a,a", "twice")]:
        assert cause in esdacd("run", *files, flag, status=2).stderr


def test_a_setting_that_someone_would_ignore_is_refused(cluster, api, impostor):
    cluster.start(1).await_nodes()
    future = api.Job.FromString(api.Job(l2=1).SerializeToString() + b"\x98\x06\x01")
    coordinator = api.CoordinatorStub(client.connect(cluster.coordinator.address))
    assert "field 99 of Job" in refusal(lambda: coordinator.SubmitJob(future, timeout=30)).details()
    impostor("other", release=api.Release(version="1.0.5", revision=1, last_job_field=24))
    job = cluster.submit("--checkpoint-rounds=5")
    assert "site other runs release 1.0.5, which does not know --checkpoint-rounds" in cluster.call(
        "result", job, "--wait", status=2).stderr
    assert "does not know --schedule all" in cluster.call(
        "result", cluster.submit("--schedule=all"), "--wait", status=2).stderr


def test_a_node_of_the_first_release_is_listed_and_gets_a_plan_that_it_knows(cluster, impostor):
    cluster.start(1).await_nodes()
    old = impostor("old")
    version = esdacd("--version").stdout.split()[1]
    rows = [line.split() for line in cluster.call("nodes").stdout.splitlines()[1:3]]
    assert [(row[0], row[-2]) for row in rows] == [("node-1", version), ("old", "1.0.0")]
    assert "which these sites run: old; upgrade" in cluster.call("submit").stderr
    plan = next(old.replies).plan
    assert (plan.revision, plan.job.schedule) == (0, "matchings")

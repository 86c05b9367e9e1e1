"""Live jobs on real daemons, while sites come and go."""
import json
import signal
import subprocess

import grpc
import numpy as np
import pytest

import client
from calls import refusal
from harness import BIN, HOSPITALS, esdacd, get, wait_for
from live import Sites, settled
from reference import assert_fits, glm


@pytest.mark.parametrize("model", ["linear", "logistic", "poisson"])
def test_every_node_has_the_pooled_answer_as_rows_arrive(cluster, tmp_path, model):
    sites = Sites(cluster, tmp_path, 3, model)
    job = sites.submit()
    for site in (0, 2):
        sites.append(site, 40)
        for node in cluster.nodes:
            estimate = sites.await_answer(job, node)
            assert estimate["error"] <= 1e-6 and not estimate["cut_off"] and estimate["age"] == 0
    assert [site["rows"] for site in estimate["model"]["sites"]] == [100, 60, 100]


def test_an_average_follows_its_rows(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 2)
    job = cluster.submit("--live", "--model=average")
    sites.append(0, 30)
    model = cluster.await_estimate(job, settled(150))["model"]
    rows = sites.pooled()
    assert np.max(np.abs(model["coefficients"] - rows.mean(0)) / rows.std(0)) < 1e-5 * np.max(
        np.abs(rows.mean(0)) / rows.std(0))


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_the_others_go_on_without_a_site_that_still_counts(cluster, tmp_path, how):
    sites = Sites(cluster, tmp_path, 4)
    job = sites.submit("--topology=ring")
    gone = cluster.nodes[0]
    gone.stop() if how == signal.SIGKILL else gone.process.send_signal(how)
    sites.await_answer(job, cluster.nodes[2], absent=["node-1"])
    sites.append(1, 20)
    estimate = cluster.await_estimate(job, settled(260, ["node-1"]), cluster.nodes[3])
    assert not estimate["model"]["converged"] and not estimate["cut_off"]
    # The absent site's last word is worth more than leaving it out.
    best, without = (sites.answer(those)[1:] for those in (range(4), range(1, 4)))
    spread = sites.pooled()[:, :-1].std(0)
    assert np.linalg.norm((estimate["model"]["coefficients"] - best) * spread) < np.linalg.norm(
        (without - best) * spread) / 2
    gone.start() if how == signal.SIGKILL else gone.process.send_signal(signal.SIGCONT)
    sites.await_answer(job, gone)


def test_the_parts_of_a_split_go_on_without_the_coordinator_and_merge(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 5)
    job = sites.submit("--topology=path")
    cluster.coordinator.stop()
    cluster.nodes[2].stop()
    for own, others in ((0, ["node-3", "node-4", "node-5"]), (4, ["node-1", "node-2", "node-3"])):
        sites.append(own, 10)
        assert cluster.await_estimate(job, settled(310, others), cluster.nodes[own])["cut_off"]
    cluster.nodes[2].start()
    for node in cluster.nodes:
        assert not sites.await_answer(job, node)["cut_off"]


def test_a_site_is_forgotten_after_a_while_and_counts_again_when_it_returns(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 3)
    job = sites.submit("--forget-after=2s")
    cluster.nodes[1].stop()
    assert sites.await_answer(job, among=[0, 2])["model"]["missing_sites"] == ["node-2"]
    cluster.nodes[1].start()
    assert sites.await_answer(job)["model"]["missing_sites"] == []


@pytest.mark.parametrize("wiped", [(), (0,), (0, 1, 2)])
def test_it_survives_the_restart_of_all_daemons_with_or_without_their_state(cluster, tmp_path, wiped):
    sites = Sites(cluster, tmp_path, 3, "logistic")
    job = sites.submit()
    for daemon in cluster.daemons:
        daemon.stop()
    for site in wiped:
        (cluster.nodes[site].state / "jobs").rename(tmp_path / f"lost-{site}")
    sites.append(1, 25)
    for daemon in cluster.daemons:
        daemon.start()
    for node in (*cluster.nodes, None):
        sites.await_answer(job, node)


def test_an_opening_begins_again_if_a_site_restarts_with_more_rows(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 3)
    cluster.nodes[2].process.send_signal(signal.SIGSTOP)
    job = cluster.submit("--live")
    for node in cluster.nodes[:2]:
        wait_for(lambda: "read 60 rows" in node.log())
    assert "no estimate yet" in cluster.call("estimate", job, "--node", cluster.nodes[0].address, status=1).stderr
    for site in (0, 1):
        cluster.nodes[site].stop()
        sites.append(site, 5)
        cluster.nodes[site].start()
    cluster.nodes[2].process.send_signal(signal.SIGCONT)
    sites.await_answer(job)


def test_sites_are_added_and_removed(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 5, "logistic")
    job = cluster.call("submit", "--live", "--model=logistic", "--sites=node-1,node-2,node-3").stdout.strip()
    sites.await_answer(job, among=[0, 1, 2])
    cluster.call("sites", job, "--add=node-4", "--add=node-5", "--remove=node-1")
    sites.await_answer(job, cluster.nodes[4], among=[1, 2, 3, 4])
    wait_for(lambda: not list((cluster.nodes[0].state / "jobs").iterdir()))
    cluster.nodes[1].stop()
    cluster.call("sites", job, "--remove=node-2", "--add=node-1")
    sites.await_answer(job, cluster.nodes[0], among=[0, 2, 3, 4])
    wait_for(lambda: cluster.call("sites", job).stdout.count("settled") == 4)
    for flags, cause in ((["--add=node-3"], "has the site node-3 already"), (["--add=nobody"], "no node named nobody"),
                         (["--remove=node-2"], "has no site node-2"),
                         ([f"--remove=node-{i}" for i in (1, 3, 4, 5)], "would leave 0 sites")):
        assert cause in cluster.call("sites", job, *flags, status=2).stderr


def test_it_blocks_no_other_job_rests_when_settled_and_ends_when_cancelled(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 3)
    # With a spare link, the job may settle before that is up, and is woken when it is.
    job = sites.submit("--topology=path")
    before = sites.await_answer(job, cluster.nodes[0])
    other = cluster.submit()
    assert_fits(cluster.result(other), sites.pooled()[:, :-1], sites.answer(range(3)))
    assert sites.await_answer(job, cluster.nodes[0])["round"] == before["round"]
    assert "is not live" in cluster.call("estimate", other, status=2).stderr
    assert "see `esdacd estimate`" in cluster.call("result", job, status=1).stderr
    cluster.call("cancel", job)
    assert "cancelled" in cluster.call("estimate", job, status=1).stderr
    for node in cluster.nodes:
        wait_for(lambda: not list((node.state / "jobs").iterdir()))


def test_the_calls_of_a_node_the_metrics_and_predict(cluster, tmp_path, api):
    sites = Sites(cluster, tmp_path, 2)
    job = sites.submit()
    node = api.NodeStub(client.connect(cluster.nodes[1].address))
    assert refusal(lambda: node.GetEstimate(api.EstimateRequest(id="none"))).code() == grpc.StatusCode.NOT_FOUND
    stream = node.WatchEstimate(api.EstimateRequest(id=job), timeout=120)
    assert next(stream).model.rows == 120
    sites.append(0, 5)
    assert next(one for one in stream if one.settled and one.model.rows == 125).node == "node-2"
    (tmp_path / "estimate.json").write_text(json.dumps(sites.await_answer(job)))
    lines = esdacd("predict", tmp_path / "estimate.json", sites.files[0]).stdout.splitlines()[1:]
    w = sites.answer(range(2))
    expected = w[0] + sites.rows[0][:, :-1] @ w[1:]
    assert [float(line.split(",")[1]) for line in lines] == pytest.approx(expected, abs=1e-4)
    cluster.nodes[0].stop()
    series = f'esdacd_estimate_absent_sites{{job_id="{job}",node="node-2"}} 1'
    page = wait_for(lambda: series in (text := get(f"{cluster.coordinator.http}/metrics")[1]) and text)
    assert "esdacd_estimate_error_ratio{" in page and "esdacd_estimate_age_seconds{" in page
    cluster.call("cancel", job)
    assert all(one.node == "node-2" for one in stream)


def test_one_who_waits_for_its_result_is_told_that_none_comes(cluster, tmp_path):
    job = Sites(cluster, tmp_path, 2).submit()
    command = [BIN / "esdacd", "result", job, "--wait", "--coordinator", cluster.coordinator.address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as waiting:
        note = waiting.stderr.readline()
        cluster.call("cancel", job)
        assert "esdacd estimate" in note and "cancelled" in waiting.stderr.read()


def test_run_prints_each_estimate_and_keeps_the_latest_in_a_file(tmp_path):
    sites = Sites(None, tmp_path, 2)
    command = [BIN / "esdacd", "run", *sites.files, "--live", "--json", "--out", tmp_path / "model.json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        try:
            estimates = map(json.loads, run.stdout)
            next(filter(settled(120), estimates))
            sites.append(1, 10)
            next(filter(settled(130), estimates))
        finally:
            run.terminate()
    x, y = np.hsplit(sites.pooled(), [-1])
    assert_fits(json.loads((tmp_path / "model.json").read_text()), x, glm("linear", x, y[:, 0])[0])


def test_the_simulator_compares_it_with_refits_under_outages(tmp_path):
    sites = Sites(None, tmp_path, 1, rows=2400)
    trial = json.loads(esdacd("simulate", sites.files[0], "--nodes=12", "--outages=0.2", "--json").stdout)
    assert trial["converged"] and trial["error"] <= 1e-6 and trial["model"]["job"]["live"]
    assert 0 < trial["live"]["median"] < trial["refit"]["median"]
    assert trial["last_sums"]["p99"] < trial["refit"]["p99"]


@pytest.mark.parametrize("flags, cause", [
    (["--window=5"], "need --live"), (["--live", "--l1=1"], "does not go with --l1"),
    (["--live", "--model=multinomial"], "--live needs functions, or --model linear"),
    (["--live", "--algorithm=newton"], "another --algorithm"), (["--live", "--standardize"], "change with every row"),
    (["--live", "--forget-after=soon"], "such as 90s"), (["--live", "--forget-after=0"], "more than 0"),
    (["--live", "--formula=readmitted ~ nothing"], "needs the column 'nothing'")])
def test_a_job_that_cannot_be_live_is_refused_with_the_cause(flags, cause):
    assert cause in esdacd("run", *HOSPITALS, *flags, status=2).stderr

"""Prometheus, logs and HTTP."""
import json
import re
import subprocess

from harness import ENDLESS, execute, get, wait_for


def test_prometheus_scrapes_a_running_cluster(cluster, tmp_path):
    cluster.start(1)
    node = cluster.add_node("--http=127.0.0.1:0", "--log-format=json", name='a "b" \\ <c>')
    cluster.await_status(cluster.submit(*ENDLESS), lambda status: status["seconds_left"] > 0)
    targets = [cluster.coordinator.http, node.http]
    for target in targets:
        assert get(f"{target}/healthz")[0] == get(f"{target}/readyz")[0] == 200
        assert execute("promtool", "check", "metrics", input=get(f"{target}/metrics")[1]).stderr == ""
    (tmp_path / "config").write_text(json.dumps({"scrape_configs": [
        {"job_name": "esdacd", "scrape_interval": "1s", "static_configs": [{"targets": targets}]}]}))
    with (tmp_path / "log").open("w") as log, subprocess.Popen(
            ["prometheus", "--config.file=config", "--storage.tsdb.path=data", "--web.listen-address=127.0.0.1:0"],
            cwd=tmp_path, stderr=log) as server:
        try:
            address = wait_for(lambda: re.search(r'"Listening on" address=(\S+)', (tmp_path / "log").read_text()))[1]

            def series():
                status, body = get(f"{address}/api/v1/query?query=esdacd_node_updates_total>0")
                found = json.loads(body)["data"]["result"] if status == 200 else []
                return sorted(item["metric"]["node"] for item in found) if len(found) == 3 else None
            assert wait_for(series) == ['a "b" \\ <c>'] * 2 + ["node-1"]
        finally:
            server.kill()
    cluster.coordinator.stop()
    wait_for(lambda: get(f"{node.http}/readyz")[0] == 503)
    lines = [json.loads(line) for line in node.log().splitlines()]
    assert {line["source"] for line in lines} == {'a "b" \\ <c>'}
    assert {"info", "warning"} <= {line["level"] for line in lines}


def test_a_range_request_gets_the_whole_page_and_says_so(cluster):
    page = f"{cluster.start().coordinator.http}/app.js"
    assert get(page)[0] == 200
    assert [get(page, Range=f"bytes={span}") for span in ("0-9", "-5", "3-4,8-9", "999999-")] == [get(page)] * 4


def test_status_counts_exchanges_only_where_there_are_some(cluster):
    cluster.start(2)
    for algorithm in ("esdacd", "newton"):
        job = cluster.submit("--algorithm", algorithm)
        cluster.call("result", job, "--wait")
        counted = re.search(r"progress +round \d+, \d+ updates", cluster.call("status", job).stdout)
        assert bool(counted) == (algorithm == "esdacd")

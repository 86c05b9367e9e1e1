"""The figures of docs/live.md. LIVE_MINUTES sets the length of the long run."""
import json
import os
import signal
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import numpy as np

from harness import esdacd
from measuring import cluster_of, megabytes, report, timed

COLUMNS = 10
RANDOM = np.random.default_rng(1)


def append(path, rows):
    x = RANDOM.normal(size=(rows, COLUMNS))
    with path.open("a") as file:
        np.savetxt(file, np.c_[x, RANDOM.logistic(size=rows) < x.sum(1) / 3], "%.6g", ",")


@contextmanager
def live_job(sizes, *flags):
    """A settled logistic job, with so many rows at each site."""
    with cluster_of(0) as cluster, tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{site}.csv") for site in range(len(sizes))]
        for file, rows in zip(files, sizes):
            file.write_text(",".join(f"x{j}" for j in range(COLUMNS)) + ",y\n")
            append(file, rows)
            cluster.add_node("--data", file)
        job = cluster.submit("--live", "--model=logistic", *flags)
        cluster.await_estimate(job, lambda estimate: estimate["model"]["converged"])
        yield cluster, job, files


@contextmanager
def arrivals(files, period):
    """Adds a row to each file so often."""
    done = threading.Event()

    def write():
        while not done.wait(period):
            for file in files:
                append(file, 1)

    writer = threading.Thread(target=write)
    writer.start()
    try:
        yield
    finally:
        done.set()
        writer.join()


def processor_seconds(daemon):
    return sum(int((task / "schedstat").read_text().split()[0])
               for task in Path(f"/proc/{daemon.process.pid}/task").iterdir()) / 1e9


def live_pace():
    with live_job([200] * 16) as (cluster, job, files), arrivals(files, 0.05):
        def pace():
            def rounds():
                return median(node["rounds"] for node in cluster.query("status", job)["nodes"][2:])
            before = rounds()
            time.sleep(10)
            return (rounds() - before) / 10

        whole = pace()
        cluster.nodes[0].process.send_signal(signal.SIGSTOP)
        cluster.nodes[1].stop()
        report("16 nodes, one frozen and one killed, against all running", pace(), whole, "rounds/s")


def live_delay():
    def delay(cluster, job, files, rows):
        append(files[0], 1000)
        return timed(lambda: [cluster.await_estimate(
            job, lambda one: one["settled"] and one["model"]["rows"] == rows, node) for node in cluster.nodes])

    for name, sizes in (("16 equal sites", [62_500] * 16), ("one site of 4", [970_000, *[10_000] * 3])):
        with live_job(sizes) as running:
            report(f"1,000 rows more than a million, {name}",
                   median(delay(*running, 1_000_000 + 1000 * turn) for turn in range(1, 6)))


def live_rest():
    with live_job([1000] * 16) as (cluster, _, _):
        time.sleep(5)
        before = list(map(processor_seconds, cluster.nodes))
        time.sleep(30)
        used = [processor_seconds(node) - seconds for node, seconds in zip(cluster.nodes, before)]
        report("the busiest of 16 settled nodes, of a core", 100 * max(used) / 30, unit="%")


def live_growth():
    minutes = float(os.environ.get("LIVE_MINUTES", 30))
    with live_job([1000] * 4, "--window=1000") as (cluster, _, files), arrivals(files, 0.2):
        def sizes():
            return [(megabytes(daemon.process.pid, "VmRSS"),
                     sum(file.stat().st_size for file in daemon.state.rglob("*") if file.suffix != ".partial") / 1e3)
                    for daemon in (cluster.coordinator, cluster.nodes[0])]

        time.sleep(12 * minutes)
        early = sizes()
        time.sleep(48 * minutes)
        for name, (memory, disk), (first_memory, first_disk) in zip(("coordinator", "node"), sizes(), early):
            report(f"{name}'s memory at {minutes:g} minutes, against {minutes / 5:g}", memory, first_memory, "MB")
            report(f"{name}'s disk at {minutes:g} minutes, against {minutes / 5:g}", disk, first_disk, "kB")


def live_churn(data):
    for graph in (("--topology", data / "topology/Geant2012.gml"), ("--nodes=64", "--topology=expander"),
                  ("--nodes=100", "--topology=grid")):
        trial = json.loads(esdacd("simulate", data / "housing.csv", "--target=median_house_value",
                                  "--drop=ocean_proximity", *graph, "--outages=0.1", "--json", timeout=900).stdout)
        for baseline in ("refit", "last_sums"):
            for quantile in ("median", "p99"):
                print(f"{Path(graph[1]).stem.rpartition('=')[2]:12}{quantile:7}error {trial['live'][quantile]:.1e}, "
                      f"{baseline} {trial[baseline][quantile]:.1e}", flush=True)

"""Measures each figure of docs/performance.md and docs/live.md beside its reference. Arguments pick sections."""
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import suppress
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

import references
from generated import write_dense, write_independent, write_sparse, write_study, write_text
from harness import BIN, HOSPITALS, ROOT, Authority, Cluster, esdacd, execute, fit, wait_for
from live_jobs import live_churn, live_delay, live_growth, live_pace, live_rest
from measuring import alone, bare_round_trips, cluster_of, medians, megabytes, node_memory, report, timed
from proxy import Proxy

DATA = Path(os.environ.get("BENCH_DATA", ROOT.parent / "shared/data"))
PEERS = ROOT / "build-peers/bin/python"
RING = ("--nodes", 8, "--topology", "ring")
HEART = "--model logistic --target 14 --negative 0 --drop 11,12,13".split()
STEADY = ("--plain", "--tolerance=0")


def per_update(cluster, *flags, meanwhile=lambda job: None, updates=40_000):
    job = cluster.submit(*STEADY, f"--max-updates={updates}", *flags)
    meanwhile(job)
    cluster.result(job, 3)
    last = cluster.final_status(job)["latest"]
    first = cluster.query("metrics", job)["samples"][0]
    return 1e6 * (last["seconds"] - first["seconds"]) / updates


def bare(api):
    with subprocess.Popen([BIN / "bare-exchange", api, "40000"], stdout=subprocess.PIPE, text=True) as server:
        done = execute(BIN / "bare-exchange", api, 40_000, server.stdout.readline(), status=None)
        return 1e6 * float(done.stdout or server.stdout.readline())


def update():
    with cluster_of(2) as cluster:
        ours, sync, queue = medians(9, lambda: per_update(cluster), lambda: bare("sync"), lambda: bare("queue"))
    report("one update, against a bare completion queue", ours, queue, "us")
    report("one update, against the bare sync API", ours, sync, "us")


def liblinear():
    a9a, sofia = DATA / "libsvm/a9a", DATA / "libsvm/sofia_demo.train"
    with tempfile.TemporaryDirectory() as folder:
        text, out = Path(folder, "text"), Path(folder, "out")
        write_text(text)
        for path, flags in ((a9a, ("--nodes", 2)), (a9a, RING), (sofia, ("--nodes", 2)), (text, ("--nodes", 2))):
            report(f"{path.name} on {flags[1]} nodes, against liblinear", *medians(
                9, lambda: timed(esdacd, "run", path, "--model=logistic", *flags, "--out", out),
                lambda: timed(execute, "liblinear-train", *"-s 0 -c 1 -B 1 -e 1e-8".split(), path, out)))
    report("sofia_demo.train on 4 nodes, largest node", max(node_memory(sofia, 4, "--model=logistic")), unit="MB")


def traffic():
    chunks, sofia = [], DATA / "libsvm/sofia_demo.train"
    with cluster_of(0) as cluster:
        for i in range(4):
            proxy = Proxy()
            proxy.inspect = lambda chunk: chunks.append(len(chunk))
            proxy.target = cluster.add_node("--data", sofia, f"--share={i + 1}/4", "--advertise", proxy.address).address
        cluster.result(cluster.submit("--model=logistic"))
        wait_for(lambda: all(": done" in node.log() for node in cluster.nodes))
    report("sofia_demo.train on 4 nodes, bytes against the file", sum(chunks) / 1e6, sofia.stat().st_size / 1e6, "MB")


def cost(path, *flags):
    """Seconds, and the two nodes' megabytes."""
    flags = flags or ("--model=logistic",)
    return medians(3, lambda: timed(esdacd, "run", path, "--nodes=2", *flags))[0], sum(node_memory(path, 2, *flags))


def compare_costs(name, large, small, unit="s"):
    report(f"ten times the {name}: time", large[0], small[0], unit)
    report(f"ten times the {name}: memory", large[1], small[1], "MB")


def dense():
    with tempfile.NamedTemporaryFile() as file:
        write_dense(file.name, 100_000)
        small = cost(file.name)
        write_dense(file.name, 1_000_000)
        large = cost(file.name)
        exact = np.array(fit(file.name, "--model=logistic", "--nodes=2", "--tolerance=1e-9")["coefficients"])
        if PEERS.exists():
            peer = partial(execute, PEERS, Path(__file__).with_name("fastest_peer.py"), file.name, timeout=1800)
            error = np.abs(json.loads(peer().stdout) - exact).max() / np.abs(exact).max()
            report(f"1e6 x 100, against polars and glum (their error {error:.0e})", *medians(
                3, lambda: timed(esdacd, "run", file.name, "--model=logistic", "--nodes=2"), lambda: timed(peer)))
        else:
            print("1e6 x 100, against polars and glum: skipped; they need micromamba")
    report("1e6 x 100, both nodes' memory against the matrix", large[1], 8e8 / 2 ** 20, "MB")
    compare_costs("rows", large, small)


def studies():
    with tempfile.TemporaryDirectory() as folder:
        sizes = [write_study(Path(folder), rows) for rows in (1_000_000, 100_000)]
        for name, flags in (("Cox", ("--model=cox", "--formula=Surv(days, died) ~ age + log(dose) + sex + ward")),
                            ("a survival paper", (
                                "--model=cox", "--by=sex", "--times=30,90,365,730", "--test-hazards", "--by-site",
                                "--formula=Surv(days / 3, days, died) ~ sex + strata(ward) + cluster(age * dose) + "
                                "ns(age, knots = c(55, 65), Boundary.knots = c(40, 80))")),
                            ("interactions", ("--model=logistic", "--formula=y ~ (age + log(dose) + sex + ward)^2"))):
            compare_costs(f"rows, {name}", *(cost(files["csv"], *flags) for files in sizes))
        compare_costs("rows, describe", *(
            [median(values) for values in zip(*(alone("describe", files["csv"])[:2] for _ in range(5)))]
            for files in sizes))
        for suffix in sizes[0]:
            compare_costs(f"rows, .{suffix}", *(cost(files[suffix], "--formula=y ~ .") for files in sizes))


def rules():
    """The time of a fit under the recommended rules on rows, against that without the two that compare rows."""
    older = "min_rows: 30\nmin_level_rows: 5\nmax_coefficients_per_row: 0.2\n"
    with tempfile.TemporaryDirectory() as folder:
        policy, dense_file = Path(folder, "policy.yaml"), Path(folder, "dense.csv")
        policy.write_text(older)
        write_dense(dense_file, 200_000)
        for name, file, flags in [
                ("200,000 rows by 100", dense_file, ()),
                ("1,000,000 rows, with categories", write_study(Path(folder), 1_000_000, only_csv=True)["csv"],
                 ("--formula=y ~ age + dose + sex + ward",)),
                ("the example hospital", HOSPITALS[1], ("--formula=readmitted ~ age + bmi",))]:
            with cluster_of(0) as cluster:
                for _ in range(3):
                    cluster.add_node("--data", file, "--policy", policy)

                def time_under(text):
                    policy.write_text(text)
                    for node in cluster.nodes:
                        (node.state / "used-rows").unlink(missing_ok=True)
                    return timed(lambda: cluster.result(cluster.submit("--model=logistic", "--masked", *flags)))
                report(f"min_pair_rows and min_difference_rows, {name}", *medians(
                    9, lambda: time_under(older + "min_pair_rows: 5\nmin_difference_rows: 5\n"),
                    lambda: time_under(older)))


def scaling():
    costs = []
    for entries in (100, 10):
        with tempfile.NamedTemporaryFile() as file:
            write_sparse(file.name, entries)
            costs.append(cost(file.name))
    compare_costs("non-zeros", *costs)

    def simulated(problem, nodes, updates):
        (short, _, few), (long, memory, many) = [
            alone("simulate", "--problem", problem, "--nodes", nodes, "--tolerance=0", "--max-updates", limit)
            for limit in (10 * nodes, 10 * nodes + updates)]
        return 1e3 * (long - short) / (many["rounds"] - few["rounds"]), memory
    compare_costs("100 simulated nodes, regression", *(simulated("regression", n, 600_000) for n in (1000, 100)),
                  "ms a round")
    compare_costs("1000 simulated nodes, averaging", *(simulated("averaging", n, 4_000_000) for n in (10_000, 1000)),
                  "ms a round")
    seconds, memory, _ = alone("simulate", "--problem=averaging", "--nodes=10000", "--until=1e-8")
    report(f"10,000 simulated nodes average on a grid ({memory:.0f} MB)", seconds)
    for topology in ("ring", "grid", "expander", "hypercube", "star"):
        seconds, memory, _ = alone("plan", "--nodes=10000", "--topology", topology)
        report(f"plan for 10,000 nodes, {topology} ({memory:.0f} MB)", seconds)


def hops():
    for name, flags in (("housing.csv", "--target median_house_value --split contiguous"),
                        ("libsvm/a9a", "--model logistic"),
                        ("adult.data", "--model logistic --target 15 --split by-target")):
        job = (DATA / name, *flags.split(), *RING)
        exact = fit(*job, "--algorithm=newton")
        report(f"hops for {name}, against L-BFGS", fit(*job)["hops"],
               8 * references.lbfgs_evaluations(job[0], exact), "hops")
    with tempfile.NamedTemporaryFile() as file:
        write_independent(file.name)
        job = (file.name, "--model=logistic")
        report("hops for independent columns on 4 sites, against L-BFGS", fit(*job)["hops"],
               2 * references.lbfgs_evaluations(file.name, fit(*job, "--algorithm=newton")), "hops")


def methods():
    housing = (DATA / "housing.csv", "--target=median_house_value", "--split=contiguous")
    for name, job in (("heart", (*sorted(DATA.glob("heart/*.data")), *HEART)), ("housing", (*housing, *RING)),
                      ("a9a", (DATA / "libsvm/a9a", "--model=logistic", *RING)),
                      ("adult", (DATA / "adult.data", "--model=logistic", "--target=15", "--split=by-target", *RING)),
                      ("housing on 64", (*housing, "--nodes=64")),
                      ("housing on a grid of 100", (*housing, "--nodes=100", "--topology=grid"))):
        for algorithm in ("esdacd", "staged", "newton"):
            report(f"simulated time for {name}, {algorithm}", median(
                alone("simulate", *job, "--algorithm", algorithm, "--seed", seed)[2]["time"] for seed in range(1, 6)),
                unit="")


def stragglers():
    job = (DATA / "housing.csv", "--target=median_house_value", "--delays=exponential", "--compute-time=0.1",
           "--stragglers=0.1")
    for nodes in (100, 1000):
        for algorithm in ("esdacd", "staged", "newton"):
            runs = [alone("simulate", *job, "--nodes", nodes, "--algorithm", algorithm, "--seed", seed)[2]
                    for seed in range(1, 4)]
            report(f"housing on {nodes} nodes, {algorithm}: simulated time", median(r["time"] for r in runs), unit="")
            report("  through the busiest node", median(r["busiest_bytes"] for r in runs) / 1e3, unit="kB")


def baselines():
    """Prints the tables of docs/paper.md."""
    graphs = {"Ring": ("--topology=ring", "--nodes=20"), "Grid": ("--topology=grid", "--nodes=36"),
              "Expander": ("--topology=expander", "--nodes=40"),
              "Geant2012": ("--topology", DATA / "topology/Geant2012.gml", "--nodes=40")}
    rivals = {name: ("--algorithm", name) for name in ("ssda", "msda", "gradient-tracking", "nids", "admm")}
    methods = {"default": ("--plain=false",), "all": ("--plain=false", "--schedule=all"), "plain": (), **rivals,
               "newton": ("--algorithm=newton",), "staged": ("--algorithm=staged",)}

    def time_of(*flags):
        """And whether the run got there before its limit."""
        run = alone("simulate", *flags, "--even-terms", "--until=1e-8", "--compute-time=0.01", "--max-updates=3e5")[2]
        return run["time"], run["converged"]

    alike, unlike = ("--problem=regression",), ("--problem=classification", "--heterogeneous")
    even, uneven = ("--delays=constant",), ("--delays=exponential", "--slow-links=0.1")
    cases = [(problem, graph, delays) for problem in (alike, unlike) for graph in graphs for delays in (even, uneven)]
    cases += [(problem, "Expander", (*even, "--bandwidth=400")) for problem in (alike, unlike)]
    print("problem, graph, delays:", *methods, "and the first two against the best rival")
    for problem, graph, delays in cases:
        times = {name: time_of(*problem, *graphs[graph], *delays, *flags) for name, flags in methods.items()}
        print(*problem, graph, *delays, "|",
              " | ".join(f"{'' if done else '>'}{time:,.0f}" for time, done in times.values()),
              *(f"| {times[own][0] / min(times[name][0] for name in rivals):.2f}" for own in ("default", "all")),
              flush=True)


def prediction():
    housing = (DATA / "housing.csv", "--target=median_house_value", *RING)
    bike = (DATA / "bike-hour.csv", "--model=poisson", "--target=cnt", "--drop=instant,dteday,casual,registered",
            "--categorical=season,hr,weathersit", "--nodes=6")
    for name, job in (("heart", (*sorted(DATA.glob("heart/*.data")), *HEART)), ("housing", housing), ("bike", bike),
                      ("adult", (DATA / "adult.data", "--model=logistic", "--target=15", *RING))):
        def cost(*flags):
            seconds, _, result = alone("simulate", *job, "--standardize", *flags)
            return seconds, result["model"]
        (seconds, chosen), (_, ridge) = cost("--l1=auto", "--cross-validate=5"), cost()
        path = chosen["validation"]["path"]
        lassos = [cost("--l1", path[step]["penalty"])[1] for step in (2, 6, 10, 14)]
        once_seconds, once = cost("--l1", chosen["job"]["l1"])
        report(f"{name}: the most hops of 4 lassos, against a ridge", max(m["hops"] for m in lassos), ridge["hops"], "")
        report(f"{name}: hops of 5 folds and 20 penalties, against one fit", chosen["hops"], once["hops"], "")
        report(f"{name}: their processor time", seconds, once_seconds)
        errors, zeros = zip(*(references.compare_lasso([p for p in job if isinstance(p, Path)], m) for m in lassos))
        print(f"{name}: off glmnet by at most {max(errors):.1e}, with {sum(zeros)} other zeros")


def widths():
    for columns in (125, 250, 500):
        for kind, write, size in (("dense", write_dense, 10_000), ("sparse", write_sparse, 15)):
            with tempfile.NamedTemporaryFile() as file:
                write(file.name, size, columns)
                report(f"{columns} {kind} columns, against staged", *medians(3, *(
                    partial(timed, esdacd, "run", file.name, "--model=logistic", "--algorithm", algorithm)
                    for algorithm in ("esdacd", "staged"))))


def overheads():
    def observe(job):
        with subprocess.Popen([BIN / "esdacd", "watch", job, "--coordinator", cluster.coordinator.address],
                              stdout=subprocess.DEVNULL) as watcher:
            while watcher.poll() is None:
                for path in ("metrics", "api/state"):
                    urllib.request.urlopen(f"http://{cluster.coordinator.http}/{path}").read()
                with suppress(subprocess.TimeoutExpired):
                    watcher.wait(1)

    def unobserved(job):
        wait_for(lambda: all(f"job {job}: running" in node.log() for node in cluster.nodes))
        cluster.coordinator.stop()
        while not (cluster.nodes[0].state / "results" / job).exists():
            time.sleep(0.3)
        cluster.coordinator.start()

    with cluster_of(2) as cluster:
        usual, unsaved, observed, dark = medians(
            15, lambda: per_update(cluster), lambda: per_update(cluster, "--checkpoint-rounds=1e12"),
            lambda: per_update(cluster, meanwhile=observe), lambda: per_update(cluster, meanwhile=unobserved))
        per_update(cluster)
        node = cluster.query("status", cluster.query("jobs")["jobs"][0]["id"])["nodes"][0]
    report("an update with checkpoints, against none", usual, unsaved, "us")
    report("time in checkpoints, against the job's", node["checkpoint_seconds"],
           node["compute_seconds"] + node["wait_seconds"])
    report("watched, scraped and shown, against no coordinator", observed, dark, "us")


def daemons():
    report("the embedded job, start to exit", medians(9, lambda: timed(esdacd, "run"))[0])
    for nodes in (64, 256):
        report(f"the embedded job on {nodes} daemons", medians(3, lambda: timed(esdacd, "run", "--nodes", nodes))[0])
    with cluster_of(4) as cluster:
        pids = [daemon.process.pid for daemon in cluster.daemons]
        usage = []
        for jobs in (100, 400):
            for _ in range(jobs):
                cluster.result(cluster.submit())
            usage.append((sum(megabytes(pid, "VmRSS") for pid in pids),
                          sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in pids)))
        report("memory of 5 daemons after 500 jobs, against 100", usage[1][0], usage[0][0], "MB")
        report("open files after 500 jobs, against 100", usage[1][1], usage[0][1], "files")

        def processor_seconds():
            return sum(int(path.read_text().split()[0]) / 1e9
                       for pid in pids for path in Path(f"/proc/{pid}/task").glob("*/schedstat"))
        time.sleep(30)
        before = processor_seconds()
        time.sleep(20)
        report("an idle daemon's share of a core", 100 * (processor_seconds() - before) / 20 / len(pids), unit="%")

        job = cluster.submit(*STEADY, "--max-updates=1e8")
        pauses = []
        for victims in (cluster.nodes[:1], cluster.nodes[3:], cluster.nodes[1:3], cluster.daemons) * 3:
            for daemon in victims:
                daemon.stop(signal.SIGKILL)
            time.sleep(2)
            start = time.monotonic()
            for daemon in victims:
                daemon.start()
            cluster.await_updates(job, cluster.await_updates(job, 1)["updates"] + 2000)
            pauses.append(time.monotonic() - start)
        report("restart to new progress, the slowest of 12", max(pauses))


def relay():
    def pair(cluster, closed):
        issue = Authority(cluster.folder)
        cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst")]
        middle = cluster.spawn("esdacd-relay", "--tls-dir", issue("relay"))
        for i in (1, 2):
            way = ["--advertise", Proxy().address, "--relay", middle.address] * closed
            cluster.add_node("--tls-dir", issue("node", f"node-{i}"), *way, "--data", "synthetic:regression",
                             "--data", f"wide={DATA}/libsvm/sofia_demo.train", f"--share={i}/2")
        cluster.result(cluster.submit())
        return cluster

    def wide(cluster):
        return timed(lambda: cluster.result(cluster.submit("--dataset=wide", "--model=logistic")))
    with tempfile.TemporaryDirectory() as a, tempfile.TemporaryDirectory() as b:
        with Cluster(Path(a)) as closed, Cluster(Path(b)) as direct:
            both = pair(closed, True), pair(direct, False)
            report("one update through the relay, against a direct link",
                   *medians(5, *(partial(per_update, cluster, updates=5000) for cluster in both)), "us")
            report("sofia_demo.train through the relay, against a direct link",
                   *medians(5, *(partial(wide, cluster) for cluster in both)))


def distant():
    with cluster_of(0) as cluster:
        for path in sorted(DATA.glob("heart/*.data")):
            proxy = Proxy(lambda: 0.02)
            proxy.target = cluster.add_node("--data", path, "--advertise", proxy.address).address
        for flag in (*(f"--algorithm={name}" for name in ("esdacd", "staged", "ssda", "newton")), "--schedule=all"):
            report(f"heart at 40 ms, {flag}, against six round trips", *medians(
                5, lambda: timed(lambda: cluster.result(cluster.submit(*HEART, flag))),
                lambda: bare_round_trips(6, 0.02)))


def churn():
    live_churn(DATA)


GENERATED = (update, dense, studies, rules, scaling, widths, overheads, daemons, live_pace, live_delay, live_rest,
             live_growth)
PUBLIC = (liblinear, traffic, hops, methods, stragglers, baselines, prediction, relay, distant, churn)
SECTIONS = {section.__name__: section for section in (*PUBLIC, *GENERATED)}

if __name__ == "__main__":
    for name in sys.argv[1:] or SECTIONS:
        if SECTIONS[name] in PUBLIC and not DATA.exists():
            print(f"{name}: skipped; set BENCH_DATA to the folder with the public data")
        else:
            SECTIONS[name]()

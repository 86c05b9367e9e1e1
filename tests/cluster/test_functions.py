"""Sites' own functions in processes of their own, beside standing nodes."""
import json
import random
import sys

import numpy as np
import pytest
import scipy.optimize

import esdacd as package
from harness import BIN, EXAMPLES, HUBER, Served, bits, esdacd, execute, fit, wait_for
from proxy import Proxy

POINTS = [["0,1", "1,3.2", "2,4.9"], ["3,7.1", "4,40"], ["5,11", "6,12.8", "7,-20"]]
PROGRAMS = [[sys.executable, EXAMPLES / "function/huber.py"], [HUBER]]


@pytest.fixture
def functions():
    served = [Served(PROGRAMS[min(i, 1)], points) for i, points in enumerate(POINTS)]
    yield served
    for function in served:
        function.close()


def bowl(w):
    return (w - 1) @ (w - 1), 2 * (w - 1)


def test_the_examples_in_python_and_cpp_fit_one_line(functions, tmp_path):
    x, y = np.array([point.split(",") for points in POINTS for point in points], dtype=float).T
    expected = scipy.optimize.least_squares(lambda w: w[0] + w[1] * x - y, [0, 2], loss="huber",
                                            xtol=1e-14, ftol=None).x
    flags = [f"--function={function.address}" for function in functions]
    out = esdacd("run", *flags, "--out", tmp_path / "m.json", "--report", tmp_path / "r.html").stdout
    assert "unknown" in out and "Converged: 2 unknowns" in out
    model = json.loads((tmp_path / "m.json").read_text())
    assert model["features"] == ["intercept", "slope"] and model["coefficients"] == pytest.approx(expected, rel=1e-5)
    assert bits(json.loads(esdacd("simulate", *flags, "--json").stdout)["model"]) == bits(model)
    for job in ([], ["--algorithm=newton"]):
        assert "clean run's bits" in esdacd("simulate", *flags, *job, "--checkpoint-rounds=3", "--fault-runs=20").stdout
    assert "nothing to predict" in esdacd("predict", tmp_path / "m.json", EXAMPLES / "east.csv", status=2).stderr
    assert "takes no formula" in esdacd("run", *flags, "--formula=y ~ x", status=2).stderr
    functions[1].stop()
    assert "site node-2: its function at" in esdacd("run", *flags, status=2).stderr


@pytest.mark.parametrize("flags", [[], ["--masked"]])
def test_killing_nodes_and_functions_changes_no_bit(cluster, functions, flags):
    flags = [*flags, "--model=function", "--checkpoint-rounds=2"]
    expected = bits(fit(*(f"--function={function.address}" for function in functions), *flags))
    cluster.start()
    # Messages pass only while some are allowed, so that each kill falls within the job.
    allowed, lines = [0], [Proxy() for _ in functions]
    for line, function in zip(lines, functions):
        line.target = cluster.add_node("--function", function.address, "--advertise", line.address).address
    checkpoints = cluster.nodes[0].state / "jobs"

    def newest():
        return max((path.stat().st_mtime_ns for path in checkpoints.glob("*/checkpoint-?")), default=0)

    for line in lines:
        line.inspect = lambda _: newest() <= allowed[0]
    job, chance = cluster.submit(*flags), random.Random(len(flags))
    for kill in range(3):
        wait_for(lambda: newest() > allowed[0], "a checkpoint")
        node, function = cluster.nodes[kill], functions[chance.randrange(3) if kill else 0]
        node.stop()
        function.stop()
        node.start()
        if kill == 0:
            cluster.await_status(job, lambda status: f"node-1: its function at {function.address}" in status["detail"])
        function.start()
        allowed[0] = newest() if kill < 2 else float("inf")
    assert bits(cluster.result(job)) == expected


def test_a_function_that_restarts_under_a_running_node_changes_no_bit_and_another_is_noticed(cluster, functions):
    flags = ("--model=function", "--tolerance=0", "--max-updates=6000", "--checkpoint-rounds=50")
    cluster.start()
    for function in functions:
        cluster.add_node("--function", function.address)
    expected = bits(cluster.result(cluster.submit(*flags), 3))
    for changed in (False, True):
        job = cluster.submit(*flags)
        cluster.await_updates(job, 300)
        functions[1].stop()
        cluster.await_status(job, lambda status: "node-2: its function at" in status["detail"])
        functions[1].points = functions[1].points + ["9,9"] * changed
        functions[1].start()
        if changed:
            assert "site node-2: its function changed" in cluster.call("result", job, "--wait", status=2).stderr
        else:
            assert bits(cluster.result(job, 3)) == expected
    functions[2].stop()
    job = cluster.submit(*flags, "--on-node-loss=fail", "--node-timeout=1")
    assert "site node-3: its function at" in cluster.call("result", job, "--wait", status=1).stderr


@pytest.mark.parametrize("other, cause", [
    ({"x0": [0, 0, 0]}, "the function of site node-2 has 3 unknowns, but that of site node-1 has 2"),
    ({"x0": [0, 0], "names": ["b", "a"]}, "sites node-2 and node-1 name their unknowns differently")])
def test_functions_that_differ_in_their_unknowns_are_named(other, cause):
    with package.Server(bowl, [0, 0], names=["a", "b"]) as one, package.Server(bowl, **other) as two:
        assert cause in esdacd("run", "--function", one.address, "--function", two.address, status=2).stderr


def test_approval_audit_and_rules_on_rows(cluster, write):
    policy = write("policy.yaml", "require_approval: true\n")
    with package.Server(bowl, [0, 0]) as server:
        node = cluster.start().add_node(f"--function=own={server.address}", "--data", EXAMPLES / "east.csv",
                                        "--policy", policy)
        job = cluster.submit("--model=function", "--dataset=own")
        cluster.await_status(job, lambda status: status["waiting"])
        shown = esdacd("approve", "--state-dir", node.state).stdout
        assert server.address in shown and "Hessians" in shown and server.calls == 0
        esdacd("approve", job, "--state-dir", node.state)
        assert cluster.result(job)["coefficients"] == pytest.approx([1, 1])
        log = map(json.loads, esdacd("audit", "--state-dir", node.state, "--json").stdout.splitlines())
        released, = (entry for entry in log if entry["event"] == "released")
        assert released["file"] == server.address and "values and gradients" in released["values"]
        calls = server.calls
        for rule in ("min_rows: 5", "min_level_rows: 5", "columns: [a]", "max_coefficients_per_row: 1"):
            policy.write_text(rule)
            job = cluster.submit("--model=function", "--dataset=own")
            said = cluster.call("result", job, "--wait", status=2).stderr
            assert "cannot be checked for a function" in said and rule.partition(":")[0] in said
        assert server.calls == calls
    policy.write_text("{}")
    for flags, cause in ((["--model=function"], "not a served function"), (["--dataset=own"], "not a table")):
        assert cause in cluster.call("result", cluster.submit(*flags), "--wait", status=2).stderr


def test_beyond_loopback_a_function_needs_tls_and_both_ends_must_be_the_sites_own(cluster, issue, tmp_path):
    refused = execute(BIN / "esdacd-node", "--name=a", "--function=0.0.0.0:1", "--state-dir", tmp_path / "n", status=2)
    assert "beyond loopback" in refused.stderr
    with pytest.raises(package.InputError, match="beyond loopback"):
        package.Server(bowl, [0], listen="0.0.0.0:0")
    cluster.start(0, "--tls-dir", issue("coordinator")).client_flags = ["--tls-dir", issue("analyst")]
    own, others = (issue("site-function", name) for name in ("a b", "c"))
    servers = {"good": (own, "a b"), "impostor": (others, "a b"), "foreign": (own, "c")}
    servers = {name: package.Server(bowl, [0], tls_dir=folder, site=site) for name, (folder, site) in servers.items()}
    # This reaches the same machine, but does not count as loopback.
    cluster.add_node("--tls-dir", issue("node", "a b"), name="a b", *(
        f"--function={name}=0.0.0.0:{server.address.rpartition(':')[2]}" for name, server in servers.items()))

    def outcome(dataset, status):
        job = cluster.submit("--model=function", "--dataset", dataset, "--on-node-loss=fail", "--node-timeout=2")
        return cluster.call("result", job, "--wait", status=status)

    assert "Converged" in outcome("good", 0).stdout
    assert "does not answer" in outcome("impostor", 1).stderr
    assert "answers only its own site's node" in outcome("foreign", 2).stderr
    assert servers["impostor"].calls == servers["foreign"].calls == 0
    for server in servers.values():
        server.stop()

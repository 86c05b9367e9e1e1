"""A node refuses what it has no room for, gives memory back, and can be stopped in the midst of its work."""
import os
import re
from pathlib import Path

import numpy as np
import pytest

from harness import esdacd, wait_for


def levels(count, rows, padding=""):
    return "y,a,b\n" + "".join(f"{i % 7},a{padding}{i % count},b{padding}{i * 7 % count}\n" for i in range(rows))


def megabytes(node, kind):
    return int(re.search(kind + r":\s+(\d+)", Path(f"/proc/{node.process.pid}/status").read_text())[1]) / 1024


def sanitized(node):
    """A sanitizer's allocator keeps what it gets."""
    return re.search("lib[at]san", Path(f"/proc/{node.process.pid}/maps").read_text())


def test_a_job_that_needs_too_much_is_refused_before_it_allocates(write, cluster):
    node = cluster.start().add_node("--data", write("a.csv", levels(400, 2000)), "--max-memory=500M")
    job = cluster.submit("--formula=y ~ a:b", "--l2=auto", "--cross-validate=100")
    said = cluster.call("result", job, "--wait", status=2).stderr
    assert re.search(r"site node-1: .*about [\d.]+G of memory.* 500M.*160001 coefficients in each of 100 folds", said)
    assert megabytes(node, "VmHWM") < 100 or sanitized(node)
    assert cluster.result(cluster.submit("--formula=y ~ a", "--l2=1"))["converged"]


@pytest.mark.parametrize("shape, flags", [((900, 300), ["--cross-validate=10"]), ((1500, 800), ["--algorithm=newton"])])
def test_the_estimate_covers_the_peak_and_the_memory_comes_back(write, cluster, shape, flags):
    path = write("a.csv", np.random.default_rng(1).normal(size=shape).round(2))
    said = esdacd("run", path, "--nodes=2", "--max-memory=9M", *flags, status=2).stderr
    estimate = float(re.search(r"about ([\d.]+)M", said)[1])
    cluster.start()
    nodes = [cluster.add_node("--data", path, f"--share={share}/2") for share in (1, 2)]
    if sanitized(nodes[0]):
        pytest.skip(sanitized.__doc__)
    cluster.await_nodes()
    idle = max(megabytes(node, "VmRSS") for node in nodes)
    cluster.result(cluster.submit(*flags))
    peak = max(megabytes(node, "VmHWM") for node in nodes) - idle
    assert estimate / 3 < peak < 1.1 * estimate
    wait_for(lambda: all(megabytes(node, "RssAnon") < peak / 4 for node in nodes), "the memory to come back")


def test_a_result_too_large_to_send_is_an_error(write):
    path = write("a.csv", levels(900, 2700, "x" * 190))
    refused = esdacd("run", path, "--nodes=1", "--formula=y ~ a:b", "--l2=1", status=2)
    assert "at most 255M can be sent" in refused.stderr


def test_cancel_interrupts_a_file_that_never_ends(write, cluster):
    path = write("a.csv", "x,y\n1,2\n2,3\n4,4\n")
    node = cluster.start().add_node("--data", path, "--data", f"other={write('b.csv', path.read_text())}")
    path.unlink()
    os.mkfifo(path)
    job = cluster.submit()
    with pytest.raises(BrokenPipeError), path.open("wb", buffering=0) as pipe:
        pipe.write(b"x,y\n1,2\n")
        cluster.call("cancel", job)
        wait_for(lambda: not pipe.write(b"\n" * 4096), "the node to stop reading")
    assert cluster.result(cluster.submit("--dataset=other"))["converged"] and f"{job}: cancelled" in node.log()


def test_cancel_interrupts_a_hessian(write, cluster):
    """It is summed over 5,000 pairs of classes, and the node waits for nothing meanwhile."""
    random = np.random.default_rng(1)
    path = write("a.csv", np.c_[random.normal(size=(5000, 9)).round(1), random.integers(100, size=5000)])
    node = cluster.start().add_node("--data", path)
    job = cluster.submit("--model=multinomial", "--algorithm=newton")
    wait_for(lambda: megabytes(node, "VmRSS") > 350, "the curvatures")
    cluster.call("cancel", job)
    wait_for(lambda: f"{job}: cancelled" in node.log(), "the node to stop")
    assert f"{job}: interrupted" in node.log()

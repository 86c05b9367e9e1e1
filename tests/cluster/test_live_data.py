"""What a live job makes of files and functions that change, and what a policy allows of that."""
import gzip
import json

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import esdacd as package
from harness import esdacd, fit, wait_for
from live import Sites, lines_of, settled


def problem_of(cluster, job, site):
    return cluster.query("status", job)["nodes"][site]["problem"]


def test_half_a_row_waits_and_bad_rows_are_counted_and_reported(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 2, "poisson")
    sites.write(1, "1,2\n")
    job = sites.submit()
    last = sites.draw(1)
    sites.write(0, '1,2,3\n1,two,3,4\n1,2,3,-4\n"1,2,3,4\n' + '"1",2,inf,4\n')
    sites.append(0, 10)
    sites.write(0, lines_of(last)[:-3])
    estimate = sites.await_answer(job, cluster.nodes[0])
    assert any("5 bad rows are left out" in text and "site-0.csv: a line" in text
               for text in estimate["model"]["warnings"])
    sites.write(0, lines_of(last)[-3:])
    sites.rows[0] = np.r_[sites.rows[0], last]
    sites.await_answer(job)
    assert [node["live"]["bad_rows"] for node in cluster.query("status", job)["nodes"]] == [5, 1]
    assert "line 62 has 2 fields" in cluster.nodes[1].log() and "site-0.csv: line 6" in cluster.nodes[0].log()


def test_a_file_that_is_rotated_replaced_rewritten_or_spoilt(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 2)
    job, file = sites.submit(), sites.files[0]
    file.rename(tmp_path / "rotated")
    wait_for(lambda: "No such file" in problem_of(cluster, job, 0))
    sites.await_answer(job)
    sites.rows[0] = sites.draw(0)
    file.write_text(sites.HEADER)
    sites.await_answer(job)
    sites.append(0, 20)
    sites.await_answer(job)

    sites.rows[0] = sites.draw(30)
    text = "y;c;b;a\n" + lines_of(sites.rows[0][:, ::-1]).replace(",", ";")
    (tmp_path / "new").write_bytes(gzip.compress(text.encode()))
    (tmp_path / "new").replace(file)
    sites.await_answer(job)

    sites.rows[0] = sites.draw(35)
    pd.DataFrame(sites.rows[0], columns=list("abcy")).to_stata(file, write_index=False)
    sites.await_answer(job)

    file.write_text("other,columns\n1,2\n")
    wait_for(lambda: "needs the column" in problem_of(cluster, job, 0))
    sites.await_answer(job)
    for _ in range(2):
        sites.rows[0] = sites.draw(40)
        file.write_text(sites.HEADER + lines_of(sites.rows[0]))
        sites.await_answer(job)
    wait_for(lambda: not problem_of(cluster, job, 0))


@pytest.mark.parametrize("first, more, flags", [
    ("y;x\n1;2\n2;5\n4;3\n", "3;1.250\n4;0.75\n", []),
    ("y,x,day\n1,2,25/03/2024\n2,5,13/03/2024\n4,3,30/01/2024\n", "3,1,01/06/2024\n", ["--where=day > '2024-03-01'"]),
    ("y,x,code\n1,2,B2\n2,5,C3\n4,3,A1\n3,3,A1\n", "3,1,12\n", ["--where=code != 'A1'"])])
def test_a_few_new_rows_are_read_as_the_whole_file_is(cluster, write, first, more, flags):
    file = write("rows.csv", first)
    cluster.start().add_node("--data", file)
    job = cluster.submit("--live", "--formula=y ~ x", "--l2=1", *flags)
    cluster.await_estimate(job, lambda one: one["settled"])
    with file.open("a") as rows:
        rows.write(more)
    whole = fit(file, "--nodes=1", "--formula=y ~ x", "--l2=1", *flags)
    model = cluster.await_estimate(job, settled(whole["rows"]))["model"]
    assert model["coefficients"] == pytest.approx(whole["coefficients"], rel=1e-5)


def test_an_open_quote_that_holds_up_rows_is_a_warning_of_any_sites_estimate(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 2)
    job = sites.submit()
    sites.write(1, '1,"2,3,4\n')
    sites.append(1, 5)
    cluster.await_estimate(job, lambda one: any("a line: a quote is" in text for text in one["model"]["warnings"]))
    assert "line 62: a quote is" in cluster.nodes[1].log()
    sites.append(1, 50)
    sites.await_answer(job)


def test_a_window_keeps_each_sites_last_rows(cluster, tmp_path):
    sites = Sites(cluster, tmp_path, 2)
    sites.rows = [rows[-25:] for rows in sites.rows]
    job = sites.submit("--window=25")
    for count in (1, 10, 70):
        sites.append(1, count)
        sites.rows[1] = sites.rows[1][-25:]
        sites.await_answer(job)
    cluster.nodes[1].stop()
    cluster.nodes[1].start()
    sites.await_answer(job, cluster.nodes[1])


@pytest.mark.parametrize("flags", [["--formula=y ~ x * ward + flag"], ["--model=logistic", "--target=y"]])
def test_new_levels_and_a_column_that_comes_to_vary_get_coefficients(cluster, write, flags):
    random = np.random.default_rng(1)

    def rows(wards, count=40, flag=0):
        return "".join(f"{random.integers(2)},{random.normal()},{random.choice(wards)},{flag * random.normal()}\n"
                       for _ in range(count))

    files = [write(f"{site}.csv", "y,x,ward,flag\n" + rows(["m", "n"])) for site in range(3)]
    cluster.start()
    for file in files:
        cluster.add_node("--data", file)
    job = cluster.submit("--live", *flags)
    assert "ward=z" not in cluster.await_estimate(job, settled(120))["model"]["features"]
    # One site is away while two others each bring a level. The first sorts before the reference.
    cluster.nodes[1].stop()
    for file, more in ((files[0], rows(["z"], flag=1)), (files[2], rows(["a", "m"]))):
        file.write_text(file.read_text() + more)
    cluster.await_estimate(job, lambda one: {"ward=a", "ward=z"} <= set(one["model"]["features"]), cluster.nodes[0])
    cluster.nodes[1].start()
    pooled = fit(*files, *flags, *["--reference=ward=m"] * (len(flags) == 1))
    for node in cluster.nodes:
        model = cluster.await_estimate(job, settled(200), node)["model"]
        assert dict(zip(model["features"], model["coefficients"])) == pytest.approx(
            dict(zip(pooled["features"], pooled["coefficients"])), abs=1e-5)


def test_a_third_class_is_a_bad_row_and_a_new_sparse_index_a_feature(cluster, write):
    files = [write("a.libsvm", "1 1:1 4:2\n-1 1:2\n1 4:1\n"), write("b.libsvm", "-1 4:1\n1 1:3\n")]
    cluster.start()
    for file in files:
        cluster.add_node("--data", file)
    job = cluster.submit("--live", "--model=logistic")
    cluster.await_estimate(job, settled(5))
    good = files[1].read_text() + "1 2:1 6:1\n"
    files[1].write_text(good + "7 1:1\n")
    model = cluster.await_estimate(job, settled(6))["model"]
    wait_for(lambda: "a line, column label: the label is neither" in problem_of(cluster, job, 1))
    wait_for(lambda: "line 4, column label" in cluster.nodes[1].log())
    files[1].write_text(good)
    assert model["coefficients"] == pytest.approx(fit(*files, "--model=logistic")["coefficients"], abs=1e-5)


def test_rows_with_no_unique_optimum_are_never_settled_and_later_ones_are(cluster, write):
    files = [write(f"{site}.csv", f"y,x\n0,{site}\n1,{site + 5}\n") for site in range(2)]
    cluster.start()
    for file in files:
        cluster.add_node("--data", file)
    job = cluster.submit("--live", "--model=logistic", "--l2=0")
    estimate = cluster.await_estimate(job, lambda one: one["model"]["stop_reason"] != "UNSPECIFIED")
    assert not estimate["settled"] and estimate["model"]["stop_reason"] == "NO_UNIQUE_OPTIMUM"
    files[0].write_text(files[0].read_text() + "0,7\n1,0\n")
    assert cluster.await_estimate(job, settled(6))["model"]["coefficients"] == pytest.approx(
        fit(*files, "--model=logistic", "--l2=0")["coefficients"], rel=1e-5)


@pytest.fixture
def guarded(cluster, tmp_path):
    """Three sites, of which the first has a policy."""
    policy = tmp_path / "policy.yaml"
    policy.write_text("min_level_rows: 5")
    sites = Sites(cluster, tmp_path, 3, flags=lambda site: ["--policy", policy] * (site == 0))
    sites.policy = policy
    return sites


def test_a_site_with_a_policy_must_opt_in_and_one_that_refuses_later_stops_nobody(cluster, guarded):
    assert "allow_live" in cluster.call("estimate", cluster.submit("--live"), status=2).stderr
    job = cluster.call("submit", "--live", "--sites=node-2,node-3").stdout.strip()
    guarded.await_answer(job, among=[1, 2])
    cluster.call("sites", job, "--add=node-1")
    cluster.await_status(job, lambda status: any("node-1 has left" in text for text in status["warnings"]))
    guarded.await_answer(job, among=[1, 2])
    guarded.policy.write_text("allow_live: true")
    cluster.call("sites", job, "--add=node-1")
    guarded.await_answer(job)


def test_a_site_with_a_policy_takes_rows_in_groups_even_across_a_restart(cluster, guarded):
    guarded.policy.write_text("{min_level_rows: 5, allow_live: true}")
    job, node = guarded.submit(), cluster.nodes[0]

    def rows_at_first_site():
        """Once a change at another site has come through, this one has looked at its file too."""
        for _ in range(2):
            guarded.append(1, 1)
            sites = cluster.await_estimate(job, lambda one: one["settled"] and not one["absent"] and (
                one["model"]["sites"][1]["rows"] == len(guarded.rows[1])), node)["model"]["sites"]
        return sites[0]["rows"]

    guarded.append(0, 4)
    guarded.write(0, "1,2,3,\n" * 3 + "1,two,3,4\n")
    assert rows_at_first_site() == 60
    node.stop()
    node.start()
    assert rows_at_first_site() == 60
    guarded.append(0, 1)
    guarded.await_answer(job)
    assert "a line, column b" in problem_of(cluster, job, 0)

    guarded.files[0].write_text(guarded.HEADER + lines_of(guarded.rows[0][1:]))
    assert rows_at_first_site() == 65
    node.stop()
    node.start()
    wait_for(lambda: "changed too little" in problem_of(cluster, job, 0))
    cluster.await_estimate(job, lambda one: one["absent"] == ["node-1"])
    guarded.rows[0] = guarded.rows[0][1:]
    guarded.append(0, 5)
    guarded.await_answer(job, node)
    log = map(json.loads, esdacd("audit", job, "--state-dir", node.state, "--json").stdout.splitlines())
    assert any("anew with each change" in text for entry in log for text in entry["values"])


def test_functions_that_change_or_go_away_are_followed(cluster):
    random = np.random.default_rng(1)
    x = random.normal(size=(3, 30, 3))
    y = x @ [20, -5, 1] + random.standard_t(2, (3, 30))

    def huber(site):
        def function(w):
            gaps = x[site] @ w - y[site]
            return np.sqrt(1 + gaps ** 2).sum(), x[site].T @ (gaps / np.sqrt(1 + gaps ** 2))
        return function

    def await_minimum():
        best = scipy.optimize.minimize(lambda w: tuple(map(sum, zip(*(huber(site)(w) for site in range(3))))),
                                       np.zeros(3), jac=True, tol=1e-12).x
        cluster.await_estimate(job, lambda one: settled(0)(one) and one["model"]["coefficients"] == pytest.approx(
            best, abs=1e-5 * max(abs(best))))

    servers = [package.serve(huber(site), np.zeros(3), listen="127.0.0.1:0", wait=False) for site in range(3)]
    cluster.start()
    for server in servers:
        cluster.add_node("--function", server.address)
    job = cluster.submit("--live", "--model=function")
    await_minimum()
    y[1] += x[1] @ [3, 3, 3]
    await_minimum()
    servers[2].stop()
    cluster.await_estimate(job, lambda one: one["absent"] == ["node-3"])
    y[2] -= x[2] @ [0, 9, 0]
    servers[2] = package.serve(huber(2), np.zeros(3), listen=servers[2].address, wait=False)
    await_minimum()
    for server in servers:
        server.stop()

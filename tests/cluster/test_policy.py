"""Each rule of a site's policy refuses what it should, before anything has left."""
import json
import math
import signal

import numpy as np
import pytest

from harness import BIN, EXAMPLES, bits, esdacd, execute, fit, wait_for
from studies import SITES, patients, save_sites
from watched import Watched, traces

# Only west has these. `flag` is constant there, so that its sum and mean give it away too.
SECRETS = traces("Zebrafever", "westward", 87.25, 4321.125, 80 * 4321.125)


def hospitals(folder):
    columns = patients(1)
    west = np.arange(240) >= 160
    columns["age"][200] = 87.25
    return save_sites(folder, columns | {
        "diagnosis": ["Zebrafever" if i == 200 else ("flu", "cold")[i % 2] for i in range(240)],
        "wing": np.where(west, "westward", "main"), "flag": np.where(west, 4321.125, columns["dose"]),
        "lone": np.where(np.arange(240) == 200, 1e6, 1), "grade": ["I", "II"] * 100 + ["I"] * 38 + ["II"] * 2,
        "late": ["no"] * 200 + ["yes"] * 40, "kind": np.where(np.arange(240) > 237, 2, columns["sick"]),
        "carrier": [0] * 238 + [1] * 2, "cause": ["fall", "fire"] * 114 + ["fires"] * 2 + ["poison"] * 10,
        "seen": [1, 2, 3, 4, 5, 6, 7, ""] * 30})


@pytest.fixture
def study(cluster, tmp_path):
    """Gives a function that sets west's policy and returns the outcome of a command."""
    policy = tmp_path / "policy.yaml"
    policy.write_text("{}")
    watched = Watched(cluster, hospitals(tmp_path), lambda name: ["--policy", policy] * (name == "west"))

    def run(rules, *flags, status=2):
        policy.write_text(rules)
        if flags[0] == "describe":
            return cluster.call(*flags, "--expect-nodes=3", status=status)
        return cluster.call("result", cluster.submit(*flags), "--wait", status=status)

    run.leaks = lambda: [secret for secret in SECRETS if secret in watched.others_have("west")]
    run.policy, run.wire = policy, watched.wire
    return run


FIT = "--formula=y ~ flag + wing + "
RARE = "min_level_rows: 5"
REFUSALS = [
    ("analysts: [alice]", [FIT + "age"], "nobody vouches"),
    ("columns: [y, flag, wing]", [FIT + "age"], "column age may not"),
    ("columns: [y, flag, wing]", [FIT + "1", "--where=log(abs(age - 87 - 1/4)) > -9"], "column age may not"),
    ("columns: [y, flag, wing]", [FIT + "1", "--weights=w"], "column w may not"),
    ("columns: [y, flag, wing]", [FIT + "1 - seen"], "column seen may not"),
    ("columns: [y, flag, wing]", ["describe"], "column age may not"),
    ("min_rows: 81", [FIT + "age"], "fewer than 81 rows"),
    ("min_rows: 20", [FIT + "age", "--where=age > 75"], "fewer than 20 rows"),
    ("min_rows: 20", ["describe", "--where=age > 70"], "fewer than 20 rows"),
    (RARE, [FIT + "diagnosis"], "a level of column diagnosis"),
    (RARE, [FIT + "diagnosis", "--drop=dose"], "a level of column diagnosis"),
    (RARE, ["describe", "--formula=~ flag + wing + diagnosis"], "a level of column diagnosis"),
    (RARE, [FIT + "grade * late"], "a cell of grade:late"),
    (RARE, ["--formula=kind ~ flag + wing", "--model=multinomial"], "a class of column kind"),
    (RARE, [FIT + "I(age > 87)"], "a condition on age"),
    (RARE, [FIT + "I(y * (age < 87))"], "a condition on age"),
    (RARE, [FIT + "1", "--where=age < 87"], "a condition on age"),
    (RARE, ["describe", "--formula=~ flag + I(age * (age < 87))"], "a condition on age"),
    (RARE, ["describe", "--formula=~ flag + I(age + 1 / lone)"], "cannot check that I(age"),
    (RARE, ["describe", "--formula=~ .:I(age + 1 / lone)"], "cannot check that I(age"),
    (RARE, ["--formula=y ~ .:I(age > 87)"], "a condition on age"),
    (RARE, [FIT + "exp(-(age - 87)^2)"], "stands out in column exp("),
    (RARE, [FIT + "dose + I(dose + 1 / lone)"], "a combination of the terms with I(dose"),
    (RARE, ["--formula=I(dose + 1 / lone) ~ flag + wing + dose"], "a combination"),
    (RARE, ["--formula=age ~ flag + wing + I(age / lone)"], "a combination"),
    (RARE, [FIT + "age", "--weights=lone"], "stands out in column lone"),
    ("max_coefficients_per_row: 0.1", [FIT + "ward * sex * smoker"], "over 0.1 coefficients"),
    ("min_rows: 17", [FIT + "age", "--cross-validate=5"], "in one of the 5 folds, the job uses fewer than 17"),
    (RARE, [FIT + "ward", "--cross-validate=8"], "in one of the 8 folds, a level of column ward"),
    ("max_coefficients_per_row: 0.1", [FIT + "age", "--cross-validate=4"], "in one of the 4 folds"),
    ("min_sites: 3", [FIT + "age", "--cross-validate=sites"], "leaving out a site"),
    ("min_sites: 4", [FIT + "age"], "has 3 sites"),
    ("require_masked: true", [FIT + "age"], "needs --masked"),
    ("require_masked: true", ["describe"], "each site's own figures")]


def test_each_rule_refuses_by_name_and_lets_nothing_out(study, cluster):
    for rules, flags, cause in REFUSALS:
        error = study(rules, *flags).stderr
        assert all(part in error for part in ("site west refuses", f"policy's {rules.split(':')[0]}", cause)), error
        assert study.leaks() == [], (rules, flags)
    events = [entry["event"] for entry in cluster.nodes[2].audit()]
    assert events == ["asked", "refused", "ended"] * len(REFUSALS)
    # The search finds these values once they do leave.
    study("{}", FIT + "diagnosis", status=0)
    assert set(study.leaks()) >= set(traces("Zebrafever", "westward"))
    assert traces(80 * 4321.125)[1] in study.leaks()


def test_a_job_within_the_rules_gets_the_model_of_no_policy(study, tmp_path):
    flags = ["--formula=y ~ log(dose) + age + I(age^2) + ward * sex + offset(w)", "--weights=trials"]
    rules = (f"{RARE}\nmin_rows: 80\nmin_sites: 3\nmax_coefficients_per_row: 0.2\n"
             "columns: [Y, dose, age, ward, sex, w, trials]")
    assert "west" in study(rules, "describe", "--formula=~ age + ward", status=0).stdout
    expected = fit(*(tmp_path / f"{site}.csv" for site in SITES), *flags)
    assert f"objective {expected['objective']:.10g}" in study(rules, *flags, status=0).stdout


def test_a_calibration_passes_and_sites_without_rows_do_not_count(study):
    study(RARE, "--model=logistic", "--formula=sick ~ offset(3 * y)", status=0)
    study(f"{RARE}\nmin_rows: 40", "--model=logistic", "--formula=sick ~ age + sex", "--cross-validate=2", status=0)
    study("max_coefficients_per_row: 0.2", "--formula=y ~ age", "--where=wing == 'main'", status=0)
    assert "has rows at 1 sites" in study("min_sites: 3", "--formula=y ~ age", "--where=wing != 'main'").stderr


def test_the_checks_of_codings_tell_nothing_of_a_rare_group(study, write):
    formula = "--formula=y ~ I(cause %in% c('fall', 'fires')) + I(age + carrier + 1 / lone)"
    digest = execute("xxhsum", "-H0", write("level", "poison")).stdout.split()[0]
    clues = [str(int(digest, 16)).encode(), b"\x030/1", traces(math.log(1e6) / 80)[1]]
    assert "no row has at sites east, north, west;" in study("min_level_rows: 11", formula, status=0).stderr
    assert [clue for clue in clues if clue in study.wire()] == []
    assert "no row has at sites east, north;" in study("{}", formula, status=0).stderr
    assert [clue for clue in clues if clue in study.wire()] == clues


@pytest.mark.parametrize("odd", [[1.5], list(range(3, 13))])
def test_a_few_odd_cells_do_not_change_a_sites_coding(cluster, tmp_path, odd):
    policy = tmp_path / "policy.yaml"
    policy.write_text("min_level_rows: 11")
    sex = ([0, 1] * 80 + odd + [1, 2] * 40)[:240]
    Watched(cluster, save_sites(tmp_path, patients(1) | {"sex": sex}), lambda name: ["--policy", policy])
    assert "1/2 at site west" in cluster.call("result", cluster.submit("--formula=y ~ sex"), "--wait").stderr


def test_a_fault_in_a_row_is_placed_only_in_the_sites_own_log(study, cluster):
    error = study(RARE, "--formula=y ~ log(abs(age - 87.25))").stderr
    assert "a line, column age" in error and "line 42" not in error and "line 42" in cluster.nodes[2].log()


@pytest.mark.parametrize("text, cause", [
    ("min_row: 5", "line 1: min_row is not a rule"), ("min_rows: 5\nmin_rows: 1", "line 2: min_rows is given twice"),
    ("min_rows: few", "min_rows"), ("analysts: alice", "must be a list"), ("require_masked: maybe", "true or false"),
    ("min_rows:", "min_rows"), ("", "{} for none"), ("a: [", "policy.yaml")])
def test_a_mistyped_policy_is_an_error(write, tmp_path, text, cause):
    assert cause in execute(BIN / "esdacd-node", "--name=a", "--state-dir", tmp_path / "s", "--policy",
                            write("policy.yaml", text), status=2).stderr


def test_a_policy_that_breaks_later_refuses_every_job(study, cluster):
    assert "its policy cannot be read" in study("min_row: 5", FIT + "age").stderr
    assert study.leaks() == [] and "min_row is not a rule" in cluster.nodes[2].log()
    assert "policy's analysts" in study((EXAMPLES / "policy.yaml").read_text(), FIT + "age").stderr


def test_a_job_waits_for_approval_through_a_crash_and_blocks_no_other(study, cluster, tmp_path):
    west = cluster.nodes[2]
    study.policy.write_text("require_approval: true")
    first, second = cluster.submit(FIT + "age", "--where=age > 30"), cluster.submit(FIT + "dose")
    for job in (first, second):
        cluster.await_status(job, lambda status: "approval by the operator of west" in status["detail"])
    assert cluster.call("jobs").stdout.count(" waiting ") == 2
    assert cluster.result(cluster.submit("--formula=y ~ age", "--sites=east,north", "--expect-nodes=2"))["converged"]
    assert study.leaks() == []
    west.stop()
    west.start()
    shown = esdacd("approve", "--state-dir", west.state).stdout
    assert all(part in shown for part in (first, second, "y ~ flag + wing + age", "age > 30", "west.csv", "Hessians"))
    esdacd("decline", second, "--state-dir", west.state, "--reason=not in the protocol")
    assert "its operator declined it: not in the protocol" in cluster.call("result", second, "--wait", status=2).stderr
    assert study.leaks() == []
    esdacd("approve", first, "--state-dir", west.state)
    assert bits(cluster.result(first)) == bits(
        fit(*(tmp_path / f"{site}.csv" for site in SITES), FIT + "age", "--where=age > 30"))
    assert "awaits approval" in esdacd("approve", first, "--state-dir", west.state, status=2).stderr
    wait_for(lambda: [entry["event"] for entry in west.audit(first)] == ["asked", "approved", "released", "ended"])
    assert [entry["event"] for entry in west.audit(second)] == ["asked", "declined", "ended"]


def test_an_approval_holds_only_for_what_was_shown(study, cluster):
    study.policy.write_text("require_approval: true")
    job, west = cluster.submit(FIT + "age"), cluster.nodes[2]
    request = json.loads(wait_for(lambda: esdacd("approve", "--state-dir", west.state, "--json").stdout))
    request["job"]["formula"] = "y ~ 1"
    west.stop()
    (west.state / "jobs" / job / "approval.json").write_text(json.dumps({"request": request, "approved": True}))
    west.start()
    wait_for(lambda: west.log().count("it awaits approval") == 2)
    assert job in esdacd("approve", "--state-dir", west.state).stdout and study.leaks() == []


def test_who_asked_is_checked_and_recorded_everywhere(cluster, issue, tmp_path, write):
    cluster.start(0, "--tls-dir", issue("coordinator"))
    files = hospitals(tmp_path)
    for file in files:
        cluster.add_node("--data", file, "--tls-dir", issue("node", file.stem), "--policy",
                         write("policy.yaml", "analysts: [alice]"), name=file.stem)
    alice, bob = (["--tls-dir", issue("analyst", name)] for name in ("alice", "bob"))
    cluster.client_flags = bob
    assert "takes no job from bob" in cluster.call("result", cluster.submit(FIT + "age"), "--wait", status=2).stderr
    cluster.client_flags = alice
    job = cluster.submit(FIT + "diagnosis", "--where=age > 45")
    model = cluster.result(job)
    assert model["submitter"] == cluster.query("status", job)["submitter"] == "alice"
    west = cluster.nodes[2]
    asked, released, ended = wait_for(lambda: len(found := west.audit(job)) == 3 and found)
    assert (asked["submitter"], asked["job"], asked["sites"]) == ("alice", model["job"], list(SITES))
    assert (released["rows"], released["peers"], ended["outcome"]) == (
        model["sites"][2]["rows"], ["east", "north"], "converged")
    assert released["digest"] in execute("xxhsum", "-H3", files[2]).stdout and "Hessians" in released["values"]

    endless = cluster.submit(FIT + "age", "--tolerance=0", "--max-updates=1e8")
    cluster.await_updates(endless, 1)
    west.stop(signal.SIGKILL)
    with (west.state / "audit.log").open("a") as log:
        log.write('{"event": "torn')
    west.start()
    cluster.client_flags = bob
    assert cluster.query("cancel", endless)["cancelled_by"] == "bob"
    assert "cancelled by bob" in cluster.call("result", endless, status=1).stderr
    cluster.call("jobs", "--delete", job)
    assert wait_for(lambda: [entry["by"] for entry in west.audit(endless)
                             if entry["outcome"] == "cancelled"]) == ["bob"]
    assert [(entry["event"], entry["submitter"], entry["by"]) for entry in cluster.coordinator.audit(job)] == [
        ("submitted", "alice", ""), ("started", "alice", ""), ("ended", "alice", ""), ("read", "", "alice"),
        ("deleted", "", "bob")]
    shown = esdacd("audit", "--state-dir", west.state)
    assert "alice" in shown.stdout and "is damaged" in shown.stderr
    logs = b"".join((daemon.state / "audit.log").read_bytes() for daemon in cluster.daemons)
    assert not any(secret in logs for secret in SECRETS)


def test_a_site_with_a_policy_releases_nothing_that_it_cannot_record(study, cluster):
    (cluster.nodes[2].state / "audit.log").mkdir()
    assert "audit.log" in study("{}", FIT + "age", status=1).stderr and study.leaks() == []

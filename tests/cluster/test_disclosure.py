"""What a job could learn of one patient, and the guards and rules that stop it."""
import json
import re
import shutil

import numpy as np
import pytest

from harness import bits, esdacd, fit, simulate, wait_for
from proxy import Proxy
from studies import SITES, patients, save_sites
from watched import Watched


@pytest.fixture
def sites(cluster, tmp_path):
    """Gives a function that starts three watched sites, of which west has a policy, and returns a way to ask them."""
    def start(columns, rules=None, *flags):
        policy = tmp_path / "policy.yaml"
        policy.write_text(rules or "")
        files = save_sites(tmp_path, columns)
        own = ["--policy", policy] if rules else []
        watched = Watched(cluster, files, lambda name: [*flags, *own * (name == "west")])

        def ask(formula, *flags, status=2):
            job = cluster.submit(*[f"--formula={formula}"] * bool(formula), *flags)
            done = cluster.call("result", job, "--wait", status=None)
            assert done.returncode == status, (formula, flags, done.stderr)
            return done.stdout + done.stderr

        ask.files, ask.policy, ask.watched, ask.west = files, policy, watched, cluster.nodes[2]
        return ask
    return start


def people(rows=45):
    return patients(1, rows) | {
        "who": [f"Person {chr(65 + i % 26)}{i // 26}" for i in range(rows)], "id": 7_000_123 + 7 * np.arange(rows),
        "patient": [f"Person X{i // 3}" if i % 15 < 9 else f"Person Y{i}" for i in range(rows)],
        "note": [f"Person {i} " + "was seen again " * 4 if i % 3 == 0 else "none" for i in range(rows)],
        "code": 7_000_123.5 + np.arange(rows), "first": [int(i % 15 < 4) for i in range(rows)]}


LIFTS = [
    ("sick ~ 0 + who",), ("sick ~ factor(who)",), ("sick ~ age:who",), ("sick ~ who", "--where=first == 1"),
    ("cbind(sick, age) ~ who", "--model=logistic"), ("sick ~ who", "--weights=trials"), ("sick ~ who", "--masked"),
    ("who ~ 1", "--model=multinomial", "--where=first == 1"), ("code ~ 1", "--model=multinomial", "--where=first == 1"),
    ("", "--target=sick", "--categorical=who", "--drop=id,patient,note"), ("sick ~ who", "--live"),
    ("sick ~ patient",), ("sick ~ note",), ("sick ~ id",), ("sick ~ factor(id)",), ("sick ~ I(id + 0)",),
    ("sick ~ factor(code)",), ("sick ~ factor(code + 0)", "--where=first == 1"), ("sick ~ I(who == 'Person B0')",),
    ("sick ~ 1", "--where=who < 'Person C'"), ("sick ~ 1", "--weights=id")]


def test_no_job_lifts_the_guard_on_identifiers(sites, cluster):
    ask = sites(people())
    for job in LIFTS:
        assert re.search("site .* refuses the job: .* looks like an identifier", ask(*job, "--l2=1")), job
    assert "identifier" in cluster.call("describe", "--formula=~ who", "--where=age > 0", "--expect-nodes=3").stdout
    assert not re.search(rb"Person [A-Z]\d(?!')|Person \d|7000123", ask.watched.wire())
    assert "Converged" in ask("sick ~ age + code", "--where=!is.na(who) & note != 'x'", status=0)


def test_only_the_operator_lifts_it_and_run_needs_nobody(sites):
    ask = sites(people(), None, "--allow-identifiers=who,id")
    assert "Person B0" in ask("sick ~ who + id", "--l2=1", status=0)
    assert "--allow-identifiers patient" in ask("sick ~ patient", "--l2=1")
    assert "patient=Person X0" in fit(*ask.files, "--formula=sick ~ 0 + patient", "--l2=1")["features"]


def test_a_grouped_table_still_fits(sites):
    random = np.random.default_rng(1)
    ask = sites({"band": [*(f"{5 * i}-{5 * i + 4}" for i in range(11)), "55+"] * 3, "year": [*range(2001, 2013)] * 3,
                 "county": [f"county {i}" for i in range(12)] * 3, "ill": random.integers(1, 20, 36),
                 "n": random.integers(30, 90, 36), "rate": random.random(36)})
    for job in [("rate ~ band",), ("cbind(ill, n - ill) ~ county", "--model=logistic"),
                ("ill ~ factor(year) + offset(log(n))", "--model=poisson")]:
        assert "Converged" in ask(*job, status=0)


def test_no_line_of_a_file_leaves_a_standing_node(sites):
    columns = patients(1)
    ask = sites(columns | {"stray": [*columns["age"][:200], "old", *columns["age"][201:]],
                           "mixed": [1] * 160 + ["a", "b"] * 40, "gap": [1, 2] * 119 + [3, ""]})
    for job, cause in [(("y ~ stray",), "text where numbers"), (("y ~ log(age - 60)",), "a logarithm"),
                       (("y ~ mixed",), "but text at west"), (("y ~ gap", "--missing=error"), "the cell is missing"),
                       (("y ~ age", "--model=poisson"), "column y")]:
        assert cause in ask(*job)
    ask("y ~ ward", status=0)
    assert not re.search(rb"(line|row) \d", ask.watched.wire()) and "line 42, column stray" in ask.west.log()
    assert "line 42, column stray" in esdacd("run", *ask.files, "--formula=y ~ stray", status=2).stderr


def pairs():
    """At west, each level is common. `rare` is 1 in half the rows, but for only one woman."""
    row = np.arange(240)
    female, half, quarter = row % 2 == 0, row // 2 % 2, row // 4 % 2
    rare = (~female | (row == 200)).astype(int)
    return {"y": patients(1)["y"], "sex": np.where(female, "F", "M"), "rare": rare, "half": half, "quarter": quarter,
            "ward": np.where(rare, "urology", "general"), "count": rare * (1 + row % 3), "time": 1 + row % 7,
            "triple": np.where(female & (half == 1), row == 202, quarter), "kind": np.where(row == 200, 2, half)}


def test_a_small_cell_of_two_categories_or_with_the_outcome_is_refused(sites):
    ask = sites(pairs(), "min_pair_rows: 5")
    for job, cell in [
            (("y ~ sex + ward",), "sex by ward"), (("y ~ sex + ward", "--masked"), "sex by ward"),
            (("y ~ sex + rare",), "sex by rare"), (("y ~ time:sex + ward",), "by ward"), (("y ~ sex:ward",), "sex by"),
            (("rare ~ sex", "--model=logistic"), "sex by rare"), (("rare ~ sex",), "sex by rare"),
            (("I(count > 0) ~ sex", "--model=logistic"), "sex by I(count"),
            (("count ~ sex", "--model=poisson"), "sex by count"),
            (("Surv(time, rare) ~ sex", "--model=cox"), "by rare"),
            (("cbind(count, 4) ~ sex", "--model=logistic"), "sex by cbind"),
            (("y ~ sex * half + triple",), "by triple"), (("triple ~ sex + half", "--errors=robust"), ":triple")]:
        error = ask(*job)
        assert "site west refuses" in error and "min_pair_rows" in error and cell in error, job
    assert "released" not in [entry["event"] for entry in ask.west.audit()]
    for job in [("y ~ sex + half + triple",), ("y ~ ward + time",), ("triple ~ sex + half",),
                ("kind ~ sex", "--model=logistic", "--negative=0")]:
        ask(*job, status=0)


def test_a_pair_is_refused_exactly_when_a_cell_is_small(sites):
    random = np.random.default_rng(2)
    names = [f"c{j}" for j in range(8)]
    columns = {name: random.choice(list("abc"), 240, p=random.dirichlet([20] * 3)) for name in names}
    ask = sites(columns | {"y": random.normal(size=240)}, "min_pair_rows: 4")
    seen = set()
    for a, b in zip(names * 2, names[1:] + names[:1] + names[2:] + names[:2]):
        least = np.unique(np.char.add(columns[a], columns[b])[160:], return_counts=True)[1].min()
        ask(f"y ~ {a} + {b}", status=2 if least < 4 else 0)
        seen.add(least < 4)
    assert seen == {True, False}


def test_a_job_too_near_an_earlier_one_is_refused_also_after_a_restart(sites, cluster):
    ask = sites(patients(1) | {"k": np.arange(240) % 80, "gap": [1, 2] * 119 + [3, ""]}, "min_difference_rows: 5")

    def refused(*job):
        return re.search(r"site west refuses.*those of job \w+ by fewer than 5 .*min_difference_rows", ask(*job))

    ask("y ~ age", "--where=k >= 20", status=0)
    ask.west.stop()
    ask.west.start()
    for where in ("k >= 21", "k >= 16", "k >= 21 | k == 3", "k >= 22 | k < 2"):
        assert refused("sick ~ dose", f"--where={where}"), where
    assert refused("y ~ I(k > 20)") and refused("y ~ gap", "--where=k >= 20")
    for where in ("k >= 20", "k >= 25", "k >= 15", "k < 60", "k >= 0", "k >= 20"):
        ask("sick ~ age + sex", f"--where={where}", status=0)
    assert "min_difference_rows" in cluster.call("describe", "--where=gap > 0", "--expect-nodes=3", status=2).stderr
    for seed in (1, 2, 1):
        ask("y ~ age", "--cross-validate=2", f"--seed={seed}", status=0)
    ask.policy.write_text("min_difference_rows: 5\nallow_live: true")
    assert "cannot remember" in ask("y ~ age", "--live")


def test_a_file_that_has_changed_by_one_patient_is_refused(sites):
    ask = sites(patients(1), "min_difference_rows: 5")
    ask("y ~ age", status=0)
    ask("y ~ age", "--where=age > 60", status=0)
    header, *rows = ask.files[2].read_text().splitlines(keepends=True)
    other = ask.files[0].read_text().splitlines(keepends=True)[1:]
    old = next(i for i, row in enumerate(rows) if float(row.split(",")[0]) > 60)
    for changed, job in [(rows + other[:1], ("y ~ dose",)), (other[:1] + rows[1:], ("y ~ age",)),
                         ((rows[:old] + rows[old + 1:])[::-1], ("y ~ age", "--where=age > 60"))]:
        ask.files[2].write_text("".join([header, *changed]))
        assert "min_difference_rows" in ask(*job)
    ask.files[2].write_text("".join([header, *rows, *other[:5]]))
    ask("y ~ age", status=0)
    # To forget would lift the rule.
    (ask.west.state / "used-rows").write_text("torn")
    assert "used-rows is damaged" in ask("y ~ age", status=1)


def test_a_calculated_outcome_singles_out_no_row(sites):
    columns = patients(1) | {"k": np.arange(240) % 80, "late": (np.arange(240) % 80 >= 40).astype(int),
                             "lone": np.where(np.arange(240) == 200, 1e6, 1)}
    ask = sites(columns, "min_level_rows: 5\ncolumns: [k, late, lone, sick, age, status]")
    for job, cause in [(("I(k > 40) ~ late", "--model=logistic", "--l2=1"), "a combination of the terms with I(k"),
                       (("I(k > 40) ~ late", "--model=multinomial", "--l2=1"), "a combination"),
                       (("I(sick * (k > 76)) ~ age", "--model=logistic"), "a condition on k"),
                       (("I(dose > 3) ~ age", "--model=logistic"), "column dose may not"),
                       (("Surv(1 / lone, status) ~ age", "--model=cox"), "stands out")]:
        assert cause in ask(*job), job
    ask("I(k > 30) ~ age", "--model=logistic", status=0)


def test_leaving_out_what_the_fit_would_drop_is_not_refused(sites):
    columns = patients(1)
    ask = sites(columns | {"x": [*columns["dose"][:238], "", ""], "k": np.arange(240) % 80}, "min_level_rows: 5")
    for formula, where in [("y ~ x", "!is.na(x)"), ("y ~ log(x)", "x > 0"), ("x ~ sex", "!is.na(x) & !is.na(sex)"),
                           ("y ~ x", "!is.na(x) & k > 9")]:
        ask(formula, f"--where={where}", status=0)
    for job in [("y ~ age", "--where=!is.na(x)"), ("y ~ x", "--where=!is.na(x) & k > 0"),
                ("y ~ x", "--where=!is.na(x) | k == 79"), ("y ~ x", "--where=!is.na(x)", "--missing=mean")]:
        assert "one side of a condition" in ask(*job), job


def test_under_masks_an_outcome_of_one_site_alone_is_refused(sites):
    columns, west = patients(1), np.arange(240) >= 160
    ask = sites(columns | {"only": columns["sick"] * west, "kind": np.where(west, 2, 1) * columns["sick"],
                           "calls": columns["visits"] * west})
    for job in [("only ~ age", "--model=logistic"), ("I(only < 1) ~ age", "--model=logistic"), ("only ~ age",),
                ("kind ~ age", "--model=multinomial"), ("calls ~ age", "--model=poisson"), ("I(calls + 1) ~ age",),
                ("Surv(time, only) ~ age", "--model=cox"), ("cbind(only, 2) ~ age", "--model=logistic")]:
        assert re.search("site west: --masked cannot hide this site, since an outcome", ask(*job, "--masked")), job
    ask("only ~ age", "--model=logistic", status=0)
    ask("kind ~ age", "--model=logistic", "--negative=0", "--masked", status=0)


def test_an_edited_policy_gets_other_masks(sites, cluster, api):
    """Were the key the same, the two censuses would differ by what the rule had hidden."""
    ask = sites(patients(1), "min_level_rows: 2")
    line = Proxy()
    line.streams = ask.watched.heard["slow"] = {}
    line.target = cluster.add_node("--data", shutil.copy(ask.files[0], ask.files[0].with_name("z.csv")), "--policy",
                                   shutil.copy(ask.policy, ask.policy.with_name("other")), "--advertise", line.address,
                                   name="zone").address
    ask.policy.with_name("other").write_text("require_approval: true")
    job = cluster.submit("--formula=y ~ age", "--masked")

    def offers():
        """Each of west's keys, with a neighbour that it went to."""
        frames = [[*map(api.Frame.FromString, call)] for door in ask.watched.heard if door != "coordinator"
                  for call in ask.watched.calls(door) if call]
        return {(frame.data.record, call[0].hello.receiver) for call in frames for frame in call
                if call[0].hello.sender == "west" and frame.data.kind == api.Data.MASK_KEY and frame.data.record}

    # If no neighbour kept the first key, the job would rightly finish with the second.
    wait_for(lambda: {neighbour for _, neighbour in offers()} == {"east", "north", "zone"})
    ask.west.stop()
    ask.policy.write_text("min_level_rows: 3")
    # It has forgotten west's key, and asks for it again.
    cluster.nodes[0].stop()
    cluster.nodes[0].start()
    ask.west.start()
    wait_for(lambda: len({key for key, _ in offers()}) == 2)
    esdacd("approve", job, "--state-dir", cluster.nodes[3].state)
    assert "submit the job again" in cluster.call("result", job, "--wait", status=None).stderr


@pytest.mark.parametrize("edited", [False, True])
def test_a_masked_job_resumes_only_under_the_rule_that_it_began_with(cluster, tmp_path, write, edited):
    files, policy = save_sites(tmp_path, patients(1)), write("policy.yaml", "min_level_rows: 2")
    cluster.start()
    lines = [Proxy() for _ in files]
    for file, line in zip(files, lines):
        line.target = cluster.add_node("--data", file, "--policy", policy, "--advertise", line.address,
                                       name=file.stem).address
        line.inspect = lambda _: not any(cluster.nodes[2].state.glob("jobs/*/checkpoint-2"))
    flags = ["--formula=sick ~ age", "--model=logistic", "--masked", "--cross-validate=2", "--checkpoint-rounds=1"]
    job = cluster.submit(*flags)
    wait_for(lambda: not lines[0].inspect(b""))
    cluster.nodes[2].stop()
    policy.write_text(f"min_level_rows: {9 if edited else 2}")
    for line in lines:
        line.inspect = lambda _: True
    cluster.nodes[2].start()
    if edited:
        assert "site west: its policy changed" in cluster.call("result", job, "--wait", status=2).stderr
    else:
        assert bits(cluster.result(job)) == bits(simulate(*files, *flags))


def test_a_request_for_approval_shows_how_few_sites_may_be_left(sites, cluster):
    ask = sites(patients(1), "require_approval: true\nallow_live: true")

    def shown(*flags):
        job = cluster.submit("--formula=y ~ age", *flags)
        request = json.loads(wait_for(lambda: [line for line in esdacd(
            "approve", "--state-dir", ask.west.state, "--json").stdout.splitlines() if job in line])[0])
        assert request["sites"] == list(SITES)
        return request["fewest_sites"], esdacd("decline", job, "--state-dir", ask.west.state).stdout

    assert (found := shown())[0] == 3 and "no, it needs them all" in found[1]
    assert (found := shown("--on-node-loss=continue"))[0] == 1 and "as few as 1 of the 3" in found[1]
    assert [shown(*flags)[0] for flags in (
        ["--on-node-loss=continue", "--min-sites=2"], ["--cross-validate=sites"], ["--live"])] == [2, 2, 1]
    ask.policy.write_text("require_approval: true\nmin_sites: 2")
    assert shown("--on-node-loss=continue")[0] == 2


def test_the_rules_cover_strata_clusters_curves_and_groups(sites, cluster):
    row = np.arange(240)
    ask = sites(pairs() | {"one": 1 + 0 * row, "secret": row % 3, "few": row // 40},
                "min_level_rows: 5\ncolumns: [y, sex, ward, half, time, kind, one, few]")
    cox = "Surv(time, one) ~ sex"
    for job, cause in [((f"{cox} + strata(kind)", "--model=cox"), "a stratum"),
                       ((f"{cox} + strata(secret)", "--model=cox"), "columns"),
                       (("y ~ sex + cluster(secret)",), "columns"), (("y ~ sex", "--weights=1 + secret"), "columns"),
                       (("y ~ sex + cluster(few)",), "cluster() has fewer than 5"),
                       (("Surv(time, half) ~ sex", "--model=cox", "--by=sex", "--times=1,2"), "two of --times")]:
        error = ask(*job)
        assert "site west refuses" in error and cause in error, job
    assert "at risk" in ask("Surv(time, half) ~ sex", "--model=cox", "--by=sex", "--times=3,7", status=0)
    for by, cause in [("kind", "a group of --by"), ("secret", "columns"), ("sex", "a level of column ward")]:
        assert cause in cluster.call("describe", "--formula=~ ward", "--by", by, "--expect-nodes=3", status=2).stderr

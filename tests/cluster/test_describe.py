"""`esdacd describe` shows how the sites differ, and nothing about a few rows."""
import csv
import json

import numpy as np
import pytest

from harness import esdacd
from studies import SITES, patients, save_sites


def describe(*arguments):
    found = json.loads(esdacd("describe", *arguments, "--json").stdout)["description"]
    return {column["name"]: column for column in found["columns"]}


def counts(figures):
    return [count["rows"] for count in figures["counts"]]


def test_figures_equal_those_of_the_rows_on_files_and_on_a_cluster(cluster, tmp_path):
    columns = patients(1)
    files = save_sites(tmp_path, columns)
    found = describe(*files, "--where=age > 45", "--table", tmp_path / "t.csv")
    kept = columns["age"] > 45
    for figures, rows in [(found["dose"]["pooled"], kept),
                          (found["dose"]["sites"][1], kept & (np.arange(240) // 80 == 1))]:
        assert [figures["missing"], figures["mean"], figures["standard_deviation"]] == pytest.approx(
            [0, columns["dose"][rows].mean(), columns["dose"][rows].std(ddof=1)])
    levels, rows = np.unique(columns["ward"][kept], return_counts=True)
    assert (found["ward"]["levels"], counts(found["ward"]["pooled"])) == (list(levels), list(rows))
    assert found["stage"]["pooled"]["mean"] == pytest.approx(columns["stage"][kept].mean())
    assert not any(site["stands_out"] for column in found.values() for site in column["sites"])
    assert ["ward", "(all)", "category", "icu", str(rows[1]), ""] in csv.reader((tmp_path / "t.csv").open())
    cluster.start()
    for name, file in zip(SITES, files):
        cluster.add_node("--data", file, name=name)
    assert describe("--where=age > 45", "--expect-nodes=3", "--coordinator", cluster.coordinator.address) == found


def test_sites_that_stand_out_are_marked(tmp_path):
    columns = {name: list(values) for name, values in patients(2).items()}
    columns["dose"][160:] = [1000 * dose for dose in columns["dose"][160:]]
    columns["sex"][:80] = [{"F": "Female", "M": "Male"}[sex] for sex in columns["sex"][:80]]
    columns["age"][80:130], columns["y"][3] = [""] * 50, "n.d."
    files = save_sites(tmp_path, columns)
    files[2].write_text(files[2].read_text().replace("smoker", "smokes"))
    marks = {(name, SITES[i]): site["stands_out"] for name, column in describe(*files).items()
             for i, site in enumerate(column["sites"]) if site["stands_out"] and name != "smokes"}
    assert marks == {("dose", "west"): "its mean is far higher", ("sex", "east"): "it has no F",
                     ("age", "north"): "far more cells are missing", ("y", "east"): "it has text among its numbers",
                     ("smoker", "west"): "absent here, category elsewhere"}
    assert "* west stands out: its mean is far higher." in esdacd("describe", *files).stdout


def test_identifiers_rare_levels_and_lone_values_stay_hidden(write, tmp_path):
    files = save_sites(tmp_path, {
        "code": [f"SECRET{i}" for i in range(90)], "patient_id": [77001 + i // 6 for i in range(90)],
        "number": range(77001, 77091), "born": ["1977-07-07"] * 90,
        "diagnosis": ["SECRET"] + ["flu", "cold"] * 44 + ["flu"],
        "cost": [77001.5] + [0] * 89, "few": [77001.5, 77002.5] + [""] * 88})
    tiny = write("tiny.csv", "cost,diagnosis\n77001.5,SECRET\n77003,SECRET\n")
    for flags in ([], ["--json"]):
        text = esdacd("describe", *files, tiny, *flags).stdout
        assert not any(secret in text for secret in ("SECRET", "770", "7.7e", "1977", "2566", "2567", "855"))
    found = describe(*files)
    assert [column["pooled"]["kind"] for column in found.values()][:4] == ["identifier"] * 3 + ["date"]
    assert (found["diagnosis"]["levels"], counts(found["diagnosis"]["pooled"])) == (["cold", "flu", "(other)"],
                                                                                    [None, 45, None])


def test_persons_with_several_rows_are_not_named_or_picked_out(tmp_path):
    files = save_sites(tmp_path,
                       {"who": [f"SECRET{i // 6}" for i in range(90)], "mrn": [77001 + i // 6 for i in range(90)]})
    text = esdacd("describe", *files).stdout
    assert "SECRET" not in text and "770" not in text and text.count("(identifier)") == 2
    for flag in ("--where=mrn == 77001", "--formula=~ I(mrn)", "--formula=~ .:I(mrn)", "--formula=I(mrn + 1) ~ who",
                 "--formula=~ who + offset(2 * (mrn == 77001))"):
        assert "mrn looks like an identifier" in esdacd("describe", *files, flag, status=2).stderr


def test_two_hidden_counts_of_one_do_not_give_each_other_away(write):
    column = describe(write("a.csv", "x,y\n,0\nr,0\n" + "p,0\n" * 9 + "q,0\n" * 12))["x"]
    assert counts(column["pooled"]) == [None, 12, None]


@pytest.mark.parametrize("seed", range(20))
def test_no_small_count_is_shown_or_follows_from_one_total(tmp_path, seed):
    random = np.random.default_rng(seed)
    cells = random.choice(["", "1", "2", "3", "4"], 120, p=random.dirichlet([0.6] * 5))
    column = describe(*save_sites(tmp_path, {"x": cells, "y": cells}))["x"]
    lines = [*column["sites"], column["pooled"]]
    table = np.array([[figures["missing"], *counts(figures)] for figures in lines], float)
    assert not np.any((table > 0) & (table < 5))
    hidden = np.isnan(table)
    assert 1 not in [*hidden.sum(0), *hidden.sum(1)]
    assert all(figures["mean"] is None for figures, line in zip(lines, hidden) if line[1:].any())


def test_groups_take_the_place_of_the_sites(cluster, tmp_path):
    columns = patients(3, 600)
    files = save_sites(tmp_path, columns)
    by = "--by=cut(age, c(0, 60, Inf))"
    found = describe(*files, by)
    for figures, counted, rows in zip(found["dose"]["sites"], found["ward"]["sites"],
                                      [columns["age"] <= 60, columns["age"] > 60], strict=True):
        assert [figures["mean"], figures["standard_deviation"]] == pytest.approx(
            [columns["dose"][rows].mean(), columns["dose"][rows].std(ddof=1)])
        assert counts(counted) == list(np.unique(columns["ward"][rows], return_counts=True)[1])
    assert found["dose"]["pooled"]["mean"] == pytest.approx(columns["dose"].mean())
    cluster.start()
    for name, file in zip(SITES, files):
        cluster.add_node("--data", file, name=name)
    assert describe(by, "--expect-nodes=3", "--coordinator", cluster.coordinator.address) == found


def test_a_pooled_figure_names_the_sites_that_it_lacks(tmp_path):
    columns = {name: list(values) for name, values in patients(2).items()}
    columns["dose"][:77] = [""] * 77
    columns["arm"] = ["a"] * 238 + ["rare"] * 2
    files = save_sites(tmp_path, columns)
    files[1].write_text(files[1].read_text().replace("smoker", "smokes"))
    found = describe(*files)
    assert [found[name]["pooled"]["without"] for name in ("age", "dose", "smoker")] == [[], ["east"], ["north"]]
    assert "(all) is without the values of east." in esdacd("describe", *files).stdout
    done = esdacd("describe", *files, "--by=arm", "--formula=~ age")
    assert "is in no figure: west" in done.stderr and "rare" not in done.stdout

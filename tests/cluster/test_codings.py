"""Sites that code a column differently get a warning, and sites that merely differ get none."""
import numpy as np
import pytest

from harness import esdacd, simulate
from studies import patients, save_sites

SITES = ("a", "b", "c", "d")


def recoded(folder, name, change, sites, seed=1, **more):
    """Four sites of 60 rows, of which the last `sites` have a column changed."""
    random = np.random.default_rng(seed)
    own = patients(seed) | {"height": random.normal(1.7, 0.1, 240), "male": random.integers(0, 2, 240),
                            "creatinine": random.lognormal(0, 0.4, 240), "kg": random.normal(75, 11, 240)} | more
    first = 240 - 60 * sites
    return save_sites(folder, own | {name: [*own[name][:first], *map(change, own[name][first:])]}, SITES)


@pytest.mark.parametrize("sites", [1, 2])
@pytest.mark.parametrize("name, term, change, words", [
    ("male", "male", lambda x: x + 1, "coded 0/1 at site a and"), ("male", "factor(male)", lambda x: 2 * x - 1, "-1/1"),
    ("stage", "factor(stage)", lambda x: x - 1, "coded 0/1/2 at site"),
    ("sex", "sex", {"F": "Female", "M": "Male"}.get, "share no level"),
    ("sex", "sex", {"F": "1", "M": "2"}.get, "share no level"),
    ("ward", "ward", lambda x: "gen" if x == "general" else x, "spelled longer or shorter"),
    ("height", "height", lambda x: 100 * x, "times larger at site"),
    ("height", "log(height)", lambda x: x / 0.0254, "larger"),
    ("creatinine", "creatinine", lambda x: 88.4 * x, "unit"), ("kg", "kg", lambda x: 2.2 * x, "about 2."),
    ("dose", "dose", lambda x: x / 1000, "over 100 times")])
def test_another_coding_is_named_with_its_site(tmp_path, sites, name, term, change, words):
    flags = ["--categorical=sex"] * (name == "sex")
    warnings = simulate(*recoded(tmp_path, name, change, sites), "--formula", f"y ~ age + {term}", *flags)["warnings"]
    assert any(f"column {name}" in text and words in text and f" {SITES[-sites]}" in text
               for text in warnings), warnings


def test_a_column_of_the_condition_counts_too(tmp_path):
    files = recoded(tmp_path, "male", lambda x: x + 1, 1)
    assert "column male is coded" in simulate(*files, "--formula=y ~ age", "--where=male == 1")["warnings"][0]


@pytest.mark.parametrize("flags, warned", [
    (["--formula=y ~ I(smoker == 'yes')"], True), (["--formula=y ~ age", "--where=smoker != 'yes'"], True),
    (["--formula=y ~ I(smoker %in% c('yes', 'ja'))"], False), (["--formula=y ~ I(ward == 'eyes')"], False)])
def test_a_condition_on_a_text_that_a_site_spells_its_own_way(tmp_path, flags, warned):
    files = recoded(tmp_path, "smoker", {"yes": "ja", "no": "nein"}.get, 1,
                    ward=["eyes"] * 20 + ["icu", "general"] * 110)
    assert ["smoker is compared with a text that no row has at site d" in text
            for text in simulate(*files, *flags)["warnings"]] == [True] * warned


@pytest.mark.parametrize("flag, warned", [
    ("--where=ward != 'genral'", "column ward is compared with a text that is much like a level"),
    ("--where=ward != 'General'", "column ward is compared with a text that is much like a level"),
    ("--formula=y ~ I(ward %in% c('icu', 'generl'))", "no row has at sites a, b, c, d; check its spelling"),
    ("--where=.site != 'D'", ".site is compared with 'D', but no site of this fit has that name; did you mean 'd'?"),
    ("--formula=y ~ I(age / (1 + (.site %in% c('a', 'z'))))", ".site is compared with 'z', but no site"),
    ("--where=ward != 'general'", ""), ("--where=ward != 'general2'", ""), ("--where=.site != 'd'", "")])
def test_a_mistyped_text_in_a_condition(tmp_path, flag, warned):
    wards = ["icu", "general"] * 60 + ["general", "general2", "icu"] * 40
    files = save_sites(tmp_path, patients(1) | {"ward": wards}, SITES)
    warnings = simulate(*files, *["--formula=y ~ age"] * flag.startswith("--where"), flag)["warnings"]
    assert [warned in text for text in warnings if "is compared with" in text] == [True] * bool(warned), warnings


def test_a_rare_code_does_not_hide_a_shift(tmp_path):
    files = recoded(tmp_path, "male", lambda x: x + 1, 1, male=[9] + [0, 1, 1] * 79 + [0, 1])
    assert "1/2 at site d" in simulate(*files, "--formula=y ~ factor(male)")["warnings"][0]


@pytest.mark.parametrize("model, formula", [("logistic", "sick ~ age"), ("cox", "Surv(time, sick) ~ age")])
def test_labels_that_are_shifted_are_never_sent_to_negative(tmp_path, model, formula):
    flags = [*recoded(tmp_path, "sick", lambda x: x + 1, 1), "--model", model, "--formula", formula]
    error = esdacd("simulate", *flags, status=2).stderr
    assert "coded 0/1 at site a and 2 more but 1/2 at site d" in error and "--negative" not in error
    if model == "logistic":
        assert "1/2 at site d" in simulate(*flags, "--negative=0")["warnings"][0]


@pytest.mark.parametrize("seed", range(12))
def test_sites_that_merely_differ_get_no_warning(tmp_path, seed):
    random = np.random.default_rng(seed)
    at = np.repeat(range(4), 60)
    files = recoded(
        tmp_path, "age", lambda _: np.round(random.uniform(1, 17)), 1, seed,
        kg=random.normal(np.array([70, 80, 90, 30])[at], 12).clip(3), beds=np.array([40, 90, 300, 1200])[at],
        income=random.lognormal(np.array([9, 10, 10.5, 11])[at], 0.8), year=2000 + 5 * at + random.integers(0, 5, 240),
        people=random.lognormal(np.array([8, 9.5, 11, 12.5])[at], 0.05), male=(random.random(240) < at / 3).astype(int),
        parity=random.poisson(0.5 + at / 2), region=np.array(["n", "n", "s", "w"])[at],
        doctor=[f"dr {site}{random.integers(3)}" for site in at], month=3 * at + random.integers(1, 4, 240),
        ward=[random.choice(["icu", "general", "surgery", "eyes"][:2 + min(site, 2)]) for site in at])
    assert simulate(*files, "--categorical=month")["warnings"] == []


@pytest.mark.parametrize("levels, alike", [
    (("non-smoker", "non smoker"), True), (("ICU", "ＩＣＵ"), True), (("10-19", "10–19"), True),
    (("St. Mary", "St Mary"), True),
    (("icu", "ICU"), True), (("A+", "A-"), False), (("ER", "ER-"), False), (("<25", ">25"), False),
    (("T1-2", "T12"), False)])
def test_levels_that_look_alike(write, levels, alike):
    path = write("a.csv", "g,y\n" + "".join(f"{levels[i % 2]},{i % 5}\n" for i in range(12)))
    assert ["differ only in" in text for text in simulate(path, "--nodes=1")["warnings"]] == [True] * alike


def test_row_numbers_age_bands_and_a_name_with_a_comma(write):
    path = write("a.csv",
                 'seqno,age,"age, years",y\n' + "".join(f"{3 * i},{i % 7},{i % 4},{i % 5}\n" for i in range(30)))
    found = simulate(path, "--nodes=1", "--drop=age, years")
    assert found["features"] == ["seqno", "age"] and "seqno looks like an identifier" in found["warnings"][0]
    assert simulate(path, "--nodes=1", "--formula=y ~ seqno + `age, years`")["warnings"] == []
    bands = write("b.csv", "band,y\n" + "".join(f"{5 * i}-{5 * i + 4},{i}\n" for i in range(12)))
    assert "such as age bands, give --categorical" in esdacd("run", bands, "--nodes=1", status=2).stderr
    assert len(simulate(bands, "--nodes=1", "--formula=y ~ band")["features"]) == 11


@pytest.mark.parametrize("stray, condition, warns", [
    ("Dead", "== 'dead'", True), ("dead.", "!= 'dead'", True), ("Dead", "%in% c('dead', 'Dead')", False),
    ("Alive", "== 'dead'", False), ("lost", "== 'dead'", False)])
def test_a_second_spelling_that_a_condition_passes_over(write, stray, condition, warns):
    path = write("a.csv", f"state,y\n{stray},1\n" + "dead,2\nalive,3\ndead,5\nalive,1\n" * 4)
    warnings = simulate(path, "--nodes=1", f"--formula=y ~ I(state {condition})")["warnings"]
    assert ["spell another way" in text for text in warnings] == [True] * warns

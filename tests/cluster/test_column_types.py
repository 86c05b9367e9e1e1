"""Labels, dates and texts, from files that pandas and openpyxl write to a model and its predictions."""
import lzma
import os
import subprocess

import numpy as np
import pandas as pd
import pytest

from harness import BIN, bits, esdacd, fit
from studies import in_r, patients, predictions, r_name, save_sites

FRAME = pd.DataFrame(patients(1))
RISK = ("--model=logistic", "--formula=sick ~ age")


def stata(path, frame=FRAME, **options):
    frame.to_stata(path, write_index=False, **{"version": 118, **options})
    return path


def labelled(path, labels, frame=FRAME):
    """`labels` are for the healthy and the sick, by their codes."""
    return stata(path, frame.assign(sick=np.array(list(labels))[frame["sick"]]), value_labels={"sick": labels})


@pytest.mark.parametrize("flags", [[], ["--masked"]], ids=["open", "masked"])
def test_the_event_is_the_label_with_the_higher_code_and_is_named(tmp_path, flags):
    expected = fit(stata(tmp_path / "all.dta"), *RISK)["coefficients"]
    FRAME[160:].assign(sick=np.where(FRAME["sick"][160:], "died", "survived")).to_csv(tmp_path / "c.csv", index=False)
    model = fit(labelled(tmp_path / "a.dta", {0: "survived", 1: "died"}, FRAME[:80]),
                labelled(tmp_path / "b.dta", {1: "survived", 2: "died"}, FRAME[80:160]), tmp_path / "c.csv",
                *RISK, *flags)
    assert model["coefficients"] == pytest.approx(expected, rel=1e-5)
    assert model["notes"][0] == "Log odds of 'died' against 'survived'."


def test_sites_whose_codes_disagree_must_be_told_the_event(tmp_path):
    files = [labelled(tmp_path / "a.dta", {0: "well", 1: "ill"}), labelled(tmp_path / "b.dta", {2: "well", 1: "ill"})]
    assert "--negative" in esdacd("run", *files, *RISK, status=2).stderr
    assert fit(*files, *RISK, "--negative=well")["coefficients"][0] > 0


def test_yes_is_the_event_whatever_its_code_and_references_go_by_the_label(tmp_path):
    model = fit(labelled(tmp_path / "a.dta", {2: "No", 1: "Yes"}), *RISK)
    assert model["coefficients"][0] > 0 and model["notes"][0] == "Log odds of 'Yes' against 'No'."
    path = labelled(tmp_path / "b.dta", {0: "well", 1: "ill"})
    assert fit(path, "--formula=y ~ sick")["features"] == ["sick=well"]
    assert fit(path, "--model=multinomial", "--formula=sick ~ age")["encoding"]["classes"] == ["ill", "well"]
    assert "The event is 'ill'" in fit(path, "--model=cox", "--formula=Surv(time, sick) ~ age")["notes"][0]
    assert "'yes' against 'no'" in fit(path, "--model=logistic", "--target=smoker", "--drop=sex,ward")["notes"][0]


def test_codes_that_are_text_stay_apart_in_a_fit_a_condition_and_a_prediction(tmp_path):
    frame = FRAME.assign(icd=np.array(["", "250.1", "250.10", "007"])[FRAME["stage"]])[["y", "icd"]]
    path, out = stata(tmp_path / "a.dta", frame), tmp_path / "model.json"
    model = fit(path, "--formula=y ~ icd", "--out", out)
    assert model["features"] == ["icd=250.1", "icd=250.10"] and "stored as text" in model["warnings"][0]
    assert fit(path, "--formula=y ~ 1", "--where=icd == '250.10'")["rows"] == (FRAME["stage"] == 2).sum()
    assert fit(path, "--formula=y ~ as.numeric(icd)")["features"] == ["as.numeric(icd)"]
    assert "by the alphabet" in fit(path, "--formula=y ~ 1", "--where=icd > '1'")["warnings"][0]
    frame.to_csv(tmp_path / "a.csv", index=False)
    for file in (path, tmp_path / "a.csv"):
        assert [float(row["prediction"]) for row in predictions(out, file)] == pytest.approx(
            list(frame.groupby("icd")["y"].transform("mean")), abs=1e-5)


def test_survival_from_two_dates_in_each_format(tmp_path):
    start = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(240), "D")
    frame = FRAME[["age", "sick", "time"]].assign(start=start, stop=start + pd.to_timedelta(FRAME["time"].values, "D"))
    frame.to_csv(tmp_path / "a.csv", index=False, date_format="%m/%d/%Y")
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    job = ("--model=cox", "--nodes=1")
    expected = fit(tmp_path / "a.csv", *job, "--formula=Surv(time, sick) ~ age")["coefficients"]
    for file in (tmp_path / "a.csv", tmp_path / "a.xlsx", stata(tmp_path / "a.dta", frame)):
        assert fit(file, *job, "--formula=Surv(stop - start, sick) ~ age")["coefficients"] == expected
        assert "I(end - start)" in esdacd("run", file, "--formula=age ~ start", status=2).stderr


def test_long_strings_of_statas_format_119(tmp_path):
    long = stata(tmp_path / "a.dta", version=119, convert_strl=["sex", "ward"])
    formula = "--formula=y ~ sex + ward"
    assert bits(fit(long, formula)) == bits(fit(stata(tmp_path / "b.dta"), formula))


def test_missing_codes_and_a_missing_identifier(tmp_path):
    absent = FRAME.index % 7 == 0
    coded = stata(tmp_path / "a.dta", FRAME.assign(age=FRAME["age"].mask(absent, -99)))
    empty = stata(tmp_path / "b.dta", FRAME.assign(age=FRAME["age"].mask(absent)))
    expected = fit(empty, *RISK, "--out", tmp_path / "model.json")
    assert bits(fit(coded, *RISK, "--missing-codes", "-99", "--missing-codes", "-98,x")) == bits(expected)
    assert [row["age"] == "" for row in predictions(tmp_path / "model.json", empty, "--id=age")] == list(absent)


@pytest.mark.parametrize("terms", [
    "age - log(dose)", "age + sqrt(dose - 2) - sqrt(dose - 2)", "age - log(stage - 1)",
    "age:ifelse(stage > 1, TRUE, FALSE)", "age:ifelse(stage > 1, flag, age > 60)"])
def test_removed_calculations_and_logical_choices_are_rs(tmp_path, terms):
    columns = patients(2)
    files = save_sites(tmp_path, columns | {"dose": np.where(columns["w"] == 1, "NA", columns["dose"]),
                                            "flag": np.where(columns["sick"], "TRUE", "FALSE")})
    ours = fit(*files, f"--formula=y ~ {terms}")
    theirs = in_r(files, f"m <- suppressWarnings(lm(y ~ {terms}, d)); list(rows = nobs(m), w = as.list(coef(m)[-1]))")
    assert ours["rows"] == theirs["rows"] and list(map(r_name, ours["features"])) == list(map(r_name, theirs["w"]))
    assert ours["coefficients"] == pytest.approx(list(theirs["w"].values()), abs=1e-6)


def test_zeros_may_follow_an_xz_stream(write, tmp_path):
    text = "x,y\n1,2\n2,3\n4,4\n5,7\n"
    (tmp_path / "a.xz").write_bytes(b"".join(lzma.compress(part.encode()) + bytes(8) for part in (text[:9], text[9:])))
    assert bits(fit(tmp_path / "a.xz")) == bits(fit(write("a.csv", text)))


def test_a_files_control_bytes_reach_no_terminal(write, tmp_path):
    path = write("a.csv", "x\x1b[2J,g,y\n" + "".join(
        f"{i % 7},g\x9b{i % 3},\x1b]0:{i % 2}\x07\n" for i in range(60)))
    out = tmp_path / "model.json"
    for arguments in (["run", path, "--model=logistic", "--out", out, "--verbose"], ["describe", path],
                      ["run", path, "--target=z"], ["predict", out, path, "--id=g"]):
        done = esdacd(*arguments, status=None)
        assert "\\x1b" in done.stdout + done.stderr and not set("\x1b\x9b\x07") & set(done.stdout + done.stderr)


def test_a_closed_pipe_ends_a_command_quietly(write, tmp_path):
    path, out = write("a.csv", np.random.default_rng(1).normal(size=(3000, 2))), tmp_path / "model.json"
    fit(path, "--out", out)
    reading, writing = os.pipe()
    os.close(reading)
    for arguments in (["predict", out, path], ["run", path], ["describe", path], ["plan", "--nodes=9"]):
        done = subprocess.run([BIN / "esdacd", *arguments], stdout=writing, stderr=subprocess.PIPE)
        assert (done.returncode, done.stderr) == (141, b"")
    os.close(writing)


def test_a_mistyped_file_name_gets_a_suggestion_but_only_for_its_owner(write, cluster):
    path = write("north.csv", "x,y\n1,2\n2,3\n")
    assert "did you mean 'north.csv'" in esdacd("run", path.with_name("nroth.csv"), status=2).stderr
    cluster.start().add_node("--data", path)
    path.rename(path.with_name("north2.csv"))
    assert "north2" not in cluster.call("result", cluster.submit(), "--wait", status=2).stderr

"""Bad input ends with its cause named, and leaves nothing behind."""
import os
import signal
import socket
import subprocess
from pathlib import Path

import pytest

from harness import BIN, PATIENCE, esdacd, execute, wait_for

GOOD = "x,y\n1,0\n2,1\n3,0\n4,1\n"


def rows(pattern):
    return "x,y\n" + "".join(f"{pattern.format(i + 10)},{i % 2}\n" for i in range(30))


def processes_in(folder):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [int(path.parent.name)] * (f"--state-dir={folder}".encode() in path.read_bytes())
        except OSError:
            continue
    return found


@pytest.mark.parametrize("second, flags, causes", [
    (GOOD, "--target z", ["--target", "'z'", "x, y"]),
    (GOOD, "--drop z", ["--drop", "'z'"]),
    (GOOD, "--model logistic --negative 7", ["--negative", "'7'"]),
    (GOOD, "--model logistic --plain", ["strongly convex", "--no-intercept"]),
    (GOOD, "--model poisson --plain", ["leave out --plain"]),
    (GOOD, "--model tree", ["--model", "linear"]),
    (GOOD, "--l2 -1", ["--l2"]),
    (GOOD, "--l2 nan", ["--l2"]),
    (GOOD, "--tolerance 0", ["--max-updates"]),
    (GOOD, "--algorithm gossip", ["--model average"]),
    (GOOD, "--topology split.edges", ["disconnected"]),
    (GOOD, "--topology torus", ["--topology", "ring"]),
    (GOOD, "--job typo.yaml", ["typo.yaml", "line 2", "modle"]),
    (GOOD, "--job future.yaml", ["format version 9"]),
    (GOOD, "--out nowhere/model.json", ["nowhere/model.json"]),
    (GOOD, "absent.csv", ["absent.csv", "No such file"]),
    ("z,y\n1,0\n2,1\n", "", ["disagree", "b lacks [x]", "a lacks [z]"]),
    ("x,y\n1,0\n2\n3,1\n", "", ["site b", "b.csv", "line 3"]),
    ("x,y\n1,0\n-inf,1\n", "", ["site b", "line 3, column x", "infinite"]),
    ("x,y\n1,0\n2,1\nSECRET,1\n", "", ["site b", "line 4, column x", "text where numbers"]),
    ("x,y\n1,0\n2,1\n3,SECRET\n", "--model logistic --negative 0", ["line 4, column y"]),
    ("x,y\nSECRET,0\nSECRET,1\n", "", ["numbers at a", "text at b"]),
    ("x,y\n1,0\n,1\n", "--missing error", ["site b", "line 3, column x", "missing"]),
    ("x,y\n1,2\n2,-1\n", "--model poisson", ["line 3, column y", "negative"]),
    ("x,y\n1,2\n2,1\n", "--model logistic", ["3 labels", "--negative"]),
    ("x,y\nyes,0\nno,1\n", "", ["column x mixes true and false"]),
    ("x,y\np,1\nq,1\nTotal,2\n", "", ["line 4 looks like a total"]),
    ("x\ty\n1.200\t1\n950\t0\n", "", ["line 2, column 1", "--decimal"]),
    (GOOD, "--out b.csv", ["will not write over"]),
    (GOOD, "./a.csv", ["given twice"]),
    (GOOD, "--decimal c.csv=comma", ["c.csv", "not among the files"]),
    (rows("SECRET{}"), "--categorical x", ["site b", "identifier", "--drop"]),
    (rows("20{}-01-31"), "", ["dates", "--drop"]),
    (rows("${}.50"), "", ["signs or units"]),
    (rows("{}").replace("x", "patient_id"), "", ["identifier", "--drop"]),
])
def test_run_names_the_cause(write, tmp_path, second, flags, causes):
    for name, text in {"a.csv": GOOD, "b.csv": second, "split.edges": "a b\nc d\n",
                       "typo.yaml": "l2: 1\nmodle: linear\n", "future.yaml": "format_version: 9\n"}.items():
        write(name, text)
    done = esdacd("run", "a.csv", "b.csv", *flags.split(), status=2, cwd=tmp_path,
                  env=os.environ | {"TMPDIR": str(tmp_path)})
    assert [cause for cause in causes if cause not in done.stderr] == [], done.stderr
    assert "SECRET" not in done.stderr and done.stdout == ""
    assert not processes_in(tmp_path) and not list(tmp_path.glob("esdacd-*"))


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_no_daemon_outlives_run(tmp_path, how):
    run = subprocess.Popen([BIN / "esdacd", "run", "--plain", "--tolerance", "0", "--max-updates", "1e7"],
                           env=os.environ | {"TMPDIR": str(tmp_path)})
    wait_for(lambda: len(list(tmp_path.glob("*/*/jobs/*"))) == 4)
    assert len(processes_in(tmp_path)) == 5
    run.send_signal(how)
    assert run.wait(PATIENCE) != 0
    wait_for(lambda: not processes_in(tmp_path))


def test_a_file_that_is_written_over_keeps_its_mode(write):
    out = write("model.json", "old")
    out.chmod(0o600)
    esdacd("run", "--out", out)
    assert out.stat().st_mode & 0o777 == 0o600 and "coefficients" in out.read_text()


def test_an_empty_column_is_named(write):
    assert "columns are empty: z" in esdacd("run", write("a.csv", "x,z,y\n1,,2\n3,,4\n"), status=2).stderr


def test_unreachable_coordinator():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        assert f"cannot reach the coordinator at {address}" in esdacd(
            "jobs", "--coordinator", address, status=1).stderr


def test_two_daemons_cannot_share_a_name_port_or_folder(cluster, tmp_path):
    node = cluster.start(1).nodes[0]
    wait_for(lambda: cluster.query("nodes")["nodes"])
    usual = [BIN / "esdacd-node", "--name=other", "--listen=127.0.0.1:0", f"--state-dir={tmp_path}/other",
             f"--coordinator={cluster.coordinator.address}"]
    for flag, status, cause in [
            ("--name=node-1", 2, "own --name"), (f"--listen={node.address}", 1, "already in use"),
            (f"--http={cluster.coordinator.http}", 1, "already in use"),
            (f"--state-dir={node.state}", 2, "in use by another daemon"),
            ("--listen=0.0.0.0:0", 2, "--insecure"), ("--listen=7400", 2, "HOST:PORT"),
            ("--data=absent.csv", 2, "absent.csv")]:
        assert cause in execute(*usual, flag, status=status).stderr
    assert cluster.result(cluster.submit())["converged"]


def test_the_operator_stays_in_control(cluster, write):
    cluster.start().add_node("--data", f"few={write('a.csv', GOOD)}", "many=synthetic:regression",
                             "--min-rows=5", "--forbid-newton")
    assert cluster.result(cluster.submit("--dataset=many"))["rows"] == 150
    assert "no node offers" in cluster.call("submit", f"--dataset={write('b.csv', GOOD)}", status=2).stderr
    for flags, cause in [(["--dataset=few"], "--min-rows 5"), (["--dataset=many", "--algorithm=newton"], "forbids")]:
        assert cause in cluster.call("result", cluster.submit(*flags), "--wait", status=2).stderr
    assert "--skip-lines" in cluster.call("submit", "--skip-lines=2", status=2).stderr
    assert "no job has the id" in cluster.call("status", "../x", status=2).stderr


def test_a_mistyped_name_gets_a_suggestion(write):
    file = write("a.csv", "weight,height,y\n1,2,0\n2,1,1\n3,5,0\n")
    for words, meant in [
            (["rnu"], "run"), (["certs", "isue"], "issue"), (["run", "--modle=linear"], "--model"),
            (["submit", "--standardise"], "--standardize"), (["run", "--model", "logistc"], "logistic"),
            (["simulate", file, "--target=hieght"], "height"), (["simulate", file, "--formula=y~log(wight)"], "weight"),
            (["simulate", file, "--drop=weigth"], "weight"), (["simulate", file, "--formula=y ~ . - heihgt"], "height"),
            (["simulate", file, "--formula=y ~ height", "--drop=weigth"], "weight"),
            (["plan", "--topology=rnig"], "ring"),
            (["simulate", file, "--formula=y ~ factor(weight)", "--reference=wieght=1"], "weight"),
            (["certs", "revoke", "--ca=.", "--name=a", "--role=analist"], "analyst"),
            (["run", "--job", write("job.yaml", "tolerence: 1")], "tolerance")]:
        assert f"did you mean '{meant}'?" in esdacd(*words, status=2).stderr
    for words, said in [(["--dta=a.csv"], "did you mean '--data'?"),
                        (["--nmae=a"], "'--nmae' is not expected here; did you mean '--name'?"),
                        (["--name=a", "--log-level=warn"], "did you mean 'warning'?")]:
        assert said in execute(BIN / "esdacd-node", *words, status=2).stderr
    for words, said in [
            (["fit", file], "'fit' is not expected here; the commands are run, "), (["run", "--l1=atuo"], "or auto"),
            (["simulate", file, "--formula=y = height"], "parted by ~"),
            (["simulate", file, "--where=.site == north"], "a text goes in quotes"),
            (["simulate", file, "--where=height > 9"], "no site has a row that meets --where; a text"),
            (["run", "--job", write("map.yaml", "reference: {ward: icu}")], "give a list")]:
        assert said in esdacd(*words, status=2).stderr
    for words in (["frobnicate"], ["run", "--colour"], ["simulate", file, "--target=z"]):
        assert "did you mean" not in esdacd(*words, status=2).stderr

"""The package without its programs: from a wheel or a git URL, into an environment outside the checkout."""
import json
import os
import re
import shutil
import sys

import pytest

from harness import BIN, EXAMPLES, ROOT, esdacd, execute

PIP = ("-m", "pip", "--disable-pip-version-check", "--no-cache-dir", "--isolated")
OFFLINE = ("--no-index", "--no-build-isolation")


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_installs_and_runs_the_readmes_lines(cluster, tmp_path, way):
    source, work, python = tmp_path / "source", tmp_path / "work", tmp_path / "venv/bin/python"
    shutil.copytree(ROOT / "deploy/python", source / "deploy/python", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copytree(EXAMPLES, work)
    execute(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path / "venv")
    version = esdacd("--version").stdout.split()[1]
    if way == "wheel":
        execute(python, *PIP, "wheel", *OFFLINE, "--no-deps", "--wheel-dir", tmp_path, source / "deploy/python")
        origin = tmp_path / f"esdacd-{version}-py3-none-any.whl"
    else:
        for words in ("init", "add .", "-c user.name=test -c user.email=test@localhost commit -m Package"):
            execute("git", *words.split(), cwd=source)
        origin = f"git+file://{source}#subdirectory=deploy/python"
    execute(python, *PIP, "install", *OFFLINE, origin)
    shutil.rmtree(source)
    assert list((tmp_path / "venv").glob("lib/*/site-packages/esdacd/py.typed"))

    cluster.start()
    for file in sorted(work.glob("*.csv")):
        cluster.add_node("--data", file, name=file.stem)
    cluster.await_nodes()
    environment = {"PATH": f"{BIN}:{os.defpath}", "ESDACD_COORDINATOR": cluster.coordinator.address}
    lines = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    assert lines.count("\n") <= 5
    check = """remote = esdacd.Client().fit(**{**result.model["job"], "expect_nodes": 4})
assert remote.coefficients.equals(result.coefficients) and remote.scores.equals(result.scores)"""
    assert "Held-out scores" in execute(python, "-c", lines + check, cwd=work, env=environment).stdout
    # Its generated code has the package's name too.
    job = json.dumps({"formula": "age ~ bmi"})
    assert json.loads(execute(python, ROOT / "deploy/client.py", cluster.coordinator.address, job).stdout)["converged"]

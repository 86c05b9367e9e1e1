"""The Python package with its programs, in containers that have only Python."""
import re
import sys

import pytest

from engine import docker, unique_name
from harness import EXAMPLES, ROOT, execute

PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
PIP = "/venv/bin/pip install --quiet --no-index --find-links /wheels"
(WHEEL,) = ROOT.glob("build/esdacd-*.whl")


@pytest.fixture
def machine(suite, tmp_path, request):
    """Runs a script in a container with Python. /wheels has what pip would fetch, so that it needs no index."""
    execute(sys.executable, "-m", "pip", "download", "--only-binary=:all:", f"--python-version={PYTHONS[suite]}",
            "--dest", tmp_path, WHEEL, "setuptools", "wheel", timeout=900)
    tmp_path.chmod(0o755)
    name, origin = unique_name(), execute("git", "rev-parse", "--absolute-git-dir", cwd=ROOT).stdout.strip()
    docker("run", "--detach", "--init", "--name", name, f"--volume={tmp_path}:/wheels:ro",
           f"--volume={EXAMPLES}:/examples:ro", f"--volume={origin}:/origin:ro", "--workdir=/examples",
           execute(ROOT / "tests/base-image.sh", suite, timeout=900).stdout.strip(), "sleep", "2h")
    request.addfinalizer(lambda: docker("rm", "--force", name))

    def run(script, user="root", **options):
        return docker("exec", "-i", "--user", user, name, "sh", "-ec", script, **options)
    run("apt-get update -qq; apt-get install -y -qq --no-install-recommends python3-venv; python3 -m venv /venv")
    return run


def check_the_readme(machine):
    """As a user with no rights, and with no program on the PATH."""
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)
    assert [block.count("\n") <= 5 for block in blocks] == [True, True]
    printed = "".join(machine("/venv/bin/python -", "nobody", input=block) for block in blocks)
    assert "Held-out scores" in printed and "[3. 4.]" in printed
    assert "Converged" in machine("/venv/bin/esdacd run *.csv --job hospitals.yaml 2>&1", "nobody")
    assert machine("/venv/bin/esdacd-relay --version").split()[1] == WHEEL.name.split("-")[1]


@pytest.mark.parametrize("suite", PYTHONS)
def test_the_wheel_needs_only_python(machine):
    machine(f"{PIP} /wheels/{WHEEL.name}")
    check_the_readme(machine)
    outside = machine("ldd /venv/lib/*/site-packages/esdacd_programs/bin/* | awk '$2 == \"=>\" && $3 !~ /^.venv/ "
                      "{print $1}'").split()
    assert "libc.so.6" in outside and set(outside) <= {"libc.so.6", "libm.so.6", "libresolv.so.2"}


@pytest.mark.parametrize("suite", ["bookworm"])
def test_a_git_url_compiles_the_programs(machine):
    """Of the last commit."""
    machine("apt-get install -y -qq --no-install-recommends git; git config --global --add safe.directory '*'")
    machine(f"{PIP} 'git+file:///origin#subdirectory=deploy/python'")
    check_the_readme(machine)

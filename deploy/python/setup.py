"""Adds esdacd's programs to the package, where this machine can compile them."""
import os
import platform
import subprocess
import sys
import tempfile
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

DEPLOY = Path(__file__).resolve().parent.parent
CARRIER = "esdacd_programs"
PROGRAMS = ("esdacd", "esdacd-node", "esdacd-coordinator", "esdacd-relay")


def can_compile() -> bool:
    """It takes the whole source, and Debian's packages. Only root installs those, as pip would hide sudo's prompt."""
    if os.environ.get("ESDACD_CLIENT_ONLY") or not (DEPLOY / "bundle.sh").exists() or sys.platform != "linux":
        return False
    system = platform.freedesktop_os_release()
    return system["ID"] == "debian" and system.get("VERSION_ID") in ("12", "13") and (
        os.geteuid() == 0 or subprocess.run([DEPLOY / "install-deps.sh", "--check", "build"]).returncode == 0)


class BuildWithPrograms(build_py):  # type: ignore[misc]  # Debian's setuptools has no annotations.
    def run(self) -> None:
        super().run()
        subprocess.run([DEPLOY / "bundle.sh", Path("" if self.editable_mode else self.build_lib, CARRIER).absolute(),
                        *PROGRAMS], check=True)


# A folder of its own, so that a package without programs gets none from an earlier build.
with tempfile.TemporaryDirectory() as scratch:
    options = {"build": {"build_base": scratch}}
    if can_compile():
        glibc = platform.libc_ver()[1].replace(".", "_")
        setup(packages=["esdacd", CARRIER], cmdclass={"build_py": BuildWithPrograms},
              entry_points={"console_scripts": [f"{name} = {CARRIER}:launch" for name in PROGRAMS]},
              options=options | {"bdist_wheel": {"plat_name": f"manylinux_{glibc}_{platform.machine()}"}})
    else:
        setup(packages=["esdacd"], entry_points={}, options=options)

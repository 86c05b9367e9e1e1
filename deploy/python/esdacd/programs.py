"""Runs the installed `esdacd`, on files or on frames."""
import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from . import errors
from .frames import Orders, write_frame
from .progress import follow

BAD_INPUT, NOT_CONVERGED = 2, 3


def find_program() -> str:
    carried = Path(__file__).parent.with_name("esdacd_programs") / "bin"
    if program := shutil.which("esdacd", path=os.environ.get("ESDACD_BIN", carried if carried.exists() else None)):
        return program
    raise errors.ProgramsMissing(
        f"the program esdacd is not in {os.environ.get('ESDACD_BIN', 'PATH')}. Install the wheel that "
        "`deploy/wheel.sh` builds in esdacd's source, or the Debian package of `deploy/build.sh package`, or set "
        "ESDACD_BIN to the source's build/bin. esdacd.Client needs no program")


@contextmanager
def scratch() -> Iterator[Path]:
    """A private folder, which no error names."""
    with tempfile.TemporaryDirectory(prefix="esdacd-") as folder:
        try:
            yield Path(folder)
        except errors.Error as error:
            error.args = (str(error).replace(folder + os.sep, ""),)
            raise


def as_file(table: Any, path: Path, orders: Orders, numeric: Container[str] = ()) -> Path:
    """Writes a frame to `path`. A file stays where it is."""
    if isinstance(table, (str, os.PathLike)):
        return Path(table).absolute()
    if not isinstance(table, pd.DataFrame):
        raise errors.InputError(f"a table is a file's path or a pandas frame, not {type(table).__name__}")
    write_frame(table, path, orders, numeric)
    return path


def run(*arguments: Any, progress: bool = False) -> tuple[str, list[str]]:
    """Returns the output and the warnings."""
    said: list[str] = []

    def statuses(lines: Iterable[str]) -> Iterator[dict[str, Any]]:
        for line in lines:
            if line.startswith('{"id"'):
                yield json.loads(line)
            else:
                said.append(line.rstrip("\n"))

    with tempfile.TemporaryFile("w+", encoding="utf-8", newline="") as out, subprocess.Popen(
            [find_program(), *map(str, arguments)], stdin=subprocess.DEVNULL, stdout=out, stderr=subprocess.PIPE,
            encoding="utf-8", errors="replace") as process:
        try:
            follow(statuses(process.stderr or ()), progress)
        except BaseException:
            process.terminate()
            raise
        if process.wait() not in (0, NOT_CONVERGED):
            message = "\n".join(line.removeprefix("esdacd: error: ") for line in said)
            raise (errors.InputError if process.returncode == BAD_INPUT else errors.Failed)(
                message or f"esdacd ended with status {process.returncode}")
        out.seek(0)
        return out.read(), [line.removeprefix("warning: ") for line in said if line.startswith("warning: ")]

"""The protos keep all that a release had."""
import shutil
from pathlib import Path

import pytest

from schema import PROTOS, facts

RELEASED = {fact for path in Path(__file__).with_name("released").iterdir() for fact in path.read_text().splitlines()}


def test_nothing_released_is_lost():
    assert RELEASED - set(facts()) == set()


@pytest.mark.parametrize("old, new, breaks", [
    ("string target = 3;", "string outcome = 3;", True), ("string target = 3;", "string target = 99;", True),
    ("string target = 3;", "bytes target = 3;", True), ("string target = 3;", "", True),
    ("optional double l2", "double l2", True), ("repeated string drop", "string drop", True),
    ("STALLED = 4", "STALLED = 40", True), ("returns (stream JobStatus)", "returns (JobStatus)", True),
    ("rpc CancelJob", "rpc StopJob", True), ("string target = 3;", "string target = 3; bool more = 999;", False)])
def test_a_break_is_found_and_an_addition_is_none(tmp_path, old, new, breaks):
    changed = shutil.copytree(PROTOS, tmp_path / "proto")
    for path in changed.rglob("*.proto"):
        path.write_text(path.read_text().replace(old, new))
    assert bool(RELEASED - set(facts(changed))) == breaks

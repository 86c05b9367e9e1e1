"""Each room includes only the rooms that it may know of."""
import re
from collections import Counter
from pathlib import Path

import pytest

from alone import reached
from harness import ROOT

BASE = ["common/base/"]
MATH = [*BASE, "common/math/"]
SERVICE = [*BASE, "common/job/", "common/service/"]
MESSAGES = ["esdacd/v1/*.pb.h"]
GRPC = ["esdacd/v1/*.grpc.pb.h", "grpc", "common/service/"]
# What a user of the solver may see: nothing of any one method.
SOLVER = [f"node/solver/{name}.h" for name in (
    "solver", "problem", "options", "progress", "descent", "coordinates", "pooled_inverse")]

# What each room may include besides itself. A file belongs to the longest room that it is in.
ROOMS = {
    "common/base": [],
    "common/math": BASE,
    "common/models": MATH,
    "common/formula": BASE,
    "common/read": [*MATH, *MESSAGES],
    "common/job": [*BASE, *MESSAGES, "common/formula/", "common/models/family.h"],
    "common/graph": [*MATH, *MESSAGES, "common/job/"],
    "common/encode": [*MATH, *MESSAGES, "common/job/", "common/models/family.h", "common/models/objective.h",
                      "common/models/design.h", "common/formula/", "common/read/cells.h",
                      "common/read/dates.h", "common/read/source.h", "common/read/table.h",
                      "common/read/live/feed.h"],
    "common/describe": [*MATH, *MESSAGES, "common/encode/", "common/formula/"],
    "common/policy": [*MATH, *MESSAGES, "common/job/", "common/encode/", "common/formula/", "common/models/family.h",
                      "common/read/table.h"],
    "common/service": [*SERVICE, *MESSAGES, *GRPC, "common/read/options.h"],
    "node/protocol": [*BASE, *MESSAGES, "common/job/", "common/graph/network.h", "common/math/algebra.h"],
    "node/solver": [*MATH, *MESSAGES, "common/job/algorithms.h", "common/graph/network.h", "common/graph/rates.h",
                    "node/protocol/"],
    "node/fit": [*MATH, *MESSAGES, "common/job/", "common/policy/policy.h", "node/protocol/",
                 "node/live/subject.h", *SOLVER],
    "node/live": [*MATH, *MESSAGES, "common/job/", "node/fit/site_host.h", "node/solver/problem.h",
                  "node/solver/live/live.h"],
    "node/study": [*MATH, *MESSAGES, "common/job/", "common/graph/", "common/encode/", "common/read/table.h",
                   "common/models/family.h", "common/models/objective.h", "common/describe/", "common/policy/",
                   "common/formula/formula.h", "node/protocol/", "node/fit/", "node/live/setup.h", *SOLVER],
    "node/function": [*MATH, *MESSAGES, *GRPC, "common/job/", "node/protocol/", "node/fit/", "node/live/setup.h",
                      *SOLVER],
    "node": [*SERVICE, *MESSAGES, *GRPC, "common/read/source.h", "common/read/table.h", "common/encode/loading.h",
             "node/protocol/", "common/policy/policy.h", "node/fit/programs.h", "node/fit/site_host.h",
             "node/function/grpc_oracle.h", "node/live/live_site.h", "common/read/live/feed.h",
             "common/encode/sieve.h"],
    "node/relay": [*SERVICE, *MESSAGES, *GRPC],
    "coordinator": [*SERVICE, *MESSAGES, *GRPC, "common/graph/"],
    "cli/sim": [*MESSAGES, "common/", "node/protocol/", "node/fit/", "node/function/", "cli/flags/sites.h",
                "node/solver/live/live.h", "node/study/live/shape.h", "node/study/result.h"],
    "cli": [*MESSAGES, *GRPC, "common/", "cli/sim/", "coordinator/page.h", "node/function/"],
}
WITHOUT_IO = ["common/math", "common/models", "common/formula", "node/protocol", "node/solver", "node/fit",
              "node/live", "node/study"]
IO = ["common/base/files.h", "common/base/clock.h", "filesystem", "fstream", "thread", "unistd.h"]
SOURCES = sorted(path.relative_to(ROOT) for top in ("cli", "common", "coordinator", "node")
                 for pattern in ("*.h", "*.cc") for path in (ROOT / top).rglob(pattern))


def room_of(path):
    return max((room for room in ROOMS if Path(path).is_relative_to(room)), key=len, default=None)


def trespasses(path, text):
    """The includes of a file that its room does not allow."""
    room = room_of(path)
    assert room, f"{path} is in no room"

    def allowed(quote, name):
        if ".." in name or (room in WITHOUT_IO and name in IO):
            return False
        if room_of(name) == room or not (quote == '"' or room_of(name) or name.startswith(("grpc", "esdacd/"))):
            return True
        kind = re.sub(r"^esdacd/v1/\w+", "esdacd/v1/*", name)
        return kind.startswith(tuple(ROOMS[room]))

    return [name for quote, name in re.findall(r'^\s*#\s*include\s*(["<])(.+?)[">]', text, re.M)
            if not allowed(quote, name)]


def test_no_include_is_against_the_layering():
    assert len(SOURCES) > 100
    assert {str(path): found for path in SOURCES if (found := trespasses(path, (ROOT / path).read_text()))} == {}


@pytest.mark.parametrize("path, include", [
    ("common/base/x.h", '"esdacd/v1/job.pb.h"'), ("common/graph/x.h", '"common/read/table.h"'),
    ("node/protocol/x.cc", '"node/study/study.h"'), ("node/solver/staged/x.cc", "<grpcpp/channel.h>"),
    ("node/solver/x.cc", '"common/base/files.h"'), ("node/solver/x.cc", '"esdacd/v1/node.grpc.pb.h"'),
    ("node/x.cc", '"node/solver/method.h"'), ("coordinator/x.cc", "<node/node.h>"),
    ("node/solver/x.h", '"common/job/spec.h"'), ("node/solver/x.h", '"common/read/table.h"'),
    ("node/solver/x.h", '"common/formula/formula.h"'), ("node/solver/x.h", '"common/policy/policy.h"'),
    ("node/solver/x.h", '"common/models/family.h"'), ("node/solver/x.h", '"node/study/regression.h"'),
    ("node/study/x.cc", '"node/solver/staged/subspace.h"'), ("common/math/x.cc", '"common/math/../job/spec.h"')])
def test_an_include_against_the_layering_is_found(path, include):
    assert trespasses(path, f"#include {include}") == [include[1:-1]]


def test_the_solver_reaches_no_table_formula_policy_or_spec_through_another_header():
    solver = [str(path) for path in SOURCES if room_of(path) == "node/solver"]
    seen = set().union(*map(reached, solver))
    assert "common/math/function.h" in seen
    assert [name for name in seen if name.startswith((
        "common/read/", "common/encode/", "common/formula/", "common/policy/", "common/models/", "common/job/spec.h",
        "node/study/"))] == []
    assert [path for path in solver if re.search(r"\bSpec\b|\bjob\(\)|revision", (ROOT / path).read_text())] == []


def test_no_folder_has_over_15_units():
    assert {folder: units for folder, units in Counter(
        path.parent for path in SOURCES if path.suffix == ".cc").items() if units > 15} == {}


def test_only_the_list_of_models_names_one():
    names = re.findall(r'\{("[\w-]+"), \w+\(\)\}', (ROOT / "common/models/family.cc").read_text())
    assert '"logistic"' in names
    naming = [str(path) for path in SOURCES if any(name in (ROOT / path).read_text() for name in names)]
    # The paper's experiments write jobs, as a user does.
    assert naming == ["cli/sim/experiment.cc", "common/models/family.cc"]

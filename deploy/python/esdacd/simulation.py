"""Jobs under the virtual clock, in one process."""
import json
import warnings
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .errors import FitWarning
from .local import arguments_for
from .minimization import served
from .programs import run, scratch
from .settings import as_flags


@dataclass
class Simulation:
    """`totals` are what `esdacd simulate --json` prints but the model, which is None if `until` stopped the run."""

    totals: "pd.Series[Any]"
    trace: pd.DataFrame
    nodes: pd.DataFrame
    model: dict[str, Any] | None


def simulate(sites: Any = None, x0: Any = None, *, by_node: bool = False, **settings: Any) -> Simulation:
    """Takes tables as `fit` does, functions and `x0` as `minimize` does, or a `problem` of the paper's.

    The keywords are the flags of `esdacd simulate`. With `by_node`, the result has each node's error too.
    """
    with scratch() as folder, served(sites, x0, settings) if x0 is not None else nullcontext():
        trace, nodes = folder / "trace", folder / "nodes"
        live = settings.get("live") or settings.get("outages")
        settings |= {"trace": None if live else str(trace), "node_trace": str(nodes) if by_node else None}
        arguments = as_flags(settings) if sites is None or x0 is not None else arguments_for(sites, settings, folder)
        out, said = run("simulate", *arguments, "--json")
        for warning in said:
            warnings.warn(warning, FitWarning, 2)
        totals = json.loads(out)
        model = totals.pop("model")
        return Simulation(pd.Series(totals), pd.DataFrame() if live else pd.read_csv(trace),
                          pd.read_csv(nodes) if by_node else pd.DataFrame(), model)

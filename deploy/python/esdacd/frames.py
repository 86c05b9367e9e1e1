"""Writes a pandas frame for the programs, with its columns' types. No option of pandas or NumPy has a say in it."""
import csv
import graphlib
import heapq
import json
import warnings
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import errors

MARK = "#esdacd frame "
# What the programs read as a missing cell, though pandas has it as a text.
MISSING = {"?", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "-nan", "null", r"\n"}
Orders = Mapping[Any, list[Any]]


def spell(cell: Any) -> str:
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return "NA"
    if isinstance(cell, (bool, np.bool_)):
        return str(bool(cell))
    if isinstance(cell, (np.float32, np.float16)):
        # The 0.1 of a float32 must equal that of another site's file.
        cell = float(np.format_float_scientific(cell))
    if isinstance(cell, pd.Timedelta):
        cell /= pd.Timedelta(days=1)
    if isinstance(cell, float):
        return repr(float(cell) + 0.0).removesuffix(".0")
    return str(cell).strip() or "NA"


def merge_orders(name: Any, lists: list[list[Any]]) -> list[Any]:
    """Keeps the order of each list, and otherwise sorts."""
    def key(level: Any) -> tuple[Any, ...]:
        return (0, level) if isinstance(level, (int, float)) else (1, spell(level))

    levels = sorted({level for each in lists for level in each}, key=key)
    places = {level: place for place, level in enumerate(levels)}
    graph: graphlib.TopologicalSorter[int] = graphlib.TopologicalSorter(dict.fromkeys(places.values(), ()))
    for each in lists:
        for before, after in zip(each, each[1:]):
            graph.add(places[after], places[before])
    try:
        graph.prepare()
    except graphlib.CycleError:
        warnings.warn(f"the sites' frames have the categories of {name} in different orders, so they are sorted",
                      errors.FitWarning)
        return levels
    order, ready = [], sorted(graph.get_ready())
    while ready:
        done = heapq.heappop(ready)
        order.append(levels[done])
        graph.done(done)
        for place in graph.get_ready():
            heapq.heappush(ready, place)
    return order


def shared_orders(frames: Iterable[pd.DataFrame]) -> Orders:
    """For each categorical, one order for all sites, which may each lack some of its categories."""
    own: dict[Any, list[list[Any]]] = {}
    for frame in frames:
        for name, kind in frame.dtypes.items():
            if isinstance(kind, pd.CategoricalDtype):
                own.setdefault(name, []).append(kind.categories.tolist())
    return {name: merge_orders(name, lists) for name, lists in own.items()}


def holds_text(cells: list[str]) -> bool:
    """False for numbers that pandas has left as strings: measurements, or beside a spelling of missing."""
    distinct = set(cells) - {"NA"}
    spelled = pd.Series(sorted(text for text in distinct if text.lower() not in MISSING | {"."}), dtype=object)
    numbers = pd.to_numeric(spelled, errors="coerce")
    codes = numbers.isna().any() or numbers.duplicated().any() or spelled.str.match(r"0\d").any()
    return bool(codes) or not (len(spelled) < len(distinct) or 2 * len(distinct) > len(cells))


def encode(name: Any, column: "pd.Series[Any]", orders: Orders, numeric: Container[str]) -> tuple[Any, list[str]]:
    """Its entry in a FrameColumns, and its cells."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = orders.get(name, column.cat.categories.tolist())
        places = {level: str(place) for place, level in enumerate(order)}
        codes = [places[level] for level in column.cat.categories.tolist()] + ["NA"]
        return {"categories": [spell(level) for level in order]}, [codes[code] for code in column.cat.codes.tolist()]
    if column.dtype in (np.float64, np.int64):
        return {}, list(map(repr, column.tolist()))
    values = list(column.array)
    cells = [spell(value) for value in values]
    strings = {value for value in values if isinstance(value, str)}
    for text in sorted(text for text in strings if text.strip().lower() in MISSING):
        warnings.warn(f"column {name} has the text {text!r}, which counts as a missing cell; make the column "
                      "categorical if it is a level", errors.FitWarning)
    only_strings = all(isinstance(value, str) or cell.lower() in MISSING for value, cell in zip(values, cells))
    written = [cell for value, cell in zip(values, cells) if isinstance(value, str)]
    return {"text": bool(strings) and only_strings and str(name) not in numeric and holds_text(written)}, cells


def write_frame(frame: pd.DataFrame, path: Path, orders: Orders, numeric: Container[str] = ()) -> None:
    """The strings of a column in `numeric` are numbers."""
    columns = [encode(name, column, orders, numeric) for name, column in frame.items()]
    with path.open("w", encoding="utf-8", newline="") as out:
        out.write(MARK + json.dumps({"columns": [kind for kind, _ in columns]}) + "\n")
        writer = csv.writer(out)
        writer.writerow(str(name).strip() or str(number) for number, name in enumerate(frame.columns, 1))
        writer.writerows(zip(*(cells for _, cells in columns)))

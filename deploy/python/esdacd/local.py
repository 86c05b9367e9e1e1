"""Jobs on this machine, with one daemon for each site."""
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Union

import pandas as pd

from .description import Description
from .errors import InputError
from .frames import shared_orders
from .programs import as_file, run, scratch
from .result import Result
from .settings import as_flags, texts

Table = Union[str, "os.PathLike[str]", pd.DataFrame]
Sites = Union[Table, Iterable[Table], Mapping[Any, Table]]


def arguments_for(sites: Sites, settings: dict[str, Any], folder: Path) -> list[Any]:
    """The programs name a site after its file."""
    if isinstance(sites, (str, os.PathLike, pd.DataFrame)):
        sites = [sites]
    named = {str(name): table for name, table in sites.items()} if isinstance(sites, Mapping) else {
        f"site-{number}": table for number, table in enumerate(sites, 1)}
    if not named:
        raise InputError("there is no site; give files or frames")
    frames = [table for table in named.values() if isinstance(table, pd.DataFrame)]
    orders = shared_orders(frames)
    files = []
    for name, table in named.items():
        if "/" in name or not name.isprintable() or not 0 < len(name.encode()) <= 100:
            raise InputError(f"a site cannot be named {name!r}; use up to 100 bytes, and no /")
        path = folder / f"{name}.csv"
        file = as_file(table, path, orders)
        if file != path and isinstance(sites, Mapping):
            if not file.exists():
                raise InputError(f"site {name}: there is no file {file}")
            path.symlink_to(file)
        files.append(path if path.exists() else file)
    codes = {str(name) for frame in frames for name, kind in frame.dtypes.items()
             if kind == "category" and pd.to_numeric(kind.categories, errors="coerce").notna().any()
             and all(name in other for other in frames)}
    settings = {**settings, "categorical": texts(settings.get("categorical") or []) + sorted(codes)}
    return [*files, *as_flags(settings)]


def fit(sites: Sites, *, progress: bool = True, **settings: Any) -> Result:
    """Fits files or frames, one for each site, in a list or by name. One alone is split over `nodes`.

    The keywords are the flags of `esdacd run`, such as `formula="sick ~ age", l1="auto", cross_validate=5`.
    """
    with scratch() as folder:
        history = folder / "metrics"
        out, _ = run("run", *arguments_for(sites, settings, folder), "--json", "--progress", f"--metrics={history}",
                     progress=progress)
        return Result(json.loads(out), pd.read_csv(history)).warn()


def describe(sites: Sites, **settings: Any) -> Description:
    """Summarises the columns by site. The keywords are the flags of `esdacd describe`."""
    with scratch() as folder:
        return Description(json.loads(run("describe", *arguments_for(sites, settings, folder), "--json")[0]))

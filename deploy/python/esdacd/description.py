"""What `describe` returns."""
from typing import Any

import pandas as pd

from .view import Summary, summarise


class Description:
    """The columns at each site, or in each group of `by`, and at "(all)". A figure of under five rows is NaN."""

    def __init__(self, model: dict[str, Any]) -> None:
        self.model = model
        description = model["description"]
        names = [site["name"] for site in description["sites"]]
        figures = [(column, site, found) for column in description["columns"]
                   for site, found in zip([*names, "(all)"], [*column["sites"], column["pooled"]])]
        self.rows = pd.Series([site["rows"] for site in description["sites"]], names, "Int64", "rows")
        self.columns = pd.DataFrame(
            [{"column": column["name"], "site": site, **found} for column, site, found in figures],
            columns=["column", "site", "kind", "missing", "mean", "standard_deviation", "stands_out", "without"],
        ).set_index(["column", "site"])
        self.levels = pd.DataFrame(
            [(column["name"], level, site, count["rows"]) for column, site, found in figures
             for level, count in zip(column["levels"], found["counts"])], columns=["column", "level", "site", "rows"],
        ).pivot(index=["column", "level"], columns="site", values="rows").reindex(columns=[*names, "(all)"])

    def summary(self) -> Summary:
        tables = {"Sites": self.rows.to_frame(), "Columns": self.columns, "Levels": self.levels}
        return summarise(f"{self.model['rows']} rows", tables, [], self.model["warnings"])

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().page

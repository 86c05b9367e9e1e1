"""A fitted model."""
import io
import json
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .errors import ConvergenceWarning, FitWarning, InputError
from .programs import as_file, run, scratch
from .settings import as_flags, texts
from .view import Summary, summarise


def frame_of(rows: Sequence[dict[str, Any]], index: str | None = None) -> pd.DataFrame:
    """Without the columns that no row has a value for."""
    frame = pd.DataFrame(rows)
    if frame.empty:
        return frame
    frame = frame.loc[:, (frame.notna() & (frame != "")).any()]
    return frame.set_index(index) if index else frame


class Result:
    """`model` is model.json as a dict, and `metrics` the job's history. A frame that does not apply is empty."""

    def __init__(self, model: dict[str, Any], metrics: pd.DataFrame | None = None) -> None:
        if model.get("description") or not model.get("format_version"):
            raise InputError("this is no fitted model")
        self.model = model
        self.metrics = pd.DataFrame() if metrics is None else metrics
        self._validation = model.get("validation") or {"sites": [], "path": [], "calibration": []}

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Result":
        try:
            model = json.loads(Path(path).read_text(encoding="utf-8"))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot read a model from {path}: {error}") from error
        return cls(model if isinstance(model, dict) else {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """As model.json, which `esdacd predict` reads."""
        Path(path).write_text(json.dumps(self.model, indent=2), encoding="utf-8")

    @property
    def converged(self) -> bool:
        return bool(self.model["converged"])

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term. With no penalty, it has standard errors, tests and intervals too."""
        model = self.model
        if model["inference"]:
            return frame_of(model["inference"]["terms"], "name").rename_axis("term")
        prefixes = [f"{label}: " for label in model["encoding"]["classes"]] if model["intercepts"] else [""]
        values, rows = iter(model["coefficients"]), []
        for prefix, intercept in zip(prefixes, model["intercepts"] or [model["intercept"]]):
            if intercept or any(model["intercepts"]):
                rows.append((prefix + "(intercept)", intercept))
            rows += [(prefix + name, next(values)) for name in model["features"]]
        return pd.DataFrame(rows, columns=["term", "estimate"]).set_index("term").astype(float)

    @property
    def sites(self) -> pd.DataFrame:
        return frame_of(self.model["sites"], "name").rename_axis("site")

    @property
    def scores(self) -> pd.DataFrame:
        """On held-out rows, by site and for "(all)"."""
        pooled = [{**self._validation["pooled"], "site": "(all)"}] if "pooled" in self._validation else []
        return frame_of(self._validation["sites"] + pooled, "site")

    @property
    def path(self) -> pd.DataFrame:
        """The held-out loss at each penalty that "auto" tried."""
        return frame_of(self._validation["path"], "penalty")

    @property
    def calibration(self) -> pd.DataFrame:
        """The observed and the predicted share of cases, smoothed, at each tenth of the held-out rows."""
        return frame_of(self._validation["calibration"])

    @property
    def events(self) -> pd.DataFrame:
        """Rows, events and person-time, for each group of `by`."""
        return frame_of([{"group": group["name"] or "(all)", **group, "name": None, "curve": None}
                         for group in self._groups()], "group")

    @property
    def curves(self) -> pd.DataFrame:
        """Survival with its interval and the number at risk, for each group and each of `times`."""
        frame = frame_of([{"group": group["name"] or "(all)", **point}
                          for group in self._groups() for point in group["curve"]])
        return frame if frame.empty else frame.set_index(["group", "time"])

    @property
    def tests(self) -> pd.DataFrame:
        """Those of log-rank, proportional hazards, heterogeneity (with I²) and a comparison, by kind and name."""
        model = self.model
        tests = [("log-rank", (model.get("survival") or {}).get("log_rank"), None),
                 *(("proportional hazards", test, None) for test in model.get("hazards_tests", [])),
                 *(("heterogeneity", term["heterogeneity"], term["i_squared"])
                   for term in model.get("site_estimates", [])),
                 ("likelihood ratio", model.get("comparison"), None)]
        frame = frame_of([{"test": kind, **test, "i_squared": share} for kind, test, share in tests if test])
        return frame if frame.empty else frame.set_index(["test", "name"])

    @property
    def site_estimates(self) -> pd.DataFrame:
        """With `by_site`, each site's fit of its own rows."""
        frame = frame_of([{"term": term["term"], **site}
                          for term in self.model.get("site_estimates", []) for site in term["sites"]])
        return frame if frame.empty else frame.rename(columns={"name": "site"}).set_index(["term", "site"])

    def contrast(self, *contrasts: str) -> pd.DataFrame:
        """Of sums of multiples of terms, such as "10 * age" or "`ward=icu` - `ward=surgery`"."""
        tested = self._test([f"--contrast={text}" for text in contrasts])
        return frame_of(tested["contrasts"][-len(contrasts):], "name").rename_axis("contrast")

    def compare(self, other: "Result") -> pd.Series:
        """The likelihood-ratio test against a nested model on the same rows."""
        return pd.Series(self._test([], other)["comparison"])

    def predict(self, rows: Any, **flags: Any) -> pd.DataFrame:
        """For a frame, with its index; for a file, by line. The keywords are the flags of `esdacd predict`."""
        is_frame = isinstance(rows, pd.DataFrame)
        numeric = {column["name"] for column in self.model["encoding"]["columns"] if not column["categorical"]}
        identifiers = texts(flags.get("id") or [])
        with scratch() as folder:
            self.save(folder / "model.json")
            file = as_file(rows, folder / "frame.csv", {}, numeric)
            out, said = run("predict", folder / "model.json", file, *as_flags(flags))
        for warning in said:
            warnings.warn(warning, FitWarning, 2)
        encoding = self.model["encoding"]
        has_labels = not encoding["numeric_target"] and "probability" in out.partition("\n")[0]
        labels = encoding["classes"] if has_labels else []
        # The program guards a label that a spreadsheet would run.
        unguard = {"'" + label: label for label in labels} | {label: label for label in labels}
        frame = pd.read_csv(io.StringIO(out), index_col="line", keep_default_na=False, na_values=[""],
                            float_precision="round_trip",
                            dtype=dict.fromkeys(identifiers + ["prediction"] * bool(labels), str))
        if labels:
            frame["prediction"] = frame["prediction"].replace(unguard)
        if not is_frame:
            return frame
        return frame.set_axis(rows.index).assign(**{name: rows[name].array for name in identifiers if name in rows})

    def summary(self) -> Summary:
        model = self.model
        title = (f"{'Converged' if self.converged else 'NOT CONVERGED'}: {model['job']['model']} model of "
                 f"{model['encoding']['target'] or 'the columns'}, {model['rows']} rows")
        if model["job"]["model"] == "function":
            title = f"{title.partition(':')[0]}: {len(model['features'])} unknowns, objective {model['objective']:.10g}"
        tables = {
            "Coefficients": self.coefficients,
            "Whole terms": frame_of((model["inference"] or {}).get("factor_tests", []), "name"),
            "Events": self.events, "Survival": self.curves, "Each site alone": self.site_estimates, "Tests": self.tests,
            "Held-out scores": self.scores, "Sites": self.sites.filter(
                ["rows", "rows_dropped"] if model["rows"] else ["loss"])}
        return summarise(title, tables, model.get("notes", []), model["warnings"])

    def warn(self) -> "Result":
        """Issues the model's warnings. The last one says why it did not converge, if so."""
        said = self.model["warnings"]
        for number, warning in enumerate(said, 1):
            warnings.warn(warning, FitWarning if self.converged or number < len(said) else ConvergenceWarning, 3)
        return self

    def _groups(self) -> list[dict[str, Any]]:
        return list((self.model.get("survival") or {}).get("groups", []))

    def _test(self, flags: list[str], other: "Result | None" = None) -> dict[str, Any]:
        with scratch() as folder:
            self.save(folder / "model.json")
            if other:
                other.save(folder / "other.json")
                flags = [*flags, f"--against={folder / 'other.json'}"]
            tested: dict[str, Any] = json.loads(run("test", folder / "model.json", *flags, "--json")[0])
        for warning in tested["warnings"][len(self.model["warnings"]):]:
            warnings.warn(warning, FitWarning, 3)
        return tested

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().page

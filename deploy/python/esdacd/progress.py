"""A bar for a terminal or a notebook."""
import math
import warnings
from collections.abc import Iterable
from typing import Any


def share_done(status: dict[str, Any]) -> float:
    """By the fits that have ended, and within the last by the digits of accuracy."""
    latest, tolerance = status["latest"], status["job"]["tolerance"]
    if not latest:
        return 0
    digits = math.log(latest["optimality"]) / math.log(tolerance) if (
        0 < tolerance < 1 and 0 < (latest["optimality"] or 0) < 1) else 0
    limit = status["job"]["max_updates"]
    by_fits = (latest.get("fits_done", 0) + min(1, digits)) / (latest.get("fits") or 1)
    return float(max(by_fits, status["updates"] / limit if limit else 0))


def follow(statuses: Iterable[dict[str, Any]], show: bool) -> None:
    """Reads the statuses to their end. A job that ends within a second gets no bar."""
    with warnings.catch_warnings():
        # In a notebook that has no widgets, the bar is text.
        warnings.simplefilter("ignore")
        from tqdm.auto import tqdm
    with tqdm(total=1, disable=not show, delay=1, leave=False, miniters=0,
              bar_format="{percentage:3.0f}%|{bar}| {elapsed}{postfix}") as bar:
        for status in statuses:
            bar.set_postfix_str(status["detail"] or f"round {status['rounds']}", refresh=False)
            bar.update(max(0, share_done(status) - bar.n))

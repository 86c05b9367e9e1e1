"""What a live job has come to."""
from typing import Any

from .result import Result
from .view import Summary, summarise


class Estimate(Result):
    """As one site sees it. It predicts and is saved like any result, but has no standard errors."""

    def __init__(self, estimate: dict[str, Any]) -> None:
        super().__init__(estimate["model"])
        self.error: float = estimate["error"]
        self.settled: bool = estimate["settled"]
        self.round: int = estimate["round"]
        self.absent: list[str] = estimate["absent"]
        self.cut_off: bool = estimate["cut_off"]
        self.node: str = estimate["node"]
        self.age: float = estimate["age"]

    def summary(self) -> Summary:
        title = f"{'Settled' if self.settled else 'Not settled'} at site {self.node}: error {self.error:.1e}"
        tables = {"Coefficients": self.coefficients, "Sites": self.sites.filter(["rows"])}
        return summarise(title, tables, self.model["notes"], self.model["warnings"])

"""The result of `sweep`."""

from typing import Any

from dmrisk.results.base import OPTIONAL, Fields, NoFigure
from dmrisk.results.common import RunResult


class SweepRow(Fields):
    """One point of a sweep: the values of its keys, and its result or its error."""

    set: NoFigure[dict[str, Any]]
    result: RunResult | None
    error: str | None = OPTIONAL

    def label(self, number: int) -> int:
        return number


class SweepResult(RunResult):
    """The result of `sweep`. `faults` counts those of the `failed` points that are not due to bad input."""

    swept: str
    vary: NoFigure[dict[str, list[Any]]]
    failed: int
    faults: int = 0
    rows: list[SweepRow]

    @property
    def headline(self) -> float | None:
        headlines = [row.result.headline for row in self.rows if row.result]
        return max((headline for headline in headlines if headline is not None), default=None)

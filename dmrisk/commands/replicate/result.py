"""The result of `replicate`, and the points of its plot."""

from typing import Any

from dmrisk.core.arrays import Array
from dmrisk.methods.replication.results import CapitalBounds, FitQuality, HoldingResult
from dmrisk.results.base import OPTIONAL, Exact, Fields
from dmrisk.results.common import AtLevel, RiskResult, RunResult

PATHS_FILE = "fit.json"


class ReplicateAtLevel(AtLevel):
    """The two capital proxies at one level: of the portfolio alone, and with its residual."""

    k1: RiskResult
    k2: RiskResult
    es_bounds: CapitalBounds | None = OPTIONAL


class ReplicateResult(RunResult, ReplicateAtLevel, FitQuality):
    """The result of `replicate`."""

    fit_under: str
    static: bool
    horizon: int
    paths: Exact[int]
    intercept: float
    intercept_stderr: float | None
    coefficients: dict[str, float]
    coefficient_stderr: dict[str, float] | None
    holdings: dict[str, list[HoldingResult]]
    exact: Exact[RiskResult | None] = OPTIONAL
    """The true capital, which is known for generated paths."""
    no_bounds: str | None = OPTIONAL
    """Why there are no `es_bounds`."""
    by_level: list[ReplicateAtLevel] | None = OPTIONAL

    @property
    def headline(self) -> float:
        return max(self.k1.es.number, self.k2.es.number)

    def stderrs(self) -> dict[str, Any]:
        return super().stderrs() | {"intercept": self.intercept_stderr, "coefficients": self.coefficient_stderr}


class PlottedPaths(Fields):
    """The terminal loss of some paths, and the portfolio's value on them."""

    loss: Array
    portfolio: Array

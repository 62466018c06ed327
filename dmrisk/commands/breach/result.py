"""The result of `breach`."""

from dmrisk.results.base import Fields, NoFigure
from dmrisk.results.common import BracketResult, CapitalRule, EstimateResult, RunResult


class CurvePoint(Fields):
    """The bracket of the worst capital at one doubt. An end that is unknown or infinite is None."""

    doubt: float
    lower: float | None
    upper: float | None


class BreachResult(RunResult, CapitalRule):
    """The result of `breach`."""

    limit: NoFigure[float]
    own: EstimateResult
    reachable: bool | None
    """Whether some dependence reaches the limit. None if that is not known."""
    any_dependence: BracketResult | None
    """The worst capital from the marginals alone."""
    doubt: BracketResult | None
    curve: NoFigure[list[CurvePoint] | None]
    uplift: EstimateResult | None
    vary: dict[str, EstimateResult | None] | None
    notes: list[str]
    """Why an uplift or a varied key has no value."""

    @property
    def headline(self) -> float:
        return self.own.number

"""The result of `bounds`."""

from dmrisk.methods.bounds.results import DiagnosticsResult
from dmrisk.results.base import OPTIONAL, Fields, NoFigure
from dmrisk.results.common import AtLevel, BracketPair, BracketResult, CapitalRule, EstimateResult, RunResult

ARRANGEMENT = "worst_arrangement.csv"


class ComonotonicResult(BracketResult):
    """The comonotonic figure, inside a bracket that allows for the numerical error of the marginals."""

    value: float | None

    def reported(self) -> EstimateResult:
        return EstimateResult(value=self.value, infinite=self.infinite)


class MeasureBounds(BracketPair):
    """One measure over all copulas."""

    comonotonic: ComonotonicResult
    spread: BracketResult
    """The worst figure less the best."""


class BoundsAtLevel(AtLevel):
    """Both measures at one level."""

    var: MeasureBounds
    es: MeasureBounds

    def named(self) -> dict[str, BracketResult]:
        """The brackets that are shown, from the least to the greatest of each measure."""
        var = {"best VaR": self.var.best, "comonotonic VaR": self.var.comonotonic, "worst VaR": self.var.worst}
        return var | {"best ES": self.es.best, "worst ES": self.es.worst}


class StepResult(BracketResult):
    """The bracket of one figure after one step of the search, with the rows of that step's arrangement."""

    figure: str
    points: int | None


class ArrangementResult(Fields):
    """The file that holds the worst arrangement, and the least total of its rows."""

    file: str
    rows: int
    least_total: float
    var: float | None = OPTIONAL
    es: float | None = OPTIONAL
    """With a model, the file holds all of its years, and these are their figures."""


class KnowledgeResult(Fields):
    """What narrows the bounds. One of the first four is given."""

    doubt: float | None = OPTIONAL
    trust: str | None = OPTIONAL
    known: list[str] | None = OPTIONAL
    max_sd: float | None = OPTIONAL
    untrusted: float | None = OPTIONAL
    """The share of the years that do not meet `trust`."""
    years: int | None = OPTIONAL
    sampled: bool | None = OPTIONAL
    """Whether those years are draws of a model, and not a table."""


class CapitalBounds(BracketPair, CapitalRule):
    """The capital over all copulas. None of them changes the mean."""

    mean: EstimateResult


class BoundsResult(RunResult, BoundsAtLevel):
    """The result of `bounds`."""

    method: str
    rtol: float
    marginals: int
    knowledge: NoFigure[KnowledgeResult | None] = OPTIONAL
    capital: CapitalBounds | None = OPTIONAL
    treaties: NoFigure[list[str] | None] = OPTIONAL
    """The names of those that the figures are net of."""
    by_level: list[BoundsAtLevel] | None = OPTIONAL
    diagnostics: DiagnosticsResult
    steps: NoFigure[list[StepResult]]
    arrangement: ArrangementResult | None

    @property
    def headline(self) -> float:
        return (self.get("capital") or self.var).worst.ends[1]

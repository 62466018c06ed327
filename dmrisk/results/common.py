"""The parts that the results of several commands share."""

import math
from typing import TYPE_CHECKING

from dmrisk.results.base import ADDED_LATER, OPTIONAL, Fields, NoFigure

if TYPE_CHECKING:  # The command line loads this module before it needs NumPy.
    import polars as pl

    from dmrisk.risk.bracket import Bracket
    from dmrisk.risk.empirical import Risk
    from dmrisk.risk.estimate import Estimate


class EstimateResult(Fields):
    """A figure, with its standard error and a 95% interval where it has them."""

    value: float | None
    """None if it is infinite, or not known."""
    infinite: bool | None = OPTIONAL
    stderr: float | None = None
    ci: list[float] | None = None

    @staticmethod
    def of(estimate: "Estimate") -> "EstimateResult":
        if math.isinf(estimate.value):
            return EstimateResult(value=None, infinite=True, stderr=None, ci=None)
        return EstimateResult(value=estimate.value, stderr=estimate.stderr, ci=[estimate.low, estimate.high])

    @property
    def number(self) -> float:
        """The value as a float, which may be infinite. It is NaN if it is not known."""
        if self.value is None:
            return math.inf if self.get("infinite") else math.nan
        return self.value

    def further(self) -> dict[str, object]:
        """Other figures that it holds, such as its allocation."""
        return {}


class BracketResult(Fields):
    """An interval that holds a figure. An end that is not known is None."""

    lower: float | None
    upper: float | None
    infinite: bool | None = OPTIONAL
    method: str
    proven: bool
    stderr: float | None = OPTIONAL
    """Of ends that rest on draws. They have been widened by two of these."""

    @staticmethod
    def of(bracket: "Bracket") -> "BracketResult":
        # Adding 0.0 turns -0.0 into 0.0.
        lower, upper = (float(end) + 0.0 if math.isfinite(end) else None for end in (bracket.lower, bracket.upper))
        infinite = True if bracket.infinite else None
        method, proven, stderr = bracket.method, bracket.proven, bracket.stderr
        return BracketResult(lower=lower, upper=upper, infinite=infinite, method=method, proven=proven, stderr=stderr)

    @property
    def ends(self) -> tuple[float, float]:
        """Both ends as floats, which may be infinite."""
        if self.get("infinite"):
            return math.inf, math.inf
        return -math.inf if self.lower is None else self.lower, math.inf if self.upper is None else self.upper


class BracketPair(Fields):
    """The least and the greatest that a measure can be under any copula."""

    best: BracketResult
    worst: BracketResult

    @staticmethod
    def of(best: "Bracket", worst: "Bracket") -> "BracketPair":
        return BracketPair(best=BracketResult.of(best), worst=BracketResult.of(worst))


class RiskResult(Fields):
    """The VaR and the ES of one loss."""

    var: EstimateResult
    es: EstimateResult

    @staticmethod
    def of(risk: "Risk") -> "RiskResult":
        var, es = (
            EstimateResult(value=figure.value, stderr=None, ci=None)
            if risk.on_one_row and figure.stderr == 0
            else EstimateResult.of(figure)
            for figure in (risk.var, risk.es)
        )
        return RiskResult(var=var, es=es)


class CapitalRule(Fields):
    """How the spec defines its capital."""

    measure: str
    less_mean: bool

    @property
    def words(self) -> str:
        return f"the {'VaR' if self.measure == 'var' else 'ES'}{' less the mean' if self.less_mean else ''}"


class AtLevel(Fields):
    """Figures at one level: the main one, or an item of `by_level`."""

    level: NoFigure[float]

    def label(self, number: int) -> float:
        return self.level


class RepairResult(Fields):
    """A correlation matrix that was not positive semidefinite, and the one that was used in its place."""

    copula: str
    marginals: list[str]
    stated: float | list[list[float]]
    correlation: float | list[list[float]]


class Header(AtLevel):
    """What was run, and where it is kept."""

    format: int = ADDED_LATER
    command: str = ADDED_LATER
    name: str = ADDED_LATER
    unit: str | None = OPTIONAL
    """The spec's label for amounts. It scales nothing."""
    level: NoFigure[float] = ADDED_LATER
    seed: int = ADDED_LATER
    run_dir: str | None = ADDED_LATER


class RunResult(Header):
    """The fields of every command's result."""

    converged: bool = True
    """Whether the headline reached its target accuracy."""
    repaired: list[RepairResult] | None = OPTIONAL
    warnings: list[str]

    @property
    def headline(self) -> float | None:
        """The figure that `--fail-above` compares, which may be infinite."""
        return None

    def tables(self) -> dict[str, "pl.DataFrame"]:
        """Each table of the report by its name, with plain numbers and their errors in columns of their own."""
        from dmrisk.runner import showing

        return showing.frames(self)

    def _repr_html_(self) -> str:
        from dmrisk.runner import showing

        return showing.as_html(self)

"""The result of `tail`."""

from typing import Any

from dmrisk.results.base import OPTIONAL, Exact, Fields, NoFigure
from dmrisk.results.common import EstimateResult, RunResult


class Coefficients(Fields):
    """A number for each tail. One that is not known is None."""

    lower: float | None
    upper: float | None


class PairCoefficients(Fields):
    """A matrix for each tail, with a row and a column for each marginal."""

    lower: list[list[float | None]]
    upper: list[list[float | None]]


class TailLimits(Fields):
    """The tail dependence coefficients of all risks and of each pair, or their errors."""

    coefficients: Coefficients
    pairs: PairCoefficients


class BothTails(Fields):
    """An estimate for each tail."""

    lower: EstimateResult
    upper: EstimateResult


class RatioResult(BothTails):
    """P(every risk is in its tail of this probability) / probability."""

    probability: NoFigure[float]

    def label(self, number: int) -> float:
        return self.probability


class FunctionResult(BothTails):
    """The tail dependence function at one vector of weights."""

    at: list[float]

    def label(self, number: int) -> int:
        return number


class CoefficientRange(Fields):
    """The values that the given coefficients allow for another one, and its value in the built copula."""

    lower: Exact[float]
    upper: Exact[float]
    built: float


class OrderStatisticsResult(Fields):
    """By rank, the largest limit of VaR(loss of that rank) / VaR(X), and the sets that reach it for one rank."""

    asymptotic: bool
    index: float
    limit: Exact[dict[str, float]]
    rank: int | None = OPTIONAL
    masses: dict[str, float] | None = OPTIONAL


class Verdict(Fields):
    """Whether a copula has the given coefficients. Sets of marginals are keys, with commas between the names."""

    compatible: Exact[bool | None] = OPTIONAL
    given: NoFigure[dict[str, float] | None] = OPTIONAL
    ranges: dict[str, CoefficientRange] | None = OPTIONAL
    masses: dict[str, float] | None = OPTIONAL
    distance: Exact[float | None] = OPTIONAL
    """This and the next two are for coefficients that are not compatible."""
    nearest: dict[str, float] | None = OPTIONAL
    negative_masses: dict[str, float] | None = OPTIONAL


class Construction(Verdict):
    """The fields of a result that was asked to build a copula."""

    side: str | None = OPTIONAL
    weight: float | None = OPTIONAL
    built: str | None = None
    dependence: NoFigure[dict[str, Any] | None] = OPTIONAL


class Measurement(Fields):
    """The tail of the spec's copula, or of the one that was built. A result has all of these fields or none."""

    marginals: list[str] = OPTIONAL
    coefficients: Coefficients = OPTIONAL
    pairs: PairCoefficients = OPTIONAL
    errors: NoFigure[TailLimits] = OPTIONAL
    ratios: list[RatioResult] = OPTIONAL
    functions: list[FunctionResult] = OPTIONAL


class TailResult(RunResult, Construction, Measurement):
    """The result of `tail`. It has only the fields of what the spec asks for."""

    order_statistics: OrderStatisticsResult | None = OPTIONAL

    @property
    def headline(self) -> float | None:
        return self.coefficients.upper if "coefficients" in self else None

    def stderrs(self) -> dict[str, Any]:
        return super().stderrs() | (self.errors or {})

    def reported(self) -> dict[str, Any]:
        """A coefficient that has an error is reported with it."""
        fields = self.with_figures()
        if self.coefficients and self.errors:
            errors = self.errors.coefficients
            fields["coefficients"] = {
                side: EstimateResult(value=value, stderr=errors[side]) if errors[side] else value
                for side, value in self.coefficients.items()
            }
        return fields

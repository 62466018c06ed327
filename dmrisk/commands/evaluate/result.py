"""The result of `evaluate`."""

from dmrisk.commands.capital_result import CapitalParts
from dmrisk.commands.simulated_result import SimulatedResult
from dmrisk.results.base import OPTIONAL, Fields, NoFigure
from dmrisk.results.common import AtLevel, EstimateResult, RiskResult


class PartialRisk(Fields):
    """A figure for the VaR and one for the ES, each of which is None where it does not exist."""

    var: EstimateResult | None
    es: EstimateResult | None


class JointExceedance(Fields):
    """The probability that so many of the positions exceed their own VaR."""

    all: EstimateResult
    at_least_two: EstimateResult
    any: EstimateResult


class EvaluateAtLevel(AtLevel, RiskResult):
    """The model's VaR and ES at one level, and the figures beside them."""

    comonotonic: RiskResult
    diversification: PartialRisk
    """The comonotonic figure less the model's."""
    variance_covariance: PartialRisk
    joint_exceedance: JointExceedance
    allocation: dict[str, EstimateResult] | None


class PremiumResult(EstimateResult):
    """The stop-loss premium at one retention."""

    retention: float

    def label(self, number: int) -> float:
        return self.retention


class CapitalResult(EstimateResult, CapitalParts):
    """The capital, with its mean and its allocation."""

    def further(self) -> dict[str, object]:
        return {"mean": self.mean, "allocation": self.allocation}


class PairResult(Fields):
    """The figures of two positions, before treaties."""

    pair: NoFigure[list[str]]
    pearson: EstimateResult | None
    spearman: EstimateResult | None
    joint_exceedance: dict[str, EstimateResult]
    """By level: the probability that both exceed their own VaR."""
    slope: EstimateResult | None
    """The capital's derivative in their correlation, on the scale on which the spec states that."""
    no_slope: NoFigure[str | None] = OPTIONAL
    """Why there is none."""

    def label(self, number: int) -> str:
        return ".".join(self.pair)


class EvaluateResult(SimulatedResult, EvaluateAtLevel):
    """The result of `evaluate`."""

    capital: CapitalResult | None = OPTIONAL
    stop_loss: list[PremiumResult]
    by_level: list[EvaluateAtLevel] | None = OPTIONAL
    pairs: list[PairResult] | None = OPTIONAL

    @property
    def headline(self) -> float:
        return (self.get("capital") or self.es).number

    @property
    def sizes(self) -> tuple[float, ...]:
        return self.es.number, self.var.number, self.comonotonic.es.number

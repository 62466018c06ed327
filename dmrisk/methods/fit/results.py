"""Fits as the result of `fit` states them, and the points of their plots. `params` and `stderr` have a spec's keys."""

from typing import Any

from dmrisk.core.arrays import Array
from dmrisk.results.base import OPTIONAL, Fields
from dmrisk.results.common import EstimateResult


class GoodnessTest(Fields):
    """A test of goodness of fit."""

    statistic: float
    p_value: float | None


class FamilyFit(Fields):
    """The parameters of one family, as fitted."""

    family: str
    params: dict[str, Any]
    stderr: dict[str, Any] | None = OPTIONAL
    loglik: float | None
    aic: float | None

    def stderrs(self) -> dict[str, Any]:
        return {"params": self.stderr}


class CopulaResult(FamilyFit):
    """A fitted copula. `edge` tells at which end of its range the estimate lies, if at any."""

    method: str
    parameters: int
    likelihood: str
    edge: str | None


class DistributionFit(FamilyFit):
    """A fitted distribution of losses or of counts, with all the families that were tried, best first."""

    tests: dict[str, GoodnessTest] | None = OPTIONAL
    ranking: list["ParametricFit"] | None = OPTIONAL

    def label(self, number: int) -> str:
        """Families may tie, so one in a ranking goes by its name and not by its index."""
        return self.family

    def reported(self) -> dict[str, Any]:
        return {name: value for name, value in self.items() if value is not self.ranking}


class ParametricFit(DistributionFit):
    """The maximum likelihood estimate in one family, which always has a likelihood and errors."""

    stderr: dict[str, float | None]
    loglik: float
    aic: float


class GpdFit(Fields):
    """A generalised Pareto tail beyond a threshold. `stability` has the fits at other thresholds."""

    threshold: float
    probability: float
    xi: float
    scale: float
    excesses: int
    interior: bool
    stderr: dict[str, float | None]
    loglik: float
    tests: dict[str, GoodnessTest] | None = OPTIONAL
    stability: list["GpdFit"] | None = OPTIONAL

    @property
    def params(self) -> dict[str, float]:
        return {"threshold": self.threshold, "xi": self.xi, "scale": self.scale}


class MarginalResult(DistributionFit):
    """A fitted column. A spliced one has `tails`, and a compound one `claims`, `frequency` and `severity`.

    Parameters describe the ground-up law, also where the values were truncated or censored.
    """

    zero_probability: EstimateResult | None = OPTIONAL
    tails: dict[str, GpdFit] | None = OPTIONAL
    claims: int | None = OPTIONAL
    censored: int | None = OPTIONAL
    frequency: DistributionFit | None = OPTIONAL
    severity: DistributionFit | None = OPTIONAL


class QuantilePoints(Fields):
    """Quantiles of a fit, and the observed ones at the same levels."""

    model: Array
    data: Array


class MeanExcessPoints(Fields):
    """The mean excess over each threshold."""

    threshold: Array
    excess: Array


class FitPictures(Fields):
    """What the report of `fit` plots. `observed` and `models` are tail concentration functions at `levels`."""

    qq: dict[str, QuantilePoints]
    mean_excess: dict[str, MeanExcessPoints]
    levels: Array
    observed: Array | None
    models: dict[str, Array]

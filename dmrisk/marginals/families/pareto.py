"""The generalised Pareto family, and its special cases."""

from typing import Literal

from dmrisk.core.model import Positive
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto


class Gpd(Delegating):
    """P(X > x) = (1 + xi (x - location) / scale) ** (-1 / xi) for x >= location; exponential at xi = 0."""

    family: Literal["gpd"] = "gpd"
    xi: float
    scale: Positive = 1.0
    location: float = 0.0

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(self.xi, self.scale, self.location)


class Exponential(Delegating):
    """P(X > x) = exp(-x / mean) for x >= 0."""

    family: Literal["exponential"] = "exponential"
    mean: Positive

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(0.0, self.mean)


class Lomax(Delegating):
    """P(X > x) = (1 + x / scale) ** -alpha for x >= 0."""

    family: Literal["lomax"] = "lomax"
    alpha: Positive
    scale: Positive = 1.0

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(1 / self.alpha, self.scale / self.alpha)


class Pareto(Delegating):
    """P(X > x) = (x / scale) ** -alpha for x >= scale."""

    family: Literal["pareto"] = "pareto"
    alpha: Positive
    scale: Positive = 1.0

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(1 / self.alpha, self.scale / self.alpha, self.scale)

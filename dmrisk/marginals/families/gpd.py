"""The generalised Pareto family."""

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

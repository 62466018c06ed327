"""The Lomax family."""

from typing import Literal

from dmrisk.core.model import Positive
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto


class Lomax(Delegating):
    """P(X > x) = (1 + x / scale) ** -alpha for x >= 0."""

    family: Literal["lomax"] = "lomax"
    alpha: Positive
    scale: Positive = 1.0

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(1 / self.alpha, self.scale / self.alpha)

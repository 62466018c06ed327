"""The Pareto family."""

from typing import Literal

from dmrisk.core.model import Positive
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto


class Pareto(Delegating):
    """P(X > x) = (x / scale) ** -alpha for x >= scale."""

    family: Literal["pareto"] = "pareto"
    alpha: Positive
    scale: Positive = 1.0

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(1 / self.alpha, self.scale / self.alpha, self.scale)

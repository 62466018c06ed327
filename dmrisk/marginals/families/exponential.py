"""The exponential family."""

from typing import Literal

from dmrisk.core.model import Positive
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto


class Exponential(Delegating):
    """P(X > x) = exp(-x / mean) for x >= 0."""

    family: Literal["exponential"] = "exponential"
    mean: Positive

    def _build(self) -> GeneralisedPareto:
        return GeneralisedPareto(0.0, self.mean)

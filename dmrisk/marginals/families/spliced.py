"""A body of any family with generalised Pareto tails (Kim and Weber, section 4.1.1)."""

from typing import TYPE_CHECKING, Literal, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.model import Frozen, Level, Positive
from dmrisk.marginals.base import POSITION_KEYS, Delegating
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail

if TYPE_CHECKING:
    from dmrisk.marginals.union import AnyMarginal

LEAST_BODY_MASS = 1e-6
"""Conditioning on less than this would lose too many digits."""


class SplicedTail(Frozen):
    """With this probability the loss lies beyond the threshold, by a generalised Pareto amount."""

    threshold: float
    probability: Level
    xi: float
    scale: Positive = 1.0

    def build(self) -> Tail:
        return Tail(self.threshold, self.probability, GeneralisedPareto(self.xi, self.scale))


class Spliced(Delegating):
    """The body, conditioned to lie between the thresholds, carries the probability that the tails leave."""

    family: Literal["spliced"] = "spliced"
    body: "AnyMarginal"
    lower: SplicedTail | None = Field(None, description="The tail below the body.")
    upper: SplicedTail | None = Field(None, description="The tail above the body.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.body.refuse_keys(POSITION_KEYS, "body")
        lower, upper = self.lower, self.upper
        if lower and upper and upper.threshold <= lower.threshold:
            raise InputError(
                f"is {upper.threshold:g}; it must be above the lower threshold, {lower.threshold:g}",
                ("upper", "threshold"),
            )
        if lower and upper and lower.probability + upper.probability >= 1:
            raise InputError(
                f"is {upper.probability:g}; with the lower tail's {lower.probability:g} it must stay below 1",
                ("upper", "probability"),
            )
        if self._build().kept < LEAST_BODY_MASS:
            raise InputError("has almost no probability between the thresholds; move them", ("body",))
        return self

    def _build(self) -> Splice:
        lower, upper = (tail.build() if tail else None for tail in (self.lower, self.upper))
        return Splice(self.body, lower, upper)

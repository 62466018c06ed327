"""Marginals that contain a marginal, and so the union of all families, to which they refer."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.model import Frozen, Level, Positive
from dmrisk.marginals.base import POSITION_KEYS, Delegating
from dmrisk.marginals.frequency import AnyFrequency
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.compound.lattice import lattice_sum
from dmrisk.marginals.laws.compound.table import CompoundTable
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail
from dmrisk.marginals.position import Position
from dmrisk.marginals.union import PlainMarginal

LEAST_BODY_MASS = 1e-6
"""Conditioning on less than this would lose too many digits."""
NEGLIGIBLE_GAINS = 1e-12  # a claim that is negative as rarely as this, such as a normal far above 0, is accepted
CLAIM_RANGE = (1e-12, 1e7)
"""Expected numbers of claims that the FFT can resolve."""


class SplicedTail(Frozen):
    """With this probability the loss lies beyond the threshold, by a generalised Pareto amount."""

    threshold: float
    probability: Level
    xi: float
    scale: Positive = 1.0


class Spliced(Delegating):
    """A body between two thresholds, with generalised Pareto tails beyond them (Kim and Weber, section 4.1.1).

    The body is conditioned to lie between the thresholds, and carries the probability that the tails leave.
    """

    family: Literal["spliced"] = "spliced"
    body: "AnyMarginal"
    lower: SplicedTail | None = Field(None, description="The tail below the body.")
    upper: SplicedTail | None = Field(None, description="The tail above the body.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.body.refuse_keys(POSITION_KEYS, "body")
        lower, upper = self.lower, self.upper
        if lower and upper and upper.threshold <= lower.threshold:
            problem = f"is {upper.threshold:g}; it must be above the lower threshold, {lower.threshold:g}"
            raise InputError(problem, ("upper", "threshold"))
        if lower and upper and lower.probability + upper.probability >= 1:
            problem = f"is {upper.probability:g}; with the lower tail's {lower.probability:g} it must stay below 1"
            raise InputError(problem, ("upper", "probability"))
        if self._build().kept < LEAST_BODY_MASS:
            raise InputError("has almost no probability between the thresholds; move them", ("body",))
        return self

    def _build(self) -> Splice:
        lower, upper = (
            Tail(tail.threshold, tail.probability, GeneralisedPareto(tail.xi, tail.scale)) if tail else None
            for tail in (self.lower, self.upper)
        )
        return Splice(self.body, lower, upper)


class Compound(Delegating):
    """The sum of N independent claims. A retention or limit on the severity applies to each claim."""

    family: Literal["compound"] = "compound"
    frequency: AnyFrequency
    severity: "AnyMarginal"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.severity.refuse_keys(("name", "count", "weight"), "severity")
        gains = float(self.claim.cdf(-np.finfo(float).tiny * 4))
        if gains > NEGLIGIBLE_GAINS:
            rule = "claims must be at least 0 (retention: 0 counts a negative one as 0)"
            raise InputError(f"is negative with probability {gains:.3g}; {rule}", ("severity",))
        fewest, most = CLAIM_RANGE
        if not fewest <= self.frequency.expectation <= most:
            problem = f"has mean {self.frequency.expectation:g}; it must be between {fewest:g} and {most:g}"
            raise InputError(problem, ("frequency",))
        if self.claim.support[1] > 0 and self.claim.sf(0.0) < fewest:
            raise InputError("is almost never above 0; lower its retention", ("severity",))
        return self

    @cached_property
    def claim(self) -> Position:
        return Position("severity", self.severity)

    def _build(self) -> Law:
        return lattice_sum(self.frequency, self.claim) or CompoundTable(self.frequency, self.claim)

    @cached_property
    def variance(self) -> float:
        claim, count = self.claim, self.frequency
        if math.isinf(claim.variance):
            return math.inf
        return count.expectation * claim.variance + count.variance * claim.expectation * claim.expectation


AnyMarginal = Annotated[PlainMarginal | Spliced | Compound, Field(discriminator="family")]

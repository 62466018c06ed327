"""Marginals that contain a marginal, and so the union of all families, to which they refer."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core.errors import InputError, under
from dmrisk.core.model import Frozen, Level, Positive, Probability
from dmrisk.marginals.base import POSITION_KEYS, SUM_TOLERANCE, Delegating, check_same_length, check_sums_to_one
from dmrisk.marginals.families.claims import CLAIM_RANGE, SumOfClaims
from dmrisk.marginals.frequency import AnyFrequency, Frequency
from dmrisk.marginals.laws.blend import Blend
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail
from dmrisk.marginals.laws.truncation import Truncation
from dmrisk.marginals.position import Position
from dmrisk.marginals.union import PlainMarginal

LEAST_BODY_MASS = 1e-6
"""Conditioning on less than this would lose too many digits."""
NEGLIGIBLE_GAINS = 1e-12  # a claim that is negative as rarely as this, such as a normal far above 0, is accepted
LEAST_REACHED = 1e-100
"""A truncated law is its marginal's tail divided by a probability. With a smaller one its far tail would underflow."""
_MOST_PARTS = 100  # each quantile of a mixture costs several values of every part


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


class Compound(SumOfClaims):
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
        for mean in (self.frequency.unmodified.expectation, self.frequency.expectation):
            if not fewest <= mean <= most:
                raise InputError(f"has mean {mean:g}; it must be between {fewest:g} and {most:g}", ("frequency",))
        if self.claim.support[1] > 0 and self.claim.sf(0.0) < fewest:
            raise InputError("is almost never above 0; lower its retention", ("severity",))
        return self

    @property
    def claims(self) -> Frequency:
        return self.frequency

    @cached_property
    def claim(self) -> Position:
        return Position("severity", self.severity)


class Truncated(Delegating):
    """A marginal given that it is at least some amount: the claims that are reported above a deductible."""

    family: Literal["truncated"] = "truncated"
    marginal: "AnyMarginal"
    at: float | tuple[float, ...] = Field(description="The amount; or several, for policies that differ.")
    probabilities: tuple[Probability, ...] | None = Field(
        None, description="The share of the reported claims that has each of several amounts."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.marginal.refuse_keys(POSITION_KEYS, "marginal")
        floors = np.atleast_1d(self.at).tolist()
        if self.probabilities is None and len(floors) != 1:
            raise InputError("is missing; give the share of the claims for each amount of at", ("probabilities",))
        if self.probabilities is not None:
            check_same_length("probabilities", self.probabilities, floors, "at")
            check_sums_to_one("probabilities", self.probabilities)
        if self._build().reached[-1] < LEAST_REACHED:
            raise InputError(f"has {max(floors):g}, which the marginal almost never reaches; lower it", ("at",))
        return self

    def _build(self) -> Truncation:
        floors, shares = np.atleast_1d(self.at).astype(float), np.array(self.probabilities or (1.0,))
        distinct, places = np.unique(floors[shares > 0], return_inverse=True)
        return Truncation(self.marginal, distinct, np.bincount(places, shares[shares > 0]) / shares.sum())


class MixturePart(Frozen):
    """With the probability `weight`, the loss is that of this marginal."""

    weight: Probability
    marginal: "AnyMarginal"


class Mixture(Delegating):
    """One of several losses, picked at random. A part's marginal may have its own weight, retention and limit."""

    family: Literal["mixture"] = "mixture"
    parts: tuple[MixturePart, ...] = Field(min_length=1, max_length=_MOST_PARTS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for index, part in enumerate(self.parts):
            with under("parts", index):
                part.marginal.refuse_keys(("name", "count"), "marginal")
        if abs((total := math.fsum(part.weight for part in self.parts)) - 1) > SUM_TOLERANCE:
            raise InputError(f"have weights that add up to {total:.12g}; they must add up to 1", ("parts",))
        return self

    def _build(self) -> Blend:
        weights = np.array([part.weight for part in self.parts if part.weight])
        positions = (Position("part", part.marginal) for part in self.parts if part.weight)
        laws = [each.marginal if each.linear and each.marginal.weight == 1 else each for each in positions]
        return Blend(laws, weights / weights.sum())

    @cached_property
    def variance(self) -> float:
        return self.law.variance


AnyMarginal = Annotated[PlainMarginal | Spliced | Compound | Truncated | Mixture, Field(discriminator="family")]

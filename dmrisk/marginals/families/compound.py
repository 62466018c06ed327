"""The total of a random number of claims."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from pydantic import model_validator

from dmrisk.core.errors import InputError
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.frequency import AnyFrequency
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.compound.lattice import lattice_sum
from dmrisk.marginals.laws.compound.table import CompoundTable
from dmrisk.marginals.position import Position

if TYPE_CHECKING:
    from dmrisk.marginals.union import AnyMarginal

NEGLIGIBLE_GAINS = 1e-12
CLAIM_RANGE = (1e-12, 1e7)
"""Expected numbers of claims that the FFT can resolve."""


class Compound(Delegating):
    """The sum of N independent claims. A retention or limit on the severity applies to each claim."""

    family: Literal["compound"] = "compound"
    frequency: AnyFrequency
    severity: "AnyMarginal"

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.severity.refuse_keys(("name", "count", "weight"), "severity")
        gains = float(self._claim.cdf(-np.finfo(float).tiny * 4))
        if gains > NEGLIGIBLE_GAINS:
            raise InputError(
                f"is negative with probability {gains:.3g}; claims must be at least 0 "
                "(retention: 0 counts a negative one as 0)",
                ("severity",),
            )
        fewest, most = CLAIM_RANGE
        if not fewest <= self.frequency.expectation <= most:
            problem = f"has mean {self.frequency.expectation:g}; it must be between {fewest:g} and {most:g}"
            raise InputError(problem, ("frequency",))
        if self._claim.support[1] > 0 and self._claim.sf(0.0) < fewest:
            raise InputError("is almost never above 0; lower its retention", ("severity",))
        return self

    @cached_property
    def _claim(self) -> Position:
        return Position("severity", self.severity)

    def _build(self) -> Law:
        return lattice_sum(self.frequency, self._claim) or CompoundTable(self.frequency, self._claim)

    @cached_property
    def variance(self) -> float:
        claim, count = self._claim, self.frequency
        if math.isinf(claim.variance):
            return math.inf
        return count.expectation * claim.variance + count.variance * claim.expectation * claim.expectation

"""Losses that are a sum of claims, and the one whose claims are the events of a catastrophe model."""

import math
from functools import cached_property
from typing import Literal, Self

from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from dmrisk.core.errors import InputError, under
from dmrisk.core.files import RowFormat, reader_of
from dmrisk.core.model import Text
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.frequency import Frequency, Poisson
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.compound.lattice import lattice_sum
from dmrisk.marginals.laws.compound.table import CompoundTable
from dmrisk.marginals.position import Position

CLAIM_RANGE = (1e-12, 1e7)
"""Expected numbers of claims that the FFT can resolve."""


class SumOfClaims(Delegating):
    """The sum of a random number of independent claims."""

    @property
    def claims(self) -> Frequency:
        raise NotImplementedError

    @cached_property
    def claim(self) -> Position:
        raise NotImplementedError

    def _build(self) -> Law:
        return lattice_sum(self.claims, self.claim) or CompoundTable(self.claims, self.claim)

    @cached_property
    def variance(self) -> float:
        claim, count = self.claim, self.claims
        if math.isinf(claim.variance):
            return math.inf
        return count.expectation * claim.variance + count.variance * claim.expectation * claim.expectation


class EventTable(SumOfClaims, RowFormat):
    """A year's total from a table of events, each of which happens a Poisson number of times at its own rate."""

    family: Literal["events"] = "events"
    file: Text = Field(description="A CSV, TSV, xlsx or Parquet file with one row for each event.")
    column: Text = Field(description="The column of each event's loss.")
    rates: Text = Field(description="The column of how often each event happens in a year, on average.")

    _losses: Empirical | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        if self._losses is not None:  # pydantic validates a finished object again when it is nested
            return self
        if self.rates.casefold() == self.column.casefold():
            raise InputError(f"is {self.rates}, the column of the losses; name that of the rates", ("rates",))
        for key, names in {"file": [], "column": [self.column], "rates": [self.rates]}.items():
            with under(key):
                reader_of(info).columns(self.file, self, names, signed=False)
        keys = {key: getattr(self, key) for key in ("file", "column", *RowFormat.model_fields)}
        self._losses = losses = Empirical.model_construct(None, weights=self.rates, **keys).loaded(info)
        fewest, most = CLAIM_RANGE
        if not fewest <= losses.total_weight <= most:
            problem = f"add up to {losses.total_weight:g} events a year; that must be between {fewest:g} and {most:g}"
            raise InputError(problem, ("rates",))
        return self

    @property
    def claims(self) -> Poisson:
        assert self._losses is not None
        return Poisson(mean=self._losses.total_weight)

    @cached_property
    def claim(self) -> Position:
        assert self._losses is not None
        return Position("event", self._losses)

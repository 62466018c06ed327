"""The spec's `simulations` section: a table of simulated years that is the whole model."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from dmrisk.core import limits
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, under
from dmrisk.core.files import Data, Events, LossFile, Reader, YearTable, reader_of
from dmrisk.core.model import Text
from dmrisk.marginals import Law, Position
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.steps import Steps
from dmrisk.model.pairing import Years

_LEAST_YEARS = 2
"""One year shows neither a spread nor a dependence."""


class Column(Delegating):
    """One column of the table as a marginal. It is sorted only if its distribution is asked for."""

    family: Literal["simulated"] = "simulated"
    _losses: Data = PrivateAttr()
    _weights: Data | None = PrivateAttr(None)

    def _build(self) -> Law:
        losses = self._losses.values
        return Steps(np.sort(losses)) if self._weights is None else Steps.of(losses, self._weights.values)


def columns_of(names: tuple[str, ...], losses: Array, weights: Array | None) -> tuple[Position, ...]:
    columns = [Column(name=name) for name in names]
    for column, own in zip(columns, losses, strict=True):
        column._losses, column._weights = Data(own), None if weights is None else Data(weights)
    return tuple(map(Position, names, columns))


class _Loaded:
    """The table as it was read. It compares by content, so that a frozen model can keep it."""

    def __init__(self, table: YearTable) -> None:
        self.table = table
        self.content = table.names, Data(table.values), None if table.weights is None else Data(table.weights)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Loaded) and self.content == other.content


class Simulations(LossFile):
    """Simulated years, in place of marginals and a centre copula."""

    columns: tuple[Text, ...] | None = Field(None, min_length=1, description="By default, all that hold losses.")
    id: Text | None = Field(None, description="The column that names each year.")
    weights: Text | None = Field(None, description="A column in proportion to the years' probabilities.")
    _loaded: _Loaded | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        if self._loaded is None:  # pydantic validates a finished object again when it is nested
            with under("file"):
                self._loaded = _Loaded(reader_of(info).years(self.file, self, self.columns, self.weights, self.id))
            _check(self.table.values)
        return self

    @property
    def table(self) -> YearTable:
        assert self._loaded is not None
        return self._loaded.table

    def outcomes(self) -> Years:
        """The weights are scaled into probabilities, and dropped if they are all the same."""
        losses, weights = self.table.values, self.table.weights
        if weights is not None:
            weights = weights / weights.max()
            weights = weights / weights.sum() if weights.min() < 1 else None
        return Years(losses, np.arange(losses.shape[1]), weights)

    def events(self, reader: Reader) -> Events:
        """The rows that make up the years. They are read anew, since few runs need them and they can be many."""
        with under("simulations", "file"):
            events = reader.years(self.file, self, self.columns, self.weights, self.id, with_events=True).events
        assert events is not None
        return events

    def positions(self) -> tuple[Position, ...]:
        years = self.outcomes()
        return columns_of(self.table.names, years.losses, years.weights)


def _check(losses: Array) -> None:
    dim, count = losses.shape
    if count < _LEAST_YEARS:
        raise InputError(f"gives {count} year; it must give at least {_LEAST_YEARS}", ("file",))
    if dim > limits.MARGINALS:
        raise InputError(f"has {dim:,} columns; name at most {limits.MARGINALS:,} in columns", ("file",))
    (least, most), largest = limits.LOSS_RANGE, max(losses.max(), -losses.min())
    if largest and not least <= largest <= most:
        problem = f"has losses up to {largest:.3g}, outside the limits of {least:g} and {most:g}; change their unit"
        raise InputError(problem, ("file",))

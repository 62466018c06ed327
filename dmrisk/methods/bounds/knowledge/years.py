"""The model's years: its own table, or draws of its copula."""

from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import power_of_two
from dmrisk.expressions import Expression
from dmrisk.marginals import Position
from dmrisk.model.aggregate import TOTAL
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.model.pairing import Years
from dmrisk.sampling.export import joint_rows, own_table
from dmrisk.sampling.sampler import plain_sources
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings

_FIRST_TAIL, _LEAST_YEARS = 1024, 2**15
"""The first draws put so many years beyond the VaR, and are never fewer than the second number."""
_MOST_VALUES, _MOST_YEARS = 2**25, 2**22
"""All draws are held at once. By default they take at most 256 MB."""


def one_model(model: Model) -> Model:
    """The spec's one copula, or its centre if a region is free."""
    return replace(model, copula=DistortedMix.plain(model.copula.center)) if model.copula.free else model


def sizes(settings: SamplingSettings, dim: int, level: float) -> tuple[int, int]:
    """The years to draw first, and at most."""
    most = settings.samples or settings.max_samples or power_of_two(_MOST_VALUES / dim, SCRAMBLES, _MOST_YEARS)
    first = settings.samples or power_of_two(2 * _FIRST_TAIL / (1 - level), _LEAST_YEARS, _MOST_YEARS)
    return -(-min(first, most) // SCRAMBLES) * SCRAMBLES, -(-most // SCRAMBLES) * SCRAMBLES


@frozen(eq=False)
class ModelYears:
    """Drawn years come in one stretch for each scramble."""

    model: Model
    gross: Years
    laws: tuple[Position, ...]
    """Of the net positions."""

    @classmethod
    def of(cls, model: Model, laws: tuple[Position, ...], settings: SamplingSettings, seed: int, count: int) -> Self:
        """A table keeps its own years, whatever the `count`."""
        if model.years:
            if not model.copula.regions:
                return cls(model, model.years, laws)
            table = own_table(model, settings, seed).under(model.copula.weights())
            return cls(model, Years(table.losses(), table.rows, table.weights), laws)
        components = [component for _, component in model.copula.terms()]
        sources = None if model.copula.own else plain_sources(model.positions, components, settings)
        losses, done = np.empty((len(laws), count)), 0
        for scramble in range(SCRAMBLES):
            for rows in joint_rows(model, count // SCRAMBLES, seed * SCRAMBLES + scramble, settings, sources=sources):
                losses[:, done : (done := done + rows.weights.size)] = rows.values
        return cls(model, Years(losses, np.arange(count)), laws)

    @property
    def sampled(self) -> bool:
        return self.model.years is None

    @property
    def count(self) -> int:
        return self.gross.rows.size

    @cached_property
    def net(self) -> Array:
        return self.model.aggregate.parts(self.gross.losses)

    def merged(self, blocks: list[IntArray]) -> Array:
        """A row for each block of positions, with their net total."""
        return self.net if len(blocks) == len(self.net) else np.array([self.net[rows].sum(axis=0) for rows in blocks])

    def meeting(self, condition: Expression) -> BoolArray:
        """A name is a gross position, and `total` the net loss."""
        columns = {TOTAL: self.net.sum(axis=0)} | dict(zip(self.model.names, self.gross.losses, strict=False))
        met = np.broadcast_to(condition.evaluate(columns), self.count)
        if np.isnan(met).any():
            problem = "is not defined in some years; guard logarithms, roots and divisions with max or abs"
            raise InputError(problem, ("bounds", "trust"))
        return met > 0

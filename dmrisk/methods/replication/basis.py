"""The products of gains over distinct periods on which a loss is projected."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen

MOST_PRODUCTS = 3_000
"""A fit keeps about a dozen square matrices of this side, which is close to 1 GB."""


@frozen
class Gain:
    """The gain from holding one unit of an instrument over one period, and the column that has it."""

    column: str
    instrument: str
    period: int
    """From 1."""


@frozen
class Basis:
    """Term 0 is the constant. Each later term is an earlier one, its parent, times a gain of a later period.

    So a term is the gain from holding as many units of an instrument as its parent says.
    """

    gains: Sequence[Gain]
    parents: Sequence[int]
    last_gains: Sequence[int]
    """Both are given for the terms from 1 on."""

    @classmethod
    def of(cls, instruments: Mapping[str, Sequence[str]], degree: int) -> "Basis":
        """All products of up to `degree` gains, by degree. Too many are refused before any is listed."""
        gains = [
            Gain(column, name, period)
            for name, columns in instruments.items()
            for period, column in enumerate(columns, start=1)
        ]
        _check_size(gains, degree)
        parents: list[int] = []
        last_gains: list[int] = []
        ends = {0: 0}
        for _ in range(min(degree, len(gains))):
            shorter, ends = ends, {}
            for parent, end in shorter.items():
                for index, gain in enumerate(gains):
                    if gain.period > end:
                        parents.append(parent)
                        last_gains.append(index)
                        ends[len(parents)] = gain.period
        return cls(gains, parents, last_gains)

    @property
    def size(self) -> int:
        return len(self.parents) + 1

    def names(self) -> list[str]:
        names = ["intercept"]
        for parent, last in zip(self.parents, self.last_gains, strict=True):
            names.append(f"{names[parent]}*{self.gains[last].column}" if parent else self.gains[last].column)
        return names

    def known_by(self, horizon: int) -> BoolArray:
        """The terms whose last period is within the horizon: the constant and Cambou and Filipović's `A`."""
        return np.array([True, *(self.gains[last].period <= horizon for last in self.last_gains)])

    def evaluate(self, gains: Array) -> Array:
        """From gains of shape `(gains, rows)` to terms of shape `(size, rows)`."""
        terms = np.empty((self.size, gains.shape[1]))
        terms[0] = 1.0
        for term, parent, last in zip(terms[1:], self.parents, self.last_gains, strict=True):
            np.multiply(terms[parent], gains[last], out=term)
        return terms

    def holdings(self, coefficients: Array) -> Array:
        """The matrix that turns the first terms into the units held for each gain."""
        matrix = np.zeros((len(self.gains), max(self.parents) + 1))
        matrix[list(self.last_gains), list(self.parents)] = coefficients[1:]
        return matrix

    def parameters(self, static: bool, intercept: bool) -> tuple[list[str], Array]:
        """The names of what is fitted, and the matrix that turns it into the terms' coefficients."""
        names, matrix = self.names(), np.eye(self.size)
        if static:
            owners = [self.gains[last].instrument for last in self.last_gains]
            names = ["intercept", *dict.fromkeys(owners)]
            shared = [[0.0, *(float(owner == name) for owner in owners)] for name in names[1:]]
            matrix = np.column_stack([matrix[0], *shared])
        return (names, matrix) if intercept else (names[1:], matrix[:, 1:])


def _check_size(gains: Sequence[Gain], degree: int) -> None:
    per_period = list(Counter(gain.period for gain in gains).values())
    # ways[k] counts the products of the current degree within the first k periods.
    ways, total = [1] * (len(per_period) + 1), 0
    for reached in range(1, min(degree, len(per_period)) + 1):
        shorter, ways = ways, [0]
        for period, count in enumerate(per_period):
            ways.append(ways[-1] + count * shorter[period])
        total += ways[-1]
        if total > MOST_PRODUCTS:
            size = f"{total:,} products up to degree {reached}; the limit for memory is {MOST_PRODUCTS:,}"
            if reached == 1:
                raise InputError(f"give {size}; use fewer instruments or longer periods", ("gains",))
            raise InputError(f"is {degree}, which gives {size}; lower it to {reached - 1}", ("degree",))

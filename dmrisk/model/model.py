"""Positions, their copula and their aggregation, taken together."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.expressions import Expression, parse
from dmrisk.marginals import Position
from dmrisk.model.distorted_mix import DistortedMix

T = TypeVar("T")
TOTAL = "total"
LARGEST_LOSS = 1e140
"""Losses are kept within this, so that sums of their squares stay finite."""


def aggregation(text: str, names: Sequence[str]) -> Expression | None:
    """The parsed expression, or None if it is the plain sum, however that is written."""
    if text.strip() == "sum":
        return None
    expression = parse(text)
    expression.check_names([*names, TOTAL])
    if TOTAL in names and TOTAL in expression.names:
        raise InputError("uses total, which is both the sum and a marginal's name; rename the marginal")
    return None if expression.linear() in ({TOTAL: 1.0}, dict.fromkeys(names, 1.0)) else expression


@dataclass(frozen=True, eq=False)
class Model:
    positions: tuple[Position, ...]
    copula: DistortedMix
    expression: Expression | None = None
    """None for the sum."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(position.name for position in self.positions)

    @property
    def is_sum(self) -> bool:
        return self.expression is None

    def each(self, fact: Callable[[Position], T]) -> list[T]:
        """A fact about every position, worked out once for all copies of a marginal."""
        known = {key: fact(position) for key, position in {id(p.marginal): p for p in self.positions}.items()}
        return [known[id(position.marginal)] for position in self.positions]

    def evaluate(self, losses: Array) -> Array:
        """The aggregate of each column of `losses`, shape `(d, n)`. It is NaN where it is not defined."""
        if self.expression is None:
            return losses.sum(axis=0)
        columns = dict(zip(self.names, losses, strict=True))
        if TOTAL in self.expression.names:
            columns[TOTAL] = losses.sum(axis=0)
        return np.broadcast_to(self.expression.evaluate(columns), losses.shape[1:])

    def var_errors(self, level: float) -> Array:
        """How far each marginal's numerical error moves the aggregate of a year in which all are at their VaR."""
        var, errors = np.array(self.each(lambda position: (position.var(level), position.var_error(level)))).T
        if self.expression is not None and (rows := np.flatnonzero(errors)).size:
            moved = np.repeat(var[:, None], rows.size, axis=1)
            moved[rows, np.arange(rows.size)] += errors[rows]
            errors[rows] = np.nan_to_num(np.abs(self.evaluate(moved) - self.evaluate(var[:, None])))
        return errors

    def aggregate(self, losses: Array) -> Array:
        """As `evaluate`, but an undefined value is bad input."""
        total = self.evaluate(losses)
        if self.expression is None:
            return total
        for column in np.flatnonzero(np.isnan(total))[:1]:
            where = listing((f"{name} = {x:.4g}" for name, x in zip(self.names, losses[:, column], strict=True)), 6)
            problem = f"is not defined at {where}; guard logarithms, roots and divisions with max or abs"
            raise InputError(problem, ("aggregation",))
        return np.clip(total, -LARGEST_LOSS, LARGEST_LOSS)

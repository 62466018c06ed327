"""The aggregate: the loss whose risk is measured, as a function of the positions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeVar

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.expressions import Expression, parse
from dmrisk.marginals import Position

T = TypeVar("T")
TOTAL = "total"
LARGEST_LOSS = 1e140
"""Losses are kept within this, so that sums of their squares stay finite."""


@dataclass(frozen=True, eq=False)
class Aggregate(ABC):
    """A function of the positions' losses. It takes an array of shape `(d, n)`, and gives one loss for each column."""

    positions: tuple[Position, ...]
    additive: ClassVar[bool] = False
    """A sum has a control variate, an Euler allocation, and the comonotonic ES as its largest."""

    @abstractmethod
    def evaluate(self, losses: Array) -> Array:
        """The aggregate, which is NaN where it is not defined."""

    def __call__(self, losses: Array) -> Array:
        """The aggregate of years that can happen, so that an undefined value is bad input."""
        return self.evaluate(losses)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(position.name for position in self.positions)

    @property
    def directions(self) -> Array:
        """1 where a position rises with its marginal, and -1 where it falls."""
        return np.array([1.0 if position.increasing else -1.0 for position in self.positions])

    def each(self, fact: Callable[[Position], T]) -> list[T]:
        """A fact about every position, worked out once for all copies of a marginal."""
        known = {key: fact(position) for key, position in {id(p.marginal): p for p in self.positions}.items()}
        return [known[id(position.marginal)] for position in self.positions]

    def quantiles(self, u: Array, q: Array) -> Array:
        """Every position's quantiles at the levels `u`, with `q = 1 - u`."""
        return np.clip(self.each(lambda position: position.quantile(u, q)), -LARGEST_LOSS, LARGEST_LOSS)

    def var_errors(self, level: float) -> Array:
        """How far each marginal's numerical error moves the aggregate of a year in which all are at their VaR."""
        return np.array(self.each(lambda position: position.var_error(level)))


class Sum(Aggregate):
    """The sum of the positions."""

    additive = True

    def evaluate(self, losses: Array) -> Array:
        return losses.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Formula(Aggregate):
    """An expression in the positions' names and their total."""

    expression: Expression

    def evaluate(self, losses: Array) -> Array:
        columns = dict(zip(self.names, losses, strict=True))
        if TOTAL in self.expression.names:
            columns[TOTAL] = losses.sum(axis=0)
        return np.broadcast_to(self.expression.evaluate(columns), losses.shape[1:])

    def __call__(self, losses: Array) -> Array:
        total = self.evaluate(losses)
        if (undefined := np.isnan(total)).any():
            year = zip(self.names, losses[:, undefined.argmax()], strict=True)
            where = listing((f"{name} = {x:.4g}" for name, x in year), 6)
            problem = f"is not defined at {where}; guard logarithms, roots and divisions with max or abs"
            raise InputError(problem, ("aggregation",))
        return np.clip(total, -LARGEST_LOSS, LARGEST_LOSS)

    def var_errors(self, level: float) -> Array:
        errors = super().var_errors(level)
        if (rows := np.flatnonzero(errors)).size:
            var = np.array(self.each(lambda position: position.var(level)))[:, None]
            moved = np.repeat(var, rows.size, axis=1)
            moved[rows, np.arange(rows.size)] += errors[rows]
            errors[rows] = np.nan_to_num(np.abs(self.evaluate(moved) - self.evaluate(var)))
        return errors


def parse_aggregation(text: str, names: Sequence[str]) -> Expression | None:
    """The parsed expression, or None if it is the plain sum, however that is written."""
    if text.strip() == "sum":
        return None
    expression = parse(text)
    expression.check_names([*names, TOTAL])
    if TOTAL in names and TOTAL in expression.names:
        raise InputError("uses total, which is both the sum and a marginal's name; rename the marginal")
    return None if expression.linear() in ({TOTAL: 1.0}, dict.fromkeys(names, 1.0)) else expression

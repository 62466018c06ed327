"""The aggregate: the loss whose risk is measured, as a function of the positions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing
from dmrisk.core.frozen import frozen
from dmrisk.expressions import Expression, parse
from dmrisk.marginals import Marginal, Position
from dmrisk.marginals.families.uniform import Uniform

T = TypeVar("T")
TOTAL = "total"
LARGEST_LOSS = 1e140
"""Losses are kept within this, so that sums of their squares stay finite."""
_NOTHING = Uniform(weight=0.0)
"""The term of every position that has no slope."""


@frozen(eq=False)
class Aggregate(ABC):
    """A function of the positions' losses. It takes an array of shape `(d, n)`, and gives one loss for each column.

    Where treaties act on single claims, further rows follow the positions': a year carries its recoveries in them.
    """

    positions: tuple[Position, ...]
    additive: ClassVar[bool] = False
    """Whether it is the sum of its `terms`, which has bounds, and the comonotonic ES as its largest."""
    divisible: ClassVar[bool] = False
    """Whether it is the sum of its `parts`, which has a control variate and an Euler allocation."""

    @abstractmethod
    def evaluate(self, losses: Array) -> Array:
        """The aggregate, which is NaN where it is not defined."""

    def __call__(self, losses: Array) -> Array:
        """The aggregate of years that can happen, so that an undefined value is bad input."""
        return self.evaluate(losses)

    def with_entries(self, losses: Array) -> tuple[Array, Array | None]:
        """The aggregate, and the entries of the ledger if it takes those to find it."""
        return self(losses), None

    def parts(self, losses: Array) -> Array:
        """What each position adds to a divisible aggregate."""
        return self.scaled(losses)

    @cached_property
    def slopes(self) -> Array:
        """The aggregate's share of a further unit of each position, once that is very large; 0 if it is not known."""
        return np.zeros(self.dim)

    @cached_property
    def reach(self) -> Array:
        """The most by which a unit of each position moves a divisible aggregate."""
        return np.abs(self.slopes)

    def scaled(self, losses: Array) -> Array:
        """The values of the `terms`."""
        return losses[: self.dim] if self.unscaled else (losses[: self.dim].T * self.slopes).T

    def rest(self, total: Array, losses: Array) -> Array:
        """The aggregate less its terms. Only this needs draws for its mean."""
        return total - np.tensordot(self.slopes, losses[: self.dim], axes=1)

    @cached_property
    def unscaled(self) -> bool:
        return bool((self.slopes == 1).all())

    @cached_property
    def terms(self) -> "Sum":
        """The positions times their slopes. They have the tails of a divisible aggregate, and exact figures."""
        scaled: dict[tuple[int, float], Marginal] = {}
        for position, slope in zip(self.positions, self.slopes.tolist(), strict=True):
            if (key := (id(position.marginal), slope)) not in scaled:
                scaled[key] = times(position.marginal, slope)
        each = zip(self.positions, self.slopes.tolist(), strict=True)
        return Sum(tuple(Position(p.name, scaled[id(p.marginal), slope]) for p, slope in each))

    @property
    def owners(self) -> IntArray:
        """The position that each carried row belongs to."""
        return np.empty(0, dtype=np.intp)

    @property
    def extra_cost(self) -> float:
        """Roughly what it adds to the time of a plain draw, as a multiple of that."""
        return 0.0

    def completed(self, losses: Array, key: tuple[int, ...], first: int) -> Array:
        """Draws of the positions, with the rows that they carry. `key` and the index of the `first` tell them apart."""
        return losses

    @property
    def dim(self) -> int:
        return len(self.positions)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(position.name for position in self.positions)

    @property
    def directions(self) -> Array:
        """1 where a position adds more as its level in the copula rises, and -1 where it adds less."""
        return np.where([position.rises_with_level for position in self.positions] ^ (self.slopes < 0), 1.0, -1.0)

    def each(self, fact: Callable[[Position], T]) -> list[T]:
        """A fact about every position, worked out once for all copies of a marginal."""
        known = {key: fact(position) for key, position in {id(p.marginal): p for p in self.positions}.items()}
        return [known[id(position.marginal)] for position in self.positions]

    def quantiles(self, u: Array, q: Array) -> Array:
        """Every position's quantiles at the levels `u`, with `q = 1 - u`."""
        return np.clip(self.each(lambda position: position.quantile(u, q)), -LARGEST_LOSS, LARGEST_LOSS)

    def position_vars(self, level: float) -> Array:
        """Each position's own VaR. They are kept, as a run asks for the same few levels again and again."""
        if level not in self._vars:
            self._vars[level] = np.array(self.each(lambda position: position.var(level)))
        return self._vars[level]

    @cached_property
    def _vars(self) -> dict[float, Array]:
        return {}

    def var_errors(self, level: float) -> Array:
        """How far each marginal's numerical error moves the aggregate of a year in which all are at their VaR."""
        errors = self.each(lambda position: position.var_error(level) if position.marginal.quantile_error else 0.0)
        return np.array(errors) * self.reach


def times(marginal: Marginal, factor: float) -> Marginal:
    """The marginal with its weight multiplied by a factor."""
    if factor in (0, 1):
        return marginal if factor else _NOTHING
    _ = marginal.support  # The copy then shares the law, which can take long to build.
    return marginal.model_copy(update={"weight": factor * marginal.weight})


@frozen(eq=False)
class Sum(Aggregate):
    """The sum of the positions, each times a factor if there are any."""

    factors: Array | None = None
    additive = divisible = True

    def evaluate(self, losses: Array) -> Array:
        return self.scaled(losses).sum(axis=0)

    @cached_property
    def slopes(self) -> Array:
        return np.ones(self.dim) if self.factors is None else self.factors

    def var_errors(self, level: float) -> Array:
        return super().var_errors(level) if self.unscaled else self.terms.var_errors(level)


@frozen(eq=False)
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
        errors = Sum(self.positions).var_errors(level)
        if (rows := np.flatnonzero(errors)).size:
            var = np.array(self.each(lambda position: position.var(level)))[:, None]
            moved = np.repeat(var, rows.size, axis=1)
            moved[rows, np.arange(rows.size)] += errors[rows]
            errors[rows] = np.nan_to_num(np.abs(self.evaluate(moved) - self.evaluate(var)))
        return errors


def linear_factors(expression: Expression | None, names: Sequence[str]) -> Array | None:
    """Each position's factor in the sum or in a linear expression, or None if it is not linear."""
    if (named := expression.linear() if expression else dict.fromkeys(names, 1.0)) is None:
        return None
    return np.array([named.get(name, 0.0) for name in names]) + (0.0 if TOTAL in names else named.get(TOTAL, 0.0))


def parse_aggregation(text: str, names: Sequence[str]) -> Expression | None:
    """The parsed expression, or None if it is the plain sum, however that is written."""
    if text.strip() == "sum":
        return None
    expression = parse(text)
    expression.check_names([*names, TOTAL])
    if TOTAL in names and TOTAL in expression.names:
        raise InputError("uses total, which is both the sum and a marginal's name; rename the marginal")
    return None if expression.linear() in ({TOTAL: 1.0}, dict.fromkeys(names, 1.0)) else expression

"""What a marginal adds to the portfolio once its retention, limit and weight are applied."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dmrisk.core import limits
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import ROUNDING
from dmrisk.marginals.base import Marginal
from dmrisk.marginals.law import Law


@frozen
class Position(Law):
    """The law of `weight * min((X - retention)+, limit)`. With no retention there is no floor at 0."""

    name: str
    marginal: Marginal
    turned: bool = False
    """Whether the copula's high levels stand for low values of X, as `joins: positions` has it for a gain."""

    @property
    def rises_with_level(self) -> bool:
        """Whether the position rises with its level in the copula."""
        return self.increasing != self.turned

    @property
    def increasing(self) -> bool:
        """Whether the position rises with X."""
        return self.marginal.weight >= 0

    @property
    def linear(self) -> bool:
        """Whether the position is a multiple of X."""
        return self.marginal.retention is None and self.marginal.limit is None

    @property
    def retained(self) -> float:
        """The size of what the retention takes off. The marginal's errors are relative to a value with this on top."""
        return abs(self.marginal.weight) * (abs(self.marginal.retention or 0.0) + self.marginal.taken_off)

    def var_error(self, level: float) -> float:
        """The numerical error of the VaR. At either end of a layer there is none."""
        var = self.var(level)
        return 0.0 if var in self.support else self.marginal.quantile_error * (abs(var) + self.retained)

    def premium_error(self, retention: float) -> float:
        """The numerical error of a stop-loss. `relative_error` is that of the ES which has `retention` as its VaR."""
        return self.relative_error * float(self.stop_loss(retention) + self.sf(retention) * abs(retention))

    def payoff(self, x: ArrayLike) -> Array:
        """The position's value when the marginal's is `x`."""
        terms, value = self.marginal, np.asarray(x, dtype=float)
        if terms.weight == 0:
            return np.zeros_like(value)
        if terms.retention is not None:
            value = np.maximum(value - terms.retention, 0.0)
        if terms.limit is not None:
            value = np.minimum(value, terms.limit)
        with np.errstate(over="ignore"):
            return terms.weight * value + 0.0  # adding 0 turns -0.0 into 0.0

    def _raw(self, value: Array) -> Array:
        """The X that pays `value`, between the retention and the limit."""
        return value / (self.marginal.weight or 1.0) + (self.marginal.retention or 0.0)

    def _threshold(self, value: Array) -> Array:
        """The X that splits the payoffs up to `value` from those above, with atoms on their right side."""
        x = self._raw(value)
        if self.marginal.continuous or (self.linear and self.marginal.weight == 1):
            return x
        rounding = ROUNDING * (np.abs(x) + abs(self.marginal.retention or 0.0)) + np.finfo(float).tiny
        return x + rounding if self.increasing else x - rounding

    def _cdf(self, x: Array) -> Array:
        return (self.marginal.cdf if self.increasing else self.marginal.sf)(self._threshold(x))

    def _sf(self, x: Array) -> Array:
        return (self.marginal.sf if self.increasing else self.marginal.cdf)(self._threshold(x))

    def _quantile(self, u: Array, q: Array) -> Array:
        raw = self.marginal
        return self.payoff(raw._quantile(u, q) if self.increasing else raw._upper_quantile(q, u))

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        raw = self.marginal
        return self.payoff(raw._upper_quantile(u, q) if self.increasing else raw._quantile(q, u))

    def _logpdf(self, x: Array) -> Array:
        return self.marginal.logpdf(self._raw(x)) - math.log(abs(self.marginal.weight))

    def _layer(self, low: Array, high: Array) -> Array:
        if self.increasing:
            return self.marginal.weight * self.marginal.layer(self._raw(low), self._raw(high))
        return -self.marginal.weight * self.marginal.layer_below(self._raw(high), self._raw(low))

    def _layer_below(self, low: Array, high: Array) -> Array:
        if self.increasing:
            return self.marginal.weight * self.marginal.layer_below(self._raw(low), self._raw(high))
        return -self.marginal.weight * self.marginal.layer(self._raw(high), self._raw(low))

    def _stop_loss(self, x: Array) -> Array:
        if self.increasing and self.marginal.limit is None:
            return self.marginal.weight * self.marginal.stop_loss(self._raw(x))
        return self._layer(x, np.full_like(x, self.support[1]))

    def _lower_stop_loss(self, x: Array) -> Array:
        return self._layer_below(np.full_like(x, self.support[0]), x)

    @property
    def _constant(self) -> bool:
        return self.support[0] == self.support[1]

    @property
    def discrete(self) -> bool:
        return self._constant or self.marginal.discrete

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        if self._constant:
            return np.array(self.support[:1]), np.ones(1)
        atoms, step = self.marginal.atoms, 1 if self.increasing else -1
        return None if atoms is None else (self.payoff(atoms[0])[::step], atoms[1][::step])

    @cached_property
    def continuous(self) -> bool:
        return self.linear and self.marginal.continuous and not self._constant

    @cached_property
    def upper_index(self) -> float:
        if math.isfinite(self.support[1]):
            return math.inf
        return self.marginal.upper_index if self.increasing else self.marginal.lower_index

    @cached_property
    def lower_index(self) -> float:
        if math.isfinite(self.support[0]):
            return math.inf
        return self.marginal.lower_index if self.increasing else self.marginal.upper_index

    @cached_property
    def light_tailed(self) -> bool:
        light = self.marginal.light_tailed if self.increasing else self.marginal.light_lower_tail
        return light or math.isfinite(self.support[1])

    @cached_property
    def light_lower_tail(self) -> bool:
        light = self.marginal.light_lower_tail if self.increasing else self.marginal.light_tailed
        return light or math.isfinite(self.support[0])

    @property
    def mode(self) -> float | None:
        mode = self.marginal.mode
        return float(self.payoff(mode)) if mode is not None and self.continuous else None

    @cached_property
    def _leverage(self) -> float:
        """How many times larger a usual loss above the retention is than what is left of it."""
        terms = self.marginal
        if not terms.retention or not (terms.relative_error or terms.quantile_error):
            return 1.0
        paid = float(terms.layer(terms.retention, terms.retention + (terms.limit or math.inf)))
        return 1 + abs(terms.retention) * float(terms.sf(terms.retention)) / paid if paid > 0 else 1.0

    @cached_property
    def relative_error(self) -> float:
        return self.marginal.relative_error * self._leverage

    @cached_property
    def quantile_error(self) -> float:
        return self.marginal.quantile_error * self._leverage

    @property
    def resolution(self) -> float:
        return self.marginal.resolution

    @cached_property
    def variance(self) -> float:
        if self.linear and not self._constant:
            return self.marginal.weight**2 * self.marginal.variance
        return super().variance


def positions(marginals: Sequence[Marginal], turn_gains: bool = False) -> tuple[Position, ...]:
    """The portfolio, with every `count` expanded and every position named."""
    total = 0
    for index, marginal in enumerate(marginals):
        total += marginal.count or 1
        if total > limits.MARGINALS:
            problem = f"brings the number of marginals to {total:,}; the limit is {limits.MARGINALS:,}"
            raise InputError(problem, (index, "count"))
    named: dict[str, Position] = {}
    for index, marginal in enumerate(marginals):
        stem, count = marginal.name or f"x{index + 1}", marginal.count or 1
        for name in [stem] if count == 1 else [f"{stem}_{copy + 1}" for copy in range(count)]:
            if name in named:
                raise InputError(f"gives a second marginal the name {name}; names must differ", (index, "name"))
            named[name] = Position(name, marginal, turn_gains and marginal.weight < 0)
    return tuple(named.values())

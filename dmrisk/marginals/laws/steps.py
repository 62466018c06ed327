"""A law on finitely many values."""

from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import LEVEL_SLACK, ROUNDING, TINY
from dmrisk.marginals.law import Law

RELATIVE_SLACK = 1e-9  # of a tail probability, so that a tiny one is not tied with 0


def tie_slack(probability: Array) -> Array:
    """How near a cumulative probability must be to count as equal. It shrinks far in a tail."""
    return np.minimum(RELATIVE_SLACK * probability, LEVEL_SLACK)


def just_below(x: Array) -> Array:
    """Below an atom at `x`, by more than a position's weight can round its place."""
    return x - 16 * ROUNDING * np.abs(x) - TINY


def running_sum(terms: Array) -> Array:
    """Cumulative sums from 0, in extended precision where there is any, so that ties survive rounding."""
    return np.append(0.0, np.cumsum(terms, dtype=np.longdouble).astype(float))


class Steps(Law):
    """Sorted `values`, which may repeat, with positive `weights`, or equally likely if there are none."""

    def __init__(self, values: Array, weights: Array | None = None) -> None:
        self.values = values
        self._probabilities = None if weights is None else weights / weights.sum()

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Steps":
        """From values in any order, whose weights may be 0."""
        order = np.argsort(values, kind="stable")
        order = order[weights[order] > 0]
        return cls(values[order], weights[order])

    @cached_property
    def _cumulative(self) -> tuple[Array, Array]:
        """The mass of the lowest and of the highest `k` values, for `k` from 0."""
        probabilities = self.atoms[1]
        return running_sum(probabilities), running_sum(probabilities[::-1])

    def _mass(self, count: IntArray, from_top: bool) -> Array:
        if self._probabilities is None:
            return count / self.values.size
        return self._cumulative[from_top][count]

    def _count(self, mass: Array, from_top: bool) -> IntArray:
        """How many values, from one end, fit within `mass`."""
        if self._probabilities is None:
            return (mass * self.values.size).astype(np.intp)
        return np.searchsorted(self._cumulative[from_top], mass, side="right") - 1

    def _look_up(self, u: Array, q: Array, nudge: int) -> Array:
        last, below = self.values.size - 1, u <= q
        mass = np.minimum(u, q)
        slack = nudge * tie_slack(mass)
        index = np.where(below, self._count(mass + slack, False), last - self._count(mass - slack, True))
        return self.values[np.clip(index, 0, last)]

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, -1)

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, 1)

    def _cdf(self, x: Array) -> Array:
        return self._mass(np.searchsorted(self.values, x, side="right"), False)

    def _sf(self, x: Array) -> Array:
        return self._mass(self.values.size - np.searchsorted(self.values, x, side="right"), True)

    @cached_property
    def _stop_losses(self) -> Array:
        areas = np.diff(self.values)[::-1] * self._mass(np.arange(1, self.values.size), True)
        return np.append(0.0, np.cumsum(areas))[::-1]

    @cached_property
    def _lower_stop_losses(self) -> Array:
        areas = np.diff(self.values) * self._mass(np.arange(1, self.values.size), False)
        return np.append(0.0, np.cumsum(areas))

    def _stop_loss(self, x: Array) -> Array:
        size = self.values.size
        following = np.minimum(np.searchsorted(self.values, x), size - 1)
        gap = np.maximum(self.values[following] - x, 0.0)
        return self._stop_losses[following] + gap * self._mass(size - following, True)

    def _lower_stop_loss(self, x: Array) -> Array:
        previous = np.maximum(np.searchsorted(self.values, x, side="right") - 1, 0)
        gap = np.maximum(x - self.values[previous], 0.0)
        return self._lower_stop_losses[previous] + gap * self._mass(previous + 1, False)

    @property
    def atoms(self) -> tuple[Array, Array]:
        if self._probabilities is None:
            return self.values, np.broadcast_to(1 / self.values.size, self.values.shape)
        return self.values, self._probabilities

    @cached_property
    def expectation(self) -> float:
        if self.upper_index <= 1:
            return np.inf
        return float(np.average(self.values, weights=self._probabilities))


class TruncatedSteps(Steps):
    """The values of a discrete law that carry all but a negligible mass, and what is known of the rest."""

    def __init__(
        self,
        values: Array,
        weights: Array,
        ends: tuple[float, float],
        upper_index: float = np.inf,
        error: float = 0.0,
        lost: float = 0.0,
    ) -> None:
        """`error` is that of the values, and `lost` the share of an ES that the values left out can hold."""
        super().__init__(values[weights > 0], weights[weights > 0])
        self._ends = ends
        self.upper_index, self.light_tailed = upper_index, upper_index == np.inf
        self.quantile_error, self.relative_error = error, error + lost

    def _look_up(self, u: Array, q: Array, nudge: int) -> Array:
        return np.where(u == 0, self._ends[0], np.where(q == 0, self._ends[1], super()._look_up(u, q, nudge)))

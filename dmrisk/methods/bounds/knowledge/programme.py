"""The worst VaR by a linear programme over joint values, for two risks or few distinct losses.

These are the cases in which ramps bound loosely. Two columns of many values are first rounded down to a lattice,
which lowers any VaR by less than two of its steps.
"""

import math
from functools import cached_property, reduce

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.knowledge.doubt import BEYOND, Doubt, Moved
from dmrisk.methods.bounds.knowledge.repairing import Repairing

_MOST_VALUES, _MOST_CELLS, _MOST_KINDS = 1024, 2**12, 2**16
"""Of one column; of all columns but the last, combined; and of distinct years. A programme then takes a second."""
_SAME_SUM = 1e-12
"""Sums that agree to this share of the losses' size are equal."""


@frozen(eq=False)
class Programme:
    """A table whose columns have few distinct `values`. Its years are grouped into kinds that have the same ones."""

    doubt: Doubt
    values: list[Array]
    kinds: IntArray
    """Shape `(d, kinds)`: the index of each value."""
    kind_of: IntArray
    rounding: float
    """By how much a year's total can lie above the sum of its values."""

    @cached_property
    def _slack(self) -> float:
        return _SAME_SUM * sum(float(np.abs(own).max()) for own in self.values)

    def _cells(self, target: float) -> IntArray:
        """Joint values that reach the target, each with the least last value that does."""
        others = np.indices([own.size for own in self.values[:-1]]).reshape(len(self.values) - 1, -1)
        so_far = sum(own[index] for own, index in zip(self.values, others, strict=False))
        last = self.values[-1].searchsorted(target - self._slack - so_far)
        return np.vstack([others, last])[:, last < self.values[-1].size]

    def _whole_first(self, masses: Array) -> Moved:
        """Each kind's mass is taken from its free years in turn."""
        rows = np.flatnonzero(self.doubt.free & (masses[self.kind_of] > 0))
        rows = rows[np.argsort(self.kind_of[rows], kind="stable")]
        kinds, weights = self.kind_of[rows], self.doubt.weights[rows]
        before = np.cumsum(weights) - weights
        taken = np.clip(masses[kinds] - (before - before[kinds.searchsorted(kinds)]), 0.0, weights)
        return Moved(rows[taken > 0], taken[taken > 0])

    def reaching(self, target: float) -> Repairing | None:
        """A pairing whose VaR is the target or more, if there is one.

        The unknowns are the moved mass of each kind, the mass of each joint value, and the mass with which each
        value of a column stands in for the one below it. They are in units of the tail's probability.
        """
        from scipy import optimize, sparse

        doubt, cells, count = self.doubt, self._cells(target), self.kinds.shape[1]
        starts = np.cumsum([0, *(own.size for own in self.values)])

        def uses(indices: IntArray) -> sparse.csr_array:
            places = (indices + starts[:-1, None]).ravel(), np.tile(np.arange(indices.shape[1]), len(indices))
            return sparse.csr_array((np.ones(indices.size), places), shape=(starts[-1], indices.shape[1]))

        down = sparse.block_diag([sparse.eye(own.size) - sparse.eye(own.size, k=1) for own in self.values])
        limits = sparse.bmat([[-uses(self.kinds), uses(cells), down], [np.ones((1, count)), None, None]])
        there = sum(own[index] for own, index in zip(self.values, self.kinds, strict=True)) >= target - self._slack
        held, free = (np.bincount(self.kind_of, doubt.weights * mask, count) / doubt.tail for mask in (1, doubt.free))
        most = np.append(free, np.full(cells.shape[1] + starts[-1], np.inf))
        costs = np.concatenate([there, -np.ones(cells.shape[1]), np.zeros(starts[-1])])
        room = np.append(np.zeros(starts[-1]), doubt.share / doubt.tail)
        found = optimize.linprog(costs, limits, room, bounds=np.column_stack([np.zeros(most.size), most]))
        if not found.success:
            raise ArithmeticError(f"the linear programme of the worst VaR failed: {found.message}")
        if held @ there - found.fun <= 1 + BEYOND / 10:
            return None
        moved, filled = found.x[:count] * doubt.tail, found.x[count : count + cells.shape[1]] * doubt.tail
        return Repairing(self._whole_first(moved), filled[filled > 0], np.argsort(-cells[:, filled > 0], axis=1))

    def narrowed(self, lower: float, upper: float) -> tuple[float, float, Repairing | None]:
        """The bracket after a bisection over the possible totals, and the pairing of a lower end that has risen."""
        totals = reduce(lambda sums, own: np.unique(np.add.outer(sums, own)), self.values)
        totals = totals[np.diff(totals, prepend=-np.inf) > self._slack]
        low = int(totals.searchsorted(lower - self.rounding + self._slack, "right")) - 1
        high, repairing = int(totals.searchsorted(upper + self._slack, "right")), None
        while high - low > 1:
            middle = (low + high) // 2
            found = self.reaching(float(totals[middle]))
            low, high, repairing = (middle, high, found) if found else (low, middle, repairing)
        reached = float(totals[max(low, 0)])
        if not repairing or reached <= lower:
            return lower, max(min(upper, reached + self.rounding), lower), None
        return reached, max(min(upper, reached + self.rounding), reached), repairing


def programme_for(doubt: Doubt, upper: float, tolerance: float) -> Programme | None:
    """Unless it would be too large. `upper` is a proven bound, and `tolerance` the rounding that is allowed."""
    losses, rounding = doubt.losses, 0.0
    few = [np.unique(own[: 2 * _MOST_VALUES]).size for own in losses]
    if len(losses) == 2 and max(few) > _MOST_VALUES:
        # A loss that reaches the bound whatever the other one is need not be told from a larger one.
        least = losses.min(axis=1, keepdims=True)
        reach = upper - float(least.sum())
        step = max(tolerance / 2, reach / (_MOST_VALUES - 2))
        losses, rounding = least + step * np.minimum((losses - least) // step, math.ceil(reach / step)), 2 * step
    elif len(losses) < 2 or max(few) > _MOST_VALUES or math.prod(few[:-1]) > _MOST_CELLS:
        return None
    values, indices = zip(*(np.unique(own, return_inverse=True) for own in losses), strict=True)
    sizes = [own.size for own in values]
    if max(sizes) > _MOST_VALUES or math.prod(sizes[:-1]) > _MOST_CELLS:
        return None
    kinds, kind_of = np.unique(np.ravel_multi_index(indices, sizes), return_inverse=True)
    if kinds.size > _MOST_KINDS:
        return None
    return Programme(doubt, list(values), np.array(np.unravel_index(kinds, sizes)), kind_of, rounding)

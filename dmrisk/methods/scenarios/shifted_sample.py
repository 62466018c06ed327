"""The distribution that each way of meeting the views leads to."""

import math
from dataclasses import field
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.risk.empirical import WeightedSample

_LARGEST_TAIL = 1 - 1e-9  # the weights may add up to a little less than 1, and some loss must still be the quantile


@frozen
class ShiftedSample(WeightedSample):
    """A table of ascending losses, mixed over `shifts` with the probabilities `shares`, plus point masses."""

    weights: Array = field()
    shifts: Array = field(default_factory=lambda: np.zeros(1))
    shares: Array = field(default_factory=lambda: np.ones(1))
    points: Array = field(default_factory=lambda: np.zeros(0))
    masses: Array = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def _weight_from(self) -> Array:
        """The weight of each row and all later ones, added from the largest loss down."""
        return np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)

    def sf(self, x: float) -> float:
        first_above = self.losses.searchsorted(x - self.shifts, side="right")
        return float(self.shares @ self._weight_from[first_above] + self.masses[self.points > x].sum())

    def ppf(self, level: float) -> float:
        """By bisection to the last bit, so that no shifted copy is ever built."""
        tail = min(max(1 - level + LEVEL_SLACK, 0.0), _LARGEST_TAIL)
        ends = np.concatenate([self.losses[0] + self.shifts, self.losses[-1] + self.shifts, self.points])
        low, high = math.nextafter(ends.min(), -math.inf), float(ends.max())
        while low < (middle := low / 2 + high / 2) < high:
            low, high = (low, middle) if self.sf(middle) <= tail else (middle, high)
        return high + 0.0

    def stop_loss(self, x: float) -> float:
        total = self.masses @ np.maximum(self.points - x, 0.0)
        for shift, share in zip(self.shifts, self.shares, strict=True):
            first = self.losses.searchsorted(x - shift, side="right")
            total += share * (self.weights[first:] @ (self.losses[first:] - (x - shift)))
        return float(total)

    def rows_from(self, x: float) -> float:
        return super().rows_from(x - self.shifts.max())

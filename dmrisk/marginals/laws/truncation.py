"""The law of the claims that are reported, when each must reach a deductible."""

import math
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.steps import just_below, running_sum, tie_slack


class Truncation(Law):
    """With each of the `shares`, the law of X given that it is at least the matching one of the rising `floors`.

    From one floor to the next, `sf` is a constant plus a multiple of X's own.
    """

    def __init__(self, whole: Law, floors: Array, shares: Array) -> None:
        self._stated, floors = float(floors[0]), floors if whole.continuous else just_below(floors)
        self._whole, self._floors, self._ends = whole, floors, np.append(floors[1:], math.inf)
        self._unreached, self.reached = whole.cdf(floors), whole.sf(floors)
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            self._factors = np.cumsum(shares / self.reached)
            self._later = running_sum(shares[::-1])[-2::-1]
            steps = np.where(self.reached[1:] < 0.5, -np.diff(self.reached), np.diff(self._unreached))
            self._below = running_sum(self._factors[:-1] * steps)
            self._above = self._later + self._factors * self.reached
        self.continuous, self.upper_index, self.light_tailed = whole.continuous, whole.upper_index, whole.light_tailed
        self.relative_error, self.quantile_error = whole.relative_error, whole.quantile_error

    def _piece(self, x: Array) -> IntArray:
        return np.maximum(self._floors.searchsorted(x, side="right") - 1, 0)

    def _cdf(self, x: Array) -> Array:
        k = self._piece(x)
        rise = np.where(
            self.reached[k] < 0.5, self.reached[k] - self._whole.sf(x), self._whole.cdf(x) - self._unreached[k]
        )
        return self._below[k] + self._factors[k] * rise

    def _sf(self, x: Array) -> Array:
        k = self._piece(x)
        return self._later[k] + self._factors[k] * self._whole.sf(x)

    def _logpdf(self, x: Array) -> Array:
        return np.log(self._factors[self._piece(x)]) + self._whole.logpdf(x)

    def _look_up(self, u: Array, q: Array, nudge: int) -> Array:
        starts_below = self._below.searchsorted(u + nudge * tie_slack(u), side="right")
        starts_above = (-self._above).searchsorted(-q + nudge * tie_slack(q), side="right")
        k = np.maximum(np.where(u < q, starts_below, starts_above) - 1, 0)
        below, above = (u - self._below[k]) / self._factors[k], (q - self._later[k]) / self._factors[k]
        levels = np.clip([self._unreached[k] + below, above], 0.0, 1.0)
        x = (self._whole.quantile if nudge < 0 else self._whole.upper_quantile)(*levels)
        return np.where(u == 0, self._least, np.clip(x, self._least, self._ends[k]))

    @cached_property
    def _least(self) -> float:
        whole = self._whole
        first = whole.support[0] if whole.continuous else whole.upper_quantile(self._unreached[0], self.reached[0])
        return float(max(first, self._stated))

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, -1)

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, 1)

    def _area(self, k: IntArray, low: Array, high: Array) -> Array:
        """The integral of `sf` within one piece."""
        constant = self._later[k] * np.where(self._later[k] > 0, high - low, 0.0)
        return constant + self._factors[k] * self._whole.layer(low, high)

    @cached_property
    def _areas_to_last(self) -> Array:
        """The integral of `sf` from each floor to the last."""
        areas = self._area(np.arange(self._floors.size - 1), self._floors[:-1], self._floors[1:])
        return running_sum(areas[::-1])[::-1]

    def _layer(self, low: Array, high: Array) -> Array:
        first, last = self._piece(low), self._piece(high)
        area, apart = self._area(first, low, np.minimum(high, self._ends[first])), first < last
        if apart.any():
            first, last = first[apart], last[apart]
            between = self._areas_to_last[first + 1] - self._areas_to_last[last]
            area[apart] += between + self._area(last, self._floors[last], high[apart])
        return area

    def _stop_loss(self, x: Array) -> Array:
        return self._layer(x, np.full_like(x, math.inf))

    def _lower_stop_loss(self, x: Array) -> Array:
        return x - self._least - self._layer(np.full_like(x, self._least), x)

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        if (atoms := self._whole.atoms) is None:
            return None
        values, masses = (part[atoms[0] >= self._floors[0]] for part in atoms)
        return values, masses * self._factors[self._piece(values)]

    @property
    def mode(self) -> float | None:
        mode = self._whole.mode
        return None if mode is None or self._floors.size > 1 else max(mode, self._least)

    @property
    def resolution(self) -> float:
        return self._whole.resolution * float(self._factors[-1])

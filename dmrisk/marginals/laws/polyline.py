"""A law whose quantile function is piecewise linear."""

from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.marginals.law import Law, by_tail


class Polyline(Law):
    """Quantiles through `(levels, values)`. The levels rise from 0 to 1; a repeated value is an atom."""

    def __init__(self, levels: Array, values: Array) -> None:
        self._levels, self._tails, self._values = levels, 1 - levels, values

    def _quantile(self, u: Array, q: Array) -> Array:
        levels, tails, values = self._levels, self._tails, self._values
        return by_tail(u, q, lambda u: np.interp(u, levels, values), lambda q: np.interp(-q, -tails, values))

    def _segment(self, x: Array) -> tuple[IntArray, Array]:
        """The segment that holds `x`, and its density."""
        start = np.clip(np.searchsorted(self._values, x, side="right") - 1, 0, self._values.size - 2)
        width = self._values[start + 1] - self._values[start]
        return start, np.where(width > 0, (self._levels[start + 1] - self._levels[start]) / width, 0.0)

    def _cdf(self, x: Array) -> Array:
        start, density = self._segment(x)
        return self._levels[start] + (x - self._values[start]) * density

    def _sf(self, x: Array) -> Array:
        start, density = self._segment(x)
        return self._tails[start + 1] + (self._values[start + 1] - x) * density

    def _logpdf(self, x: Array) -> Array:
        return np.log(self._segment(x)[1])

    @cached_property
    def _stop_losses(self) -> Array:
        areas = np.diff(self._values) * (self._tails[:-1] + self._tails[1:]) / 2
        return np.append(np.cumsum(areas[::-1])[::-1], 0.0)

    @cached_property
    def _lower_stop_losses(self) -> Array:
        return np.append(0.0, np.cumsum(np.diff(self._values) * (self._levels[:-1] + self._levels[1:]) / 2))

    def _stop_loss(self, x: Array) -> Array:
        end = self._segment(x)[0] + 1
        return self._stop_losses[end] + (self._values[end] - x) * (self._sf(x) + self._tails[end]) / 2

    def _lower_stop_loss(self, x: Array) -> Array:
        start = self._segment(x)[0]
        return self._lower_stop_losses[start] + (x - self._values[start]) * (self._cdf(x) + self._levels[start]) / 2

    @cached_property
    def continuous(self) -> bool:
        return bool((np.diff(self._values) > 0).all())

    @property
    def mode(self) -> float | None:
        return float(self._values[0]) if self._values.size == 2 and self.continuous else None

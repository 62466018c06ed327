"""A block's quantiles on one grid, so that a search can look up all laws at once.

Only searches use the table. Whatever they find is valued again with the laws' own formulas, so the table's
error can make a bound less tight but never wrong.
"""

from functools import cached_property

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import QuantileBlock

_STEP, _KNEE, _HALF = 1 / 16, 16.0, 800
"""The grid is even in `_KNEE * asinh(logit / _KNEE)`, and reaches shares of 1e-79."""
_LARGEST = 1e200  # values are cut here, so that their integrals stay finite
_NARROW = 0.02  # a window is narrow if its share is below this times its distance from the nearer end


class QuantileTable:
    """Interpolated quantiles, less their medians. Arguments and results have three axes, the first for the laws."""

    def __init__(self, block: QuantileBlock) -> None:
        self.block = block
        stretched = np.arange(-_HALF, _HALF + 1) * (_STEP / _KNEE)
        logits = _KNEE * np.sinh(stretched)
        v, w = expit(logits), expit(-logits)
        self._shares = v * w * np.cosh(stretched) * _STEP
        values = np.clip(block.values(v, w), -_LARGEST, _LARGEST)
        self._values = values - values[:, [_HALF]]
        self._starts = np.arange(len(block.laws))[:, None, None] * logits.size

    @cached_property
    def _integrals(self) -> Array:
        """From the median outward, by the trapezoid rule with its first correction."""
        terms = self._values * self._shares
        areas = (terms[:, 1:] + terms[:, :-1]) / 2
        areas[:, 1:-1] += (areas[:, 1:-1] - (terms[:, 3:] + terms[:, :-3]) / 2) / 12
        downward = -np.cumsum(areas[:, _HALF - 1 :: -1], axis=1)[:, ::-1]
        return np.hstack([downward, np.zeros((len(terms), 1)), np.cumsum(areas[:, _HALF:], axis=1)])

    def _look_up(self, table: Array, v: Array, w: Array, monotone: bool) -> Array:
        with np.errstate(divide="ignore"):
            scaled = np.arcsinh(np.log(v / w) / _KNEE) * (_KNEE / _STEP) + _HALF
        scaled = np.clip(scaled, 1, 2 * _HALF - 2)
        cell = scaled.astype(np.intp)
        t, flat = scaled - cell, cell + self._starts
        before, left, right, after = (table.take(flat + offset) for offset in (-1, 0, 1, 2))
        bend = (2 - t) * (before - 2 * left + right) + (1 + t) * (left - 2 * right + after)
        cubic = left + t * (right - left) - t * (1 - t) / 6 * bend
        return np.minimum(np.maximum(cubic, left), right) if monotone else cubic

    def ends(self, v: Array, w: Array, share: Array) -> tuple[Array, Array]:
        """The two ends of the `share` between `v` from the bottom and `w` from the top."""
        return self._look_up(self._values, v, w + share, True), self._look_up(self._values, v + share, w, True)

    def means(self, v: Array, w: Array, share: Array) -> Array:
        """The mean over the same share."""
        low, high = self.ends(v, w, share)
        start = self._look_up(self._integrals, v, w + share, False)
        stop = self._look_up(self._integrals, v + share, w, False)
        simpson = (low + high + 4 * self._look_up(self._values, v + share / 2, w + share / 2, True)) / 6
        # A difference of integrals is too rough for a narrow window; Simpson's rule, for a steep one.
        smooth = share < _NARROW * np.minimum(v, w)
        return np.where(smooth, simpson, np.clip((stop - start) / share, low, high))

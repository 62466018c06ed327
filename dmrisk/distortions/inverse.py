"""D⁻¹ for any curve, from a copula's normal score to the logit of the marginal's level."""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtr

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.lookup import Cells, Lookup
from dmrisk.distortions.base import DistortionFunction

SCORE_CELLS = Cells(-7.5, 7.5, 2**13)
"""Scores are taken to end here, at a probability of 3e-14: further out the centre's remainder is rounding noise."""
_NEWTON_STEPS = 4  # each squares the error, which starts below 0.01
_SETTLED = 1e-6  # a step under this share of its bracket leaves an error of about its square, which is rounding
_LOGITS = np.linspace(-60.0, 60.0, 8001)  # brackets 0.015 wide, out to levels of 1e-26
_NEAR_KINK = np.geomspace(1e-13, 1e-2, 100)  # further brackets, as a band's whole tail lies right beside its kink
_TOLERANCE = 2e-6  # in the logit, and so about the relative error of a tail probability
_FLAT = 1e-200  # below this slope Newton's step could overflow, so none is taken


class DistortionInverse:
    """Brackets each root in a forward table, and polishes it by Newton's method."""

    def __init__(self, curve: DistortionFunction) -> None:
        self.curve = curve
        kinks = logit(np.array(curve.kinks))
        near_kinks = (kinks[:, None, None] + np.array([-1, 1])[:, None] * _NEAR_KINK).ravel()
        self.logits = np.unique(np.concatenate([_LOGITS, kinks, near_kinks]))
        below, above = curve.split(expit(self.logits), expit(-self.logits))
        # Rounding leaves ripples where the curve is flat.
        self.below, self.above = np.maximum.accumulate(below), np.minimum.accumulate(above)
        self.table = Lookup(self.exact, SCORE_CELLS, _TOLERANCE)

    def exact(self, scores: Array) -> Array:
        flat = np.clip(scores, SCORE_CELLS.low, SCORE_CELLS.high).ravel()
        lower, tail = flat < 0, ndtr(-np.abs(flat))
        t, low, high = self._bracket(lower, tail)
        moving: slice | IntArray = slice(None)
        for _ in range(_NEWTON_STEPS):
            before = t.copy()
            step = self._step(t[moving], lower[moving], tail[moving])
            t[moving] = np.clip(t[moving] + step, low[moving], high[moving])
            moving = np.flatnonzero(np.abs(t - before) > _SETTLED * (high - low))
            if not moving.size:
                break
        return t.reshape(np.shape(scores))

    def _bracket(self, lower: BoolArray, tail: Array) -> tuple[Array, Array, Array]:
        """A first guess at each root, and the logits on both sides of it."""
        cell = np.where(lower, np.searchsorted(self.below, tail), np.searchsorted(-self.above, -tail))
        cell = np.clip(cell, 1, self.logits.size - 1)
        low, high = self.logits[cell - 1], self.logits[cell]
        start, end = (np.where(lower, self.below[edge], self.above[edge]) for edge in (cell - 1, cell))
        # A tail is close to a power of the level, so its logarithm is close to a line in the logit.
        with np.errstate(all="ignore"):
            share = np.log(tail / start) / np.log(end / start)
        return low + np.where((share > 0) & (share <= 1), share, 0.5) * (high - low), low, high

    def _step(self, t: Array, lower: BoolArray, tail: Array) -> Array:
        u, q = expit(t), expit(-t)
        below, above = self.curve.split(u, q)
        rate = self.curve.slope(u, q) * u * q
        return np.where(lower, tail - below, above - tail) / np.where(rate > _FLAT, rate, np.inf)


@lru_cache(maxsize=256)
def inverse_of(curve: DistortionFunction) -> DistortionInverse:
    return DistortionInverse(curve)

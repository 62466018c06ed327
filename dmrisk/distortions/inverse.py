"""D⁻¹ for any curve, from a copula's normal score to the logit of the marginal's level."""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtr

from dmrisk.core.arrays import Array
from dmrisk.core.lookup import Cells, Lookup
from dmrisk.distortions.base import DistortionFunction

SCORE_CELLS = Cells(-7.5, 7.5, 2**13)
"""Scores are taken to end here, at a probability of 3e-14: further out the centre's remainder is rounding noise."""
_NEWTON_STEPS = 4  # each squares the error, which starts below 0.01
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
        scores = np.clip(scores, SCORE_CELLS.low, SCORE_CELLS.high)
        lower, tail = scores < 0, ndtr(-np.abs(scores))
        cell = np.where(lower, np.searchsorted(self.below, tail), np.searchsorted(-self.above, -tail))
        cell = np.clip(cell, 1, self.logits.size - 1)
        low, high = self.logits[cell - 1], self.logits[cell]
        t = 0.5 * (low + high)
        for _ in range(_NEWTON_STEPS):
            u, q = expit(t), expit(-t)
            below, above = self.curve.split(u, q)
            rate = self.curve.slope(u, q) * u * q
            step = np.where(lower, tail - below, above - tail) / np.where(rate > _FLAT, rate, np.inf)
            t = np.clip(t + step, low, high)
        return t


@lru_cache(maxsize=256)
def inverse_of(curve: DistortionFunction) -> DistortionInverse:
    return DistortionInverse(curve)

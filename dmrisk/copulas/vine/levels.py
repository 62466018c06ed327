"""The values that pass along the edges of a vine."""

import numpy as np
from scipy.special import ndtr

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import score_of

LARGEST_ODDS = 1e30
"""Odds are kept between this and its inverse, so that their eighth power is still a float."""


class Levels:
    """Probabilities `u`, as normal scores or as the odds against them, `(1 - u) / u`. Both keep both tails' digits.

    Elliptical pairs work on scores and the others on odds. Each is computed only if an edge asks for it.
    """

    def __init__(self, *, scores: Array | None = None, odds: Array | None = None) -> None:
        """Give one of the two."""
        self._scores, self._odds = scores, None if odds is None else np.clip(odds, 1 / LARGEST_ODDS, LARGEST_ODDS)

    @property
    def scores(self) -> Array:
        if self._scores is None:
            u = 1 / (1 + self.odds)
            self._scores = score_of(u, u * self.odds)
        return self._scores

    @property
    def odds(self) -> Array:
        if self._odds is None:
            tail = np.maximum(ndtr(-np.abs(self.scores)), 1 / LARGEST_ODDS)
            odds = tail / (1 - tail)
            self._odds = np.where(self.scores < 0, 1 / odds, odds)
        return self._odds

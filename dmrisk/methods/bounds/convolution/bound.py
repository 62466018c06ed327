"""The convolution bound (Blanchet, Lam, Liu and Wang, arXiv 2007.09320) for one choice of its weights.

Let column `k` lose the share `tops[k]` at its top, and call the sum of these shares `cut`. In any coupling
at least `1 - cut` of the rows hold none of the lost values. The minimal row sum is at most their mean sum,
and so at most the sum of the columns' means (range VaRs) over the *windows* that end where the lost values begin.
"""

from functools import cached_property

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.block import LEAST_WINDOW, QuantileBlock


def window_bounds(block: QuantileBlock, tops: Array, share: Array) -> Array:
    """The bound for each column of `tops`, which has one row for each law; `share` is `1 - cut`."""
    bottoms = np.maximum(block.total(tops) - tops, 0.0)
    wide = np.maximum(share, LEAST_WINDOW)
    means = np.array([block.mean(k, bottoms[k], tops[k], wide) for k in range(len(tops))])
    bounds = block.total(means)
    return np.where(np.isnan(bounds) | (share < LEAST_WINDOW), np.inf, bounds)


@frozen
class ConvolutionWeights:
    """One choice of the bound's weights: the share that each law loses at its top, and the windows that remain."""

    block: QuantileBlock
    tops: Array
    logit: float
    """The logit of the cut, which gives both it and the windows' share to full precision."""

    @property
    def cut(self) -> float:
        return float(expit(self.logit))

    @property
    def share(self) -> float:
        return float(expit(-self.logit))

    @cached_property
    def middle(self) -> QuantileBlock:
        return self.block.inner(np.maximum(self.cut - self.tops, 0.0), self.tops, self.share)

    @cached_property
    def bound(self) -> float:
        total = float(self.middle.total(self.middle.means))
        return np.inf if np.isnan(total) else total

    @cached_property
    def standard_bound(self) -> float:
        """The limit of narrow windows, with the tops stretched until they add up to 1."""
        tops = np.minimum(self.tops / self.block.total(self.tops), 1.0)
        total = float(self.block.total(self.block.values_at(1 - tops, tops)))
        return np.inf if np.isnan(total) else total

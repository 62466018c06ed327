"""The slopes of a sum's capital in all correlations at once, by Price's identity.

Let Q(t) be the sum's quantile at the normal score t, and m(t) = E[x'_j x'_k | S = Q(t)], where x' is a term's
derivative in its normal variate. At the level p with the score t, the ES has the slope φ(t) m / ((1 - p) Q'), and
the VaR has (t m - m' + m Q'' / Q') / Q'. On this scale Q and m are smooth, also in a heavy tail.

It holds for any pair of terms that the aggregate only adds up, also where layers act on other positions.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.evaluation.pairs.association import upper
from dmrisk.methods.evaluation.pairs.window import Window
from dmrisk.sampling.loss_tables import LossTable

WIDTH = 0.6
"""Of the window, in scores. At 0.995 it runs from the level 0.976 to 0.9993."""
_QUANTILE_DEGREE, _PRODUCT_DEGREE = 4, 3
"""Two more than the highest derivative that is needed, so that the bias falls with the fourth power of the width."""
_STEP = 0.02
"""A term's derivative is its difference over this much of the normal variate to each side, which bridges fine steps."""
_COARSE = 0.05
"""A step counts as fine up to this share of Q', which is the standard deviation of a normal sum."""
_REACH = 5.0
"""Steps are looked for between these scores; the rest has a probability of 6e-7."""


def coarse_steps(table: LossTable, factors: Array, spread: float, reach: float) -> BoolArray:
    """The terms that jump by too much for a derivative, within `reach` of their median. `spread` is about Q'."""
    scores = np.tile(np.arange(-_REACH, _REACH, _STEP), (factors.size, 1))
    terms = (table.losses(scores) - table.medians[:, None]) * factors[:, None]
    near = np.minimum(np.abs(terms[:, :-2]), np.abs(terms[:, 2:])) <= reach
    return np.count_nonzero((np.abs(np.diff(terms, 2)) > _COARSE * spread) & near, axis=1) > 0


def growth_of(window: Window, values: Array) -> float:
    """Roughly Q'' / Q', from how much more the totals in the window rise above the VaR than below it."""
    low, middle, high = np.interp([-window.width, 0.0, window.width], window.offsets, values)
    return math.log((high - middle) / (middle - low)) / window.width if low < middle < high else 0.0


@frozen
class Moments:
    """What one scramble gives, for the whole window and for the narrow one."""

    quantile: Array
    """Q' and Q'', in shape `(2, 2)`."""
    products: Array
    """m and m', in shape `(2, 2, pairs)`."""


@frozen(eq=False)
class Price:
    """The estimator for the positions that enter the aggregate times their `factors`."""

    table: LossTable
    factors: Array
    blocks: Sequence[NormalBlock]
    window: Window
    level: float
    by_var: bool
    growth: float
    """About Q'' / Q'. In a heavy tail m grows too fast for a cubic, so that is fitted to m exp(-growth t)."""

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        quantile = self.window.fit(_QUANTILE_DEGREE)[:, 1:3] * np.array([[1.0], [2.0]])
        products = self.window.fit(_PRODUCT_DEGREE)[:, :2] * np.exp(-self.growth * self.window.offsets)
        products[:, 1] += self.growth * products[:, 0]
        return quantile, products

    def _derivatives(self, points: Points) -> Array:
        scores = np.zeros((2, self.factors.size, points.size))
        for block in self.blocks:
            normals, mixing = block.draw(points)
            for side, step in zip(scores, (_STEP, -_STEP), strict=True):
                side[block.rows] = block.scores_of((normals + step) * mixing)
        return (self.table.losses(scores[0]) - self.table.losses(scores[1])) * (self.factors / (2 * _STEP))[:, None]

    def moments(self, points: Points, total: Array) -> Moments:
        years, (of_quantile, of_products) = self.window.years(total), self._weights
        rates = self._derivatives(points.columns(years))
        products = [[upper((rates * weights) @ rates.T) for weights in own] for own in of_products]
        return Moments(of_quantile @ (total[years] - total[years[0]]), np.array(products))

    def _slopes(self, quantile: Array, products: Array) -> Array:
        (rise, bend), (m, m_rise) = quantile.T[:, :, None], products.swapaxes(0, 1)
        score = float(ndtri(self.level))
        if self.by_var:
            return (score * m - m_rise + m * bend / rise) / rise
        return math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi) / (1 - self.level) * m / rise

    def pseudo_values(self, moments: Sequence[Moments]) -> Array:
        """The jackknife's, in shape `(scrambles, 2, pairs)`: they can be treated as independent estimates."""
        count = len(moments)
        quantile, products = np.sum([m.quantile for m in moments], 0), np.sum([m.products for m in moments], 0)
        others = [
            self._slopes((quantile - m.quantile) / (count - 1), (products - m.products) / (count - 1)) for m in moments
        ]
        return count * self._slopes(quantile / count, products / count) - (count - 1) * np.array(others)

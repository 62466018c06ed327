"""Floors that follow from the shape of the densities.

Wang and Wang ("Joint mixability", 2016) show that laws with falling densities can be coupled to a constant
sum exactly if the sum of the means reaches the sum of the bottoms plus the largest range. Jakobsons, Han and
Wang ("General convex order on risk aggregation", 2016) give the floor of laws with rising densities.
"""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import Block

_LOGITS = np.concatenate([[-np.inf], np.sinh(np.linspace(-4.2, 4.2, 2047)), [np.inf]])
_EPSILON = np.finfo(float).eps


def _above_convex_hull(values: Array, widths: Array) -> Array:
    """How far each point after the first lies above the greatest convex curve below all points."""
    pools: list[tuple[float, float, int]] = []
    for rise, width in zip(np.diff(values).tolist(), widths.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] * width > rise * pools[-1][1]:
            earlier = pools.pop()
            rise, width, count = rise + earlier[0], width + earlier[1], count + earlier[2]
        pools.append((rise, width, count))
    rises, spans, counts = map(np.array, zip(*pools, strict=True))
    return values[1:] - values[0] - np.cumsum(np.repeat(rises / spans, counts) * widths)


def _falls(block: Block, k: int) -> bool:
    law, bottom, top = block.laws[k], block.ends[0][k], block.ends[1][k]
    mode = np.inf if law.mode is None else block.sign * law.mode
    if bottom == top or mode <= bottom:
        return True
    if law.discrete or bottom == -np.inf or mode < top:
        return False
    # No formula settles it, so the quantiles must be convex on a fine grid, to within their own error.
    v, w = expit(_LOGITS), expit(-_LOGITS)
    values = block.value(k, v, w)
    finite = np.abs(values) < 1e250
    values, widths = values[finite], np.where(v[1:] < 0.5, np.diff(v), -np.diff(w))[finite[1:]]
    size = abs(bottom) + abs(float(block.value(k, 0.5, 0.5))) + np.abs(values[1:])
    return bool((_above_convex_hull(values, widths) <= (1e-12 + law.quantile_error / 4) * size).all())


def densities_fall(block: Block) -> bool:
    """Whether no density rises anywhere on its slice. An atom at the bottom is allowed."""
    return all(_falls(block, k) for k in range(len(block.laws)))


def mixes(block: Block) -> bool:
    """Whether slices with falling densities can be coupled to a constant sum."""
    bottoms, tops = block.ends
    widest = (tops - bottoms).max()
    return bool(np.isfinite(widest) and block.total(block.means - bottoms) >= widest * (1 - 16 * _EPSILON))


def simple_ceiling(block: Block) -> float:
    """The mean sum, or the sum of the tops with one column at its bottom instead, whichever is less.

    No floor is higher, and where all densities rise this is the floor.
    """
    bottoms, tops = block.ends
    mean = float(block.total(block.means))
    one_low = float(block.total(tops) - (tops - bottoms).max()) if np.isfinite(tops).all() else np.inf
    return one_low if np.isnan(mean) else min(mean, one_low)

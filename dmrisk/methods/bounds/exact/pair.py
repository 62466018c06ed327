"""Two risks, for which the opposite (countermonotonic) order is optimal.

No coupling has a higher minimal row sum than that order: the lowest share `v` of one column and the lowest share
`1 - v` of the other, each a hair larger, must have rows in common.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.convolution.shapes import densities_fall
from dmrisk.risk.bracket import Bracket

ShareFunction = Callable[[Array, Array], Array]
"""A function of a share, given from the bottom and from the top."""
_FIRST_LOGITS = np.sinh(np.linspace(-7.32, 7.32, 257))  # the outermost shares round to 0
_SPLIT, _SPLITTINGS = 8, 16  # a cell that may hold the minimum is cut in eight, until it is as fine as a float
_ZOOMS, _ZOOM_CELLS = 8, 64  # these place the minimum of a convex sum to twelve digits


def least_sum(rising: ShareFunction, falling: ShareFunction, rtol: float, most_cells: int) -> tuple[float, float]:
    """A proven bracket of the minimum on [0, 1] of a rising plus a falling function, by branch and bound."""
    logits = _FIRST_LOGITS[None, :]
    settled = found = np.inf
    for _ in range(_SPLITTINGS):
        v, w = expit(logits), expit(-logits)
        up, down = rising(v, w), falling(v, w)
        found = min(found, float((up + down).min()))
        lowers = up[:, :-1] + down[:, 1:]
        doubtful = lowers < found - rtol * abs(found)
        if not 0 < _SPLIT * doubtful.sum() <= most_cells:
            break
        settled = min(settled, float(lowers[~doubtful].min(initial=np.inf)))
        logits = np.linspace(logits[:, :-1][doubtful], logits[:, 1:][doubtful], _SPLIT + 1, axis=1)
    return min(settled, float(lowers.min()), found), found


def pair_min_row_sum(block: QuantileBlock, rtol: float, most_cells: int) -> Bracket:
    """The highest minimal row sum of two columns."""
    first, second = block.columns
    if block.discrete:
        steps = np.concatenate([[0.0, 1.0], 1 - block.shares_above(first), block.shares_above(second)])
        steps = np.unique(steps)
        v = (steps[:-1] + steps[1:]) / 2
        return Bracket.exactly(float((block.value(first, v, 1 - v) + block.value(second, 1 - v, v)).min()), "pair")
    lower, upper = least_sum(
        lambda v, w: block.value(first, v, w), lambda v, w: block.value(second, w, v), rtol, most_cells
    )
    lower = max(lower, float(block.total(block.ends[0])))
    if upper - lower > rtol * abs(upper) and densities_fall(block):
        lower = max(lower, _convex_minimum(block))
    return Bracket(min(lower, upper), upper, "pair")


def _convex_minimum(block: QuantileBlock) -> float:
    """The least value of a convex sum, which cannot dip between grid points by more than it rises beside."""
    first, second = block.columns
    low, high = 0.0, 1.0
    for _ in range(_ZOOMS):
        v = np.linspace(low, high, _ZOOM_CELLS + 1)
        sums = block.value(first, v, 1 - v) + block.value(second, 1 - v, v)
        best = int(sums.argmin())
        low, high = v[max(best - 1, 0)], v[min(best + 1, _ZOOM_CELLS)]
    return float(2 * sums[best] - sums[max(best - 2, 0) : best + 3].max())

"""A discrete distribution of `scipy.stats`, tabulated from its probability mass function."""

import math
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY
from dmrisk.marginals.laws.scipy_continuous import quietly
from dmrisk.marginals.laws.steps import TruncatedSteps

EXACT_STEPS = 2**18
"""Values on each side of the median that are listed one by one. Further ones are pooled."""
POOL_WIDTH = 1e-4  # as a share of the distance from the median, and so the relative error of a pooled value
FARTHEST = 2.0**52  # floats hold every whole number up to twice this
_FIRST_BATCH = 64.0  # values; each batch doubles the reach, so a narrow law stays cheap
_PROBE = 2.0**20  # the tail index is read this far above the median, and at half and twice that
_POWER_RTOL = 0.01  # a power tail falls by the same factor over both doublings
_NEGLIGIBLE_POOLED = 1e-9  # less pooled mass than this lies beyond every level that a spec may have


def _outward(frozen: Any, start: float, direction: int, end: float) -> tuple[Array, Array]:
    """Values and masses from `start` towards `end`, until the masses vanish."""
    span = min(direction * (end - start) + 1, FARTHEST)
    values, masses, reached = [np.empty(0)], [np.empty(0)], 0.0
    while reached < span:
        following = min(max(2 * reached, _FIRST_BATCH), span)
        width = 1 if reached < EXACT_STEPS else 2 * int(POOL_WIDTH * reached / 2) + 1
        offsets = np.arange(reached, following, width)
        values.append(start + direction * (offsets + width // 2))
        masses.append(width * np.nan_to_num(quietly(frozen.pmf, values[-1])))
        reached = offsets[-1] + width
        if masses[-1].max() < TINY:
            break
    return np.concatenate(values), np.concatenate(masses)


def tabulate(frozen: Any) -> TruncatedSteps:
    """The table of a frozen discrete distribution."""
    low, high = map(float, frozen.support())
    median = float(frozen.median())
    down, up = _outward(frozen, median - 1, -1, low), _outward(frozen, median, 1, high)
    values, masses = np.append(down[0][::-1], up[0]), np.append(down[1][::-1], up[1])
    index = math.inf
    if math.isinf(high):
        nearer, near, far = quietly(frozen.logpmf, median + _PROBE * np.array([0.5, 1.0, 2.0]))
        if np.isfinite([nearer, near, far]).all() and math.isclose(nearer - near, near - far, rel_tol=_POWER_RTOL):
            index = float(f"{(near - far) / math.log(2) - 1:.4g}")
    pooled = masses[np.abs(values - median) > EXACT_STEPS].sum()
    error = abs(masses.sum() - 1) + (POOL_WIDTH if pooled > _NEGLIGIBLE_POOLED else 0.0)
    if 1 < index < math.inf:
        error += FARTHEST ** (1 - index)  # the share of the mean that lies past the table
    return TruncatedSteps(values, masses, (low, high), index, float(error))

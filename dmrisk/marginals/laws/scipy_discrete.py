"""A discrete distribution of `scipy.stats`, tabulated from its probability mass function."""

import math
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals.laws.scipy_continuous import quietly
from dmrisk.marginals.laws.steps import TruncatedSteps

EXACT_STEPS = 2**18
"""Values on each side of the median that are listed one by one. Further ones are pooled."""
POOL_WIDTH = 1e-4
FARTHEST = 2.0**52


def _outward(frozen: Any, start: float, direction: int, end: float) -> tuple[Array, Array]:
    """Values and masses from `start` towards `end`, until the masses vanish."""
    span = min(direction * (end - start) + 1, FARTHEST)
    values, masses, reached = [np.empty(0)], [np.empty(0)], 0.0
    while reached < span:
        following = min(max(2 * reached, 64.0), span)
        width = 1 if reached < EXACT_STEPS else 2 * int(POOL_WIDTH * reached / 2) + 1
        offsets = np.arange(reached, following, width)
        values.append(start + direction * (offsets + width // 2))
        masses.append(width * np.nan_to_num(quietly(frozen.pmf, values[-1])))
        reached = offsets[-1] + width
        if masses[-1].max() < 1e-300:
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
        near, far = quietly(frozen.logpmf, median + np.array([2.0**20, 2.0**21]))
        nearer = quietly(frozen.logpmf, np.array([median + 2.0**19]))[0]
        if np.isfinite([nearer, near, far]).all() and math.isclose(nearer - near, near - far, rel_tol=0.01):
            index = float(f"{(near - far) / math.log(2) - 1:.4g}")
    pooled = masses[np.abs(values - median) > EXACT_STEPS].sum()
    error = abs(masses.sum() - 1) + (POOL_WIDTH if pooled > 1e-9 else 0.0)
    if 1 < index < math.inf:
        error += FARTHEST ** (1 - index)  # the share of the mean that lies past the table
    return TruncatedSteps(values, masses, (low, high), index, float(error))

"""The asymptotic worst VaR of the k-th largest of d losses (Li, Yuen and Yang, Theorem 4).

The losses are shift_k + scale_k · X, and the tail of X varies regularly. The bound is on the limit of
VaR(k-th largest) / VaR(X) as the level tends to 1. It does not hold at any fixed level.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from dmrisk.core.arrays import Array

_ROUNDING = 1e-12  # a shorter arc lies between two ends that are really one
_LARGEST_LOG = 700  # just short of overflow


def _log_candidates(scales: Array, index: float, rank: int) -> Array:
    """log(Σ_{j ≤ d - k + i} σ_j^δ / i) for i = 1..k, with the scales ascending."""
    return np.logaddexp.accumulate(index * np.log(np.sort(scales)))[-rank:] - np.log(np.arange(1, rank + 1))


def limit_ratio(scales: Array, index: float, rank: int) -> float:
    """Equation 29. Rank 1 is the largest loss."""
    return float(np.exp(_log_candidates(scales, index, rank).min() / index))


def attaining_masses(scales: Array, index: float, rank: int) -> dict[tuple[int, ...], float]:
    """Equations 30 and 31: the masses of the sets (indices of `scales`) that reach the bound, over bound^index.

    The smaller σ^δ are laid end to end round a circle of length 1, and the larger ones all start at 0.
    """
    candidates, order = _log_candidates(scales, index, rank), np.argsort(scales, kind="stable")
    wrapped = scales.size - rank + int(candidates.argmin()) + 1
    lengths = np.exp(np.minimum(index * np.log(scales[order]) - candidates.min(), _LARGEST_LOG))
    starts = (np.cumsum(lengths[:wrapped]) - lengths[:wrapped]) % 1
    masses: dict[tuple[int, ...], float] = defaultdict(float)
    for low, high in pairwise(np.unique([0.0, 1.0, *starts, *lengths[wrapped:]])):
        middle = (low + high) / 2
        inside = np.append((middle < 1) & ((middle - starts) % 1 < lengths[:wrapped]), middle < lengths[wrapped:])
        if high - low > _ROUNDING:
            masses[tuple(sorted(order[inside].tolist()))] += float(high - low)
    return dict(masses)

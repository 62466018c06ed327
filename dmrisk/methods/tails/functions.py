"""Tail functions and coefficients of a distorted mix, from those of its parts.

By Li, Yuen and Yang's equation 8, with a distortion for each marginal, b(w) = Σ α_i b_i(D'_i1 w_1, …, D'_id w_d),
where the slopes are those at the end in question. Results are pairs of value and error, as in `copulas.tails`.
"""

from functools import lru_cache

import numpy as np

from dmrisk.copulas.tails import Side
from dmrisk.core.arrays import Array, IntArray
from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.remainder import Remainder
from dmrisk.model.distorted_mix import DistortedMix

_ROUNDING = 1e-12  # slopes this close are equal
_NEAR_END = np.array([1e-150, 1e-290])  # two distances, to see whether a slope has settled


@lru_cache(maxsize=1024)
def end_slope(curve: DistortionFunction, side: Side) -> float:
    """The limit of a distortion's slope at 0 or at 1."""
    if isinstance(curve, Remainder):
        left = 1 - sum(region.share * end_slope(region, side) for region in curve.regions)
        return left / curve.share if left > _ROUNDING else 0.0
    slopes = curve.slope(_NEAR_END, 1 - _NEAR_END) if side == "lower" else curve.slope(1 - _NEAR_END, _NEAR_END)
    # A power just above 1 is still on its way to 0 at the smallest float.
    return float(slopes[1]) if slopes[1] >= slopes[0] * (1 - _ROUNDING) else 0.0


def tail_function(mix: DistortedMix, side: Side, rows: IntArray, w: Array) -> Array:
    """For the marginals in each column of `rows`, at that column of `w`. Shape `(2, columns)`."""
    total = np.zeros((2, w.shape[1]))
    for weight, part in mix.terms():
        slopes = np.array([end_slope(curve, side) for curve in part.distortions])
        total += weight * part.copula.tail(side, rows, slopes[rows] * w)
    total[0] = np.clip(total[0], 0.0, w.min(axis=0))
    return total


def joint_tail(mix: DistortedMix, side: Side, w: Array) -> Array:
    """The tail function of all marginals at one point; at ones, that is their coefficient. Shape `(2,)`."""
    return tail_function(mix, side, np.arange(w.size)[:, None], w[:, None])[:, 0]


def pair_coefficients(mix: DistortedMix, side: Side) -> Array:
    """Shape `(2, d, d)`."""
    dim = mix.center.dim
    rows = np.array(np.triu_indices(dim, 1))
    matrices = np.array([np.eye(dim), np.zeros((dim, dim))])
    matrices[:, rows[0], rows[1]] = matrices[:, rows[1], rows[0]] = tail_function(mix, side, rows, np.ones(rows.shape))
    return matrices

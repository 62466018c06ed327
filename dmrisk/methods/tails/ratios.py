"""The ratios at finite levels, P(every marginal within u of one end) / u, whose limit is the coefficient."""

import numpy as np

from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.corner import corner_draws, share_of
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side
from dmrisk.core.arrays import Array
from dmrisk.model.distorted_mix import DistortedMix

MOST_FOR_SAMPLING = 100
"""Draws given one coordinate can cost the square of the dimension."""
_CELLS, _MOST_DRAWS, _LEAST_DRAWS = 2**13, 2**12, 2**7
"""A scramble has about `_CELLS` numbers, within these counts of draws."""
_NEGLIGIBLE = 1e-9
"""A part that cannot add this much to a ratio is not sampled; what it could add counts as error."""
_MOST_IN_SUBSETS = 12  # an exact probability may be a sum over the subsets of so many marginals, of terms near 1


def _sampled(copula: Copula, side: Side, corner: Points, least: Array, seed: int) -> Array:
    reach, limits = (corner.u, corner.z) if side == "lower" else (corner.q, -corner.z)
    count = min(max(1 << (_CELLS // copula.dim).bit_length(), _LEAST_DRAWS), _MOST_DRAWS)
    found = np.array([np.zeros(corner.size), reach.min(axis=0)])
    for column in np.flatnonzero(found[1] > least):
        if copula.dim > MOST_FOR_SAMPLING:
            found[:, column] = np.nan
            continue
        row = int(reach[:, column].argmin())
        draws = corner_draws(copula, side, row, reach[row, column], seed, count)
        hits = np.array([(scores <= limits[:, [column]]).all(axis=0) for scores in draws])
        found[:, column] = reach[row, column] * np.array(share_of(hits))
    return found


def ratios(mix: DistortedMix, side: Side, probabilities: Array, seed: int) -> Array:
    """Values and standard errors, shape `(2, n)`. NaN where there are too many marginals to tell.

    A part is sampled only if it has no exact distribution function.
    """
    diagonal = Points.of(np.tile(probabilities, (mix.center.dim, 1)))
    diagonal = diagonal if side == "lower" else diagonal.flipped()
    total = np.zeros((2, probabilities.size))
    rounding = np.finfo(float).eps * 2 ** (min(mix.center.dim, _MOST_IN_SUBSETS) / 2)
    for weight, part in mix.terms():
        corner = part.distorted(diagonal)
        reach = (corner.u if side == "lower" else corner.q).min(axis=0)
        inside = np.flatnonzero(reach > 0)
        if not inside.size:
            continue
        corner = corner.columns(inside)
        try:
            mass = part.copula.cdf(corner) if side == "lower" else part.copula.joint_survival(corner)
            total[0, inside] += weight * np.minimum(mass, reach[inside])
            total[1, inside] += weight * rounding
        except Unavailable:
            least = _NEGLIGIBLE * probabilities[inside] / weight
            total[:, inside] += weight * _sampled(part.copula, side, corner, least, seed)
    return total / probabilities

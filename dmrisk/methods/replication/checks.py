"""Whether the paths contradict what the method assumes of them."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import listing
from dmrisk.methods.replication.basis import Basis
from dmrisk.methods.replication.paths import Paths
from dmrisk.risk.empirical import FEW_ROWS, centred

DENSITY_SCALE = 1e3  # lets a density's mean miss 1 by 0.001, as its values may be rounded coarsely
_ROUNDED = 1e-6  # numbers in a file often have only six or seven digits
_SURPRISE = 4.5
"""Standard errors by which a mean must miss to be reported: chance does so once in 150,000 times."""


def root_mean_square(values: Array, weights: Array) -> float:
    return float(np.sqrt(weights @ values**2))


def is_surprising(values: Array, weights: Array, expected: float, scale: float) -> bool:
    """Whether chance, or rounding in numbers of size `scale`, fails to explain a weighted mean."""
    miss = abs(weights @ values - expected)
    return bool(miss > _SURPRISE * np.linalg.norm(centred(values, weights)) + _ROUNDED * scale)


def drifting(paths: Paths, basis: Basis, weights: Array, after: int = 0) -> list[str]:
    """The gains of the periods after `after` whose mean under these weights is not 0."""
    return [
        gain.column
        for gain, values in zip(basis.gains, paths.gains, strict=True)
        if gain.period > after
        and values.size >= FEW_ROWS
        and is_surprising(values, weights, 0.0, root_mean_square(values, weights))
    ]


def obstacle_to_bounds(paths: Paths, basis: Basis, horizon: int) -> str | None:
    """Why Lemma 3.6 cannot be used, if it cannot. It needs a deflator under which later gains have no mean."""
    if paths.deflator is None:
        return "they need dP/dQ up to the horizon; name its column in replicate.table.horizon_density"
    deflated = paths.real_world * paths.deflator
    if not deflated.any() or is_surprising(paths.deflator, paths.real_world, 1.0, DENSITY_SCALE):
        return "the two densities have different means; check that horizon_density is dP/dQ up to the horizon"
    if gains := drifting(paths, basis, deflated / deflated.sum(), horizon):
        if paths.pricing is None:
            cure = "give paths under Q, with density and horizon_density"
            return f"the mean of {listing(gains)} is not 0, so P and Q differ after the horizon; {cure}"
        return f"the mean of {listing(gains)} is not 0 with Q in force after the horizon; check both densities"
    return None

"""How far a copula of two risks lies from the empirical one, region by region (Li, Yuen and Yang, Table 2)."""

from collections.abc import Callable

import numpy as np

from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations

SQUARES = {"lower": (0.0, 0.05), "upper": (0.95, 1.0), "center": (0.05, 0.95), "whole": (0.0, 1.0)}
"""The paper's regions, each by the levels between which both coordinates lie."""
_CELLS = 48  # to a side of a square; the midpoint rule is then good to a few percent, and a t copula takes 0.5 s


def _empirical(sample: PseudoObservations, levels: Array) -> Array:
    """The share of the rows below each point of a grid. Tied values take their highest rank, as in the paper."""
    first, second = levels.searchsorted(sample.ranks[1] / (sample.count + 1))
    counts = np.zeros((levels.size + 1, levels.size + 1))
    np.add.at(counts, (first, second), 1.0)
    return counts.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] / sample.count


def distances(cdf: Callable[[Points], Array], sample: PseudoObservations) -> dict[str, float]:
    """The root mean square of the gap between the two distribution functions, over each of `SQUARES`."""
    found = {}
    for name, (low, high) in SQUARES.items():
        levels = low + (high - low) * (np.arange(_CELLS) + 0.5) / _CELLS
        grid = np.array(np.meshgrid(levels, levels, indexing="ij")).reshape(2, -1)
        found[name] = float(np.sqrt(np.mean((cdf(Points.of(grid)) - _empirical(sample, levels).ravel()) ** 2)))
    return found

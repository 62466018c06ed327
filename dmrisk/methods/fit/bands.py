"""Splitting the rows into bands by their total, and choosing the bands' width (Kim and Weber, 4.1.2 and A.2)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from dmrisk.copulas.correlation import Correlation
from dmrisk.core.arrays import Array
from dmrisk.methods.fit.elliptical import score_correlation
from dmrisk.methods.fit.ranked import Ranked

WIDTHS = tuple(percent / 100 for percent in range(1, 26))
_DRAWS = 2**14
_LEAST_IN_CELL = 10


def least_rows(dim: int) -> int:
    """Below this, a band says too little about its dependence."""
    return max(20, 2 * dim)


def split(losses: Array, edges: Sequence[float]) -> list[Array]:
    """The rows of the centre and then of each band, in their old order. Equal totals go by their parts."""
    order = np.lexsort([*losses, losses.sum(axis=0)])
    cuts = [round(edge * order.size) for edge in edges]
    return [losses[:, np.sort(rows)] for rows in np.split(order, cuts)]


def edges_of(width: float) -> tuple[float, float]:
    return round(1 - 2 * width, 10), round(1 - width, 10)


def width_logliks(names: tuple[str, ...], losses: Array) -> dict[float, float]:
    """The log-likelihood of the observed totals for each width that leaves enough rows in a band.

    A copula of bands gives no density to a row whose columns lie in different bands, so the rows themselves have
    no likelihood. Their totals do. The model has the observed marginals and a Gaussian copula in each part, and
    the totals are counted in cells that halve in probability from the median up.
    """
    from scipy.stats.qmc import Sobol

    dim, count = losses.shape
    widths = [width for width in WIDTHS if width * count >= least_rows(dim)]
    if not widths:
        return {}
    ordered, totals = np.sort(losses, axis=1), losses.sum(axis=0)
    tails = 0.5 ** np.arange(1, int(np.log2(count / _LEAST_IN_CELL)) + 1)
    cuts = np.unique(np.quantile(totals, 1 - tails))
    observed = np.bincount(cuts.searchsorted(totals), minlength=cuts.size + 1)
    normals = ndtri(Sobol(dim, rng=0).random(_DRAWS).T + 2.0**-31)
    logliks = {}
    for width in widths:
        edges, cells = edges_of(width), np.full(cuts.size + 1, 1e-3 / _DRAWS)
        for part, (low, high) in zip(split(losses, edges), pairwise((0, *edges, 1)), strict=True):
            matrix = score_correlation(Ranked.of(names, part, serial=True))
            levels = low + (high - low) * ndtr(Correlation.of(matrix).mix(normals))
            drawn = np.take_along_axis(ordered, np.minimum(levels * count, count - 1).astype(int), axis=1)
            cells += (high - low) / _DRAWS * np.bincount(cuts.searchsorted(drawn.sum(axis=0)), minlength=cells.size)
        logliks[width] = float(observed @ np.log(cells))
    return logliks

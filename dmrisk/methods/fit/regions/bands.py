"""Splitting the rows into bands by their total, and choosing the bands' width (Kim and Weber, 4.1.2 and A.2)."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.special import ndtr, ndtri

from dmrisk.copulas.correlation import Correlation
from dmrisk.core.arrays import Array, IntArray
from dmrisk.methods.fit.copulas.elliptical import score_correlation
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.search import sobol_points
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES, VaR

WIDTHS = tuple(percent / 100 for percent in range(1, 26))  # at the widest, two bands take half of the rows
_LEAST_IN_BAND = 20  # Kendall's tau of so many independent rows still has an error of 0.16
_LEAST_IN_TAIL = 20
"""With fewer rows beyond the level than this, a lower level is used."""


def least_rows(dim: int) -> int:
    """Below this, a band says too little about its dependence."""
    return max(_LEAST_IN_BAND, 2 * dim)


def split(losses: Array, edges: Sequence[float]) -> list[IntArray]:
    """The numbers of the rows of the centre and then of each band, rising. Equal totals go by their parts."""
    order = np.lexsort([*losses, losses.sum(axis=0)])
    cuts = [round(edge * order.size) for edge in edges]
    return [np.sort(rows) for rows in np.split(order, cuts)]


def edges_of(width: float) -> tuple[float, float]:
    return round(1 - 2 * width, 10), round(1 - width, 10)


def _banded_totals(names: tuple[str, ...], losses: Array, width: float, normals: Array) -> tuple[Array, Array]:
    """Draws of the total and their weights, under the observed marginals and a Gaussian copula in each part."""
    ordered, count, edges = np.sort(losses, axis=1), losses.shape[1], edges_of(width)
    totals, weights = [], []
    for rows, (low, high) in zip(split(losses, edges), pairwise((0, *edges, 1)), strict=True):
        matrix = score_correlation(PseudoObservations.of(names, losses[:, rows], serial=True))
        levels = low + (high - low) * ndtr(Correlation.of(matrix).mix(normals))
        ranks = np.minimum(levels * count, count - 1).astype(int)
        totals.append(np.take_along_axis(ordered, ranks, axis=1).sum(axis=0))
        weights.append(np.full(normals.shape[1], (high - low) / normals.shape[1]))
    return np.concatenate(totals), np.concatenate(weights)


def width_logliks(names: tuple[str, ...], losses: Array, level: float) -> dict[float, float]:
    """The log-likelihood of the observed ES of the total, for each width that leaves enough rows in a band.

    A copula of bands gives no density to a row whose columns lie in different bands, so the rows have no
    likelihood, and the sum of the parts' own likelihoods peaks at an end of the range whatever the data. The
    observed ES does have one: it is close to normal around the model's (a synthetic likelihood, Wood 2010).
    """
    (dim, count), totals = losses.shape, losses.sum(axis=0)
    level = min(level, 1 - _LEAST_IN_TAIL / count)
    widths = [width for width in WIDTHS if width * count >= least_rows(dim)]
    if not widths:
        return {}
    var, observed = (measure(level).of(WeightedSample(totals)) for measure in (VaR, ES))
    error = float(np.maximum(totals - var, 0.0).std()) / (1 - level) / count**0.5
    if error == 0:
        return {}
    normals = ndtri(sobol_points(dim))
    logliks = {}
    for width in widths:
        drawn = WeightedSample(*_banded_totals(names, losses, width, normals))
        logliks[width] = -0.5 * ((ES(level).of(drawn) - observed) / error) ** 2
    return logliks

"""Correlations and joint exceedances of some years. Each figure is a vector over the pairs j < k, row by row."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.model.pairing import Years
from dmrisk.risk.empirical import WeightedSample, effective_size
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.streams import Purpose

_LEAST_IN_SECTION = 10
"""A rank correlation of fewer years says little about the error of the whole table's."""
_YEARS_AT_A_TIME = 2**13
"""So many years of a table are worked on at once, which bounds the memory."""


@frozen
class ByPair:
    """A figure of every pair, which is NaN where the pair has none, and its standard error."""

    values: Array
    stderrs: Array

    @classmethod
    def of_sections(cls, sections: Sequence[Array], values: Array | None = None) -> "ByPair":
        """From independent estimates: their mean, unless the `values` of all their years together are given."""
        stderrs = np.std(sections, axis=0, ddof=1) / math.sqrt(len(sections))
        return cls(np.mean(sections, axis=0) if values is None else values, stderrs)


@frozen
class Association:
    """How each pair moves together."""

    pearson: ByPair
    spearman: ByPair
    exceedance: dict[float, ByPair]


@lru_cache(maxsize=1)
def _above_the_diagonal(dim: int) -> IntArray:
    return np.flatnonzero(~np.tri(dim, dtype=bool))


def upper(matrix: Array) -> Array:
    return matrix.take(_above_the_diagonal(len(matrix)))


def _standardised(values: Array, weights: Array) -> Array:
    """Rows with mean 0 and variance 1. A constant row is NaN."""
    centred = values - (values @ weights)[:, None]
    spreads = np.sqrt(np.einsum("kn,kn,n->k", centred, centred, weights))
    centred /= np.where(np.ptp(values, axis=1) > 0, spreads, np.nan)[:, None]
    return centred


def _mid_rank(values: Array, weights: Array) -> Array:
    _, places = np.unique(values, return_inverse=True)
    masses = np.bincount(places, weights)
    return (np.cumsum(masses) - masses / 2)[places]


def rank_correlations(losses: Array, weights: Array | None = None) -> Array:
    """Spearman's rho, with mean ranks for ties."""
    weights = np.full(losses.shape[1], 1 / losses.shape[1]) if weights is None else weights / weights.sum()
    ranks = _standardised(np.array([_mid_rank(row, weights) for row in losses]), weights)
    ranks *= np.sqrt(weights)
    return np.clip(upper(ranks @ ranks.T), -1.0, 1.0)


def both_above(losses: Array, thresholds: Array) -> Array:
    """The number of years in which both of a pair exceed their thresholds. Single precision counts them exactly."""
    over = losses > thresholds[:, None]
    several = np.add.reduce(over, axis=0, dtype=np.int16) > 1
    # Picking out the years that count pays only if most do not.
    some = (over if several.mean() > 0.5 else over.compress(several, axis=1)).astype(np.float32)
    return upper((some @ some.T).astype(float))


def _chunks(count: int) -> list[slice]:
    return [slice(start, start + _YEARS_AT_A_TIME) for start in range(0, count, _YEARS_AT_A_TIME)]


def _table_pearson(losses: Array, weights: Array) -> ByPair:
    """A year's part in the error is its weight times x y - r (x² + y²) / 2, for standardised losses x and y."""
    standard = _standardised(losses, weights)
    r, squares, cubes = np.zeros((3, len(losses), len(losses)))
    for years in _chunks(weights.size):
        x, w = standard[:, years], weights[years]
        r += (x * w) @ x.T
        square = x * x * w
        squares += square @ square.T
        cubes += (square * x * w) @ x.T
    fourth = np.diag(squares)
    variances = squares * (1 + r**2 / 2) - r * (cubes + cubes.T) + r**2 / 4 * (fourth[:, None] + fourth)
    return ByPair(np.clip(upper(r), -1.0, 1.0), np.sqrt(np.maximum(upper(variances), 0.0)))


def _table_spearman(losses: Array, weights: Array, seed: int) -> ByPair:
    if weights.size < 2:
        return ByPair(*np.full((2, math.comb(len(losses), 2)), np.nan))
    count = min(max(weights.size // _LEAST_IN_SECTION, 2), SCRAMBLES)
    dealt = np.random.default_rng([seed, Purpose.PAIRS]).permutation(weights.size) % count
    parts = (dealt == section for section in range(min(count, weights.size)))
    # A loss that is constant within a section shows no association there.
    sections = [np.nan_to_num(rank_correlations(losses[:, part], weights[part])) for part in parts]
    found = ByPair.of_sections(sections, rank_correlations(losses, weights))
    # Sections of a few years can agree by chance, so the error is no less than Fisher's approximation.
    return ByPair(found.values, np.maximum(found.stderrs, (1 - found.values**2) / math.sqrt(effective_size(weights))))


def _table_exceedance(losses: Array, weights: Array, thresholds: Array) -> ByPair:
    mass, squares = np.zeros((2, len(losses), len(losses)))
    for years in _chunks(weights.size):
        over = (losses[:, years] > thresholds[:, None]).astype(float)
        weighted = over * weights[years]
        mass += weighted @ over.T
        squares += weighted @ weighted.T
    variances = upper(squares * (1 - 2 * mass) + mass**2 * (weights @ weights))
    # An event that no year shows is not known to be impossible.
    return ByPair(upper(mass), np.sqrt(np.where(upper(mass) > 0, np.maximum(variances, 0.0), (weights @ weights) ** 2)))


def table_association(years: Years, levels: Sequence[float], seed: int) -> Association:
    """The exact figures of a table. Their errors are the table's own, with its years as independent draws."""
    if years.weights is not None:
        years = years.at(np.flatnonzero(years.weights))
    losses, weights = years.losses, WeightedSample(years.losses[0], years.weights).probabilities
    thresholds = np.array([WeightedSample(row, years.weights).quantiles(levels) for row in losses]).T
    exceedance = {p: _table_exceedance(losses, weights, own) for p, own in zip(levels, thresholds, strict=True)}
    return Association(_table_pearson(losses, weights), _table_spearman(losses, weights, seed), exceedance)

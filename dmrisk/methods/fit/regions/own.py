"""A region of the model's own years for what the data are too few to show, and candidates for it."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.points import rank_intervals
from dmrisk.core.arrays import Array, IntArray
from dmrisk.methods.fit.copulas.correlations import normalised
from dmrisk.methods.fit.copulas.fitted import as_written, correlation_as_written

REGION = "rare_years"
_UNSEEN_ROWS = 20  # Kendall's tau of so few rows has an error of 0.16, so they do not show their dependence
_WIDEST = 0.1  # a wider region would be no tail
_NARROWEST = 0.001  # the years that must be drawn to fill a region grow as it narrows
_MOST_ROWS = 20_000  # a rank correlation of so many rows is good to 0.007
_DECIMALS = 4  # of a candidate's correlations: finer than their error, and short enough to read
_TAIL_DF = 4  # the usual t copula of a stress test
_TAUS = (0.01, 0.99)
"""Below the first, a Gumbel or Clayton copula is as good as independence; at the second, as good as comonotonic."""


def region_start(rows: int) -> float:
    """The level of the aggregate above which lie the years that are too rare for so many rows."""
    return round(1 - float(f"{min(max(_UNSEEN_ROWS / rows, _NARROWEST), _WIDEST):.2g}"), 12)


class RankScores:
    """Normal scores for the ranks of `count` rows. Values that tie share the mean score of their ranks."""

    def __init__(self, count: int) -> None:
        self._areas = -count * np.exp(-(ndtri(np.arange(count + 1) / count) ** 2) / 2) / np.sqrt(2 * np.pi)

    def of(self, below: IntArray, through: IntArray) -> Array:
        """From how many rows are below each value, and how many are not above it."""
        return (self._areas[through] - self._areas[below]) / np.maximum(through - below, 1)


def candidates_with(matrix: Array) -> list[dict[str, Any]]:
    """Copulas with these correlations of normal scores. Those with one parameter take the mean tau of all pairs."""
    matrix = np.clip((matrix + matrix.T) / 2, -1.0, 1.0)
    readable = np.linalg.eigvalsh(matrix.round(_DECIMALS))[0] > 0
    correlation = as_written(matrix, _DECIMALS) if readable else correlation_as_written(matrix)
    candidates: list[dict[str, Any]] = [
        {"name": "gaussian", "family": "gaussian", "correlation": correlation},
        {"name": f"t{_TAIL_DF}", "family": "t", "df": _TAIL_DF, "correlation": correlation},
    ]
    tau = float(np.arcsin(matrix[np.triu_indices(len(matrix), 1)]).mean() * 2 / np.pi)
    if tau < _TAUS[0]:
        return candidates
    tau = round(min(tau, _TAUS[1]), _DECIMALS)
    return [
        *candidates,
        {"name": "gumbel", "family": "gumbel", "tau": tau},
        {"name": "survival_clayton", "family": "clayton", "tau": tau, "survival": True},
    ]


def tail_candidates(losses: Array) -> list[dict[str, Any]]:
    """Candidates for an own region, in a spec's keys, from equally likely years of positions, shape `(d, n)`.

    They have the rank correlations of all the years, and all but the Gaussian are dependent in the upper tail.
    Years that were cut on their total would come out negatively dependent. One position has no candidates.
    """
    dim, count = losses.shape
    if dim < 2:
        return []
    if count > _MOST_ROWS:
        # A regular stride could keep step with a pattern in the rows.
        losses = losses[:, np.sort(np.random.default_rng(0).choice(count, _MOST_ROWS, replace=False))]
    scores = RankScores(losses.shape[1]).of(*rank_intervals(losses))
    return candidates_with(normalised(scores @ scores.T))

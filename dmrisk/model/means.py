"""The means that no copula changes."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals import Position
from dmrisk.risk.estimate import Estimate


def _mean(position: Position) -> tuple[float, float]:
    """With its numerical error. It is infinite if either tail has none."""
    if min(position.upper_index, position.lower_index) <= 1:
        return math.inf, 0.0
    marginal = position.marginal
    mean = marginal.weight * marginal.expectation if position.linear and marginal.weight else position.expectation
    return mean, (abs(mean) + position.marginal.taken_off) * position.relative_error


def exact_means(positions: Sequence[Position], slopes: Iterable[Array]) -> list[Estimate]:
    """For each row of slopes, the mean of the sum of the positions times those."""
    known = {key: _mean(position) for key, position in {id(p.marginal): p for p in positions}.items()}
    means, errors = np.array([known[id(position.marginal)] for position in positions]).T
    finite = np.where(np.isfinite(means), means, 0.0)
    return [
        Estimate.of(math.inf if row[finite != means].any() else float(row @ finite), np.abs(row) @ errors)
        for row in slopes
    ]

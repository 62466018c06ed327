"""The VaR and ES when all positions move as one, which need no sampling and cap the ES of a sum."""

import math

import numpy as np
from scipy.special import ndtr

from dmrisk.core.arrays import Array
from dmrisk.model.aggregate import Aggregate
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.estimate import MOST_FORCED, Estimate
from dmrisk.risk.measures import ES, VaR

_SCORES = (-8.0, 12.0)
"""The range of the quadrature. It reaches further up, where a heavy tail still adds to the ES."""
_VALUES = 2**22
"""Cells times positions."""
_HALVINGS = 40
"""So many take a cell down to the rounding of its score."""
_JUMP_SLACK = 1e-8
"""Quantile functions forgive the rounding of a level, so a jump's probability is known to about this share."""
_KINK = 0.1
"""A quantile that leaves its chord by this share of its rise has a jump or a kink in the cell."""


def _masses(low: Array, high: Array) -> Array:
    """Each from its nearer tail, so that none loses its digits."""
    return np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low))


def _edges(aggregate: Aggregate, cells: int) -> Array:
    """Equal cells of the common score, halved again and again wherever a position's quantile jumps."""
    edges = [np.linspace(*_SCORES, cells + 1)]
    low, high = edges[0][:-1], edges[0][1:]
    discrete = np.array([position.discrete for position in aggregate.positions])[:, None]
    for _ in range(_HALVINGS):
        scores = np.array([low, (low + high) / 2, high])
        first, middle, last = aggregate.quantiles(ndtr(scores), ndtr(-scores)).swapaxes(0, 1)
        rises = (last - first) * (discrete | (np.abs(middle - (first + last) / 2) > _KINK * (last - first)))
        stakes = rises.max(axis=0) * _masses(low, high)
        # Where the steps are too many to follow, they are small, and those that matter most go first.
        split = np.argsort(-stakes)[: min(np.count_nonzero(stakes > 0), cells // _HALVINGS)]
        if not split.size:
            break
        edges.append(scores[1, split])
        low, high = scores[:2, split].ravel(), scores[1:, split].ravel()
    return np.unique(np.concatenate(edges))


def _by_midpoints(aggregate: Aggregate, level: float, cells: int) -> tuple[float, float, bool]:
    """VaR, ES, and whether the aggregate rises with the positions."""
    edges = _edges(aggregate, cells)
    middles = (edges[:-1] + edges[1:]) / 2
    total = aggregate(aggregate.quantiles(ndtr(middles), ndtr(-middles)))
    loss = WeightedSample(total, _masses(edges[:-1], edges[1:]))
    return VaR(level).of(loss), ES(level).of(loss), bool(np.all(np.diff(total) >= 0))


def comonotonic(aggregate: Aggregate, level: float, infinite: bool) -> tuple[Estimate, Estimate]:
    """VaR and ES: exact for a sum, and by quadrature for an expression."""
    own_error, es_errors = (
        float(aggregate.var_errors(level).sum()),
        np.array([p.relative_error for p in aggregate.positions]),
    )
    if aggregate.additive:
        var, es = np.array(aggregate.each(lambda p: (p.var(level), p.es(level)))).T
        return Estimate.of(var.sum(), own_error), Estimate.of(es.sum(), 0.0 if infinite else np.abs(es) @ es_errors)

    cells = int(np.clip(_VALUES // len(aggregate.positions), 2**12, 2**16))
    (var, es, rising), rough = _by_midpoints(aggregate, level, cells), _by_midpoints(aggregate, level, cells // 2 + 1)
    var_error = abs(var - rough[0])
    if rising:
        var, var_error = float(aggregate(aggregate.quantiles(np.array([level]), np.array([1 - level])))[0]), 0.0
    return (
        Estimate.of(var, math.hypot(var_error, own_error)),
        Estimate.of(
            math.inf if infinite else es,
            math.hypot(es - rough[1], max(abs(es) * es_errors.max(), own_error), _JUMP_SLACK * (es - var)),
        ),
    )


def capped(es: Estimate, together: Estimate, label: str) -> tuple[Estimate, list[str]]:
    """No copula gives a sum a larger ES than `together`, so an estimate above it by chance is better off there.

    One that is further above than chance allows gets a warning.
    """
    if es.value <= together.value or es.distance_to(together) <= MOST_FORCED:
        return es.capped(together.value), []
    warning = (
        f"the {label} came out as {es.value:.6g} and was cut to the comonotonic ES, which no copula can pass; that is "
        "further than its error allows, so trust it only if a run with another seed agrees"
    )
    return es.capped(together.value), [warning]

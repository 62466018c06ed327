"""The VaR and ES when all positions move as one, which need no sampling and cap the ES of a sum."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from dmrisk.core.arrays import Array
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.means import exact_means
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
_CLAIM_TABLES, _CELLS_WITH_CLAIMS = 16, 2**14
"""Recoveries on single claims are random, so their error is the spread over so many tables. These have the keys of
the sampler's scrambles, and so are made only once."""
_ROUNDING = 1e-12
"""A total that a layer holds level falls by no more than this share, through rounding."""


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


def _by_midpoints(aggregate: Aggregate, level: float, cells: int, tables: int = 1) -> tuple[Array, bool]:
    """The VaR, the ES and the mean less the terms', for each table of claims; and whether the aggregate rises.

    The terms have the aggregate's tail, so what the quadrature misses of their ES is added to that of the aggregate.
    """
    edges = _edges(aggregate, cells)
    middles, masses = (edges[:-1] + edges[1:]) / 2, _masses(edges[:-1], edges[1:])
    losses, figures, missed = aggregate.quantiles(ndtr(middles), ndtr(-middles)), [], 0.0
    if aggregate.divisible and math.isfinite(exact := _of_a_sum(aggregate.terms, level)[1].value):
        missed = exact - ES(level).of(WeightedSample(aggregate.scaled(losses).sum(axis=0), masses))
    for table in range(tables):
        total = aggregate(aggregate.completed(losses, (0, table), 0))
        loss = WeightedSample(total, masses)
        figures.append((VaR(level).of(loss), ES(level).of(loss) + missed, aggregate.rest(total, losses) @ masses))
    return np.array(figures), not aggregate.owners.size and bool(np.all(np.diff(total) >= -_ROUNDING * abs(total[1:])))


def _of_a_sum(terms: Aggregate, level: float, infinite: bool = False) -> tuple[Estimate, Estimate]:
    var, es, errors = np.array(terms.each(lambda p: (p.var(level), p.es(level), p.relative_error))).T
    es_error = 0.0 if infinite or np.isinf(es).any() else np.abs(es) @ errors
    return Estimate.of(var.sum(), float(terms.var_errors(level).sum())), Estimate.of(es.sum(), es_error)


@lru_cache(maxsize=4)
def _by_quadrature(aggregate: Aggregate, level: float) -> tuple[Estimate, ...]:
    """The VaR, the ES, and the mean less that of the terms."""
    cells, tables = int(np.clip(_VALUES // aggregate.dim, 2**12, 2**16)), 1
    if aggregate.owners.size:
        cells, tables = min(cells, _CELLS_WITH_CLAIMS), _CLAIM_TABLES
    (fine, rising), rough = (_by_midpoints(aggregate, level, count, tables) for count in (cells, cells // 2 + 1))
    var, es, rest = fine.mean(axis=0)
    errors = np.abs((fine - rough[0]).mean(axis=0))
    if tables > 1:
        errors = np.hypot(errors, fine.std(axis=0, ddof=1) / math.sqrt(tables))
    if rising:
        var, errors[0] = float(aggregate(aggregate.quantiles(np.array([level]), np.array([1 - level])))[0]), 0.0
    own_error, relative = float(aggregate.var_errors(level).sum()), max(p.relative_error for p in aggregate.positions)
    excess = es - var
    if aggregate.divisible:
        # The correction by the terms brings in their jumps too, even those that a layer levels.
        terms_var, terms_es = _of_a_sum(aggregate.terms, level)
        excess = max(excess, terms_es.value - terms_var.value if math.isfinite(terms_es.value) else 0.0)
    return (
        Estimate.of(var, math.hypot(errors[0], own_error)),
        Estimate.of(es, math.hypot(errors[1], max(abs(es) * relative, own_error), _JUMP_SLACK * excess)),
        Estimate.of(rest, math.hypot(errors[2], abs(rest) * max(relative, _JUMP_SLACK))),
    )


def comonotonic(aggregate: Aggregate, level: float, infinite: bool) -> tuple[Estimate, Estimate]:
    """VaR and ES: exact for a sum, and otherwise by quadrature."""
    if aggregate.additive:
        return _of_a_sum(aggregate.terms, level, infinite)
    var, es, _ = _by_quadrature(aggregate, level)
    return var, Estimate.of(math.inf) if infinite else es


def comonotonic_mean(aggregate: Aggregate, level: float, infinite: bool) -> Estimate:
    (exact,) = exact_means(aggregate.positions, [aggregate.slopes])
    if aggregate.additive or infinite:
        return Estimate.of(math.inf) if infinite else exact
    rest = _by_quadrature(aggregate, level)[2]
    return Estimate.of(exact.value + rest.value, math.hypot(exact.stderr, rest.stderr))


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

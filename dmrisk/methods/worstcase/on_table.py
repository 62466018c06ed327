"""The worst case of a table of years. Every figure is that of a real pairing of the table's own values."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.estimation.grid import tidy
from dmrisk.estimation.on_tables import Extremes, allocation_of, mean_of, risk_of, risks_under
from dmrisk.estimation.pilot import plotted_tail
from dmrisk.methods.capital.on_table import table_statement
from dmrisk.methods.capital.statement import Books, LossFigures
from dmrisk.methods.worstcase.ascent import Batches, resampled
from dmrisk.methods.worstcase.figures import CENTER, INDEPENDENT, MIX, Comparison, LessMean, WorstCase
from dmrisk.risk.closed_search import extremum_less_mean
from dmrisk.risk.curves import ComponentCurves
from dmrisk.risk.measures import ES, VaR
from dmrisk.risk.mixtures import Side
from dmrisk.sampling.paired_tables import OwnTable
from dmrisk.sampling.sampler import Draws

_NODES = 2048
"""The totals at which the curves are exact. They only choose the mixes, whose tables are then valued in full."""


def _components(own: OwnTable) -> list[Draws]:
    """Each component's totals, with their probabilities given its region."""
    table, parts = own.as_it_is, []
    left = table.loss.probabilities.copy()
    for years in own.regions:
        left[years.rows] -= left[years.rows] if years.weights is None else years.weights
    for index, component in enumerate(own.copula.components):
        total, weights = table.total, np.maximum(left, 0.0)
        if component.region is not None:
            years, total = own.component(index)
            weights = np.full(total.size, 1 / table.total.size) if years.weights is None else years.weights
        parts.append(Draws(total, np.empty((0, total.size)), weights / component.share, 1))
    return parts


def _curves(own: OwnTable, parts: Sequence[Draws], level: float) -> ComponentCurves:
    """No pairing moves the VaR by more levels than the regions have weight."""
    moved = sum(end - start for start, end in own.copula.own.values())
    lowest = own.as_it_is.loss.ppf(level - moved) if level > moved else -math.inf
    kept = [np.flatnonzero(part.total >= lowest) for part in parts]
    values = np.sort(np.concatenate([part.total[rows] for part, rows in zip(parts, kept, strict=True)]))
    size = float(np.abs(values).mean()) or 1.0
    nodes = tidy(np.empty(0), np.append(values[:: values.size // _NODES + 1], values[-1]), size)
    tail, stop_loss = np.empty((2, len(parts), nodes.size))
    for row, (part, rows) in enumerate(zip(parts, kept, strict=True)):
        rows = rows[np.argsort(-part.total[rows])]
        total, mass = part.total[rows], part.mass[rows]
        above = (-total).searchsorted(-nodes)
        tail[row], sums = (np.append(0.0, np.cumsum(terms))[above] for terms in (mass, mass * (total - nodes[0])))
        stop_loss[row] = sums - (nodes - nodes[0]) * tail[row]
    return ComponentCurves(nodes, tail, stop_loss, size)


def _extreme(
    own: OwnTable, curves: ComponentCurves, measure: VaR | ES, side: Side, means: Array | None = None
) -> Array:
    """Less the mean, if the components' `means` are given.

    Rows are shared out whole, so a mixture's table may fall short of its nearest vertex's, or of the user's own.
    """

    def value(weights: Array) -> float:
        loss = own.under(weights).loss
        return side * (measure.of(loss) - (0.0 if means is None else float(loss.losses @ loss.probabilities)))

    mixtures, as_it_is = own.copula.mixtures, own.copula.as_it_is
    found = extremum_less_mean(measure, curves, np.zeros(1) if means is None else means, mixtures, side, as_it_is)
    trials = [*([] if as_it_is is None else [as_it_is]), mixtures.vertex(found), found]
    distinct = {weights.tobytes(): weights for weights in trials}.values()
    return max(distinct, key=value)


def _compare(own: OwnTable, curves: ComponentCurves, extremes: Extremes, level: float) -> tuple[Comparison, list[str]]:
    centre = risk_of(own.as_it_is, level)
    es_weights, var_weights = ({s.label: _extreme(own, curves, kind(level), s) for s in Side} for kind in (ES, VaR))
    risks = risks_under(own, [*es_weights.values(), *var_weights.values()], level)
    es = {case: risk.es for case, risk in zip(es_weights, risks[: len(Side)], strict=True)}
    var = {case: risk.var for case, risk in zip(var_weights, risks[len(Side) :], strict=True)}
    var[CENTER], es[CENTER] = centre.var, centre.es
    var[INDEPENDENT], es[INDEPENDENT] = extremes.independent(level)
    var["comonotonic"], es["comonotonic"] = extremes.comonotonic(level)
    return Comparison(level, es, var, es_weights, var_weights), centre.doubts("the ES")


def _change_errors(own: OwnTable, parts: Sequence[Draws], weights: Array, var: float, level: float) -> Array:
    """From the spread of the region's years under both pairings.

    A pairing leaves the mean of a sum alone, so what lies below the VaR tells the same change, often with less noise.
    """
    signs, errors = (1, -1) if own.aggregate.additive else (1,), np.zeros(weights.size)

    def variance(index: int, rows: int, sign: int) -> float:
        part = parts[index]
        excess = np.maximum(sign * (part.total - var), 0.0)
        return float((excess - excess @ part.mass) ** 2 @ part.mass) / max(rows, 1)

    for years, region in zip(own.regions, own.copula.regions, strict=True):
        indices, rows = own.copula.indices(region), years.rows.size
        leader, share = max(indices, key=weights.__getitem__), own.copula.components[indices[0]].share
        for index in set(indices) - {leader}:
            least = min(variance(index, rows, sign) + variance(leader, rows, sign) for sign in signs)
            errors[index] = share * math.sqrt(least) / (1 - level)
    return errors


def batches_of(own: OwnTable, seed: int) -> Batches:
    """For the gradient ascent."""
    return Batches(partial(resampled, _components(own), seed), len(own.copula.components))


def _less_mean(found: WorstCase, own: OwnTable, parts: Sequence[Draws]) -> LessMean:
    means, measure = np.array([part.total @ part.mass for part in parts]), found.measure
    mixes = {side.label: _extreme(own, found.curves, measure, side, means) for side in Side}
    risks = zip(mixes, risks_under(own, list(mixes.values()), measure.level), strict=True)
    return LessMean(mixes, {case: risk.var if found.by_var else risk.es for case, risk in risks}, means)


def _with_statement(found: WorstCase, own: OwnTable, extremes: Extremes, books: Books, seed: int) -> WorstCase:
    main, (measure, headline, mix), mixes = found.comparisons[0], found.headline, found.cases[1]
    tables = {case: own.under(weights) for case, weights in mixes.items()} | {CENTER: own.as_it_is}
    means = {case: mean_of(table, table.total) for case, table in tables.items()}
    means[INDEPENDENT], means["comonotonic"] = extremes.means()
    (risk,) = risks_under(own, [mix], main.level)
    net = LossFigures(means["worst"], *((headline, risk.es) if isinstance(measure, VaR) else (risk.var, headline)))
    statement, warnings = table_statement(tables["worst"], main.level, books, net, seed)
    return replace(found, means=means, statement=statement, warnings=found.warnings + warnings)


def worst_case_of_table(own: OwnTable, levels: Sequence[float], seed: int, books: Books | None = None) -> WorstCase:
    """The figures at `levels`, of which the first is the main one."""
    parts, extremes, level = _components(own), Extremes(own.as_it_is, own.aggregate, seed), levels[0]
    curves = [_curves(own, parts, each) for each in levels]
    found = [_compare(own, its_curves, extremes, each) for its_curves, each in zip(curves, levels, strict=True)]
    main, by_var = found[0][0], books is not None and books.rule.measure == "var"
    weights = main.es_weights["worst"]
    shown = worst = own.under(weights)
    if by_var:
        # Another pairing has another year at its VaR, so a change is taken to be as unsure as the VaR itself.
        shown, mix = own.under(main.var_weights["worst"]), main.var_weights["worst"]
        errors = np.where(mix < [component.share for component in own.copula.components], main.var["worst"].stderr, 0.0)
    else:
        errors = _change_errors(own, parts, weights, worst.loss.ppf(level), level)
    case = WorstCase(
        comparisons=[comparison for comparison, _ in found],
        curves=curves[0],
        change_errors=errors,
        infinite=(),
        allocation=allocation_of(worst, own.aggregate, level) if own.aggregate.divisible else None,
        exceedance={MIX: plotted_tail(shown.loss, level), CENTER: plotted_tail(own.as_it_is.loss, level)},
        effort=None,
        converged=True,
        warnings=[warning for _, warnings in found for warning in warnings],
        by_var=by_var,
    )
    if books and books.rule.less_mean and not own.aggregate.additive:
        case = replace(case, less_mean=_less_mean(case, own, parts))
    return _with_statement(case, own, extremes, books, seed) if books else case

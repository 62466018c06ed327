"""The closed search: the exact worst and best mixture of the candidates, read off their curves."""

from dataclasses import replace
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.risk.curves import TIE_SLACK, ComponentCurves
from dmrisk.risk.measures import ES, RiskMeasure, StopLoss, VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side

_HALVINGS = 50
"""Enough to take the range of the VaRs down to its rounding."""
_WAY = np.linspace(0.0, 1.0, 17)[1:]
"""The shares of the way from one mix to another that are tried."""
_ZOOMS, _MOST_TURNS = 3, 8
"""Each zoom tries the stretch around the best point again. A turn goes through all candidates once."""


def extremum(
    measure: RiskMeasure, curves: ComponentCurves, mixtures: CandidateMixtures, side: Side, first: Array | None = None
) -> Array:
    """The weights of the mix under which the measure is largest or smallest. The mix `first` wins a tie."""
    found = _extremum(measure, curves, mixtures, side)
    if first is None:
        return found
    value = curves.value(measure, first)
    return found if side * (curves.value(measure, found) - value) > TIE_SLACK * abs(value) else first


def extremum_less_mean(
    measure: RiskMeasure,
    curves: ComponentCurves,
    means: Array,
    mixtures: CandidateMixtures,
    side: Side,
    first: Array | None = None,
) -> Array:
    """The same for the VaR or the ES less the mean. `means` are the components', up to a common constant.

    The ES less the mean is the ES of lowered stop-loss curves. The VaR less the mean has no such form, so one region
    at a time moves towards one candidate at a time, for as long as that helps.
    """
    if not means.any():
        return extremum(measure, curves, mixtures, side, first)
    if isinstance(measure, ES):
        lowered = replace(curves, stop_loss=curves.stop_loss - (1 - measure.level) * means[:, None])
        return extremum(measure, lowered, mixtures, side, first)

    def value(weights: Array) -> float:
        return side * (curves.value(measure, weights) - float(weights @ means))

    def towards(start: Array, end: Array) -> Array:
        best = max((start + share * (end - start) for share in _WAY), key=value)
        step = _WAY[0] * (end - start)
        for _ in range(_ZOOMS):
            near = (best + sign * share * step for sign in (-1, 1) for share in _WAY[:-1])
            best, step = max([best, *(mix for mix in near if mix.min() >= 0)], key=value), _WAY[0] * step
        return best

    found = max(extremum(measure, curves, mixtures, side, first), mixtures.vertex(-side * means), key=value)
    for _ in range(_MOST_TURNS):
        better = max((towards(found, alone) for _, alone in mixtures.turned(found)), key=value, default=found)
        if value(better) - value(found) <= TIE_SLACK * curves.size:
            break
        found = better
    return found


def _extremum(measure: RiskMeasure, curves: ComponentCurves, mixtures: CandidateMixtures, side: Side) -> Array:
    match measure:
        case VaR():
            return _extreme_var(measure, curves, mixtures, side)
        case ES():
            return (_worst_es if side is Side.WORST else _best_es)(measure, curves, mixtures)
        case StopLoss():
            return mixtures.vertex(side * curves.at(measure.retention)[1])


def var_range(level: float, curves: ComponentCurves, mixtures: CandidateMixtures) -> tuple[float, float]:
    """The best and the worst VaR, which are where the envelopes of the tails cross 1 - level."""
    best, worst = (curves.crossing(mixtures.envelope(curves.tail, side), 1 - level) for side in (Side.BEST, Side.WORST))
    return best, worst


def _extreme_var(var: VaR, curves: ComponentCurves, mixtures: CandidateMixtures, side: Side) -> Array:
    """The leading candidates can change within the VaR's cell, so both of its ends are tried too."""
    u = curves.crossing(mixtures.envelope(curves.tail, side), 1 - var.level)
    index = curves.cell(u)[0]
    trials = (curves.at(u)[0], curves.tail[:, index], curves.tail[:, index + 1])
    return max((mixtures.vertex(side * tail) for tail in trials), key=lambda weights: side * curves.value(var, weights))


def _worst_es(es: ES, curves: ComponentCurves, mixtures: CandidateMixtures) -> Array:
    """The worst ES is the minimum over u of u + [α_0 π_0(u) + Σ_i α_i max_j π_ij(u)] / (1 - p).

    That is convex in u, so bisection on its slope finds the minimum. At a kink the leading candidates differ on the
    two sides, and the answer is the mixture of both that has u as its VaR.
    """

    def leaders(u: float) -> tuple[Array, float]:
        tail, stop_loss = curves.at(u)
        weights = mixtures.vertex(stop_loss)
        return weights, float(weights @ tail) - (1 - es.level) * (1 + TIE_SLACK)

    low, high = var_range(es.level, curves, mixtures)
    (left, surplus), (right, deficit) = leaders(low), leaders(high)
    for _ in range(_HALVINGS):
        if np.array_equal(left, right):
            return left
        middle = 0.5 * (low + high)
        weights, excess = leaders(middle)
        if excess > 0:
            low, left, surplus = middle, weights, excess
        else:
            high, right, deficit = middle, weights, excess
    share = float(np.clip(deficit / (deficit - surplus), 0.0, 1.0)) if surplus > deficit else 0.0
    return max((left, right, right + share * (left - right)), key=partial(curves.value, es))


def _best_es(es: ES, curves: ComponentCurves, mixtures: CandidateMixtures) -> Array:
    """ES is concave in the mix, so its minimum is at a vertex. The formula is not convex in u: try every node."""
    values = curves.nodes + mixtures.envelope(curves.stop_loss, Side.BEST) / (1 - es.level)
    start = mixtures.vertex(-curves.stop_loss[:, np.argmin(values)])
    at_its_var = mixtures.vertex(-curves.at(curves.value(VaR(es.level), start))[1])
    return min((start, at_its_var), key=partial(curves.value, es))

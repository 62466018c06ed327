"""The methods `convolution`, `dual` and `standard`: upper bounds on the worst VaR, and lower bounds on the best."""

from collections.abc import Callable

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals.laws.steps import tie_slack
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights
from dmrisk.methods.bounds.convolution.search import GREATEST_LOGIT, balance, led_weights
from dmrisk.methods.bounds.convolution.table import QuantileTable
from dmrisk.methods.bounds.min_row_sum import ConvolutionBound
from dmrisk.methods.bounds.problem import Problem, RawBounds, Stream
from dmrisk.risk.bracket import Bracket

LAYER_ROUNDING = 16 * np.finfo(float).eps
"""A layer is a difference of partial means, so it is only this accurate relative to the amounts that they involve."""
COARSE_LOGITS = (2.0, 5.0, GREATEST_LOGIT)
"""Narrow windows measure slopes best, and wider ones see past the steps of a discrete law."""
_FIRST_WIDTHS, _ZOOMS = np.geomspace(1e-7, 1e20, 64), 7  # the dual's width over the losses' size, found to ten digits


def solve_one_sided(upper_bound: Callable[[Problem, QuantileBlock], float], problem: Problem) -> RawBounds:
    """Apply an upper bound on the minimal row sum to the lower parts and to the upper tails."""
    best, worst = (
        Bracket(upper=upper_bound(problem, block), method=problem.settings.method).times(block.sign)
        for block in (problem.best, problem.worst)
    )
    return RawBounds(var_best=best, var_worst=worst)


def convolution_bound(problem: Problem, block: QuantileBlock) -> float:
    return ConvolutionBound(block).least(problem.rng(Stream.PERTURBATION))


def _bound_from(problem: Problem, middle: QuantileBlock, block: QuantileBlock) -> float:
    """The bound with the attachment points at the bottoms of the windows `middle` of `block`."""
    points = middle.ends[0]
    amounts = np.abs(points) + np.abs(middle.means) + max(law.retained for law in problem.portfolio.laws)

    def chance(widths: Array) -> Array:
        layers = [
            law.layer(point, point + widths) if block.sign > 0 else law.layer_below(-point - widths, -point)
            for law, point in zip(middle.laws, points, strict=True)
        ]
        return (middle.total(np.array(layers)) + LAYER_ROUNDING * middle.total(amounts)) / widths

    widths = max(float(amounts.max()), problem.portfolio.unit) * _FIRST_WIDTHS
    for _ in range(_ZOOMS):
        # A chance that only rounding puts below the block's mass is a tie, and proves nothing.
        rare = chance(widths) < block.mass - tie_slack(np.array(block.mass))
        if not rare.any():
            return np.inf
        first = int(rare.argmax())
        widths = np.linspace(widths[max(first - 1, 0)], widths[first], _FIRST_WIDTHS.size)
    return float(middle.total(points) + widths[-1])


def dual_bound(problem: Problem, block: QuantileBlock) -> float:
    """The dual bound (Embrechts and Puccetti 2006).

    For any attachment points `r_k` and width `l`, the sum reaches `Σ r_k + l` with a probability of at most
    `Σ E min((X_k - r_k)+, l) / l`. At its best it equals the convolution bound, whose windows give the points.
    """
    convolution = ConvolutionBound(block)
    return min(_bound_from(problem, weights.middle, block) for weights in (convolution.balanced, convolution.led))


def standard_bound(problem: Problem, block: QuantileBlock) -> float:
    """The standard bound (Embrechts and Höing, Proposition 1): the least sum of quantiles whose tails add up."""
    table = QuantileTable(block)
    tops = balance(table, np.array(COARSE_LOGITS))
    found = [ConvolutionWeights(block, top, logit) for top, logit in zip(tops.T, COARSE_LOGITS, strict=True)]
    found.append(led_weights(table, least=GREATEST_LOGIT - 1))
    return min(weights.standard_bound for weights in found)

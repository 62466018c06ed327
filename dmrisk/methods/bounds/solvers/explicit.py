"""Closed forms: for one or two risks, and for equal marginals (Embrechts and Jakobsons, section 2).

A formula is a bound on one side. Where the density falls it is sharp, and the other end is the value of the coupling
that it stands for. Elsewhere it is given as one end only.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from dmrisk.methods.bounds.best_es import es_by_stairs, es_lower_bound, without_means
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights, window_bounds
from dmrisk.methods.bounds.convolution.search import GREATEST_LOGIT
from dmrisk.methods.bounds.convolution.shapes import densities_fall, simple_upper_bound
from dmrisk.methods.bounds.convolution.table import QuantileTable
from dmrisk.methods.bounds.min_row_sum import min_row_sum_by_stairs
from dmrisk.methods.bounds.problem import Problem, RawBounds
from dmrisk.methods.bounds.solvers.auto import solve_auto
from dmrisk.risk.bracket import Bracket

LEAST_ROOT_LOGIT = -650.0  # with many light-tailed risks the root is nearly as small as a float can be
_FIRST_POINTS, _ZOOMS, _ZOOM_POINTS = 257, 6, 33  # a grid fine enough to meet the first root, and then nine digits
FORMULA_RTOL = 1e-7
"""A formula is expected to give many digits, and with so few laws they are cheap."""


def first_crossing(block: QuantileBlock, greatest: float = GREATEST_LOGIT) -> ConvolutionWeights:
    """The equal weights at the first root `c` of `H(c) = D(c)` in their (1), found in the logit of `c`."""
    count = block.dimension
    logits = np.sinh(np.linspace(np.arcsinh(LEAST_ROOT_LOGIT), np.arcsinh(greatest), _FIRST_POINTS))
    for _ in range(_ZOOMS):
        top, share = expit(logits) / count, expit(-logits)
        bottom = (count - 1) * top
        one_large = (count - 1) * block.value(0, bottom, share + top) + block.value(0, share + bottom, top)
        crossed = np.isfinite(one_large) & (one_large <= window_bounds(block, top[None, :], share))
        first = int(crossed.argmax()) if crossed.any() else logits.size - 1
        logits = np.linspace(logits[max(first - 1, 0)], logits[first], _ZOOM_POINTS)
        if not crossed.any():
            break
    return ConvolutionWeights(block, expit(logits[-1:]) / count, float(logits[-1]))


def _formula_bracket(value: float, built: float | None) -> Bracket:
    """A formula's upper bound on the minimal row sum, and what its coupling reaches where the formula is sharp."""
    return Bracket(-np.inf if built is None else built, value, "explicit", proven=built is not None)


def _equal_min_row_sum(problem: Problem, block: QuantileBlock) -> Bracket:
    """Their Proposition 1 where the density falls, and their (6), mirrored, where it rises."""
    simple = simple_upper_bound(block)
    if densities_fall(block.mirrored()):
        return _formula_bracket(simple, simple)
    if block.sign < 0:
        return _formula_bracket(simple, None)
    weights, built = first_crossing(block), None
    if densities_fall(block):
        built = max(min_row_sum_by_stairs(problem, QuantileTable(block), weights), float(block.total(block.ends[0])))
    return _formula_bracket(min(weights.bound, simple), built)


def _equal_best_es(problem: Problem) -> Bracket:
    """Their (8)."""
    if settled := without_means(problem):
        return settled
    block = problem.whole
    weights = first_crossing(block, float(-logit(problem.level)))
    value = max(es_lower_bound(problem, weights), float(block.total(block.means)))
    built = -es_by_stairs(problem, QuantileTable(block), weights) if densities_fall(block) else None
    return _formula_bracket(-value, built).times(-1)


def solve_explicit(problem: Problem) -> RawBounds:
    settings = problem.settings.model_copy(update={"rtol": min(problem.settings.rtol, FORMULA_RTOL)})
    portfolio, problem = problem.portfolio, replace(problem, settings=settings)
    if portfolio.dimension <= 2:
        raw = solve_auto(problem)
        brackets = (raw.var_best, raw.var_worst, raw.es_best)
        best, worst, es = (replace(bracket, method="explicit") for bracket in brackets)
        return RawBounds(var_best=best, var_worst=worst, es_best=es)
    if len(portfolio.laws) > 1:
        found = f"{portfolio.dimension} risks with {len(portfolio.laws)} different marginals"
        raise problem.refusal(f"needs two risks or equal marginals, and there are {found}")
    best, worst = (_equal_min_row_sum(problem, block).times(block.sign) for block in (problem.best, problem.worst))
    return RawBounds(var_best=best, var_worst=worst, es_best=_equal_best_es(problem))

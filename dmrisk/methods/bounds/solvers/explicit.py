"""Closed forms: for one or two risks, and for equal marginals (Embrechts and Jakobsons, section 2).

A formula is sharp where the density falls. Elsewhere it is still a bound, and is given as one end only.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from dmrisk.methods.bounds.block import Block
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.problem import Answer, Problem
from dmrisk.methods.bounds.search import GREATEST_LOGIT
from dmrisk.methods.bounds.shapes import densities_fall, simple_ceiling
from dmrisk.methods.bounds.shortfall import es_floor, without_means
from dmrisk.methods.bounds.solvers import auto
from dmrisk.methods.bounds.windows import Windows, window_bounds

LEAST_LOGIT = -650.0


def first_crossing(block: Block, greatest: float = GREATEST_LOGIT) -> Windows:
    """The equal windows at the first root `c` of `H(c) = D(c)` in their (1), found in the logit of `c`."""
    count = block.dimension
    logits = np.sinh(np.linspace(np.arcsinh(LEAST_LOGIT), np.arcsinh(greatest), 257))
    for _ in range(6):
        top, share = expit(logits) / count, expit(-logits)
        bottom = (count - 1) * top
        one_large = (count - 1) * block.value(0, bottom, share + top) + block.value(0, share + bottom, top)
        crossed = np.isfinite(one_large) & (one_large <= window_bounds(block, top[None, :], share))
        first = int(crossed.argmax()) if crossed.any() else logits.size - 1
        logits = np.linspace(logits[max(first - 1, 0)], logits[first], 33)
        if not crossed.any():
            break
    return Windows(block, expit(logits[-1:]) / count, float(logits[-1]))


def _ceiling(value: float, sharp: bool) -> Bracket:
    return Bracket(value if sharp else -np.inf, value, "explicit", proven=sharp)


def _equal_floor(block: Block) -> Bracket:
    """Their Proposition 1 where the density falls, and their (6), mirrored, where it rises."""
    if block.sign > 0 and not densities_fall(block.mirrored()):
        return _ceiling(min(first_crossing(block).bound, simple_ceiling(block)), densities_fall(block))
    return _ceiling(simple_ceiling(block), densities_fall(block.mirrored()))


def _equal_best_es(problem: Problem) -> Bracket:
    """Their (8)."""
    if settled := without_means(problem):
        return settled
    block = problem.whole
    windows = first_crossing(block, float(-logit(problem.level)))
    value = max(es_floor(problem, windows), float(block.total(block.means)))
    return _ceiling(-value, densities_fall(block)).times(-1)


def solve(problem: Problem) -> Answer:
    portfolio = problem.portfolio
    if portfolio.dimension <= 2:
        answer = auto.solve(replace(problem, settings=problem.settings.tightened(1e-7)))
        brackets = (answer.var_best, answer.var_worst, answer.es_best)
        best, worst, es = (replace(bracket, method="explicit") for bracket in brackets)
        return Answer(best, worst, es)
    if len(portfolio.laws) > 1:
        found = f"{portfolio.dimension} risks with {len(portfolio.laws)} different marginals"
        raise problem.refusal(f"needs two risks or equal marginals, and there are {found}")
    return Answer(_equal_floor(problem.best).times(-1), _equal_floor(problem.worst), _equal_best_es(problem))

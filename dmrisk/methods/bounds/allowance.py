"""Room in a bracket for the numerical error of the marginals, and for rounding.

A marginal's error is relative to its own loss, before its retention and before any other position offsets it.
So the room is measured against the sizes of the terms of a sum, and never against the sum itself.
"""

import math
from dataclasses import replace

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals import Position
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.problem import Problem
from dmrisk.risk.bracket import Bracket

FORMULA_ERROR = 1e-10
"""Allowed for rounding in the formulas of continuous marginals."""
MEAN_ERROR = 1e-14
"""Allowed for rounding in a mean, which an ES divides by the probability of the tail."""
EXTRA_TAIL_ERROR = 2e-7
"""Allowed for `Problem.extra_tail`, which is there for atoms and lowers smooth quantiles a little."""
SHAPE_FACTOR = 2
"""A marginal's error counts once for its values, and once more as its density is checked only to within it."""


def _errors(problem: Problem, of_es: bool) -> Array:
    """The relative error of each law's loss. A VaR bound uses partial means too, but those of steps are exact."""
    marginals = [law.marginal for law in problem.portfolio.laws]
    of_means = [each.relative_error if of_es or not each.discrete else 0.0 for each in marginals]
    return SHAPE_FACTOR * np.maximum([each.quantile_error for each in marginals], of_means)


def _rounding(problem: Problem) -> float:
    return 0.0 if problem.whole.discrete else FORMULA_ERROR


def _in_retentions(problem: Problem, errors: Array) -> float:
    """The error of the amounts that the retentions take off, which passes to what is left in full."""
    return float(problem.whole.total(errors * [law.retained for law in problem.portfolio.laws]))


def _chances_of_a_loss(problem: Problem, errors: Array) -> Array:
    """For each law, the most that the probability of a value other than 0 can be."""

    def chance(law: Position, error: float) -> float:
        retention = law.marginal.retention
        if law.support[0] < 0:
            return 1.0
        return float(law.sf(0.0) if retention is None else law.marginal.sf(retention - error * abs(retention)))

    return np.array([chance(law, error) for law, error in zip(problem.portfolio.laws, errors, strict=True)])


def _row_size(block: QuantileBlock, total: float) -> float:
    """The most that the absolute values can add up to in a row with this total."""
    bottoms, tops = block.ends
    negative, positive = block.total(np.maximum(-bottoms, 0.0)), block.total(np.maximum(tops, 0.0))
    return max(min(total + 2 * float(negative), 2 * float(positive) - total), abs(total))


def _widened(problem: Problem, block: QuantileBlock, bracket: Bracket, more_above: float = 0.0) -> Bracket:
    def room(end: float, errors: Array) -> float:
        if not math.isfinite(end):
            return 0.0
        if end == 0:
            # A VaR of 0 has no error while the retentions are too rarely reached to move it.
            chances = _chances_of_a_loss(problem, errors)
            if (block.total(chances) if block.sign > 0 else chances.max()) <= 1 - problem.level:
                return 0.0
        return (float(errors.max()) + _rounding(problem)) * _row_size(block, end) + _in_retentions(problem, errors)

    errors = _errors(problem, of_es=False)
    return bracket.widened(room(bracket.lower, errors), room(bracket.upper, errors + more_above))


def worst_var(problem: Problem, bracket: Bracket) -> Bracket:
    """The bracket of the worst VaR, widened by the marginals' error."""
    for_extra_tail = EXTRA_TAIL_ERROR if problem.extra_tail and not problem.whole.discrete else 0.0
    return _widened(problem, problem.worst, bracket, for_extra_tail)


def best_var(problem: Problem, bracket: Bracket) -> Bracket:
    """The same for the best VaR, through the negated lower parts."""
    return _widened(problem, problem.best, bracket.times(-1)).times(-1)


def _absolute_es(law: Position, level: float) -> float:
    """The ES of the position's losses plus that of its gains, which is at least the ES of its absolute value."""
    high, low = max(law.var(level), 0.0), min(law.var(1 - level), 0.0)
    return high - low + float(law.stop_loss(high) + law.lower_stop_loss(low)) / (1 - level)


def best_es(problem: Problem, bracket: Bracket) -> Bracket:
    """By subadditivity, an error in a position moves the ES by at most the ES of that error."""
    sizes = np.array([_absolute_es(law, problem.level) for law in problem.portfolio.laws])
    if not np.isfinite(sizes).all():
        # A tail without a mean leaves nothing but the worst ES, or infinity, as an end.
        return replace(bracket, upper=worst_es(problem).upper) if math.isfinite(bracket.upper) else bracket
    errors, rounding = _errors(problem, of_es=True), _rounding(problem) + MEAN_ERROR / (1 - problem.level)
    room = float(problem.whole.total((errors + rounding) * sizes)) + _in_retentions(problem, errors)
    return bracket.widened(room, room)


def _comonotonic(problem: Problem, figures: Array, errors: Array) -> Bracket:
    """The sum of the positions' own figures, each with its relative error."""
    bracket = Bracket.exactly(float(problem.whole.total(figures)), "comonotonic")
    if not np.isfinite(figures).all():
        return bracket
    room = float(problem.whole.total(errors * np.abs(figures))) + _in_retentions(problem, errors)
    return bracket.widened(room, room)


def comonotonic_var(problem: Problem) -> Bracket:
    laws = problem.portfolio.laws
    figures = np.array([law.var(problem.level) for law in laws])
    errors = np.array([law.marginal.quantile_error for law in laws])
    unreached = _chances_of_a_loss(problem, errors) <= 1 - problem.level
    return _comonotonic(problem, figures, np.where(unreached, 0.0, errors))


def worst_es(problem: Problem) -> Bracket:
    laws = problem.portfolio.laws
    figures = np.array([law.es(problem.level) for law in laws])
    return _comonotonic(problem, figures, np.array([law.marginal.relative_error for law in laws]))

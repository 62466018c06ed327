"""The bounds of the capital. No copula changes the mean of a sum, so they are those of the VaR or the ES, moved."""

from dataclasses import replace

from dmrisk.methods.bounds.allowance import SHAPE_FACTOR
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.solve import Solution, solve
from dmrisk.risk.bracket import Bounds, Bracket
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate


def capital_brackets(bounds: Bounds, rule: Capital, mean: Estimate) -> tuple[Bracket, Bracket]:
    """The best and the worst."""
    best, worst = (bounds.var_best, bounds.var_worst) if rule.measure == "var" else (bounds.es_best, bounds.es_worst)
    if not rule.less_mean:
        return best, worst
    room = SHAPE_FACTOR * mean.stderr
    return best.less(mean.value).widened(room, room), worst.less(mean.value).widened(room, room)


def solve_for_capital(problem: Problem, rule: Capital, mean: Estimate) -> Solution:
    """`rtol` is relative to the worst capital. With the mean taken off, that can ask for a narrower VaR."""
    found, rtol, unit = solve(problem), problem.settings.rtol, problem.portfolio.unit

    def width(solution: Solution) -> float:
        return capital_brackets(solution.bounds, rule, mean)[1].width(unit)

    if rule.measure == "var" and found.converged and width(found) > rtol:
        narrower = rtol * found.bounds.var_worst.width(unit) / width(found)
        finer = solve(replace(problem, settings=problem.settings.model_copy(update={"rtol": narrower})))
        found = min(found, replace(finer, converged=True, warnings=found.warnings), key=width)
    if width(found) <= rtol or (rule.measure == "var" and not found.converged):
        return replace(found, converged=width(found) <= rtol)
    missed = f"The worst capital is known only to {width(found):.1e}, not to bounds.rtol ({rtol:g})."
    return replace(found, converged=False, warnings=(*found.warnings, missed))

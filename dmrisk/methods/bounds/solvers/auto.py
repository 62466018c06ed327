"""Proven brackets, from whichever arguments close them soonest."""

from dataclasses import replace

from dmrisk.methods.bounds.best_es import proven_best_es
from dmrisk.methods.bounds.min_row_sum import proven_min_row_sum
from dmrisk.methods.bounds.problem import Problem, RawBounds


def solve_auto(problem: Problem) -> RawBounds:
    problem.progress("worst VaR", 0.0)
    worst, worst_steps = proven_min_row_sum(problem, problem.worst)
    worst = replace(worst, lower=max(worst.lower, problem.comonotonic_var))
    problem.progress("best VaR", 1 / 3)
    best, best_steps = proven_min_row_sum(problem, problem.best)
    problem.progress("best ES", 2 / 3)
    es, es_steps = proven_best_es(problem)
    return RawBounds(var_best=best.times(-1), var_worst=worst, es_best=es, steps=(*worst_steps, *best_steps, *es_steps))

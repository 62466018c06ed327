"""The rearrangement algorithm with sets of columns moved together, which escapes some local optima."""

from dmrisk.methods.bounds.problem import Answer, Problem
from dmrisk.methods.bounds.solvers import ra


def solve(problem: Problem) -> Answer:
    return ra.solve(problem, blocks=True)

"""The convolution bound: a ceiling on the worst VaR, and by symmetry a floor under the best."""

from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.floor import Ceilings
from dmrisk.methods.bounds.problem import Answer, Problem


def solve(problem: Problem) -> Answer:
    best, worst = (
        Bracket(upper=Ceilings(block).least(problem.rng(0)), method="convolution").times(block.sign)
        for block in (problem.best, problem.worst)
    )
    return Answer(best, worst)

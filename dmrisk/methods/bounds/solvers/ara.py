"""The adaptive rearrangement algorithm (Hofert and others 2017): double the points until the pair agrees."""

from collections.abc import Callable

from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.problem import Answer, Problem, Step
from dmrisk.methods.bounds.solvers.ra import es_estimates, floor_estimates

FIRST_POINTS, MOST_POINTS, MOST_CELLS = 2**8, 2**20, 2**24


def solve(problem: Problem) -> Answer:
    most = min(MOST_POINTS, MOST_CELLS // problem.portfolio.dimension)
    steps: list[Step] = []

    def refined(figure: str, estimates: Callable[[int], Bracket]) -> Bracket:
        points = FIRST_POINTS
        while True:
            problem.progress(figure, points / most)
            bracket = estimates(points)
            steps.append(Step(figure, points, bracket))
            if problem.narrow(bracket) or 2 * points > most or len(bracket.known_ends) < 2:
                return bracket
            points *= 2

    worst = refined("worst VaR", lambda points: floor_estimates(problem, problem.worst, points))
    best = refined("best VaR", lambda points: floor_estimates(problem, problem.best, points).times(-1))
    es = refined("best ES", lambda points: es_estimates(problem, points))
    return Answer(best, worst, es, tuple(steps))

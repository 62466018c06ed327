"""The methods `ra`, `block_ra` and `ara`, whose two ends are estimates, and the worst arrangement as a table."""

from collections.abc import Callable

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.best_es import arranged_rows, without_means
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.problem import Problem, RawBounds, Step, Stream
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.methods.bounds.rearrangement.cells import LARGEST_CELL_VALUE, edges
from dmrisk.risk.bracket import Bracket

ARA_FIRST_POINTS, ARA_MOST_POINTS, ARA_MOST_CELLS = 2**8, 2**20, 2**24  # the last two bound time and memory


def edge_values(block: QuantileBlock, points: int) -> Array:
    """The values at the cells' edges. An infinite top is replaced by the middle of its cell."""
    v, w = edges(points)
    values = np.empty((len(block.laws), points + 1))
    for k, row in enumerate(values):
        row[:] = block.value(k, v, w)
        if np.isinf(row[-1]):
            row[-1] = block.value(k, 1 - 0.5 / points, 0.5 / points)
    return np.clip(values, -LARGEST_CELL_VALUE, LARGEST_CELL_VALUE, out=values)


def min_row_sum_estimates(problem: Problem, block: QuantileBlock, points: int, blocks: bool = False) -> Bracket:
    """The classic pair of estimates: the cells' bottoms rearranged, and their tops rearranged."""
    values = edge_values(block, points)
    arrangement = Arrangement(block.columns, points, problem.rng(Stream.VAR_ROWS, points))
    # The second run starts from the first one's result, which is nearly right for it too.
    lower, upper = (
        float(arrangement.improve(cells, blocks=blocks).row_sums(cells).min())
        for cells in (values[:, :-1], values[:, 1:])
    )
    return Bracket(lower, upper, problem.settings.method, proven=False)


def es_estimates(problem: Problem, points: int, blocks: bool = False) -> Bracket:
    """From cell means, since cell ends miss much of a heavy tail."""
    if settled := without_means(problem):
        return settled
    rows = arranged_rows(problem, points, blocks)
    upper = min(rows.es_upper_bound(problem.level), problem.comonotonic_es)
    return Bracket(rows.es_of_means(problem.level), upper, problem.settings.method, proven=False)


def solve_ra(problem: Problem, blocks: bool = False) -> RawBounds:
    """The rearrangement algorithm. With `blocks`, sets of columns move together, which escapes some local optima."""
    problem.check_points()
    points = problem.settings.points
    problem.progress("worst VaR", 0.0)
    worst = min_row_sum_estimates(problem, problem.worst, points, blocks)
    problem.progress("best VaR", 1 / 3)
    best = min_row_sum_estimates(problem, problem.best, points, blocks).times(-1)
    problem.progress("best ES", 2 / 3)
    return RawBounds(var_best=best, var_worst=worst, es_best=es_estimates(problem, points, blocks))


def solve_ara(problem: Problem) -> RawBounds:
    """The adaptive rearrangement algorithm (Hofert and others 2017): double the points until the two ends agree."""
    most = min(ARA_MOST_POINTS, ARA_MOST_CELLS // problem.portfolio.dimension)
    steps: list[Step] = []

    def refined(figure: str, estimates: Callable[[int], Bracket]) -> Bracket:
        points = ARA_FIRST_POINTS
        while True:
            problem.progress(figure, points / most)
            bracket = estimates(points)
            steps.append(Step(figure, points, bracket))
            if problem.is_narrow(bracket) or 2 * points > most or len(bracket.known_ends) < 2:
                return bracket
            points *= 2

    worst = refined("worst VaR", lambda points: min_row_sum_estimates(problem, problem.worst, points))
    best = refined("best VaR", lambda points: min_row_sum_estimates(problem, problem.best, points).times(-1))
    es = refined("best ES", lambda points: es_estimates(problem, points))
    return RawBounds(var_best=best, var_worst=worst, es_best=es, steps=tuple(steps))


def worst_arrangement(problem: Problem, points: int) -> Array:
    """Equally likely scenarios that fill the tail, shape `(positions, points)`, by rising total.

    The least total is a VaR that the marginals can reach, and it nears the worst VaR as the points grow.
    """
    values = edge_values(problem.worst, points)[:, :-1]
    arrangement = Arrangement(problem.portfolio.law_of, points, problem.rng(Stream.VAR_ROWS, points))
    matrix = arrangement.improve(values).matrix(values)
    return matrix[:, np.argsort(matrix.sum(axis=0), kind="stable")]

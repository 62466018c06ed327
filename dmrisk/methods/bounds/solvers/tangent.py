"""The tangent plane of Embrechts and Höing: a VaR that can be reached, and so at most the worst VaR.

The tails can be coupled so that their levels add up to a constant. The least sum of quantiles on that plane
is bounded from below by a Lagrange multiplier, without loss where the densities fall.
"""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import bisect
from dmrisk.methods.bounds.block import Block
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.exact.pair import least_sum
from dmrisk.methods.bounds.problem import Answer, Problem
from dmrisk.methods.bounds.rearrangement.cells import LARGEST, edges

GRID = 2**13
NOT_THE_WORST = (
    "The method {} gives only a lower bound on the worst VaR, which can be far too low for three or more "
    "risks; do not use it as a capital figure. The method auto brackets the worst VaR."
)


def _multiplier(block: Block) -> float:
    """The slope at which the columns' cheapest levels add up to half their number."""
    v, w = edges(GRID)
    values = np.minimum(block.values(v, w), LARGEST)

    def levels(log_slope: Array) -> Array:
        return block.total(v[(values - np.exp(log_slope) * v).argmin(axis=1)])

    return float(np.exp(bisect(levels, np.array(block.dimension / 2), np.array(-600.0), np.array(600.0), 50)))


def tangent_bound(block: Block, most_cells: int) -> float:
    lowest = float(block.total(block.ends[0]))
    if block.dimension == 1:
        return lowest
    slope = _multiplier(block)

    def least(k: int) -> float:
        return least_sum(lambda v, w: block.value(k, v, w), lambda v, w: slope * (w - 0.5), 1e-8, most_cells)[0]

    return max(lowest, float(block.total(np.array([least(k) for k in range(len(block.laws))]))))


def solve(problem: Problem) -> Answer:
    most_cells = min(problem.effort.rows, 8 * problem.effort.cells // len(problem.portfolio.laws))
    worst = Bracket(lower=tangent_bound(problem.worst, most_cells), method="tangent")
    return Answer(var_worst=worst, warnings=(NOT_THE_WORST.format("tangent"),))

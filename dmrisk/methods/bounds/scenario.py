"""The worst arrangement as a table of joint losses."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.methods.bounds.solvers.ra import edge_values


def worst_arrangement(problem: Problem, points: int) -> Array:
    """Equally likely scenarios that fill the tail, shape `(positions, points)`, by rising total.

    The least total is a VaR that the marginals can reach, and it nears the worst VaR as the points grow.
    """
    values = edge_values(problem.worst, points)[:, :-1]
    matrix = Arrangement(problem.portfolio.law_of, points, problem.rng(1, points)).improve(values).matrix(values)
    return matrix[:, np.argsort(matrix.sum(axis=0), kind="stable")]

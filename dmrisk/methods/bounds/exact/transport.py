"""Linear programmes that spread mass over cells of a grid, within given margins."""

from collections.abc import Callable, Sequence

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.risk.bracket import Bracket

MASS_TOLERANCE = 1e-10
"""Of the solver, on masses that add up to 1."""
MOST_JOINT_CELLS, MOST_AXES = 30_000, 30  # for the solver's time, and for the axes of a NumPy array
LEAST_MASS = 1e-9  # a smaller one would be lost in the solver's tolerance
MASS_ROUNDING = 1e-13  # a tie with the level can leave a mass that is only rounding
SUM_ROUNDING = 1e-13
"""Sums that differ by less than this, relative to their terms, are the same sum in another order."""


class Undecided(ArithmeticError):
    """The solver failed, or its answer proves neither that a mass can be placed nor that it cannot."""


def can_hold(mass: float, cells: IntArray, margins: Sequence[Array], counted: Array, exact: bool) -> bool:
    """Whether the `counted` cells can hold `mass`. The solver's answer is checked, and not taken on trust.

    `cells` has shape `(axes, cells)`. The mass on each slice is at most its margin, or equals it if `exact`.
    """
    from scipy.optimize import linprog
    from scipy.sparse import csc_array

    offsets = np.cumsum([0, *map(len, margins)])
    rows, columns = (cells + offsets[:-1, None]).ravel(), np.tile(np.arange(cells.shape[1]), len(cells))
    matrix = csc_array((np.ones(rows.size), (rows, columns)), shape=(offsets[-1], cells.shape[1]))
    limits = np.concatenate(margins)
    constraints = {"A_eq": matrix, "b_eq": limits} if exact else {"A_ub": matrix, "b_ub": limits}
    options = {"primal_feasibility_tolerance": MASS_TOLERANCE, "presolve": False}
    # The interior point method is far faster on a full plane; the simplex method settles near ties.
    solution = linprog(-counted, **constraints, method="highs-ipm" if exact else "highs-ds", options=options)
    if solution.status != 0:
        raise Undecided(solution.message)
    # Less what overfills a slice, the masses found are part of a coupling.
    placed = np.maximum(solution.x, 0.0)
    if counted @ placed - np.maximum(matrix @ placed - limits, 0.0).sum() >= mass - MASS_TOLERANCE:
        return True
    # Prices of the slices that add up to at least 1 on each counted cell bound the mass of every coupling.
    prices = -solution.eqlin.marginals if exact else np.maximum(-solution.ineqlin.marginals, 0.0)
    if prices @ limits + np.maximum(counted - matrix.T @ prices, 0.0).max() < mass - MASS_TOLERANCE:
        return False
    raise Undecided("the solution is not accurate enough")


def highest(values: Array, reachable: Callable[[float], bool]) -> float:
    """The last of the sorted values that is reachable, given that the first is."""
    low, high = 0, values.size
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if reachable(float(values[middle])) else (low, middle)
    return float(values[low])


def discrete_min_row_sum(block: QuantileBlock, known: Bracket) -> float | None:
    """The highest minimal row sum of a few discrete laws; None if they have too many values or the solver fails."""
    if not block.discrete:
        return None
    values, masses, cells = [], [], 1
    for k in block.columns:
        steps = np.concatenate([[0.0], np.unique(block.shares_above(k)), [1.0]])
        real = np.diff(steps) > MASS_ROUNDING
        w = ((steps[:-1] + steps[1:]) / 2)[real]
        values.append(block.value(k, 1 - w, w))
        masses.append(np.diff(steps)[real])
        cells *= w.size
        if cells > MOST_JOINT_CELLS or masses[-1].min() < LEAST_MASS or len(values) > MOST_AXES:
            return None
    grid = np.indices([len(column) for column in values]).reshape(len(values), -1)
    entries = np.array([column[index] for column, index in zip(values, grid, strict=True)])
    sums = entries.sum(axis=0)
    # Each sum has its own rounding, so that one huge value does not blur the differences between small ones.
    rounding = SUM_ROUNDING * np.abs(entries).sum(axis=0)

    def reachable(total: float) -> bool:
        enough = grid[:, sums >= total - rounding]
        return can_hold(1.0, enough, masses, np.ones(enough.shape[1]), exact=False)

    candidates = np.unique(sums[(sums >= known.lower - rounding) & (sums <= known.upper + rounding)])
    try:
        return highest(candidates, reachable) if candidates.size else None
    except Undecided:
        return None

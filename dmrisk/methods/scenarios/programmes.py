"""What the linear programmes of the views share: the solver, and the choice of columns to bring in."""

from typing import Any

import numpy as np

from dmrisk.core.arrays import Array, IntArray

TOLERANCE = 1e-10
"""The tightest that HiGHS accepts."""
NOISE = 10 * TOLERANCE  # a smaller price or shortfall may be the solver's own error
_NEW_COLUMNS = 200  # added in each round of column generation, so that the programmes stay small


def solve(costs: Array, presolve: bool = True, **constraints: Any) -> Any:
    """SciPy's solution of a programme that is known to have one."""
    from scipy.optimize import linprog

    tolerances = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    solved = linprog(costs, **constraints, method="highs-ds", options={"presolve": presolve, **tolerances})
    if solved.status != 0:
        raise RuntimeError(f"the linear programme of the views failed: {solved.message}")
    return solved


def most_useful(gain: Array, chosen: IntArray) -> IntArray:
    """The columns that are not yet `chosen` and gain most at the present prices. None are left at the optimum."""
    useful = np.setdiff1d(np.flatnonzero(gain > NOISE), chosen, assume_unique=True)
    if useful.size > _NEW_COLUMNS:
        useful = useful[gain[useful] >= np.partition(gain[useful], -_NEW_COLUMNS)[-_NEW_COLUMNS]]
    return useful[np.argsort(-gain[useful], kind="stable")[:_NEW_COLUMNS]]

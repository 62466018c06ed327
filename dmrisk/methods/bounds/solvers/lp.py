"""The linear programme of Embrechts and Höing: the best use of their plane, and still below the worst VaR."""

import numpy as np

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.exact.transport import Undecided, can_hold, highest
from dmrisk.methods.bounds.problem import Answer, Problem
from dmrisk.methods.bounds.rearrangement.cells import edges
from dmrisk.methods.bounds.solvers.tangent import NOT_THE_WORST

MOST_CELLS = 50_000
MOST_RISKS = 5


def _plane(problem: Problem) -> IntArray:
    """The cells whose indices have the mean sum, shape `(risks, cells)`."""
    dimension, size = problem.portfolio.dimension, problem.settings.lp_points
    if not 2 <= dimension <= MOST_RISKS:
        raise problem.refusal(f"takes 2 to {MOST_RISKS} risks, not {dimension}", "use tangent or auto")
    if size ** (dimension - 1) > MOST_CELLS or size % 2 == 0:
        most = int(MOST_CELLS ** (1 / (dimension - 1)))
        raise InputError(
            f"is {size}; for {dimension} risks it must be odd and at most {most - 1 + most % 2}, "
            "or use the method tangent or auto",
            ("bounds", "lp_points"),
        )
    free = np.indices((size,) * (dimension - 1)).reshape(dimension - 1, -1)
    last = dimension * (size - 1) // 2 - free.sum(axis=0)
    return np.vstack([free, last])[:, (last >= 0) & (last < size)]


def solve(problem: Problem) -> Answer:
    cells, size, share = _plane(problem), problem.settings.lp_points, problem.settings.lp_share
    mass = problem.worst.mass / share
    if mass >= 1:
        raise InputError(f"is {share:g}; it must be above 1 - level", ("bounds", "lp_share"))
    block = problem.portfolio.block(1 - mass, 0.0, mass)
    sums = block.values(*edges(size))[block.columns[:, None], cells].sum(axis=0)
    margins = [np.full(size, 1 / size)] * block.dimension
    warnings = [NOT_THE_WORST.format("lp")]

    def reachable(total: float) -> bool:
        try:
            return can_hold(share, cells, margins, (sums >= total) * 1.0, exact=True)
        except Undecided as reason:
            warnings.append(
                f"The linear programme was not solved for a total of {total:.6g} ({reason}). The bound holds, but "
                "may be below the programme's optimum; try another bounds.lp_points, or the method auto."
            )
            return False

    worst = Bracket(lower=highest(np.unique(sums), reachable), method="lp")
    return Answer(var_worst=worst, warnings=tuple(warnings[:2]))

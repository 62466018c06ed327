"""The methods `tangent` and `lp` of Embrechts and Höing: VaRs that can be reached, and so at most the worst VaR.

Both couple the tails on a plane, where their levels add up to a constant.
"""

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.numerics import SAFE_EXPONENT, bisect
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.exact.pair import least_sum
from dmrisk.methods.bounds.exact.transport import Undecided, can_hold, highest
from dmrisk.methods.bounds.problem import Problem, RawBounds
from dmrisk.methods.bounds.rearrangement.cells import LARGEST_CELL_VALUE, edges
from dmrisk.risk.bracket import Bracket

TANGENT_CELLS, _BISECTIONS = 2**13, 50  # for the multiplier: any value of it gives a valid bound
_TANGENT_RTOL, _CELLS_PER_EFFORT = 1e-8, 8  # for the least sum, whose cells cost less than an arrangement's
NOT_THE_WORST = (
    "The method {} gives only a lower bound on the worst VaR, which can be far too low for three or more "
    "risks; do not use it as a capital figure. The method auto brackets the worst VaR."
)
LP_MOST_CELLS, LP_MOST_RISKS = 50_000, 5  # the solver's time allows no more, and more axes would be too coarse


def _multiplier(block: QuantileBlock) -> float:
    """The slope at which the columns' cheapest levels add up to half their number."""
    v, w = edges(TANGENT_CELLS)
    values = np.minimum(block.values(v, w), LARGEST_CELL_VALUE)

    def levels(log_slope: Array) -> Array:
        return block.total(v[(values - np.exp(log_slope) * v).argmin(axis=1)])

    reach = np.array(SAFE_EXPONENT)
    return float(np.exp(bisect(levels, np.array(block.dimension / 2), -reach, reach, _BISECTIONS)))


def tangent_bound(block: QuantileBlock, cells: int) -> float:
    """The least sum on the plane, bounded below by a Lagrange multiplier. That is sharp where the densities fall."""
    lowest = float(block.total(block.ends[0]))
    if block.dimension == 1:
        return lowest
    slope = _multiplier(block)

    def least(k: int) -> float:
        return least_sum(lambda v, w: block.value(k, v, w), lambda v, w: slope * (w - 0.5), _TANGENT_RTOL, cells)[0]

    return max(lowest, float(block.total(np.array([least(k) for k in range(len(block.laws))]))))


def solve_tangent(problem: Problem) -> RawBounds:
    most_cells = min(problem.effort.rows, _CELLS_PER_EFFORT * problem.effort.cells // len(problem.portfolio.laws))
    worst = Bracket(lower=tangent_bound(problem.worst, most_cells), method="tangent")
    return RawBounds(var_worst=worst, warnings=(NOT_THE_WORST.format("tangent"),))


def _plane(problem: Problem) -> IntArray:
    """The cells whose indices have the mean sum, shape `(risks, cells)`."""
    dimension, size = problem.portfolio.dimension, problem.settings.lp_points
    if not 2 <= dimension <= LP_MOST_RISKS:
        raise problem.refusal(f"takes 2 to {LP_MOST_RISKS} risks, not {dimension}", "use tangent or auto")
    if size ** (dimension - 1) > LP_MOST_CELLS or size % 2 == 0:
        most = int(LP_MOST_CELLS ** (1 / (dimension - 1)))
        rule = f"for {dimension} risks it must be odd and at most {most - 1 + most % 2}"
        raise InputError(f"is {size}; {rule}, or use the method tangent or auto", ("bounds", "lp_points"))
    free = np.indices((size,) * (dimension - 1)).reshape(dimension - 1, -1)
    last = dimension * (size - 1) // 2 - free.sum(axis=0)
    return np.vstack([free, last])[:, (last >= 0) & (last < size)]


def solve_lp(problem: Problem) -> RawBounds:
    """The best coupling on the plane, by linear programming."""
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
    return RawBounds(var_worst=worst, warnings=tuple(warnings[:2]))

"""The least weight to put on atoms so that every view gets enough: a linear programme over many atoms."""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.scenarios.programmes import NOISE, TOLERANCE, most_useful, solve

_PENALTY = 1e4
"""The cost of falling short of a view, which keeps every restricted programme feasible."""


@frozen
class Cover:
    """The solution of the covering programme: the atoms that get weight, and how much."""

    atoms: IntArray
    masses: Array
    tight: BoolArray
    """The views that hold the total up."""
    efficient: BoolArray
    """The atoms that could carry weight without raising the cost."""
    possible: bool
    """Whether the views are met with a total weight of at most 1."""


def cheapest_cover(member: BoolArray, held: Array, targets: Array, costs: Array) -> Cover:
    """Minimise `costs @ r` over `r >= 0` with `(1 - sum r) * held + member @ r >= targets`.

    Few atoms carry weight at the optimum, so they are brought in as their prices show them to be useful.
    """
    needs = targets - held
    unit = needs.max()
    views = len(member)
    chosen = np.unique(member.argmax(axis=1))
    while True:
        columns = np.hstack([member[:, chosen] - held[:, None], np.eye(views)])
        solved = solve(
            np.append(costs[chosen], np.full(views, _PENALTY)),
            A_ub=-columns,
            b_ub=-np.maximum(needs / unit, -1 / TOLERANCE),
        )
        prices = -solved.ineqlin.marginals
        gain = -costs - prices @ held
        for view in np.flatnonzero(prices):
            gain += prices[view] * member[view]
        useful = most_useful(gain, chosen)
        if useful.size == 0:
            break
        chosen = np.append(chosen, useful)
    masses, unmet = unit * solved.x[: chosen.size], solved.x[chosen.size :].sum()
    possible = bool(unmet <= NOISE and masses.sum() <= 1 + TOLERANCE)
    return Cover(chosen[masses > 0], masses[masses > 0], prices > NOISE, gain > -NOISE, possible)

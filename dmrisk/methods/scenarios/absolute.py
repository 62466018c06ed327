"""The L1 divergence `E_P|dQ/dP - 1|`, which many sets of weights minimise (Cambou's Example 5.5).

Of those, the one with the least L2 divergence is taken. It is unique, and moves the weights as evenly as the least
L1 divergence allows. A linear programme finds the set of minimisers, and Newton's method the point within it.
"""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.scenarios.programmes import NOISE, solve

MOST_ATOMS = 2**16
"""The programme has two variables for each, and is solved again without each binding view."""
_SAME_PRICE = 100 * NOISE  # a score adds up the errors of many prices


@frozen
class BoxedSquares:
    """`phi(t) = (t - 1)^2`, with each atom's ratio held between its own limits."""

    low: Array
    high: Array

    def phi(self, ratio: Array) -> Array:
        return (ratio - 1) ** 2

    def ratio(self, score: Array) -> Array:
        return np.clip(1 + score / 2, self.low, self.high)

    def response(self, ratio: Array) -> Array:
        return ((self.low < ratio) & (ratio < self.high)) / 2


class Absolute:
    """`phi(t) = |t - 1|`."""

    def phi(self, ratio: Array) -> Array:
        return np.abs(ratio - 1)

    def minimisers(self, design: Array, prior: Array, targets: Array) -> tuple[BoxedSquares, BoolArray]:
        """The limits on the ratios, and the views to be met exactly, that single out the least L1 divergence.

        They are the conditions of complementary slackness. With the score `prices @ design`, an atom may gain weight
        at a score of 1, may lose some at -1, loses all below that, and otherwise keeps what it has.
        """
        if (atoms := prior.size) > MOST_ATOMS:
            problem = f"split the rows into {atoms:,} groups, and the method l1 takes {MOST_ATOMS:,}"
            raise InputError(f"{problem}; use fewer views, or l2", ("views",))
        goal = np.append(1.0, targets)
        needs = goal - design @ prior
        if (needs <= LEVEL_SLACK * goal).all():
            return BoxedSquares(np.zeros(atoms), np.full(atoms, np.inf)), np.zeros(targets.size, dtype=bool)
        unit, moves = needs.max(), np.hstack([design, -design])
        solved = solve(
            np.ones(2 * atoms),
            presolve=False,  # It takes far longer than the solution, as each atom's two columns are parallel.
            A_ub=-moves[1:],
            b_ub=-needs[1:] / unit,
            A_eq=moves[:1],
            b_eq=needs[:1] / unit,
            bounds=np.column_stack([np.zeros(2 * atoms), np.append(np.full(atoms, np.inf), prior / unit)]),
        )
        prices = np.append(solved.eqlin.marginals, -solved.ineqlin.marginals)
        score = prices @ design
        low = np.where(score > _SAME_PRICE - 1, 1.0, 0.0)
        high = np.select([score > 1 - _SAME_PRICE, score > -1 - _SAME_PRICE], [np.inf, 1.0], 0.0)
        return BoxedSquares(low, high), prices[1:] > _SAME_PRICE

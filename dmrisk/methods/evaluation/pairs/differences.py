"""Slopes by paired differences, which hold for steps, layers and any aggregation, at a cost for each pair.

One normal variate of the pair is moved so that its correlation with the other changes by ±ε, and its variance and
all other correlations stay as they are. With w = R⁻¹ z, that is z_j + ε w_k + b w_j for the b that keeps the variance.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.evaluation.pairs.window import Window
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.ledger import Reinsured
from dmrisk.risk.capital import Capital
from dmrisk.sampling.loss_tables import LossTable

CHANGE = 0.05
"""The ε. A central difference over it is off by under 1% even where the capital grows like exp(4 ρ)."""
_OF_THE_ROOM = 0.15
"""Near a singular matrix the capital bends sharply, so ε is at most this share of the way there."""
VAR_WIDTH, _DEGREE = 0.3, 2
"""A VaR is read from a parabola through the years within so many scores of it, which is far steadier than one year."""
_ROWS_PER_LOOK_UP = 12
"""Adding up so many positions anew takes about as long as all else that a pair needs."""


def linear_rows(aggregate: Aggregate) -> BoolArray:
    """The positions that only add their own term to the aggregate, whatever the others are."""
    if isinstance(aggregate, Reinsured):
        return np.array([aggregate.ledger.is_linear(np.array([row])) for row in range(aggregate.dim)])
    return np.full(aggregate.dim, aggregate.additive)


def costs_of_moving(aggregate: Aggregate) -> Array:
    """Roughly the time that it takes to move each position in one draw, as a multiple of that in a sum."""
    return np.where(linear_rows(aggregate), 1.0, 1 + aggregate.dim * max(aggregate.extra_cost, 1.0) / _ROWS_PER_LOOK_UP)


@frozen(eq=False)
class Differences:
    """The estimator for some pairs, from the first `count` draws of each scramble."""

    aggregate: Aggregate
    table: LossTable
    blocks: Sequence[NormalBlock]
    pairs: Sequence[Sequence[tuple[int, int]]]
    """For each block, places among its rows. The first of the two is moved."""
    capital: Capital
    level: float
    var: float
    count: int

    @cached_property
    def _smoother(self) -> tuple[Window, Array]:
        window = Window.around(self.level, self.count, VAR_WIDTH)
        return window, window.fit(_DEGREE)[:, 0]

    @cached_property
    def _linear(self) -> BoolArray:
        return linear_rows(self.aggregate)

    @cached_property
    def _thresholds(self) -> list[float]:
        return self.aggregate.terms.each(lambda term: term.var(self.level))

    def _capital(self, total: Array, row: int, moved: Array) -> Array:
        """For the whole window and the narrow one, but for a part that no correlation changes.

        The moved position keeps its law. So its own stop-loss and mean are such parts, and serve as controls.
        """
        term = self.aggregate.slopes[row] * moved
        if self.capital.measure == "var":
            window, weights = self._smoother
            figure = weights @ window.values(total)
        else:
            # The VaR minimises the ES's formula, so a small change of it does not count.
            excess = np.maximum(total - self.var, 0.0) - np.maximum(term - self._thresholds[row], 0.0)
            figure = np.full(2, excess.mean() / (1 - self.level))
        return figure - (total - term).mean() if self.capital.less_mean else figure

    def _total_with(self, losses: Array, total: Array, row: int, moved: Array, key: tuple[int, ...]) -> Array:
        aggregate = self.aggregate
        if self._linear[row]:
            return total + aggregate.slopes[row] * (moved - losses[row])
        carries = row in aggregate.owners
        changed = (losses[: aggregate.dim] if carries else losses).copy()
        changed[row] = moved
        return aggregate(aggregate.completed(changed, key, 0))

    def slopes(self, points: Points, losses: Array, key: tuple[int, ...]) -> Iterator[Array]:
        """Each pair's two estimates from one scramble."""
        points = points.columns(np.arange(self.count))
        losses = self.aggregate.completed(np.ascontiguousarray(losses[:, : self.count]), key, 0)
        total = self.aggregate(losses)
        for block, pairs in zip(self.blocks, self.pairs, strict=True):
            if not pairs:
                continue
            (normals, mixing), inverse = block.draw(points), np.linalg.inv(block.structure.matrix)
            duals = inverse @ normals
            for j, k in pairs:
                row, cross, both = int(block.rows[j]), inverse[j, k], inverse[j, j] * inverse[k, k]
                change, sides = min(CHANGE, _OF_THE_ROOM / (math.sqrt(both) + abs(cross))), []
                for step in (change, -change):
                    own = (math.sqrt((1 + step * cross) ** 2 - step**2 * both) - 1 - step * cross) / inverse[j, j]
                    scores = block.scores_of((normals[j] + step * duals[k] + own * duals[j]) * mixing)
                    moved = self.table.losses(scores[None], rows=slice(row, row + 1))[0]
                    sides.append(self._capital(self._total_with(losses, total, row, moved, key), row, moved))
                yield (sides[0] - sides[1]) / (2 * change)

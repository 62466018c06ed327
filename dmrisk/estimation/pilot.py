"""What a small first sample settles: the size of the losses, and where each VaR can lie."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side
from dmrisk.sampling.sampler import Draws, pool

_FEW_DRAWS = 16
"""Beyond its last so many draws the pilot knows nothing of the tail."""
_COVER = 192
"""Nodes over the range that the pilot leaves open, at each level."""
_GUARDS = np.geomspace(1e-2, 1e14, 65)
"""Nodes above that range, in multiples of its width, in case the pilot saw too little of the tail."""
_NEAR_GUARDS = 16
"""A lower level needs only so many of them, since those of the highest level follow."""
_NOISE, _MARGIN = 4, 0.15
"""The range leaves out only what is so many standard errors, and this share of 1 - level, from being the VaR."""
_RANKS, _STEPS = 600, 400
"""The tails are compared at so many draws that thin out from each end, and at so many even steps."""
PLOT_POINTS, PLOT_REACH = 60, 30
"""A plotted tail has so many points, and reaches this factor to each side of 1 - level."""


def lower_level(level: float) -> float:
    """A level with four times the tail. The quantiles between the two give a spread of the losses."""
    return max(1 - 4 * (1 - level), level / 4)


def plotted_tail(loss: WeightedSample, level: float) -> Array:
    """Rows of x and P(S > x) around the VaR."""
    total, tail = loss.exceedance
    least = max((1 - level) / PLOT_REACH, min(tail[min(_FEW_DRAWS // 2, tail.size - 1)], (1 - level) / 2))
    wanted = np.geomspace(least, min(PLOT_REACH * max(1 - level, least), 0.9), PLOT_POINTS)
    return np.array([total[np.minimum(np.searchsorted(tail, wanted), tail.size - 1)], wanted])


@frozen
class Pilot:
    """A small sample of each component of one set of models."""

    draws: Sequence[Draws]
    mixtures: CandidateMixtures

    @cached_property
    def even(self) -> Array:
        """The mix that gives each candidate of a region the same weight."""
        return self.mixtures.weights([np.full(indices.size, 1 / indices.size) for indices in self.mixtures.regions])

    @cached_property
    def pooled(self) -> WeightedSample:
        """All draws, with their probabilities under the even mix."""
        return pool(self.draws, self.even)

    def var(self, level: float) -> float:
        return VaR(level).of(self.pooled)

    @cached_property
    def size(self) -> float:
        """The typical size of the losses; 1 if they are all 0."""
        sizes = np.abs(self.pooled.losses)
        return float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0

    def tail_width(self, level: float) -> float:
        """The distance over which the tail probability falls by a factor of about e."""
        last_draws = float(self.pooled.exceedance[1][:_FEW_DRAWS][-1])
        tail = max(1 - level, min(last_draws, 0.25))
        return (self.var(1 - tail / 2) - self.var(max(1 - 2 * tail, 0.01))) / math.log(4)

    def spread_below(self, level: float) -> float:
        """The scale of a VaR near 0. Unlike the width above it, it stays below a positive VaR in a heavy tail."""
        return self.var(level) - self.var(lower_level(level))

    def exceedance(self, weights: Array, level: float) -> Array:
        """A mix's `plotted_tail`: rough, but good enough to draw."""
        return plotted_tail(pool(self.draws, weights), level)

    def nodes(self, levels: Sequence[float]) -> Array:
        """A first grid, from below the best VaR to above the worst."""
        values = np.unique(self.pooled.losses)
        ranks = np.geomspace(1, values.size, _RANKS).astype(int)
        losses = np.unique(np.concatenate([values[-ranks], values[ranks - 1], values[:: values.size // _STEPS + 1]]))
        tails, squares = np.empty((2, len(self.draws), losses.size))
        for row, draws in enumerate(self.draws):
            order = np.argsort(draws.total)
            above = np.searchsorted(draws.total[order], losses, side="right")
            for power, target in enumerate((tails, squares), 1):
                target[row] = np.append(np.cumsum(draws.mass[order][::-1] ** power)[::-1], 0.0)[above]
        noise = _NOISE * np.sqrt(squares)
        least, most = (
            self.mixtures.envelope(tails - noise, Side.BEST),
            self.mixtures.envelope(tails + noise, Side.WORST),
        )
        parts = []
        for level in levels:
            low = losses[least > (1 + _MARGIN) * (1 - level)].max(initial=losses[0])
            high = losses[(most < (1 - _MARGIN) * (1 - level)) & (losses >= low)].min(initial=losses[-1])
            width = max(high - low, 1e-9 * max(abs(high), self.size))
            inside = values[np.searchsorted(values, low) : np.searchsorted(values, high) + 1]
            # Half of the nodes follow the draws, for a range that spans several powers of ten.
            parts += [
                np.linspace(low - width / 100, high, _COVER // 2),
                inside[:: 2 * inside.size // _COVER + 1],
            ]
            parts.append(high + width * (_GUARDS if level == max(levels) else _GUARDS[:_NEAR_GUARDS]))
        return np.concatenate(parts)

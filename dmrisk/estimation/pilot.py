"""What a small first sample settles: where the VaR can lie, and which control variate serves best."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals import Position
from dmrisk.model.aggregate import Aggregate
from dmrisk.risk.curves import Mixes
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import VaR
from dmrisk.sampling.sampler import Draws, pool

_FEW_DRAWS = 16
_COVER = 192
"""Nodes over the range that the pilot leaves open, at each level."""
_GUARDS = np.geomspace(1e-2, 1e14, 65)
"""Nodes above that range, in multiples of its width, in case the pilot saw too little of the tail."""


@dataclass(frozen=True)
class Control:
    """Σ_k (X_k - t_k)+, whose mean under every mix is the sum of the marginal stop-losses."""

    thresholds: Array
    means: Array
    errors: Array
    """What each marginal's numerical error does to a stop-loss: through its mean here, or else through the draws."""

    @classmethod
    def none(cls, aggregate: Aggregate, level: float) -> "Control":
        """Leaves out every position."""
        dim = len(aggregate.positions)
        return cls(np.full(dim, np.inf), np.zeros(dim), aggregate.var_errors(level) * (1 - level))

    @classmethod
    def at(cls, aggregate: Aggregate, beyond: float) -> "Control":
        """With each threshold at its position's tail probability `beyond`."""

        def facts(position: Position) -> tuple[float, float, float]:
            threshold = position.isf(np.array([beyond]))
            mean = float(position.stop_loss(threshold)[0])
            return threshold[0], mean, (mean + beyond * abs(threshold[0])) * position.relative_error

        return cls(*np.array(aggregate.each(facts)).T)


def control_options(aggregate: Aggregate, level: float, heavy: Sequence[str]) -> list[Control]:
    """Thresholds at the VaR suit risks that move together; for independent ones they belong d times further out.

    The last option keeps only the `heavy` positions, which cannot do without a control. That of the others may be
    all noise, as in a hedge.
    """
    dim = len(aggregate.positions)
    options = [Control.at(aggregate, (1 - level) / share) for share in ([1] if dim < 4 else [1, math.sqrt(dim), dim])]
    kept = np.isin(aggregate.names, heavy)
    return [*options, Control(*np.where(kept, astuple(options[0]), astuple(Control.none(aggregate, level))))]


@dataclass(frozen=True)
class Pilot:
    draws: Sequence[Draws]
    mixes: Mixes

    @cached_property
    def even(self) -> Array:
        """The mix that gives each candidate of a region the same weight."""
        return self.mixes.weights([np.full(places.size, 1 / places.size) for places in self.mixes.regions])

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
        # Further out than its last few draws the pilot would see a width of 0.
        last_draws = float(self.pooled.exceedance[1][:_FEW_DRAWS][-1])
        beyond = max(1 - level, min(last_draws, 0.25))
        return (self.var(1 - beyond / 2) - self.var(max(1 - 2 * beyond, 0.01))) / math.log(4)

    def spread_below(self, level: float) -> float:
        """The scale of a VaR near 0. Unlike the width above it, it stays below a positive VaR in a heavy tail."""
        return self.var(level) - self.var(max(1 - 4 * (1 - level), level / 4))

    def best_control(self, level: float, options: range) -> int:
        """The option that leaves the least variance. A later one must halve it, as it is seen less often."""
        u, best, least = self.var(level), options[0], math.inf
        for option in options:
            variance = 0.0
            for weight, draws in zip(self.even, self.draws, strict=True):
                rest = (np.maximum(draws.total - u, 0.0) - draws.controls[option]) * draws.mass * draws.count
                variance += weight**2 * (rest @ rest / draws.count - (rest.sum() / draws.count) ** 2)
            if variance < least / 2:
                best, least = option, variance
        return best

    def exceedance(self, weights: Array, level: float) -> Array:
        """Rows of x and P(S > x) around a mix's VaR: rough, but good enough to draw."""
        total, tail = pool(self.draws, weights).exceedance
        least = max((1 - level) / 30, tail[min(8, tail.size - 1)])
        wanted = np.geomspace(least, min(max(30 * (1 - level), 30 * least), 0.9), 60)
        return np.array([total[np.minimum(np.searchsorted(tail, wanted), tail.size - 1)], wanted])

    def nodes(self, levels: Sequence[float]) -> Array:
        """A first grid, from below the best VaR to above the worst."""
        values = np.unique(self.pooled.losses)
        ranks = np.geomspace(1, values.size, 600).astype(int)
        probes = np.unique(np.concatenate([values[-ranks], values[ranks - 1], values[:: values.size // 400 + 1]]))
        tails, squares = np.empty((2, len(self.draws), probes.size))
        for row, draws in enumerate(self.draws):
            order = np.argsort(draws.total)
            above = np.searchsorted(draws.total[order], probes, side="right")
            for power, target in enumerate((tails, squares), 1):
                target[row] = np.append(np.cumsum(draws.mass[order][::-1] ** power)[::-1], 0.0)[above]
        noise = 4 * np.sqrt(squares)
        least, most = self.mixes.envelope(tails - noise, -1), self.mixes.envelope(tails + noise, 1)
        parts = []
        for level in levels:
            low = probes[least > 1.15 * (1 - level)].max(initial=probes[0])
            high = probes[(most < 0.85 * (1 - level)) & (probes >= low)].min(initial=probes[-1])
            width = max(high - low, 1e-9 * max(abs(high), self.size))
            inside = values[np.searchsorted(values, low) : np.searchsorted(values, high) + 1]
            # Half of the nodes follow the draws, for a range that spans several powers of ten.
            parts += [
                np.linspace(low - width / 100, high, _COVER // 2),
                inside[:: 2 * inside.size // _COVER + 1],
            ]
            parts.append(high + width * (_GUARDS if level == max(levels) else _GUARDS[:16]))
        return np.concatenate(parts)

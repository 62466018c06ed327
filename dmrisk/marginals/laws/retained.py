"""What is left of a loss once a share of some layers has been ceded."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import ROUNDING
from dmrisk.marginals.law import Law


class Retained(Law):
    """The law of `X - share * Σ (min(X, top) - bottom)+`, which never falls as X rises. The layers must not overlap."""

    def __init__(self, gross: Law, layers: Sequence[tuple[float, float]], share: float) -> None:
        self.gross, self.share = gross, share
        self.edges = np.array([-math.inf, *np.ravel(sorted(layers)), math.inf])
        self.slopes = np.where(np.arange(self.edges.size - 1) % 2, 1 - share, 1.0)
        """Between each two edges."""
        bounded = share == 1 and math.isinf(self.edges[-2])
        self.upper_index, self.lower_index = math.inf if bounded else gross.upper_index, gross.lower_index
        self.light_tailed, self.light_lower_tail = bounded or gross.light_tailed, gross.light_lower_tail
        self.continuous = gross.continuous and share < 1
        self.relative_error, self.quantile_error = gross.relative_error, gross.quantile_error

    def _pieces(self) -> list[tuple[float, float, float]]:
        """The start, the end and the slope of each piece of which something is kept."""
        each = zip(self.edges[:-1].tolist(), self.edges[1:].tolist(), self.slopes.tolist(), strict=True)
        return [(start, end, slope) for start, end, slope in each if slope and start < end]

    def _kept(self, x: Array) -> Array:
        """As a sum of what is kept, so that a huge loss loses no digits."""
        (_, first, _), *others = self._pieces()
        return np.minimum(x, first) + sum(slope * (np.clip(x, start, end) - start) for start, end, slope in others)

    def _gross(self, value: Array) -> Array:
        """The greatest X that leaves no more than `value`."""
        x = np.full(value.shape, math.inf)
        for start, end, slope in reversed(self._pieces()):
            within = value if math.isinf(start) else start + (value - self._kept(np.array(start))) / slope
            x = np.where(within < end, np.maximum(within, start), x)
        return x

    def _threshold(self, value: Array) -> Array:
        """An atom stays on its right side, whatever the rounding."""
        if self.continuous:
            return self._gross(value)
        x = self._gross(value + ROUNDING * np.abs(value))
        return x + ROUNDING * np.abs(x) / self.slopes[self.slopes > 0].min()

    def _cdf(self, x: Array) -> Array:
        return self.gross.cdf(self._threshold(x))

    def _sf(self, x: Array) -> Array:
        return self.gross.sf(self._threshold(x))

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._kept(self.gross._quantile(u, q))

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._kept(self.gross._upper_quantile(u, q))

    def _by_pieces(self, integral: Callable[[Array, Array], Array], low: Array, high: Array) -> Array:
        low, high = self._gross(low), self._gross(high)
        each = (slope * integral(np.clip(low, a, b), np.clip(high, a, b)) for a, b, slope in self._pieces())
        return sum(each, np.zeros(low.shape))

    def _layer(self, low: Array, high: Array) -> Array:
        return self._by_pieces(self.gross.layer, low, high)

    def _layer_below(self, low: Array, high: Array) -> Array:
        return self._by_pieces(self.gross.layer_below, low, high)

    def _stop_loss(self, x: Array) -> Array:
        return self._layer(x, np.full_like(x, math.inf))

    def _lower_stop_loss(self, x: Array) -> Array:
        return self._layer_below(np.full_like(x, -math.inf), x)

    @property
    def discrete(self) -> bool:
        return self.gross.discrete

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        atoms = self.gross.atoms
        return None if atoms is None else (self._kept(atoms[0]), atoms[1])

    @property
    def resolution(self) -> float:
        return self.gross.resolution

"""A table of years of which some may be paired anew, and the choice of those that gain most."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from dmrisk.core.arrays import BLOCK, Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import TINY
from dmrisk.risk.empirical import WeightedSample

WHOLE = 1e-9
"""A mass within this share of a year's weight is that weight but for rounding."""
BEYOND = 1e-5
"""The VaR is the lower quantile, so more than the tail's probability must reach it: by this share."""
_SPARE = 2.0
"""A search keeps this many times the years that it can move, as its choice changes on the way."""
_SMALL_TABLE = 2**15
"""A pass over so few values takes no longer than Python's own work on it."""
_MOST_ROUNDS = 8
"""Each round adds the years that the search before it should have seen. Two or three are usual."""


class Moved(NamedTuple):
    """The years that are paired anew, and how much of each."""

    rows: IntArray
    masses: Array


@frozen(eq=False)
class Doubt:
    """All joint laws that differ from a table by a new pairing of a `share` of its years, all of them `free`."""

    losses: Array
    """Shape `(d, n)`. The columns add up to the loss."""
    total: Array
    weights: Array
    free: BoolArray
    share: float
    level: float

    @classmethod
    def of(cls, losses: Array, weights: Array | None, level: float) -> Self:
        """With no doubt yet."""
        count = losses.shape[1]
        weights = np.full(count, 1 / count) if weights is None else weights
        return cls(losses, losses.sum(axis=0), weights, np.ones(count, dtype=bool), 0.0, level)

    @property
    def tail(self) -> float:
        return 1 - self.level

    @cached_property
    def even(self) -> bool:
        return bool(self.weights.min() == self.weights.max())

    @cached_property
    def loss(self) -> WeightedSample:
        """The total's upper part, as far down as the doubt can bring the VaR."""
        rows = self.worst_years(self.tail + self.share)
        return WeightedSample(self.total[rows], self.weights[rows])

    def at(self, rows: IntArray) -> Self:
        losses = self.losses.take(rows, axis=1)
        return replace(self, losses=losses, total=self.total[rows], weights=self.weights[rows], free=self.free[rows])

    def largest(self, scores: Array, share: float, among: BoolArray, spare: int = 0) -> Moved:
        """That share of the years with the largest scores, and so many more of no mass. The least score comes last."""
        rows = np.flatnonzero(among)
        if not self.even:
            rows = rows[np.argsort(-scores[rows])]
            rows = rows[: np.cumsum(self.weights[rows]).searchsorted(share * (1 - WHOLE)) + 1 + spare]
        elif (count := max(math.ceil(share / self.weights[0] - WHOLE), 1) + spare) < rows.size:
            rows = rows[np.argpartition(-scores[rows], count - 1)[:count]]
        elif rows.size:
            least = int(scores[rows].argmin())
            rows[[least, -1]] = rows[[-1, least]]
        weights = self.weights[rows]
        before = np.arange(rows.size) * self.weights[0] if self.even else np.cumsum(weights) - weights
        masses = np.clip(share - before, 0.0, weights)
        return Moved(rows, np.where(masses > weights * (1 - WHOLE), weights, masses))

    def worst_years(self, share: float) -> IntArray:
        """That share of the years with the largest totals, and enough more to hold the quantile at its edge."""
        return self.largest(self.total, share, np.ones(self.total.size, dtype=bool), spare=2).rows

    def gaining(self, gains: Array) -> Moved:
        """The years on which the doubt is best spent."""
        return self.largest(gains, self.share, self.free & (gains > 0))

    def price(self, gains: Array) -> float:
        """What a further unit of doubt would gain."""
        moved = self.gaining(gains)
        return float(gains[moved.rows[-1]]) if moved.rows.size and moved.masses.sum() >= self.share - WHOLE else 0.0

    def excess(self, thresholds: Array, cap: float = math.inf) -> Array:
        """Each year's sum of the losses' parts above their thresholds, each part cut at `cap`."""
        sums, step = np.empty(self.total.size), max(2 * BLOCK // thresholds.size, 1)
        for start in range(0, sums.size, step):
            over = self.losses[:, start : start + step] - thresholds[:, None]
            sums[start : start + step] = np.clip(over, 0.0, cap, out=over).sum(axis=0)
        return sums

    def rest(self, moved: Moved) -> Array:
        """The weights of what stays as it is."""
        weights = self.weights.copy()
        weights[moved.rows] -= moved.masses
        return weights

    def that_matter(self, gains: Array) -> BoolArray:
        """The worst years and those that gain most, with room to spare."""
        kept = np.full(self.total.size, self.losses.size <= _SMALL_TABLE)
        kept[self.worst_years(_SPARE * self.tail + self.share)] = True
        kept[self.largest(gains, _SPARE * self.share, self.free & (gains > 0), spare=len(self.losses)).rows] = True
        return kept

    @cached_property
    def near_the_var(self) -> tuple[Array, Array]:
        """Each loss's mean in the years around the VaR, and how far it varies in bad years."""
        bad = self.worst_years(2 * self.tail)
        losses, totals = self.losses[:, bad], self.total[bad]
        milder = losses[:, totals <= np.quantile(totals, 0.75, method="higher")]
        spreads = np.abs(milder - milder.mean(axis=1, keepdims=True)).mean(axis=1)
        least = spreads.mean() or np.ptp(self.losses, axis=1).mean() or TINY
        return milder.mean(axis=1), np.maximum(spreads, least / len(losses))


class Answer(Protocol):
    """What a search finds. Its upper end rests on a gain for each year."""

    def gains(self, doubt: Doubt) -> Array: ...


A = TypeVar("A", bound=Answer)


def on_the_years_that_matter(doubt: Doubt, start: A, search: Callable[[Doubt, A], A]) -> tuple[A, IntArray, Array]:
    """The search's answer on the worst years and those that gain most; their rows; and every year's gain under it."""
    found, gains, kept = start, start.gains(doubt), np.zeros(doubt.total.size, dtype=bool)
    for _ in range(_MOST_ROUNDS):
        kept |= doubt.that_matter(gains)
        rows = np.flatnonzero(kept)
        found = search(doubt.at(rows), found)
        gains = found.gains(doubt)
        whole, seen = (doubt.gaining(each) for each in (gains, gains * kept))
        if whole.masses @ gains[whole.rows] <= (1 + WHOLE) * (seen.masses @ gains[seen.rows]):
            break
    return found, rows, gains

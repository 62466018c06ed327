"""Equally likely slices of the marginals, to be coupled with each other.

Every VaR bound is one problem: couple the columns of a block so that its *minimal row sum* is as high as it can be.
The worst VaR is that maximum for the upper tails. The best VaR is minus that for the negated lower parts.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law, Position

LEAST_WINDOW = 1e-7
"""The mean over a share smaller than this would be lost to rounding."""


def slice_means(law: Law, below: Array, above: Array, mass: Array) -> Array:
    """The means of a law over slices of probability `mass`, with `below` and `above` left outside."""
    low, high = law.quantile(below, above + mass), law.quantile(below + mass, above)
    return means_between(law, low, high, below, above, mass)


def cell_means(law: Law, values: Array, u: Array, q: Array) -> Array:
    """The means of equal cells that fill a law with a finite mean, from its quantiles at their edges `u = 1 - q`.

    Neighbours share an edge, so one stop-loss for each cell is enough. It is that of the nearer tail.
    """
    size, median = values.size - 1, law.var(0.5)
    half = int(np.searchsorted(u, 0.5))
    low, high = values[:half], values[half:]
    # The integral of the quantile less the median, from the nearer end to each edge.
    with np.errstate(invalid="ignore"):
        lower = np.where(u[:half] > 0, (low - median) * u[:half] - law.lower_stop_loss(low), 0.0)
        upper = np.where(q[half:] > 0, (high - median) * q[half:] + law.stop_loss(high), 0.0)
    central = means_between(law, low[-1:], high[:1], u[half - 1 : half], q[half : half + 1], 1 / size)
    means = np.concatenate([median + size * np.diff(lower), central, median - size * np.diff(upper)])
    return np.clip(means, values[:-1], values[1:])


def means_between(law: Law, low: Array, high: Array, below: Array, above: Array, mass: Array | float) -> Array:
    """The means of slices, given the quantiles at their ends."""
    # Measured from the point nearest the median, neither tail cancels against the other.
    pivot = np.clip(law.var(0.5), low, high)
    with np.errstate(invalid="ignore"):
        gain = law.layer(pivot, high) - np.where(above > 0, (high - pivot) * above, 0.0)
        loss = law.layer_below(low, pivot) - np.where(below > 0, (pivot - low) * below, 0.0)
        return np.clip(pivot + (gain - loss) / mass, low, high)


@frozen(kw_only=True)
class QuantileBlock:
    """One slice of each marginal: `counts[k]` columns hold `sign * X_k` on the levels `below[k]` to `1 - above[k]`.

    Each slice has probability `mass`. A level within a slice is given by both its share `v` from the bottom
    and its share `w = 1 - v` from the top.
    """

    laws: tuple[Position, ...]
    counts: IntArray
    below: Array
    above: Array
    mass: float
    sign: int = 1

    @property
    def dimension(self) -> int:
        return int(self.counts.sum())

    @cached_property
    def columns(self) -> IntArray:
        """The index of each column's law."""
        return np.repeat(np.arange(len(self.laws)), self.counts)

    @property
    def discrete(self) -> bool:
        return all(law.discrete for law in self.laws)

    def total(self, values: Array) -> Array:
        """The sum over all columns, of values given by law on the first axis."""
        with np.errstate(invalid="ignore"):
            return (values.T * self.counts).sum(axis=-1).T

    def value(self, k: int, v: ArrayLike, w: ArrayLike) -> Array:
        u, q = self.below[k] + self.mass * np.asarray(v), self.above[k] + self.mass * np.asarray(w)
        return self.laws[k].quantile(u, q) if self.sign > 0 else -self.laws[k].quantile(q, u)

    def values(self, v: ArrayLike, w: ArrayLike) -> Array:
        """The values of every law, on a new first axis, at common levels."""
        return np.array([self.value(k, v, w) for k in range(len(self.laws))])

    def values_at(self, v: Array, w: Array) -> Array:
        """The values of every law at its own levels, which are given by law on the first axis."""
        return np.array([self.value(k, v[k], w[k]) for k in range(len(self.laws))])

    def mean(self, k: int, v: ArrayLike, w: ArrayLike, share: ArrayLike) -> Array:
        """The mean of a law over the `share` between `v` from the bottom and `w` from the top."""
        u, q = self.below[k] + self.mass * np.asarray(v), self.above[k] + self.mass * np.asarray(w)
        mass = self.mass * np.asarray(share)
        return self.sign * slice_means(self.laws[k], *((u, q) if self.sign > 0 else (q, u)), mass)

    @cached_property
    def means(self) -> Array:
        return np.array([self.mean(k, 0.0, 0.0, 1.0) for k in range(len(self.laws))])

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The least and the greatest value of each law."""
        bottoms, tops = self.values([0.0, 1.0], [1.0, 0.0]).T
        return bottoms, tops

    def shares_above(self, k: int) -> Array:
        """The levels, as shares from the top, at which a discrete law steps."""
        law, atoms = self.laws[k], self.laws[k].atoms
        if atoms is None:
            return np.empty(0)
        values = np.unique(atoms[0])
        shares = ((law.sf(values) if self.sign > 0 else law.cdf(values)) - self.above[k]) / self.mass
        return shares[(shares > 0) & (shares < 1)]

    def mirrored(self) -> "QuantileBlock":
        """The same slices, negated."""
        return replace(self, below=self.above, above=self.below, sign=-self.sign)

    def inner(self, v: Array, w: Array, share: float) -> "QuantileBlock":
        """What is left when each law loses its own `v` at the bottom and `w` at the top."""
        mass = self.mass
        return replace(self, below=self.below + mass * v, above=self.above + mass * w, mass=mass * share)

    def singled_out(self, k: int) -> "QuantileBlock":
        """The block with one column of law `k` listed on its own, last."""
        order = np.append(np.arange(len(self.laws)), k)
        counts = np.append(self.counts, 1)
        counts[k] -= 1
        order, counts = order[counts > 0], counts[counts > 0]
        laws = tuple(self.laws[index] for index in order)
        return replace(self, laws=laws, counts=counts, below=self.below[order], above=self.above[order])


@frozen
class RowGroups:
    """Rows of a coupling of a block, in groups. Each has a share of the block's rows, and a least sum."""

    shares: Array
    least_sums: Array

    @property
    def min_row_sum(self) -> float:
        return float(self.least_sums.min())

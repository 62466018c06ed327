"""Each component's tail and stop-loss curve, and the exact optimum over all mixtures of them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.model.distorted_mix import DistortedMix

TIE_SLACK = 1e-9
"""A tail probability within this share of 1 - level counts as equal to it: band edges make exact ties."""
ATOM_WIDTH = 1e-12
"""An atom gets a cell of its own, this share of the losses' size to each side, for the rounding of sums."""


@dataclass(frozen=True, eq=False)
class Mixes:
    """The product of simplices: weights that are fixed, and each free region's components and weight α."""

    fixed: Array
    regions: tuple[IntArray, ...]
    shares: tuple[float, ...]

    @classmethod
    def of(cls, copula: DistortedMix) -> "Mixes":
        regions = tuple(np.array(copula.places(region)) for region in copula.free)
        return cls(copula.weights(), regions, tuple(copula.components[places[0]].share for places in regions))

    def weights(self, gammas: list[Array]) -> Array:
        weights = self.fixed.copy()
        for places, share, gamma in zip(self.regions, self.shares, gammas, strict=True):
            weights[places] = share * gamma
        return weights

    def vertex(self, scores: Array) -> Array:
        """The mix that gives each region wholly to the component with the highest score."""
        weights = self.fixed.copy()
        for places, share in zip(self.regions, self.shares, strict=True):
            weights[places[np.argmax(scores[places])]] = share
        return weights

    def turned(self, weights: Array) -> Iterator[tuple[int, Array]]:
        """For each free component: its place, and the mix once its region has turned wholly to it."""
        for places, share in zip(self.regions, self.shares, strict=True):
            for place in places.tolist():
                alone = weights.copy()
                alone[places], alone[place] = 0.0, share
                yield place, alone

    def envelope(self, values: Array, sign: int) -> Array:
        """The largest (sign 1) or smallest (sign -1) mixture of each column of `values`."""
        total = self.fixed @ values
        for places, share in zip(self.regions, self.shares, strict=True):
            total = total + share * sign * (sign * values[places]).max(axis=0)
        return total


@dataclass(frozen=True)
class Curves:
    """P(S > u) and E(S - u)+ of each component (rows) at the nodes u (columns), for one level.

    Between nodes the tail is taken to be linear. The stop-loss has the control variate applied, which is right
    for every mixture but not for a component alone.
    """

    level: float
    nodes: Array
    tail: Array
    stop_loss: Array
    size: float
    """The typical size of the losses."""

    @property
    def beyond(self) -> float:
        return 1 - self.level

    def cell(self, u: float) -> tuple[int, float]:
        """The index of the node below `u`, and how far `u` lies towards the next."""
        index = int(np.clip(np.searchsorted(self.nodes, u) - 1, 0, self.nodes.size - 2))
        return index, (u - self.nodes[index]) / (self.nodes[index + 1] - self.nodes[index])

    def is_atom(self, index: int) -> bool:
        low, high = self.nodes[index : index + 2]
        return bool(high - low <= 2.5 * ATOM_WIDTH * max(abs(low), self.size))

    def at(self, u: float) -> tuple[Array, Array]:
        """Each component's tail and stop-loss at `u`."""
        index, share = self.cell(u)
        pair = slice(index, index + 2)
        return interpolate(self.tail[:, pair], self.stop_loss[:, pair], share, float(np.diff(self.nodes[pair])[0]))

    def crossing(self, tail: Array, beyond: float) -> float:
        """The least `u` at which a mixture's tail is at most `beyond`, or the grid's end if it is not within it."""
        reached = tail <= beyond * (1 + TIE_SLACK)
        if reached[0] or not reached[-1]:
            return float(self.nodes[0 if reached[0] else -1])
        index = int(np.argmax(reached)) - 1
        share = min((tail[index] - beyond) / (tail[index] - tail[index + 1]), 1.0)
        return float(
            self.nodes[index] + max(share, 1e-3 * self.is_atom(index)) * np.diff(self.nodes[index : index + 2])[0]
        )

    def snapped(self, u: float) -> float:
        """`u`, or the atom itself if `u` is in an atom's cell."""
        index = self.cell(u)[0]
        return float(f"{self.nodes[index : index + 2].mean():.14g}") if self.is_atom(index) else u

    def var(self, weights: Array) -> float:
        return self.crossing(weights @ self.tail, self.beyond)

    def es(self, weights: Array) -> float:
        u = self.var(weights)
        return u + float(weights @ self.at(u)[1]) / self.beyond


def interpolate(tail: Array, stop_loss: Array, share: float, width: float) -> tuple[Array, Array]:
    """Both curves within a cell, from their values at its two ends (the last axis)."""
    drop = tail[..., 0] - tail[..., 1]
    chord = stop_loss[..., 0] + share * (stop_loss[..., 1] - stop_loss[..., 0])
    return tail[..., 0] - share * drop, chord - drop * width * share * (1 - share) / 2


def worst_es(curves: Curves, mixes: Mixes) -> Array:
    """The mix with the largest ES, from min over u of u + [α_0 π_0(u) + Σ_i α_i max_j π_ij(u)] / (1 - p).

    That is convex in u, so bisection on its slope finds the minimum. At a kink the best candidates differ on the
    two sides, and the answer is the mixture of both that has u as its VaR.
    """

    def best_at(u: float) -> tuple[Array, float]:
        tail, stop_loss = curves.at(u)
        weights = mixes.vertex(stop_loss)
        return weights, float(weights @ tail) - curves.beyond * (1 + TIE_SLACK)

    low = curves.crossing(mixes.envelope(curves.tail, -1), curves.beyond)
    high = curves.crossing(mixes.envelope(curves.tail, 1), curves.beyond)
    (left, surplus), (right, deficit) = best_at(low), best_at(high)
    for _ in range(50):
        if np.array_equal(left, right):
            return left
        middle = 0.5 * (low + high)
        weights, excess = best_at(middle)
        if excess > 0:
            low, left, surplus = middle, weights, excess
        else:
            high, right, deficit = middle, weights, excess
    share = float(np.clip(deficit / (deficit - surplus), 0.0, 1.0)) if surplus > deficit else 0.0
    return max((left, right, right + share * (left - right)), key=curves.es)


def best_es(curves: Curves, mixes: Mixes) -> Array:
    """ES is concave in the mix, so its minimum is at a vertex. The formula is not convex in u: try every node."""
    values = curves.nodes + mixes.envelope(curves.stop_loss, -1) / curves.beyond
    start = mixes.vertex(-curves.stop_loss[:, np.argmin(values)])
    return min((start, mixes.vertex(-curves.at(curves.var(start))[1])), key=curves.es)


def extreme_var(curves: Curves, mixes: Mixes, sign: int) -> Array:
    """The mix with the largest (sign 1) or smallest (sign -1) VaR, from the envelope of the tails."""
    u = curves.crossing(mixes.envelope(curves.tail, sign), curves.beyond)
    index = curves.cell(u)[0]
    trials = (curves.at(u)[0], curves.tail[:, index], curves.tail[:, index + 1])
    return max((mixes.vertex(sign * tail) for tail in trials), key=lambda weights: sign * curves.var(weights))

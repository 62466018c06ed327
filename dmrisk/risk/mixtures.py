"""The mixtures of candidate copulas over which a worst case is taken, as weights of their components."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen


class Side(IntEnum):
    """Which extreme over a set of models is wanted. Its value is the sign that makes it a maximum."""

    WORST = 1
    BEST = -1

    @property
    def label(self) -> str:
        return self.name.lower()


@frozen(eq=False)
class CandidateMixtures:
    """A product of simplices: weights that are fixed, and each free region's components and weight α.

    With no free region it is a single model.
    """

    fixed: Array
    regions: tuple[IntArray, ...]
    shares: tuple[float, ...]

    def weights(self, gammas: list[Array]) -> Array:
        """The mix in which each region's candidates have the weights γ."""
        weights = self.fixed.copy()
        for indices, share, gamma in zip(self.regions, self.shares, gammas, strict=True):
            weights[indices] = share * gamma
        return weights

    def vertex(self, scores: Array) -> Array:
        """The mix that gives each region wholly to the component with the highest score."""
        return self.weights([np.eye(indices.size)[np.argmax(scores[indices])] for indices in self.regions])

    def turned(self, weights: Array) -> Iterator[tuple[int, Array]]:
        """For each free component: its index, and the mix once its region has turned wholly to it."""
        for indices, share in zip(self.regions, self.shares, strict=True):
            for index in indices.tolist():
                alone = weights.copy()
                alone[indices], alone[index] = 0.0, share
                yield index, alone

    def envelope(self, values: Array, side: Side) -> Array:
        """The largest or the smallest mixture of each column of `values`."""
        total = self.fixed @ values
        for indices, share in zip(self.regions, self.shares, strict=True):
            total = total + share * side * (side * values[indices]).max(axis=0)
        return total

"""The years around the VaR, and polynomials through them in the normal score of their rank."""

import numpy as np
from scipy.special import ndtr, ndtri

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen

NARROW = 0.5
"""Each figure is found again in a window of this share of the width. What it changes shows the bias of smoothing."""
_BLOM = 0.375
"""With this offset, the score of a rank is close to the mean of that normal order statistic."""


@frozen
class Window:
    """The ranks, among some number of years, whose scores lie within `width` of the level's."""

    ranks: IntArray
    offsets: Array
    """Their scores less the level's."""
    width: float

    @classmethod
    def around(cls, level: float, count: int, width: float) -> "Window":
        centre = ndtri(level)
        ranks = np.arange(int(count * ndtr(centre - width)), int(count * ndtr(centre + width)))
        return cls(ranks, ndtri((ranks + 1 - _BLOM) / (count + 1 - 2 * _BLOM)) - centre, width)

    def years(self, total: Array) -> IntArray:
        """The years that have these ranks, in their order."""
        top = np.argpartition(total, self.ranks[0])[self.ranks[0] :]
        return top[np.argsort(total[top], kind="stable")[: self.ranks.size]]

    def values(self, total: Array) -> Array:
        return np.sort(np.partition(total, self.ranks[0])[self.ranks[0] :])[: self.ranks.size]

    def fit(self, degree: int) -> Array:
        """Weights on the years that give a local polynomial's coefficients, in shape `(2, degree + 1, years)`.

        The first is for the whole window and the second for the narrow one. The kernel is Epanechnikov's.
        """
        powers = self.offsets ** np.arange(degree + 1)[:, None]
        kernels = (np.maximum(1 - (self.offsets / width) ** 2, 0.0) for width in (self.width, NARROW * self.width))
        return np.array([np.linalg.solve((powers * kernel) @ powers.T, powers * kernel) for kernel in kernels])

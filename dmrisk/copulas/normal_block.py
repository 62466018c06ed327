"""Marginals that a copula joins by correlated normals, so that a figure has a derivative in each correlation."""

from collections.abc import Callable

import numpy as np

from dmrisk.copulas.correlation import Correlation
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen


@frozen(eq=False)
class NormalBlock:
    """The scores of these `rows` are `scores_of(normals * mixing)`, with one mixing variable for each draw."""

    rows: IntArray
    structure: Correlation
    per_stated: Array
    """The derivative of each linear correlation in the figure that the spec states, such as Kendall's tau."""
    repaired: bool
    mixing_of: Callable[[Points], Array] | None = None
    """From the block's first coordinate. Without it the mixing variable is 1, and takes no coordinate."""
    scores_of: Callable[[Array], Array] = np.asarray
    first: int = 0
    """The block's first coordinate among the points of the whole copula."""
    sign: float = 1.0
    """-1 within a survival copula."""

    def draw(self, points: Points) -> tuple[Array, Array]:
        """The normals and the mixing variable behind the scores that the whole copula draws from these points."""
        start = self.first + (self.mixing_of is not None)
        normals = self.sign * self.structure.mix(points.z[start : start + self.rows.size])
        own = points.rows(slice(self.first, start))
        return normals, self.mixing_of(own) if self.mixing_of else np.ones(points.size)

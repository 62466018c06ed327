"""The centre's distortion: what the regions leave of the identity."""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.distortions.base import Distortion

SLOPE_SLACK = 1e-8
"""Every kind but the identity uses up the whole slope somewhere, so rounding can take the rest just below 0."""
_PROBES = expit(np.linspace(-14.0, 14.0, 561))  # between two kinks; dense at the ends, where tail regions are steep
_MINOR_CLAIM = 10  # regions that together claim under a tenth of the excess are not blamed for it


@frozen
class Excess:
    """A level at which the regions' weighted slopes sum to more than 1, with that sum and the regions to blame."""

    level: float
    claimed: float
    culprits: tuple[int, ...]


@frozen
class Remainder:
    """D_0(x) = (x - Σ α_i D_i(x)) / α_0. With no regions it is the identity."""

    regions: tuple[Distortion, ...] = ()

    @property
    def share(self) -> float:
        return 1 - sum(region.share for region in self.regions)

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(sorted({level for region in self.regions for level in region.kinks}))

    def split(self, u: Array, q: Array) -> tuple[Array, Array]:
        below, above = u, q
        for region in self.regions:
            taken = region.split(u, q)
            below, above = below - region.share * taken[0], above - region.share * taken[1]
        return np.clip(below / self.share, 0.0, 1.0), np.clip(above / self.share, 0.0, 1.0)

    def slope(self, u: Array, q: Array) -> Array:
        claimed = sum((region.share * region.slope(u, q) for region in self.regions), np.zeros(u.shape))
        return np.maximum(1 - claimed, 0.0) / self.share

    def excess(self) -> Excess | None:
        """The level at which the remainder falls most steeply, if it falls anywhere."""
        edges = np.array([0.0, *self.kinks, 1.0])
        wide = np.diff(edges) > LEVEL_SLACK
        u = (edges[:-1][wide, None] + np.diff(edges)[wide, None] * _PROBES).ravel()
        claims = np.array([region.share * region.slope(u, 1 - u) for region in self.regions]).reshape(-1, u.size)
        total = claims.sum(axis=0)
        if total.max() <= 1 + SLOPE_SLACK:
            return None
        worst = np.flatnonzero(total >= total.max() - SLOPE_SLACK / 2)
        index = worst[worst.size // 2]
        culprits = np.flatnonzero(claims[:, index] > (total[index] - 1) / (_MINOR_CLAIM * len(self.regions)))
        return Excess(float(u[index]), float(total[index]), tuple(culprits.tolist()))

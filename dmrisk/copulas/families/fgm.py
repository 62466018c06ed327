"""The Farlie-Gumbel-Morgenstern copula: a small departure from independence."""

from typing import ClassVar, Literal

import numpy as np

from dmrisk.copulas.base import Exchangeable
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY, score_of


def _pair_sum(x: Array) -> Array:
    """Σ x_i x_j over i < j."""
    return (x[1:] * np.cumsum(x, axis=0)[:-1]).sum(axis=0)


class FarlieGumbelMorgenstern(OneParameter, Exchangeable):
    """C(u) = Π u_k · (1 + θ Σ_{i<j} (1 - u_i)(1 - u_j)).

    Every pair has the usual FGM copula. θ runs from -1 to 1 for two risks; for more, the range is that in which
    the density is not negative in any corner. At the ends of that range it is 0 in some corners.
    """

    family: Literal["fgm"] = "fgm"
    tail_independent: ClassVar[bool] = True
    radially_symmetric: ClassVar[bool] = True
    full_support: ClassVar[bool] = True

    @classmethod
    def tau_of(cls, theta: float) -> float:
        return 2 * theta / 9

    @classmethod
    def theta_of(cls, tau: float) -> float:
        return 9 * tau / 2

    @classmethod
    def theta_range(cls, dim: int) -> tuple[float, float]:
        return -2 / max(dim * (dim - 1), 2), 1 / max(dim // 2, 1)

    def _tilt(self, total: Array, pairs: Array) -> Array:
        """b, where the next coordinate has the density 1 + b(1 - 2u), from the sums of the earlier 1 - 2u."""
        return np.clip(self.parameter * total / np.maximum(1 + self.parameter * pairs, TINY), -1.0, 1.0)

    def _inverse_rosenblatt(self, points: Points) -> Array:
        scores, total, pairs = np.empty((self.dim, points.size)), np.zeros(points.size), np.zeros(points.size)
        for k, (below, above) in enumerate(zip(points.u, points.q, strict=True)):
            tilt = self._tilt(total, pairs)
            root = np.sqrt((1 + tilt) ** 2 * above + (1 - tilt) ** 2 * below) + TINY
            u, q = 2 * below / (1 + tilt + root), 2 * above / (1 - tilt + root)
            scores[k] = score_of(u, q)
            total, pairs = total + q - u, pairs + total * (q - u)
        return scores

    def _rosenblatt(self, points: Points) -> Array:
        signed = points.q - points.u
        tilts = [self._tilt(signed[:k].sum(axis=0), _pair_sum(signed[:k])) for k in range(self.dim)]
        return points.u * (1 + np.array(tilts) * points.q)

    def _cdf(self, points: Points) -> Array:
        return points.u.prod(axis=0) * (1 + self.parameter * _pair_sum(points.q))

    def _logpdf(self, points: Points) -> Array:
        return np.log(np.maximum(1 + self.parameter * _pair_sum(points.q - points.u), TINY))

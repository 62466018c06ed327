"""Independence, and the two ends of perfect dependence."""

from typing import ClassVar, Literal

import numpy as np

from dmrisk.copulas.base import Exchangeable, FitMethod, PairFamily
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, exact
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError


class Independence(Exchangeable):
    """C(u) = u_1 · … · u_d."""

    family: Literal["independence"] = "independence"
    tail_independent: ClassVar[bool] = True
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ("likelihood",)
    as_pair: ClassVar[PairFamily] = PairFamily({}, fitted_as="indep")
    radially_symmetric: ClassVar[bool] = True
    full_support: ClassVar[bool] = True

    def _inverse_rosenblatt(self, points: Points) -> Array:
        return points.z

    def _rosenblatt(self, points: Points) -> Array:
        return points.u

    def _cdf(self, points: Points) -> Array:
        return points.u.prod(axis=0)

    def _logpdf(self, points: Points) -> Array:
        return np.zeros(points.size)


class Comonotonic(Exchangeable):
    """C(u) = min(u): all risks move as one."""

    family: Literal["comonotonic"] = "comonotonic"
    radially_symmetric: ClassVar[bool] = True

    def _inputs(self) -> int:
        return 1

    def _inverse_rosenblatt(self, points: Points) -> Array:
        return np.repeat(points.z[:1], self.dim, axis=0)

    def _cdf(self, points: Points) -> Array:
        return points.u.min(axis=0)

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return exact(w.min(axis=0))


class Countermonotonic(Exchangeable):
    """C(u, v) = max(u + v - 1, 0): one risk is large when the other is small. Two risks only."""

    family: Literal["countermonotonic"] = "countermonotonic"
    tail_independent: ClassVar[bool] = True
    radially_symmetric: ClassVar[bool] = True

    def _check(self) -> None:
        if self.dim > 2:
            problem = f"is countermonotonic, which joins 2 marginals and not {self.dim}; put each pair in blocks"
            raise InputError(problem, ("family",))

    def _inputs(self) -> int:
        return 1

    def _inverse_rosenblatt(self, points: Points) -> Array:
        return np.array([points.z[0], -points.z[0]])[: self.dim]

    def _cdf(self, points: Points) -> Array:
        return np.maximum(points.u[0] - points.q[1:].sum(axis=0), 0.0)

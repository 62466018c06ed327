"""Copulas of one common shock: Marshall and Olkin's, and its exchangeable case by Cuadras and Augé.

They put probability on a curve, so they have no density.
"""

from abc import abstractmethod
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import log_ndtr, ndtri_exp

from dmrisk.copulas.base import Copula
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points, bounded
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.model import Probability, Text

_NO_SHARE = 1e-200
"""Stands for a share of 0 in a divisor: that shock then never arrives."""


class CommonShock(Copula):
    """C(u) = min_k u_k^α_k · Π u_k^(1 - α_k): the law of U_k = max(W^(1/α_k), V_k^(1/(1 - α_k)))."""

    @property
    @abstractmethod
    def exposures(self) -> Array:
        """α, by marginal: the probability that the common shock, and not its own, sets its level."""

    @property
    def full_support(self) -> bool:
        return bool((self.exposures < 1).all())

    def _inputs(self) -> int:
        return self.dim + 1

    def inputs_given(self) -> int:
        return self.dim + 1

    def _scores(self, log_common: Array, points: Points) -> Array:
        alpha = self.exposures[:, None]
        own = points.log_u[1 : self.dim + 1] / np.maximum(1 - alpha, _NO_SHARE)
        common = np.where(alpha > 0, log_common / np.maximum(alpha, _NO_SHARE), -np.inf)
        return bounded(ndtri_exp(np.maximum(common, own)))

    def _draw(self, points: Points) -> Array:
        return self._scores(points.log_u[0], points)

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        """Given U_k = u, the shock W is u^α with probability α, and else uniform below that."""
        alpha = self.exposures[index]
        shortfall = np.minimum(points.log_u[0] - np.log(np.maximum(1 - alpha, _NO_SHARE)), 0.0)
        scores = self._scores(alpha * log_ndtr(score) + shortfall, points)
        scores[index, np.arange(index.size)] = score
        return scores

    def _cdf(self, points: Points) -> Array:
        alpha = self.exposures[:, None]
        return (points.u**alpha).min(axis=0) * (points.u ** (1 - alpha)).prod(axis=0)


class CuadrasAuge(OneParameter, CommonShock):
    """C(u) = min(u)^θ · (Π u_k)^(1 - θ), for θ from 0 (independence) to 1 (comonotonic)."""

    family: Literal["cuadras_auge"] = "cuadras_auge"

    @classmethod
    def tau_of(cls, theta: float) -> float:
        return theta / (2 - theta)

    @classmethod
    def theta_of(cls, tau: float) -> float:
        return 2 * tau / (1 + tau)

    @classmethod
    def theta_range(cls, dim: int) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def exposures(self) -> Array:
        return np.full(self.dim, self.parameter)


class MarshallOlkin(CommonShock):
    """Each marginal has its own exposure α. For two, C(u, v) = min(u^(1 - α_1) v, u v^(1 - α_2))."""

    family: Literal["marshall_olkin"] = "marshall_olkin"
    alpha: Probability | tuple[Probability, ...] | dict[Text, Probability] = Field(
        description="One number, a list in the marginals' order, or a mapping by name with 0 for the rest."
    )

    def _check(self) -> None:
        if isinstance(self.alpha, tuple) and len(self.alpha) != self.dim:
            problem = f"has {len(self.alpha)} entries; it must have {self.dim}, one for each marginal"
            raise InputError(problem, ("alpha",))
        for name in self.alpha if isinstance(self.alpha, dict) else ():
            if name not in self.names:
                raise InputError(f"is not a marginal here; {suggestion(name, self.names)}", ("alpha", name))

    @property
    def exposures(self) -> Array:
        if isinstance(self.alpha, dict):
            return np.array([self.alpha.get(name, 0.0) for name in self.names], dtype=float)
        return np.full(self.dim, self.alpha, dtype=float)

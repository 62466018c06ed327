"""Copulas of common shocks: Marshall and Olkin's, and its exchangeable case by Cuadras and Augé.

They put probability on a curve, so they have no density.
"""

from abc import abstractmethod
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import log_ndtr, ndtri_exp

from dmrisk.copulas.base import Copula, FitMethod, rows_of
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points, bounded
from dmrisk.copulas.tails import Side, exact
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, suggestion, under
from dmrisk.core.model import Frozen, Probability, Text

MOST_SHOCKS = 2**12  # enough for one shock on every subset of 12 marginals
_ROUNDING = 1e-9
"""Exposures written in decimals may miss a sum of 1 by this much."""
_NO_SHARE = 1e-200
"""Stands for a share of 0 in a divisor: that shock then never arrives."""


class CommonShock(Copula):
    """C(u) = Π_s min_k u_k^α_sk · Π_k u_k^(1 - Σ_s α_sk).

    It is the law of U_k = max(max_s W_s^(1/α_sk), V_k^(1/(1 - Σ_s α_sk))), for independent uniforms W and V.
    """

    @property
    @abstractmethod
    def exposures(self) -> Array:
        """α, shape `(shocks, d)`: the probability that a common shock, and not its own, sets a marginal's level."""

    @property
    def _own_shares(self) -> Array:
        return np.maximum(1 - self.exposures.sum(axis=0), 0.0)[:, None]

    @property
    def full_support(self) -> bool:
        return bool((self._own_shares > _ROUNDING).all())

    def _inputs(self) -> int:
        return self.dim + len(self.exposures)

    def _scores(self, log_shocks: Array, points: Points) -> Array:
        log_u = points.log_u[len(log_shocks) : self._inputs()] / np.maximum(self._own_shares, _NO_SHARE)
        for alpha, log_shock in zip(self.exposures, log_shocks, strict=True):
            hit = np.flatnonzero(alpha)
            log_u[hit] = np.maximum(log_u[hit], log_shock / np.maximum(alpha[hit, None], _NO_SHARE))
        return bounded(ndtri_exp(log_u))

    def _draw(self, points: Points) -> Array:
        return self._scores(points.log_u[: len(self.exposures)], points)

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        """Given U_k = u, one shock at most is u^α, each with its probability α; the others are uniform below that."""
        alphas = self.exposures[:, index]
        log_shocks, left, unset = alphas * log_ndtr(score), np.ones(score.size), np.ones(score.size, dtype=bool)
        for shock, alpha in enumerate(alphas):
            missed = np.where(unset, 1 - alpha / np.maximum(left, _NO_SHARE), 1.0)
            log_ratio = points.log_u[shock] - np.log(np.maximum(missed, _NO_SHARE))
            log_shocks[shock] += np.minimum(log_ratio, 0.0)
            left, unset = left - alpha, unset & (log_ratio < 0)
        scores = self._scores(log_shocks, points)
        scores[index, np.arange(index.size)] = score
        return scores

    def _cdf(self, points: Points) -> Array:
        common = np.prod([(points.u ** alpha[:, None]).min(axis=0) for alpha in self.exposures], axis=0)
        return common * (points.u**self._own_shares).prod(axis=0)

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        if side == "upper":
            return exact(sum(((alpha[rows] * w).min(axis=0) for alpha in self.exposures), np.zeros(w.shape[1])))
        # All are low together only if they are one and the same, which is when every shock of one hits all.
        shared = sum(alpha[rows].min(axis=0) for alpha in self.exposures)
        return exact(w.min(axis=0) * (shared >= 1 - _ROUNDING))


class CuadrasAuge(OneParameter, CommonShock):
    """C(u) = min(u)^θ · (Π u_k)^(1 - θ), for θ from 0 (independence) to 1 (comonotonic)."""

    family: Literal["cuadras_auge"] = "cuadras_auge"
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ("tau", "cvm")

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
        return np.full((1, self.dim), self.parameter)


class Shock(Frozen):
    """A common shock that hits some of the marginals."""

    marginals: tuple[Text, ...] = Field(min_length=1)
    weight: Probability = Field(description="The exposure of each of these marginals.")


class MarshallOlkin(CommonShock):
    """One shock, to which each marginal has its own exposure α, or several shocks that each hit some marginals.

    For two marginals and one shock, C(u, v) = min(u^(1 - α_1) v, u v^(1 - α_2)).
    """

    family: Literal["marshall_olkin"] = "marshall_olkin"
    alpha: Probability | tuple[Probability, ...] | dict[Text, Probability] | None = Field(
        None, description="One number, a list in the marginals' order, or a mapping by name with 0 for the rest."
    )
    shocks: tuple[Shock, ...] | None = Field(
        None, min_length=1, max_length=MOST_SHOCKS, description="Several shocks, in place of alpha."
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        self._one_of("alpha", "shocks")
        return self

    def _check(self) -> None:
        if isinstance(self.alpha, tuple):
            self._check_length(len(self.alpha), "alpha")
        for name in self.alpha if isinstance(self.alpha, dict) else ():
            if name not in self.names:
                raise InputError(f"is not a marginal here; {suggestion(name, self.names)}", ("alpha", name))
        for name, total in zip(self.names, self.exposures.sum(axis=0), strict=True):
            if total > 1 + _ROUNDING:
                problem = f"that hit {name} have weights that sum to {total:.12g}; they must sum to at most 1"
                raise InputError(problem, ("shocks",))

    @cached_property
    def exposures(self) -> Array:
        if isinstance(self.alpha, dict):
            return np.array([[self.alpha.get(name, 0.0) for name in self.names]], dtype=float)
        if self.shocks is None:
            return np.full((1, self.dim), self.alpha, dtype=float)
        exposures = np.zeros((len(self.shocks), self.dim))
        for index, shock in enumerate(self.shocks):
            with under("shocks", index, "marginals"):
                exposures[index, rows_of(shock.marginals, self.names)] = shock.weight
        return exposures

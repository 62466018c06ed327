"""The Frank copula: dependence in the middle, and none in either tail."""

import math
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy.special import spence

from dmrisk.copulas.archimedean import LARGEST_THETA, Archimedean, geometric_recurrence, log_polynomial
from dmrisk.copulas.base import PairFamily
from dmrisk.copulas.points import TABLE_TOLERANCE, UNIT_CELLS, Points
from dmrisk.core.arrays import Array
from dmrisk.core.lookup import Lookup
from dmrisk.core.numerics import (
    SAFE_EXPONENT,
    exp_capped,
    log1mexp,
    log1mexp_of_log,
    log_expm1,
    log_log1p,
    log_neg_log1m,
)

_SERIES_BELOW = 0.05  # the formula for tau cancels near θ = 0, where three terms of its series do better


def _mirrored(points: Points) -> Points:
    """The pairs (u, 1 - v)."""
    return Points.of(np.array([points.u[0], points.q[1]]), np.array([points.q[0], points.u[1]]))


class Frank(Archimedean):
    """C(u) = -log(1 + Π (exp(-θ u_k) - 1) / (exp(-θ) - 1)^(d-1)) / θ. At θ = 0 it is independence.

    θ may be negative for two risks only; that is the copula of (U, 1 - V) under -θ.
    """

    family: Literal["frank"] = "frank"
    tail_independent: ClassVar[bool] = True
    as_pair: ClassVar[PairFamily] = PairFamily({"theta": (-LARGEST_THETA, LARGEST_THETA)}, fitted_as="frank")
    independent_at: ClassVar[float] = 0.0
    frailty_inputs: ClassVar[int] = 2

    @classmethod
    def tau_of(cls, theta: float) -> float:
        size = abs(theta)
        if size < _SERIES_BELOW:
            return theta / 9 - theta**3 / 900 + theta**5 / 52920
        debye = float(spence(math.exp(-size))) / size
        return math.copysign(1 - 4 / size * (1 - debye), theta)

    @classmethod
    def theta_range(cls, dim: int) -> tuple[float, float]:
        return -LARGEST_THETA if dim <= 2 else 0.0, LARGEST_THETA

    @classmethod
    def quick_loglik(cls, theta: float, points: Points) -> float | None:
        """For two columns. The usual denominator is a difference; here it is a sum of positive terms."""
        if len(points.u) != 2 or not 0 < abs(theta) <= SAFE_EXPONENT:
            return None
        size, u = abs(theta), points.u[0]
        v, rest = (points.u[1], points.q[1]) if theta > 0 else (points.q[1], points.u[1])
        half = np.exp(size / 2 * (v - u))
        root = -half * np.expm1(-size * v) - np.expm1(-size * rest) / half
        return float(u.size * math.log(-size * math.expm1(-size)) - 2 * np.log(root).sum())

    @cached_property
    def _mirror(self) -> "Frank | None":
        negative = self.parameter < 0 and self._independence is None
        return Frank(theta=-self.parameter).bind(self.names) if negative else None

    def _log_inverse(self, points: Points) -> Array:
        theta = self.parameter
        whole = log1mexp(np.array(theta))
        log_rest = log1mexp(theta * points.q) - theta * points.u - whole
        with np.errstate(divide="ignore"):
            low = np.log(np.maximum(whole - log1mexp(theta * points.u), 0.0))
        return np.where(log_rest < -1, log_neg_log1m(log_rest), low)

    def _log_shifted(self, y: Array) -> Array:
        """log s, where exp(-s) = (1 - exp(-θ)) exp(-t)."""
        return np.logaddexp(y, log_neg_log1m(np.array(-self.parameter)))

    def _log_generator(self, y: Array) -> Array:
        theta = self.parameter
        log_q = log_log1p(log_expm1(np.array(theta)) + log1mexp_of_log(y)) - math.log(theta)
        with np.errstate(divide="ignore"):
            low = np.log(-log1mexp_of_log(self._log_shifted(y)) / theta)
        return np.where(log_q < -1, log1mexp(-np.minimum(log_q, 0.0)), low)

    def _log_derivative(self, y: Array, order: int) -> Array:
        shifted = self._log_shifted(y)
        log_x = -exp_capped(shifted) - log1mexp_of_log(shifted)
        return log_polynomial(log_x, order, geometric_recurrence, 0.0) - math.log(self.parameter)

    def _log_rate(self, u: Array) -> Array:
        return log_neg_log1m(-self.parameter * u)

    @cached_property
    def _rate_table(self) -> Lookup:
        return Lookup(self._log_rate, UNIT_CELLS, TABLE_TOLERANCE)

    def _log_frailty(self, points: Points) -> Array:
        """A logarithmic variate: geometric, with a success probability of exp(-θ u) (Kemp 1981)."""
        log_count = points.log_exponential[1] - points.through(self._rate_table, points.u[0])
        return np.maximum(np.log(1 + np.floor(exp_capped(log_count))), log_count)

    def _cdf(self, points: Points) -> Array:
        if self._mirror:
            return np.maximum(points.u[0] - self._mirror.cdf(_mirrored(points)), 0.0)
        return super()._cdf(points)

    def _logpdf(self, points: Points) -> Array:
        return self._mirror.logpdf(_mirrored(points)) if self._mirror else super()._logpdf(points)

    def _rosenblatt(self, points: Points) -> Array:
        if self._mirror:
            return _mirrored(Points.of(self._mirror.rosenblatt(_mirrored(points)))).u
        return super()._rosenblatt(points)

    def _inverse_rosenblatt(self, points: Points) -> Array:
        if self._mirror:
            return self._mirror.inverse_rosenblatt(_mirrored(points)) * np.array([[1.0], [-1.0]])
        return super()._inverse_rosenblatt(points)

"""The Ali-Mikhail-Haq copula: weak dependence, and none in either tail."""

import math
from typing import ClassVar, Literal

import numpy as np

from dmrisk.copulas.archimedean import Archimedean, geometric_recurrence, log_polynomial
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY, exp_capped, log1mexp_of_log, log_log1p

_NEARLY_ONE = 0.999999
"""The generator degenerates at 1, where the copula is Clayton's with θ = 1."""
_SERIES_BELOW, _SERIES_TERMS = 0.05, 11  # the formula for tau cancels near θ = 0, where these terms are exact


class AliMikhailHaq(Archimedean):
    """The generator is (1 - θ) / (exp(t) - θ), so C(u, v) = uv / (1 - θ(1 - u)(1 - v)).

    θ is below 1, and at least 0, or -1 for two risks. Kendall's tau stays below 1/3.
    """

    family: Literal["amh"] = "amh"
    tail_independent: ClassVar[bool] = True
    independent_at: ClassVar[float] = 0.0

    @classmethod
    def tau_of(cls, theta: float) -> float:
        if abs(theta) < _SERIES_BELOW:
            return 4 / 3 * sum(theta**j / (j * (j + 1) * (j + 2)) for j in range(1, _SERIES_TERMS + 1))
        return 1 - 2 * (theta + (1 - theta) ** 2 * math.log1p(-theta)) / (3 * theta**2)

    @classmethod
    def theta_range(cls, dim: int) -> tuple[float, float]:
        return -1.0 if dim <= 2 else 0.0, _NEARLY_ONE

    def _log_inverse(self, points: Points) -> Array:
        return log_log1p(math.log1p(-self.parameter) + points.flipped().log_u - points.log_u)

    def _log_generator(self, y: Array) -> Array:
        return -np.logaddexp(0.0, exp_capped(y) + log1mexp_of_log(y) - math.log1p(-self.parameter))

    def _log_derivative(self, y: Array, order: int) -> Array:
        """(1 - θ) / θ times the polylogarithm of order -k at w = θ exp(-t)."""
        theta, t = self.parameter, exp_capped(y)
        log_gap = np.log(1 - theta - theta * np.expm1(-t))
        if theta > 0:
            log_x = math.log(theta) - t - log_gap
            return math.log(1 / theta - 1) + log_polynomial(log_x, order + 1, geometric_recurrence, 0.0)
        first = math.log1p(-theta) - t - 2 * log_gap
        with np.errstate(divide="ignore"):
            return first if order == 1 else first + np.log(1 + theta + theta * np.expm1(-t)) - log_gap

    def _log_frailty(self, points: Points) -> Array:
        """A geometric variate."""
        return np.log1p(np.floor(np.log1p(-points.u[0]) / math.log(self.parameter)))

    def _next_coordinate(self, total: Array, drop: Array, order: int) -> Array:
        if order > 1:
            return super()._next_coordinate(total, drop, order)
        # With r = exp(-t), the equation r (1 - w)² / (1 - wr)² = exp(-drop) is a quadratic in 1 - r.
        w, kept, lost = self.parameter * np.exp(-exp_capped(total)), np.exp(-drop), -np.expm1(-drop)
        root = np.sqrt((1 - w) ** 2 + 4 * w * kept)
        rest = 2 * (1 - w) * lost / (1 - w + 2 * w * kept + root)
        log_r = 2 * (math.log(2) - np.log(1 - w + root)) - drop
        return np.log(np.maximum(np.where(rest < 0.5, -np.log1p(-np.minimum(rest, 0.5)), -log_r), TINY))

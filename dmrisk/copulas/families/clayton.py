"""The Clayton copula: dependence in the lower tail."""

from functools import cached_property, partial
from typing import ClassVar, Literal

import numpy as np

from dmrisk.copulas.archimedean import LARGEST_THETA, Archimedean
from dmrisk.copulas.base import PairFamily, Unavailable
from dmrisk.copulas.points import VARIATE_CELLS, Points
from dmrisk.copulas.tails import Side, clayton_tail, no_tail
from dmrisk.copulas.variates import log_gamma_variate
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.lookup import DEFAULT_TOLERANCE, Lookup
from dmrisk.core.numerics import SAFE_EXPONENT, TINY, log1mexp, log_expm1

_ZERO_FACTOR = 1e-12  # at θ = -1/k a factor of the derivative is 0 up to rounding


class Clayton(Archimedean):
    """C(u) = (Σ u_k^-θ - d + 1)₊^(-1/θ), for θ ≥ -1/(d - 1). At θ = 0 it is independence.

    The generator is (1 + t)^(-1/θ) for positive θ, and (1 - t)₊^(-1/θ) for negative θ.
    """

    family: Literal["clayton"] = "clayton"
    fit_survival: ClassVar[bool] = True
    as_pair: ClassVar[PairFamily] = PairFamily({"theta": (0, LARGEST_THETA)}, fitted_as="clayton")
    independent_at: ClassVar[float] = 0.0

    @classmethod
    def tau_of(cls, theta: float) -> float:
        return theta / (theta + 2)

    @classmethod
    def theta_of(cls, tau: float) -> float:
        return 2 * tau / (1 - tau)

    @classmethod
    def theta_range(cls, dim: int) -> tuple[float, float]:
        return -1 / max(dim - 1, 1), LARGEST_THETA

    @classmethod
    def fit_range(cls, dim: int) -> tuple[float, float]:
        """A negative θ rules out part of the square, so its likelihood is not regular."""
        return 0.0, LARGEST_THETA

    @classmethod
    def quick_loglik(cls, theta: float, points: Points) -> float | None:
        logs = points.log_u
        if theta <= 0 or -theta * logs.min() > SAFE_EXPONENT:
            return None
        dim, count = logs.shape
        joint = np.log1p(np.expm1(-theta * logs).sum(axis=0)).sum()
        constant = count * np.log1p(theta * np.arange(dim)).sum()
        return float(constant - (1 + theta) * logs.sum() - (dim + 1 / theta) * joint)

    def _log_base(self, y: Array) -> Array:
        """log(1 ± t)."""
        return np.logaddexp(0.0, y) if self.parameter > 0 else log1mexp(-np.minimum(y, 0.0))

    def _log_inverse(self, points: Points) -> Array:
        power = -abs(self.parameter) * points.log_u
        return log_expm1(power) if self.parameter > 0 else log1mexp(power)

    def _log_generator(self, y: Array) -> Array:
        return -self._log_base(y) / self.parameter

    def _log_derivative(self, y: Array, order: int) -> Array:
        factors = np.abs(1 / self.parameter + np.arange(order))
        if factors.min() < _ZERO_FACTOR:
            raise Unavailable(f"{self.label} has no density at the end of its range")
        base = self._log_base(y)
        inside = base > -np.inf
        return np.where(
            inside, np.log(factors).sum() - (1 / self.parameter + order) * np.where(inside, base, 0), -np.inf
        )

    @cached_property
    def _frailty_table(self) -> Lookup:
        tolerance = DEFAULT_TOLERANCE * max(self.parameter, 1)  # the generator divides the frailty's error by θ
        return Lookup(partial(log_gamma_variate, 1 / self.parameter), VARIATE_CELLS, tolerance)

    def _log_frailty(self, points: Points) -> Array:
        return points.through(self._frailty_table, Points.of(points.u[:1], tabulated=points.tabulated).z[0])

    def _next_coordinate(self, total: Array, drop: Array, order: int) -> Array:
        power = drop / max(abs(1 / self.parameter + order), TINY)
        return self._log_base(total) + (log_expm1(power) if self.parameter > 0 else log1mexp(power))

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return clayton_tail(self.parameter, w) if side == "lower" and self._has_frailty else no_tail(w)

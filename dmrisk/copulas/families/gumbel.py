"""The Gumbel copula: dependence in the upper tail."""

import math
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from dmrisk.copulas.archimedean import LARGEST_THETA, Archimedean, log_polynomial
from dmrisk.copulas.base import PairFamily
from dmrisk.copulas.points import TABLE_TOLERANCE, UNIT_CELLS, Points
from dmrisk.copulas.tails import Side, logistic_tail, no_tail
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.lookup import Lookup
from dmrisk.core.numerics import SAFE_EXPONENT, exp_capped


def _recurrence(order: int, powers: Array, alpha: float) -> tuple[Array, Array]:
    return order - alpha * powers, np.full(powers.shape, alpha)


class Gumbel(Archimedean):
    """C(u) = exp(-(Σ (-log u_k)^θ)^(1/θ)), for θ ≥ 1. At θ = 1 it is independence."""

    family: Literal["gumbel"] = "gumbel"
    fit_survival: ClassVar[bool] = True
    as_pair: ClassVar[PairFamily] = PairFamily({"theta": (1, LARGEST_THETA)}, fitted_as="gumbel")
    independent_at: ClassVar[float] = 1.0
    frailty_inputs: ClassVar[int] = 2

    @classmethod
    def tau_of(cls, theta: float) -> float:
        return 1 - 1 / theta

    @classmethod
    def theta_of(cls, tau: float) -> float:
        return 1 / (1 - tau)

    @classmethod
    def quick_loglik(cls, theta: float, points: Points) -> float | None:
        """For two columns."""
        logs = points.log_exponential
        if len(logs) != 2 or theta <= 1 or theta * np.abs(logs).max() > SAFE_EXPONENT:
            return None
        log_sum = np.log(np.exp(theta * logs).sum(axis=0))
        root = np.exp(log_sum / theta)
        joint = (np.log(root + theta - 1) - root + (1 / theta - 2) * log_sum).sum()
        return float(joint + (theta - 1) * logs.sum() - points.log_u.sum())

    def _log_inverse(self, points: Points) -> Array:
        return self.parameter * points.log_exponential

    def _log_generator(self, y: Array) -> Array:
        return -exp_capped(y / self.parameter)

    def _log_derivative(self, y: Array, order: int) -> Array:
        alpha = 1 / self.parameter
        polynomial = log_polynomial(alpha * y, order, _recurrence, alpha)
        return self._log_generator(y) - order * y + math.log(alpha) + polynomial

    def _log_kanter(self, u: Array) -> Array:
        theta, angle = self.parameter, np.pi * u
        outer = np.log(np.sin(angle / theta)) + (theta - 1) * np.log(np.sin(angle * (1 - 1 / theta)))
        return outer - theta * np.log(np.sin(np.pi * np.minimum(u, 1 - u)))

    @cached_property
    def _kanter_table(self) -> Lookup:
        return Lookup(self._log_kanter, UNIT_CELLS, TABLE_TOLERANCE * self.parameter)  # ψ divides its error by θ

    def _log_frailty(self, points: Points) -> Array:
        """A positive stable variate by Kanter's representation, from an angle and an exponential."""
        return points.through(self._kanter_table, points.u[0]) - (self.parameter - 1) * points.log_exponential[1]

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return logistic_tail(self.parameter, w) if side == "upper" else no_tail(w)

"""The Joe copula: dependence in the upper tail, and less elsewhere than Gumbel's."""

import math
from typing import ClassVar, Literal

import numpy as np
from scipy.special import digamma, gammaln, poch, polygamma

from dmrisk.copulas.archimedean import LARGEST_THETA, Archimedean, geometric_recurrence, log_polynomial
from dmrisk.copulas.base import PairFamily
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, logistic_tail, no_tail
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import exp_capped, log1mexp, log1mexp_of_log, log_neg_log1m

_LOG_MANY = 16.0
"""Above exp(16), rounding a frailty to a whole number moves it by less than 1e-7 of itself."""
_NEAR_TWO = 1e-5  # the difference quotient of the digamma function cancels at θ = 2, so the derivative serves there


class Joe(Archimedean):
    """C(u) = 1 - (1 - Π (1 - (1 - u_k)^θ))^(1/θ), for θ ≥ 1. At θ = 1 it is independence."""

    family: Literal["joe"] = "joe"
    fit_survival: ClassVar[bool] = True
    as_pair: ClassVar[PairFamily] = PairFamily({"theta": (1, LARGEST_THETA)}, fitted_as="joe")
    independent_at: ClassVar[float] = 1.0

    @classmethod
    def tau_of(cls, theta: float) -> float:
        gap = 2 / theta - 1
        slope = polygamma(1, 2 + gap / 2) if abs(gap) < _NEAR_TWO else (digamma(2 + gap) - digamma(2)) / gap
        return 0.0 if theta == 1 else float(1 - 2 / theta * slope)

    def _log_inverse(self, points: Points) -> Array:
        return log_neg_log1m(self.parameter * points.flipped().log_u)

    def _log_generator(self, y: Array) -> Array:
        return log1mexp(-log1mexp_of_log(y) / self.parameter)

    def _log_derivative(self, y: Array, order: int) -> Array:
        alpha, log_gap = 1 / self.parameter, log1mexp_of_log(y)
        polynomial = log_polynomial(-exp_capped(y) - log_gap, order, geometric_recurrence, alpha)
        return math.log(alpha) + alpha * log_gap + polynomial

    def _log_frailty(self, points: Points) -> Array:
        """A Sibuya variate by inversion. Its tail at k lies between the power law's at k and at k + 1."""
        alpha = 1 / self.parameter
        scaled_tail = np.log1p(-points.u[0]) + gammaln(1 - alpha)
        log_frailty = np.maximum(-self.parameter * scaled_tail, 0.0)
        few = np.flatnonzero((log_frailty < _LOG_MANY) & (points.u[0] > alpha))
        whole = np.floor(np.exp(log_frailty[few]))
        log_frailty[few] = np.log(whole + (poch(whole + 1, -alpha) > np.exp(scaled_tail[few])))
        log_frailty[points.u[0] <= alpha] = 0.0
        return log_frailty

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return logistic_tail(self.parameter, w) if side == "upper" else no_tail(w)

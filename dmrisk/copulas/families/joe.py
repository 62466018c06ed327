"""The Joe copula: dependence in the upper tail, and less elsewhere than Gumbel's."""

import math
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy.special import digamma, gamma, poch, polygamma

from dmrisk.copulas.archimedean import LARGEST_THETA, Archimedean, geometric_recurrence, log_polynomial
from dmrisk.copulas.base import PairFamily
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, logistic_tail, no_tail
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import exp_capped, log1mexp, log1mexp_of_log, log_neg_log1m

_LOG_MANY = 16.0
"""Above exp(16), rounding a frailty to a whole number moves it by less than 1e-7 of itself."""
_LISTED = 2**11  # the tails at so many first values are kept, which are those of nearly all draws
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

    @cached_property
    def _first_tails(self) -> Array:
        return poch(np.arange(_LISTED) + 1.0, -1 / self.parameter)

    def _log_frailty(self, points: Points) -> Array:
        """A Sibuya variate by inversion. Its tail at k lies between the power law's at k and at k + 1."""
        alpha = 1 / self.parameter
        scaled_tail = points.q[0] * gamma(1 - alpha)
        log_frailty = np.where(points.u[0] > alpha, np.maximum(-self.parameter * np.log(scaled_tail), 0.0), 0.0)
        few = np.flatnonzero((log_frailty < _LOG_MANY) & (points.u[0] > alpha))
        whole = np.exp(log_frailty[few]).astype(np.intp)
        tails, unlisted = self._first_tails.take(whole, mode="clip"), np.flatnonzero(whole >= _LISTED)
        tails[unlisted] = poch(whole[unlisted] + 1.0, -alpha)
        log_frailty[few] = np.log(whole + (tails > scaled_tail[few]))
        return log_frailty

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return logistic_tail(self.parameter, w) if side == "upper" else no_tail(w)

"""Tail functions, b(w) = lim P(U_k within u·w_k of one end, for every k) / u, that several families share.

Weights have shape `(m, n)`: `n` questions, each about `m` marginals. An answer has shape `(2, n)`: the values and
their numerical errors, both NaN where the limit is not known. Such answers add and scale as arrays.
"""

import math
from typing import Literal

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import exp_capped, log1mexp_of_log

Side = Literal["lower", "upper"]
SIDES: tuple[Side, Side] = ("lower", "upper")
_LOG_STEP = 0.05  # of the trapezoid rule in log T, fine enough to leave only rounding
_LOG_DEPTH, _LOG_TOP = 40, 4.5  # its ends, at which the integrand has fallen to about exp(-40) or less


def opposite(side: Side) -> Side:
    return "upper" if side == "lower" else "lower"


def exact(values: Array) -> Array:
    return np.array([values, np.zeros(values.shape)])


def no_tail(w: Array) -> Array:
    return np.zeros((2, w.shape[1]))


def clayton_tail(theta: float, w: Array) -> Array:
    """(Σ w_k^-θ)^(-1/θ), the lower tail of a generator that varies regularly at infinity."""
    return exact(np.exp(-np.logaddexp.reduce(-theta * np.log(w), axis=0) / theta))


def _logistic(theta: float, w: Array) -> float:
    alpha, log_rates = 1 / theta, theta * np.log(w / w.min())
    y = np.arange(-_LOG_DEPTH - min(log_rates.max(), _LOG_DEPTH / (1 - alpha)), _LOG_TOP, _LOG_STEP)
    log_s = log_rates[:, None] + y
    log_cdfs = log1mexp_of_log(log_s)
    hazards = np.exp(log_s - exp_capped(log_s) - log_cdfs).sum(axis=0)
    return float(w.min() * _LOG_STEP * (np.exp(log_cdfs.sum(axis=0) - alpha * y) @ hazards)) / math.gamma(1 - alpha)


def logistic_tail(theta: float, w: Array) -> Array:
    """The upper tail of Gumbel's and Joe's copulas: Σ_S (-1)^(|S|-1) (Σ_S w_k^θ)^(1/θ).

    That sum has 2^m terms, which cancel. It equals E[T^(-1/θ)] / Γ(1 - 1/θ) for the largest T of exponentials with
    the rates w_k^θ, and the trapezoid rule in log T gives this to rounding.
    """
    if theta <= 1:
        return no_tail(w)
    if len(w) == 2:
        least, most = w.min(axis=0), w.max(axis=0)
        return exact(least - most * np.expm1(np.log1p((least / most) ** theta) / theta))
    return exact(np.array([_logistic(theta, column) for column in w.T]))

"""Stable formulas and the shared numerical inversion."""

from collections.abc import Callable

import numpy as np

from dmrisk.core.arrays import Array

LEVEL_SLACK = 1e-12
"""Cumulative probabilities this close to a level count as equal to it: exact ties are common."""
SAFE_EXPONENT = 600.0  # many terms as large as exp(600) can be added up without overflow
TINY = 1e-300  # stands in for 0 in a divisor or under a logarithm
ROUNDING = 4 * np.finfo(float).eps  # the relative error that a few operations on floats leave


def log1mexp(a: Array) -> Array:
    """`log(1 - exp(-a))` for `a >= 0`, accurate at both ends (Mächler 2012)."""
    with np.errstate(divide="ignore"):
        return np.where(a < np.log(2), np.log(-np.expm1(-a)), np.log1p(-np.exp(-a)))


def log_expm1(a: Array) -> Array:
    """`log(exp(a) - 1)` for `a >= 0`, without overflow."""
    return a + log1mexp(a)


def power_of_two(most: float, low: int, high: int) -> int:
    """The largest power of two up to `most`, kept between `low` and `high`."""
    return int(np.clip(2 ** np.floor(np.log2(most)), low, high))


def bisect(increasing: Callable[[Array], Array], target: Array, low: Array, high: Array, steps: int = 60) -> Array:
    """The least `x` in `[low, high]` with `increasing(x) >= target`, for each element; 60 steps exhaust a float."""
    for _ in range(steps):
        middle = 0.5 * (low + high)
        reached = increasing(middle) >= target
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high


_NEGLIGIBLE_LOG = -37.0
"""Below this, `exp(y)` is lost when added to 1, so a first-order formula is exact."""
LARGEST_LOG = 700.0  # exp overflows just below 710
LARGEST_SCORE = 37.0
"""Normal scores are kept within this, where their tail probability is still a normal float."""


def exp_capped(y: Array) -> Array:
    """`exp(y)`, which stops just short of overflow."""
    return np.exp(np.minimum(y, LARGEST_LOG))


def log1mexp_of_log(y: Array) -> Array:
    """`log(1 - exp(-exp(y)))`, also where `exp(y)` underflows."""
    return np.where(y < _NEGLIGIBLE_LOG, y, log1mexp(exp_capped(y)))


def log_neg_log1m(log_r: Array) -> Array:
    """`log(-log(1 - r))` from `log(r)`: the inverse of `log1mexp_of_log`."""
    with np.errstate(divide="ignore"):
        return np.where(log_r < _NEGLIGIBLE_LOG, log_r, np.log(-log1mexp(-np.minimum(log_r, 0.0))))


def log_log1p(y: Array) -> Array:
    """`log(log(1 + exp(y)))`, also where `exp(y)` underflows or overflows."""
    return np.where(y < _NEGLIGIBLE_LOG, y, np.log(np.logaddexp(0.0, np.maximum(y, _NEGLIGIBLE_LOG))))


def score_of(u: Array, q: Array) -> Array:
    """The normal score of a probability `u`, given with `q = 1 - u` so that both tails keep their digits."""
    from scipy.special import ndtri

    score = np.minimum(-ndtri(np.clip(np.minimum(u, q), 0.0, 0.5)), LARGEST_SCORE)
    return np.where(u < q, -score, score)

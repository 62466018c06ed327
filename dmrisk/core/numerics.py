"""Stable formulas and the shared numerical inversion."""

from collections.abc import Callable

import numpy as np

from dmrisk.core.arrays import Array

LEVEL_SLACK = 1e-12
"""Cumulative probabilities this close to a level count as equal to it: exact ties are common."""


def log1mexp(a: Array) -> Array:
    """`log(1 - exp(-a))` for `a >= 0`, accurate at both ends (Mächler 2012)."""
    with np.errstate(divide="ignore"):
        return np.where(a < np.log(2), np.log(-np.expm1(-a)), np.log1p(-np.exp(-a)))


def log_expm1(a: Array) -> Array:
    """`log(exp(a) - 1)` for `a >= 0`, without overflow."""
    return a + log1mexp(a)


def bisect(
    increasing: Callable[[Array], Array], target: Array, low: Array, high: Array, steps: int = 60
) -> Array:
    """The least `x` in `[low, high]` with `increasing(x) >= target`, for each element."""
    for _ in range(steps):
        middle = 0.5 * (low + high)
        reached = increasing(middle) >= target
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high

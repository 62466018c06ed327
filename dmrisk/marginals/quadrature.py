"""Gauss-Legendre quadrature on many intervals at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dmrisk.core.arrays import Array

LARGEST_KNOT = 1e300
"""Knots stop here, so that sums of them do not overflow."""


@cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def integrate(function: Callable[[Array], Array], low: Array, high: Array, order: int = 8) -> Array:
    """One Gauss-Legendre rule on each of the intervals."""
    nodes, weights = gauss_legendre(order)
    return (high - low) * (function(low[:, None] + (high - low)[:, None] * nodes) @ weights)


def integrate_adaptively(function: Callable[[Array], Array], edges: Array, rtol: float = 1e-9) -> float:
    """The integral over the panels between `edges`. One with a kink or a step is halved in turn."""
    low, high, settled = edges[:-1], edges[1:], 0.0
    whole = integrate(function, low, high, 4)
    for _ in range(24):
        middle = (low + high) / 2
        halves = np.array([integrate(function, low, middle, 4), integrate(function, middle, high, 4)])
        rough = np.abs(halves.sum(axis=0) - whole) > rtol * (settled + halves.sum())
        settled += halves[:, ~rough].sum()
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        whole = halves[:, rough].ravel()
        if not 0 < low.size < 2**16:
            break
    return float(settled + whole.sum())

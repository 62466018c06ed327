"""Gauss-Legendre quadrature on many intervals at once."""

from collections.abc import Callable
from functools import cache

import numpy as np

from dmrisk.core.arrays import Array

LARGEST_KNOT = 1e300
"""Knots stop here, so that sums of them do not overflow."""
PANEL_ORDER = 8  # exact up to degree 15, which suits a smooth function between close quantiles
_ADAPTIVE_ORDER = 4  # at a kink only halving helps, so a higher order would be wasted
_RTOL = 1e-9  # a panel is settled when halving it moves the whole integral by less than this share
_MOST_HALVINGS, _MOST_PANELS = 24, 2**16  # bound the time and the memory for a function with many steps


@cache
def gauss_legendre(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def integrate(function: Callable[[Array], Array], low: Array, high: Array, order: int = PANEL_ORDER) -> Array:
    """One Gauss-Legendre rule on each of the intervals."""
    nodes, weights = gauss_legendre(order)
    return (high - low) * (function(low[:, None] + (high - low)[:, None] * nodes) @ weights)


def integrate_adaptively(function: Callable[[Array], Array], edges: Array) -> float:
    """The integral over the panels between `edges`. One with a kink or a step is halved in turn."""
    low, high, settled = edges[:-1], edges[1:], 0.0
    whole = integrate(function, low, high, _ADAPTIVE_ORDER)
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        halves = np.array([integrate(function, *ends, _ADAPTIVE_ORDER) for ends in ((low, middle), (middle, high))])
        rough = np.abs(halves.sum(axis=0) - whole) > _RTOL * (settled + halves.sum())
        settled += halves[:, ~rough].sum()
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        whole = halves[:, rough].ravel()
        if not 0 < low.size < _MOST_PANELS:
            break
    return float(settled + whole.sum())

"""Integrals of a law that has no formula for them."""

import math
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array, IntArray

if TYPE_CHECKING:
    from dmrisk.marginals.law import Law

LARGEST = 1e300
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


def _logits(law: "Law") -> Array:
    """Levels, as logits, that are dense in the body and reach as far as the law resolves."""
    reach = -math.log(law.resolution)
    outward = np.concatenate([np.arange(0.125, 8, 0.125), np.arange(8, reach, 0.5)])
    return np.concatenate([-outward[::-1], [0.0], outward])


class TailIntegrals:
    """Integrals of `sf` and `cdf`, summed over panels whose edges are quantiles.

    Such panels follow the mass wherever it lies, which an adaptive rule on the whole line can miss. Past
    the last panel a power tail is integrated in closed form.
    """

    def __init__(self, law: "Law", knots: Array | None = None, order: int = 8) -> None:
        if knots is None:
            logits = _logits(law)
            knots = np.concatenate([law.quantile(expit(logits), expit(-logits)), law.support])
        self._law, self._order = law, order
        self._knots = knots = np.unique(knots[np.abs(knots) < LARGEST])
        self._median = float(law.ppf(0.5))
        above = integrate(law.sf, knots[:-1], knots[1:], order)
        below = integrate(law.cdf, knots[:-1], knots[1:], order)
        self._to_last = np.append(np.cumsum(above[::-1])[::-1], 0.0)
        self._from_first = np.append(0.0, np.cumsum(below))
        middle = int(self._panel(np.array(self._median)))
        self._sf_primitives, self._cdf_primitives = (
            np.concatenate([-np.cumsum(areas[:middle][::-1])[::-1], [0.0], np.cumsum(areas[middle:])])
            for areas in (above, below)
        )

    def _panel(self, x: Array) -> IntArray:
        return np.clip(np.searchsorted(self._knots, x, side="right") - 1, 0, self._knots.size - 2)

    def stop_loss(self, x: Array) -> Array:
        law, knots = self._law, self._knots
        inside, far = np.clip(x, knots[0], knots[-1]), np.maximum(x, knots[-1])
        edge = self._panel(inside) + 1
        beyond = (far - self._median) / (law.upper_index - 1) * law.sf(far)
        partial = integrate(law.sf, inside, knots[edge], self._order)
        return np.maximum(knots[0] - x, 0.0) + partial + self._to_last[edge] + beyond

    def shortfall(self, x: Array) -> Array:
        law, knots = self._law, self._knots
        inside, far = np.clip(x, knots[0], knots[-1]), np.minimum(x, knots[0])
        edge = self._panel(inside)
        beyond = (self._median - far) / (law.lower_index - 1) * law.cdf(far)
        partial = integrate(law.cdf, knots[edge], inside, self._order)
        return np.maximum(x - knots[-1], 0.0) + partial + self._from_first[edge] + beyond

    def layer(self, low: Array, high: Array) -> Array:
        return self._between(self._law.sf, self._sf_primitives, low, high)

    def layer_below(self, low: Array, high: Array) -> Array:
        return self._between(self._law.cdf, self._cdf_primitives, low, high)

    def _between(self, function: Callable[[Array], Array], primitives: Array, low: Array, high: Array) -> Array:
        """The primitives start at the median, so they are finite whether or not a tail has a mean."""
        x = np.append(low, high)
        edge = self._panel(x)
        start, stop = np.split(primitives[edge] + integrate(function, self._knots[edge], x, self._order), 2)
        return stop - start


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


def variance_by_quadrature(law: "Law") -> float:
    """The integral of the squared distance of the quantile from the mean, with power tails closed."""

    def weighted_square(logit: Array) -> Array:
        u, q = expit(logit), expit(-logit)
        return ((law.quantile(u, q) - law.expectation) * np.sqrt(u * q)) ** 2

    logits = _logits(law)
    with np.errstate(over="ignore", invalid="ignore"):
        first, last = weighted_square(logits[[0, -1]])
        beyond = first / (1 - 2 / law.lower_index) + last / (1 - 2 / law.upper_index)
        return integrate_adaptively(weighted_square, logits) + float(beyond)

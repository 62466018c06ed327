"""Slow, smooth quantile functions as polynomials on panels of normal scores, to nearly full precision."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import ndtr

from dmrisk.core.arrays import Array
from dmrisk.marginals.families.normal import normal_score

LEAST_LEVELS = 512
"""Fewer levels are computed one by one, since the panels cost about as much as so many."""
TOLERANCE = 1e-13
"""The relative size of a panel's last two Chebyshev terms, which stands for its error."""
KEPT_LAWS = 2**13  # more than a spec can hold, at under 3 kB for each
_REACH, _PANELS = 9.0, 18  # panels of one unit of score, out to probabilities of 1e-19
_TERMS = 14  # the Chebyshev terms of the usual laws fall tenfold or more from one to the next
_BLOCK = 2**14  # levels at a time, so that the passes over them stay in the cache
_NODES = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_NODES, _TERMS - 1))
_TO_POWERS = np.array([np.pad(chebyshev.cheb2poly(row), (0, _TERMS - 1 - k)) for k, row in enumerate(np.eye(_TERMS))]).T


class QuantilePanels:
    """The quantile function `exact(u, q)` of a smooth law. Levels off the panels, or on a rough one, go to `exact`.

    The law is positive, or else `symmetric` about 0. What is interpolated is the log of the quantile, or of its ratio
    to the score, so that the error is relative everywhere.
    """

    def __init__(self, exact: Callable[[Array, Array], Array], symmetric: bool = False) -> None:
        self._exact, self._symmetric = exact, symmetric

    @cached_property
    def _powers(self) -> Array:
        """Coefficients by power and panel, with one panel of NaN at each end. The last row is a factor for each."""
        scores = (np.arange(_PANELS) + (_NODES[:, None] + 1) / 2) * (2 * _REACH / _PANELS) - _REACH
        values = self._exact(ndtr(scores).ravel(), ndtr(-scores).ravel()).reshape(scores.shape)
        values = values / scores if self._symmetric else values
        factors = values[_TERMS // 2]
        series = _TO_SERIES @ np.log(values / factors)
        smooth = (np.abs(series[-2:]).sum(axis=0) < TOLERANCE) & (values.min(axis=0) > np.finfo(float).tiny)
        powers = np.full((_TERMS + 1, _PANELS + 2), np.nan)
        powers[:, 1:-1] = np.where(smooth, np.vstack([_TO_POWERS @ series, factors]), np.nan)
        return powers

    def _read(self, u: Array, q: Array) -> Array:
        scores = normal_score(u, q)
        scaled = scores * (_PANELS / (2 * _REACH))
        start = np.floor(scaled)
        panel = np.fmin(np.fmax(start + (_PANELS // 2 + 1), 0), _PANELS + 1).astype(np.intp)
        t = 2 * (scaled - start) - 1
        *powers, factors = self._powers
        logs = powers.pop().take(panel)
        for coefficients in reversed(powers):
            logs *= t
            logs += coefficients.take(panel)
        values = np.exp(logs) * factors.take(panel)
        return values * scores if self._symmetric else values

    def __call__(self, u: Array, q: Array) -> Array:
        """At flat arrays of levels `u`, with `q = 1 - u`."""
        if u.size < LEAST_LEVELS:
            return self._exact(u, q)
        with np.errstate(all="ignore"):
            values = np.concatenate(
                [self._read(u[k : k + _BLOCK], q[k : k + _BLOCK]) for k in range(0, u.size, _BLOCK)]
            )
        missed = np.flatnonzero(np.isnan(values))
        if missed.size:
            values[missed] = self._exact(u[missed], q[missed])
        return values

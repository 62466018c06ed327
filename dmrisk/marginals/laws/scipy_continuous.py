"""A continuous distribution of `scipy.stats`, with its tails and partial means found numerically."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals.law import Law, TailIntegrals, by_tail
from dmrisk.marginals.quadrature import PANEL_ORDER

_DEPTHS = 10.0 ** -np.array([6, 8, 10, 12, 14, 20, 30, 50, 100])  # tail probabilities at which SciPy is tested
_ROUND_TRIP = 1e-5  # a depth is resolved if sf(isf(depth)) returns it to within this share
_LIGHT = 0.05  # shape times log depth: 0 for an exponential tail, and 1/k - 1 for a Weibull tail of shape k
_SHALLOW, _STEADY = 0.6, 0.9  # a power tail keeps its shape from depth ** 0.6 on; a lognormal or Weibull one fades
_BOUNDED_RESOLUTION = 1e-16  # with no infinite end, nothing lies beyond the rounding of a level
_CHECKED_TAILS = np.array([0.5, 1e-2, 1e-4])  # errors are measured in the body, at a usual level and far out
_INDEX_ERROR = 1e-3  # the part of a mean past the last panel rests on a tail index of four digits


def quietly(function: Callable[[Array], Array], x: Array) -> Array:
    """Call SciPy far in a tail, where it warns freely. The callers check the values instead."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        return np.asarray(function(x), dtype=float)


class _Tail:
    """One tail, turned to point upward: how far SciPy resolves it, and how heavy it is there."""

    def __init__(self, isf: Callable[[Array], Array], sf: Callable[[Array], Array], end: float) -> None:
        self._isf, self._sf, self._end = isf, sf, end
        self.depth = float(_DEPTHS[0])
        for depth in _DEPTHS[1:]:
            if not self._resolves(depth):
                break
            self.depth = float(depth)
        self.index, self.light = math.inf, True
        if math.isinf(end):
            deep, shallow = self._shape(self.depth), self._shape(self.depth**_SHALLOW)
            self.light = deep * -math.log(self.depth) < _LIGHT
            if not self.light and deep > _STEADY * shallow:
                self.index = float(f"{1 / deep:.4g}")

    def _resolves(self, depth: float) -> bool:
        try:
            x = quietly(self._isf, np.array([depth]))
            return bool(abs(quietly(self._sf, x)[0] / depth - 1) < _ROUND_TRIP)
        except (ArithmeticError, RuntimeError, ValueError):
            return False

    def _shape(self, depth: float) -> float:
        """Pickands' estimate of the generalised Pareto shape, from three quantiles."""
        near, middle, far = quietly(self._isf, depth * np.array([100.0, 10.0, 1.0]))
        return math.log10((far - middle) / (middle - near)) if near < middle < far else 0.0

    @cached_property
    def _edge(self) -> tuple[float, float]:
        """The last resolved quantile, and the scale of the excesses over it."""
        before, last = quietly(self._isf, self.depth * np.array([math.e, 1.0]))
        xi = 1 / self.index
        return last, (last - before) * (xi / -math.expm1(-xi) if xi else 1.0)

    def isf(self, q: Array) -> Array:
        """SciPy's quantiles, continued past their reach by a generalised Pareto tail."""
        far = q < self.depth
        x = np.empty(q.shape)
        x[~far] = quietly(self._isf, q[~far])
        if far.any():
            (last, scale), xi, hazard = self._edge, 1 / self.index, np.log(self.depth / q[far])
            if math.isinf(self._end):
                x[far] = last + scale * (np.expm1(xi * hazard) / xi if xi else hazard)
            elif last < self._end:
                power = math.log1p(scale / (self._end - last))
                x[far] = self._end - (self._end - last) * np.exp(-power * hazard)
            else:
                x[far] = self._end
        return np.where(q == 0, self._end, x)


class ScipyContinuous(Law):
    """A frozen continuous distribution of `scipy.stats`."""

    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        low, high = map(float, frozen.support())
        self._upper = _Tail(frozen.isf, frozen.sf, high)
        self._lower = _Tail(self._mirrored_isf, self._mirrored_sf, -low)
        self.upper_index, self.light_tailed = self._upper.index, self._upper.light
        self.lower_index, self.light_lower_tail = self._lower.index, self._lower.light

    def _mirrored_isf(self, q: Array) -> Array:
        return -self._frozen.ppf(q)

    def _mirrored_sf(self, x: Array) -> Array:
        return self._frozen.cdf(-x)

    def _cdf(self, x: Array) -> Array:
        return quietly(self._frozen.cdf, x)

    def _sf(self, x: Array) -> Array:
        return quietly(self._frozen.sf, x)

    def _logpdf(self, x: Array) -> Array:
        return quietly(self._frozen.logpdf, x)

    def _quantile(self, u: Array, q: Array) -> Array:
        return by_tail(u, q, lambda u: -self._lower.isf(u), self._upper.isf)

    @property
    def resolution(self) -> float:
        tails = zip((self._lower, self._upper), self.support, strict=True)
        return max((tail.depth for tail, end in tails if math.isinf(end)), default=_BOUNDED_RESOLUTION)

    @cached_property
    def relative_error(self) -> float:
        return self._errors[0]

    @cached_property
    def quantile_error(self) -> float:
        return self._errors[1]

    @cached_property
    def _errors(self) -> tuple[float, float]:
        """Measured on the heavier tail, against a rule of lower order and by a round trip."""
        x = self.isf(_CHECKED_TAILS)
        round_trip = float(np.abs(self.isf(self.sf(x)) - x).max() / np.abs(x).max())
        if self.upper_index <= 1:
            return round_trip, round_trip
        stop_loss = self.stop_loss(x[1:2])
        quadrature = abs(TailIntegrals(self, order=PANEL_ORDER // 2).stop_loss(x[1:2]) - stop_loss)[0]
        beyond = float(self.stop_loss(self.isf(self.resolution))) * min(1.0, _INDEX_ERROR / (1 - 1 / self.upper_index))
        return round_trip + float((quadrature + beyond) / (stop_loss[0] or 1.0)), round_trip

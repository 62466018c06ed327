"""The generalised Pareto law, of which the exponential, Lomax and Pareto laws are cases."""

import math
from functools import cached_property

import numpy as np
from scipy.special import exprel

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.marginals.law import Law

_SERIES_BELOW = 1e-4  # so near the lower end the lower stop-loss cancels, and three terms of its series do better


@frozen
class GeneralisedPareto(Law):
    """`P(X > x) = (1 + xi z) ** (-1 / xi)` for `z = (x - location) / scale >= 0`; `exp(-z)` at `xi = 0`."""

    xi: float
    scale: float
    location: float = 0.0

    def _hazard(self, x: Array) -> Array:
        """`-log sf(x)`."""
        z = (x - self.location) / self.scale
        return np.log1p(np.maximum(self.xi * z, -1.0)) / self.xi if self.xi else z

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _quantile(self, u: Array, q: Array) -> Array:
        hazard = np.where(u < q, -np.log1p(-u), -np.log(q))
        return self.location + self.scale * (np.expm1(self.xi * hazard) / self.xi if self.xi else hazard)

    def _logpdf(self, x: Array) -> Array:
        decay = np.zeros_like(x) if self.xi == -1 else (1 + self.xi) * self._hazard(x)
        return -decay - math.log(self.scale)

    def _stop_loss(self, x: Array) -> Array:
        return self.scale / (1 - self.xi) * np.exp((self.xi - 1) * self._hazard(x))

    def _layer(self, low: Array, high: Array) -> Array:
        start = self._hazard(low)
        width = self._hazard(high) - start
        growth = np.where(np.isinf(width), np.divide(1, 1 - self.xi), width * exprel((self.xi - 1) * width))
        return np.where(np.isinf(start), 0.0, self.scale * np.exp((self.xi - 1) * start) * growth)

    def _lower_stop_loss(self, x: Array) -> Array:
        z, xi = (x - self.location) / self.scale, self.xi
        series = self.scale * z**2 / 2 * (1 - (1 + xi) * z / 3 * (1 - (1 + 2 * xi) * z / 4))
        difference = x - self.location - self._layer(np.full_like(x, self.location), x)
        return np.where(z * (1 + abs(xi)) < _SERIES_BELOW, series, difference)

    @cached_property
    def upper_index(self) -> float:
        return 1 / self.xi if self.xi > 0 else math.inf

    @cached_property
    def light_tailed(self) -> bool:
        return self.xi <= 0

    @property
    def mode(self) -> float:
        return self.support[0 if self.xi >= -1 else 1]

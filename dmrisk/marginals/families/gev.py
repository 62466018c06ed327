"""The generalised extreme value family, the law of maxima."""

import math
from functools import cached_property
from typing import Literal

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.model import Positive
from dmrisk.marginals.base import Marginal


class Gev(Marginal):
    """P(X <= x) = exp(-(1 + xi z) ** (-1 / xi)) for z = (x - location) / scale; Gumbel's law at xi = 0."""

    family: Literal["gev"] = "gev"
    xi: float
    location: float = 0.0
    scale: Positive = 1.0

    def _gumbel(self, x: Array) -> Array:
        """The value at the same level under the standard Gumbel law."""
        z = (x - self.location) / self.scale
        return np.log1p(np.maximum(self.xi * z, -1.0)) / self.xi if self.xi else z

    def _from_gumbel(self, y: Array) -> Array:
        return self.location + self.scale * (np.expm1(self.xi * y) / self.xi if self.xi else y)

    def _cdf(self, x: Array) -> Array:
        return np.exp(-np.exp(-self._gumbel(x)))

    def _sf(self, x: Array) -> Array:
        return -np.expm1(-np.exp(-self._gumbel(x)))

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._from_gumbel(-np.log(np.where(u < q, -np.log(u), -np.log1p(-q))))

    def _logpdf(self, x: Array) -> Array:
        y = self._gumbel(x)
        decay = np.zeros_like(y) if self.xi == -1 else (1 + self.xi) * y
        return np.where(y == -np.inf, y, -decay - np.exp(-y) - math.log(self.scale))

    @cached_property
    def upper_index(self) -> float:
        return 1 / self.xi if self.xi > 0 else math.inf

    @cached_property
    def light_tailed(self) -> bool:
        return self.xi <= 0

    @cached_property
    def light_lower_tail(self) -> bool:
        return self.xi >= -1

    @property
    def mode(self) -> float:
        return float(self._from_gumbel(-np.log1p(self.xi))) if self.xi > -1 else self.support[1]

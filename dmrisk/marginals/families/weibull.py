"""The Weibull family."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import gammainc, gammaincc, xlogy

from dmrisk.core.arrays import Array
from dmrisk.core.model import Positive
from dmrisk.marginals.base import Marginal


class Weibull(Marginal):
    """P(X > x) = exp(-(x / scale) ** shape) for x >= 0."""

    family: Literal["weibull"] = "weibull"
    shape: float = Field(ge=0.01, description="At least 0.01, below which the mean overflows.")
    scale: Positive = 1.0

    def _hazard(self, x: Array) -> Array:
        return (x / self.scale) ** self.shape

    def _cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def _sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def _quantile(self, u: Array, q: Array) -> Array:
        return self.scale * np.where(u < q, -np.log1p(-u), -np.log(q)) ** (1 / self.shape)

    def _logpdf(self, x: Array) -> Array:
        return math.log(self.shape / self.scale) + xlogy(self.shape - 1, x / self.scale) - self._hazard(x)

    def _stop_loss(self, x: Array) -> Array:
        return self.expectation * gammaincc(1 + 1 / self.shape, self._hazard(x)) - x * self._sf(x)

    def _lower_stop_loss(self, x: Array) -> Array:
        return x * self._cdf(x) - self.expectation * gammainc(1 + 1 / self.shape, self._hazard(x))

    @cached_property
    def expectation(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape)

    @cached_property
    def light_tailed(self) -> bool:
        return self.shape >= 1

    @property
    def mode(self) -> float:
        return self.scale * max(1 - 1 / self.shape, 0.0) ** (1 / self.shape)

"""The normal family."""

import math
from typing import Literal

import numpy as np
from scipy.special import erfcx, ndtr, ndtri

from dmrisk.core.arrays import Array
from dmrisk.core.model import Positive
from dmrisk.marginals.base import Marginal

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def normal_score(u: Array, q: Array) -> Array:
    """The standard normal quantile, from the smaller of `u` and `q = 1 - u`."""
    return np.copysign(ndtri(np.minimum(u, q)), u - q)


def _standard_stop_loss(z: Array) -> Array:
    size = np.abs(z)
    tail = np.exp(-(z**2) / 2) * (1 / math.sqrt(2 * math.pi) - size / 2 * erfcx(size / math.sqrt(2)))
    return tail + np.maximum(-z, 0.0)


class Normal(Marginal):
    """A normal loss with standard deviation sd."""

    family: Literal["normal"] = "normal"
    mean: float = 0.0
    sd: Positive = 1.0

    def _cdf(self, x: Array) -> Array:
        return ndtr((x - self.mean) / self.sd)

    def _sf(self, x: Array) -> Array:
        return ndtr((self.mean - x) / self.sd)

    def _quantile(self, u: Array, q: Array) -> Array:
        return self.mean + self.sd * normal_score(u, q)

    def _logpdf(self, x: Array) -> Array:
        return -(((x - self.mean) / self.sd) ** 2) / 2 - LOG_ROOT_TWO_PI - math.log(self.sd)

    def _stop_loss(self, x: Array) -> Array:
        return self.sd * _standard_stop_loss((x - self.mean) / self.sd)

    def _lower_stop_loss(self, x: Array) -> Array:
        return self.sd * _standard_stop_loss((self.mean - x) / self.sd)

    @property
    def mode(self) -> float:
        return self.mean

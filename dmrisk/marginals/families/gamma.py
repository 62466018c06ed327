"""The gamma family."""

import math
from functools import lru_cache
from typing import Literal

from scipy.special import gammainc, gammaincc, gammainccinv, gammaincinv, xlogy

from dmrisk.core.arrays import Array
from dmrisk.core.model import Positive
from dmrisk.marginals.base import Marginal
from dmrisk.marginals.law import by_tail
from dmrisk.marginals.panels import KEPT_LAWS, QuantilePanels


@lru_cache(maxsize=KEPT_LAWS)
def _standard_quantile(shape: float) -> QuantilePanels:
    return QuantilePanels(lambda u, q: by_tail(u, q, lambda u: gammaincinv(shape, u), lambda q: gammainccinv(shape, q)))


class Gamma(Marginal):
    """A density proportional to x ** (shape - 1) exp(-x / scale), with mean shape * scale."""

    family: Literal["gamma"] = "gamma"
    shape: Positive
    scale: Positive = 1.0

    def _cdf(self, x: Array) -> Array:
        return gammainc(self.shape, x / self.scale)

    def _sf(self, x: Array) -> Array:
        return gammaincc(self.shape, x / self.scale)

    def _quantile(self, u: Array, q: Array) -> Array:
        return self.scale * _standard_quantile(self.shape)(u, q)

    def _logpdf(self, x: Array) -> Array:
        z = x / self.scale
        return xlogy(self.shape - 1, z) - z - math.lgamma(self.shape) - math.log(self.scale)

    def _stop_loss(self, x: Array) -> Array:
        return self.shape * self.scale * gammaincc(self.shape + 1, x / self.scale) - x * self._sf(x)

    def _lower_stop_loss(self, x: Array) -> Array:
        return x * self._cdf(x) - self.shape * self.scale * gammainc(self.shape + 1, x / self.scale)

    @property
    def mode(self) -> float:
        return max(self.shape - 1, 0.0) * self.scale

"""Student's t family."""

import math
from functools import cached_property, lru_cache, partial
from typing import ClassVar, Literal

import numpy as np
from scipy.special import betaincinv, betaln, stdtr, stdtrit

from dmrisk.core.arrays import Array
from dmrisk.core.model import Positive
from dmrisk.marginals.base import Marginal
from dmrisk.marginals.panels import KEPT_LAWS, QuantilePanels

POWER_TAIL = 1e8
"""Past this many times `sqrt(df)` the tail is a pure power to full precision, and SciPy's is unreliable."""
_FAR_TAIL, _NEAR_MEDIAN = 1e-30, 0.499  # stdtrit fails beyond these tail probabilities; the beta quantile serves there


def _exact_quantile(df: float, u: Array, q: Array) -> Array:
    tail = np.minimum(u, q)
    ratio = np.exp(-(np.log(tail) + math.log(df) + betaln(df / 2, 0.5)) / df)
    inner = ratio <= POWER_TAIL
    far, central = inner & (tail < _FAR_TAIL), inner & (tail > _NEAR_MEDIAN)
    usual = inner & ~far & ~central
    ratio[usual] = -stdtrit(df, tail[usual]) / math.sqrt(df)
    ratio[far] = np.sqrt(1 / betaincinv(df / 2, 0.5, 2 * tail[far]) - 1)
    share = betaincinv(0.5, df / 2, 1 - 2 * tail[central])
    ratio[central] = np.sqrt(share / (1 - share))
    return math.sqrt(df) * np.copysign(ratio, u - q)


@lru_cache(maxsize=KEPT_LAWS)
def _standard_quantile(df: float) -> QuantilePanels:
    return QuantilePanels(partial(_exact_quantile, df), symmetric=True)


class StudentT(Marginal):
    """location + scale * T, where T has df degrees of freedom."""

    family: Literal["student_t"] = "student_t"
    df: Positive
    location: float = 0.0
    scale: Positive = 1.0
    light_tailed: ClassVar[bool] = False

    @property
    def _log_beta(self) -> float:
        return float(betaln(self.df / 2, 0.5))

    def _standard_sf(self, z: Array) -> Array:
        ratio = z / math.sqrt(self.df)
        power = np.exp(-self.df * np.log(ratio) - math.log(self.df) - self._log_beta)
        return np.where(ratio > POWER_TAIL, power, stdtr(self.df, -z))

    def _log_kernel(self, z: Array) -> Array:
        """`log(1 + z² / df)`, without overflow."""
        return np.logaddexp(0.0, 2 * np.log(np.abs(z) / math.sqrt(self.df)))

    def _standard_stop_loss(self, z: Array) -> Array:
        size, df = np.abs(z), self.df
        partial_mean = math.sqrt(df) / (df - 1) * np.exp((1 - df) / 2 * self._log_kernel(z) - self._log_beta)
        return partial_mean - size * self._standard_sf(size) + np.maximum(-z, 0.0)

    def _cdf(self, x: Array) -> Array:
        return self._standard_sf((self.location - x) / self.scale)

    def _sf(self, x: Array) -> Array:
        return self._standard_sf((x - self.location) / self.scale)

    def _quantile(self, u: Array, q: Array) -> Array:
        return self.location + self.scale * _standard_quantile(self.df)(u, q)

    def _logpdf(self, x: Array) -> Array:
        kernel = self._log_kernel((x - self.location) / self.scale)
        return -(self.df + 1) / 2 * kernel - self._log_beta - math.log(self.scale * math.sqrt(self.df))

    def _stop_loss(self, x: Array) -> Array:
        return self.scale * self._standard_stop_loss((x - self.location) / self.scale)

    def _lower_stop_loss(self, x: Array) -> Array:
        return self.scale * self._standard_stop_loss((self.location - x) / self.scale)

    @cached_property
    def upper_index(self) -> float:
        return self.df

    @cached_property
    def lower_index(self) -> float:
        return self.df

    @property
    def mode(self) -> float:
        return self.location

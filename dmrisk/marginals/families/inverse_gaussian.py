"""The inverse Gaussian family."""

import math
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import erfcx

from dmrisk.core.arrays import Array
from dmrisk.core.model import Positive
from dmrisk.marginals.base import Marginal
from dmrisk.marginals.families.normal import LOG_ROOT_TWO_PI
from dmrisk.marginals.panels import QuantilePanels

NEWTON_STEPS = 2
"""The start is interpolated to about 1e-5, and each step squares the error."""
_START_SCORE, _START_NODES = 40, 2001  # the starts reach a normal score whose tail probability underflows


class InverseGaussian(Marginal):
    """The inverse Gaussian (Wald) law, with variance mean ** 3 / shape."""

    family: Literal["inverse_gaussian"] = "inverse_gaussian"
    mean: Positive
    shape: Positive

    def _terms(self, x: Array) -> tuple[Array, Array, Array]:
        """`-a²/2`, and `Φ(-|a|)` and `exp(2 shape / mean) Φ(-b)`, each divided by `exp(-a²/2)`.

        With `a, b = sqrt(shape / x) (x / mean ∓ 1)`, the cdf is `Φ(a) + exp(2 shape / mean) Φ(-b)`.
        """
        root = np.sqrt(self.shape / (2 * x))
        a, b = root * (x / self.mean - 1), root * (x / self.mean + 1)
        return -(a**2), erfcx(np.abs(a)) / 2, erfcx(b) / 2

    def _log_tails(self, x: Array) -> tuple[Array, Array]:
        """The logs of cdf and sf."""
        exponent, first, second = self._terms(x)
        below = x < self.mean
        near = exponent + np.log(np.where(below, first + second, np.maximum(first - second, 0.0)))
        far = np.log1p(-np.exp(near))
        return np.where(below, near, far), np.where(below, far, near)

    def _cdf(self, x: Array) -> Array:
        return np.exp(self._log_tails(x)[0])

    def _sf(self, x: Array) -> Array:
        return np.exp(self._log_tails(x)[1])

    def _logpdf(self, x: Array) -> Array:
        exponent = -self.shape / (2 * x) * (x / self.mean - 1) ** 2
        density = exponent + 0.5 * math.log(self.shape) - 1.5 * np.log(x) - LOG_ROOT_TWO_PI
        return np.where(x > 0, density, -np.inf)

    @cached_property
    def _starts(self) -> tuple[Array, Array]:
        """Logits and `log x` on a grid that spans every level a float can hold."""
        reach = 2 * math.asinh(_START_SCORE / 2 * math.sqrt(self.mean / self.shape))
        log_x = math.log(self.mean) + np.linspace(-reach, reach, _START_NODES)
        log_cdf, log_sf = self._log_tails(np.exp(log_x))
        return log_cdf - log_sf, log_x

    @cached_property
    def _panels(self) -> QuantilePanels:
        return QuantilePanels(self._solved_quantile)

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._panels(u, q)

    def _solved_quantile(self, u: Array, q: Array) -> Array:
        target = np.log(u) - np.log(q)
        x = np.exp(np.interp(target, *self._starts))
        for _ in range(NEWTON_STEPS):
            log_cdf, log_sf = self._log_tails(x)
            x = x + (target - log_cdf + log_sf) * np.exp(log_cdf + log_sf - self._logpdf(x))
        return np.where(u == 0, 0.0, np.where(q == 0, np.inf, x))

    def _near_side(self, x: Array) -> Array:
        """The lower stop-loss below the mean, and the stop-loss above it."""
        exponent, first, second = self._terms(x)
        return np.exp(exponent) * ((x + self.mean) * second - np.abs(x - self.mean) * first)

    def _stop_loss(self, x: Array) -> Array:
        return self._near_side(x) + np.maximum(self.mean - x, 0.0)

    def _lower_stop_loss(self, x: Array) -> Array:
        return self._near_side(x) + np.maximum(x - self.mean, 0.0)

    @property
    def mode(self) -> float:
        ratio = 1.5 * self.mean / self.shape
        return self.mean / (math.hypot(1, ratio) + ratio)

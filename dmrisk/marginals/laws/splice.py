"""A body between two thresholds, with generalised Pareto tails outside them."""

import math
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.steps import tie_slack


@frozen
class Tail:
    """With `probability`, the loss lies beyond `threshold` by an amount with the law `excess`."""

    threshold: float
    probability: float
    excess: GeneralisedPareto


class Splice(Law):
    """`body`, conditioned to lie between the thresholds, both included, carries the mass the tails leave."""

    def __init__(self, body: Law, lower: Tail | None, upper: Tail | None) -> None:
        self._body, self._lower, self._upper = body, lower, upper
        self._low = lower.threshold if lower else -math.inf
        self._high = upper.threshold if upper else math.inf
        self._below = lower.probability if lower else 0.0
        self._above = upper.probability if upper else 0.0
        self._cut_below = float(body.cdf(np.nextafter(self._low, -np.inf)))
        self._cut_above = float(body.sf(self._high))
        self.kept = 1 - self._cut_below - self._cut_above
        """The body's own probability between the thresholds."""
        self.continuous = body.continuous
        self.upper_index = upper.excess.upper_index if upper else body.upper_index
        self.lower_index = lower.excess.upper_index if lower else body.lower_index
        self.light_tailed = upper.excess.light_tailed if upper else body.light_tailed
        self.light_lower_tail = lower.excess.light_tailed if lower else body.light_lower_tail

    @property
    def _stretch(self) -> float:
        return (1 - self._below - self._above) / self.kept

    def _cdf(self, x: Array) -> Array:
        mass = self._below + self._stretch * (self._body.cdf(x) - self._cut_below)
        if self._lower:
            mass = np.where(x < self._low, self._below * self._lower.excess.sf(self._low - x), mass)
        if self._upper:
            mass = np.where(x >= self._high, 1 - self._above * self._upper.excess.sf(x - self._high), mass)
        return mass

    def _sf(self, x: Array) -> Array:
        mass = self._above + self._stretch * (self._body.sf(x) - self._cut_above)
        if self._lower:
            mass = np.where(x < self._low, 1 - self._below * self._lower.excess.sf(self._low - x), mass)
        if self._upper:
            mass = np.where(x >= self._high, self._above * self._upper.excess.sf(x - self._high), mass)
        return mass

    def _logpdf(self, x: Array) -> Array:
        density = math.log(self._stretch) + self._body.logpdf(x)
        if self._lower:
            tail = math.log(self._below) + self._lower.excess.logpdf(self._low - x)
            density = np.where(x < self._low, tail, density)
        if self._upper:
            tail = math.log(self._above) + self._upper.excess.logpdf(x - self._high)
            density = np.where(x > self._high, tail, density)
        return density

    def _pieces(self, u: Array, q: Array, nudge: int) -> Array:
        body_u = np.clip(self._cut_below + (u - self._below) / self._stretch, 0.0, 1.0)
        body_q = np.clip(self._cut_above + (q - self._above) / self._stretch, 0.0, 1.0)
        quantile = self._body.quantile if nudge < 0 else self._body.upper_quantile
        x = np.clip(quantile(body_u, body_q), self._low, self._high)
        if self._lower:
            beyond = u + nudge * tie_slack(u) < self._below
            x[beyond] = self._low - self._lower.excess.isf(np.minimum(u[beyond] / self._below, 1.0))
        if self._upper:
            beyond = q - nudge * tie_slack(q) < self._above
            x[beyond] = self._high + self._upper.excess.isf(np.minimum(q[beyond] / self._above, 1.0))
        return x

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._pieces(u, q, -1)

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._pieces(u, q, 1)

    def _layer(self, low: Array, high: Array) -> Array:
        start, stop = np.clip(low, self._low, self._high), np.clip(high, self._low, self._high)
        area = self._stretch * self._body.layer(start, stop)
        if self._upper:
            area += (self._above - self._stretch * self._cut_above) * (stop - start)
            excesses = np.maximum(low - self._high, 0.0), np.maximum(high - self._high, 0.0)
            area += self._above * self._upper.excess.layer(*excesses)
        if self._lower:
            near, far = np.maximum(self._low - high, 0.0), np.maximum(self._low - low, 0.0)
            area += far - near - self._below * self._lower.excess.layer(near, far)
        return area

    def _layer_below(self, low: Array, high: Array) -> Array:
        start, stop = np.clip(low, self._low, self._high), np.clip(high, self._low, self._high)
        area = self._stretch * self._body.layer_below(start, stop)
        if self._lower:
            area += (self._below - self._stretch * self._cut_below) * (stop - start)
            excesses = np.maximum(self._low - high, 0.0), np.maximum(self._low - low, 0.0)
            area += self._below * self._lower.excess.layer(*excesses)
        if self._upper:
            near, far = np.maximum(low - self._high, 0.0), np.maximum(high - self._high, 0.0)
            area += far - near - self._above * self._upper.excess.layer(near, far)
        return area

    def _stop_loss(self, x: Array) -> Array:
        return self._layer(x, np.full_like(x, self.support[1]))

    def _lower_stop_loss(self, x: Array) -> Array:
        return self._layer_below(np.full_like(x, self.support[0]), x)

    @cached_property
    def relative_error(self) -> float:
        return self._body.relative_error

    @cached_property
    def quantile_error(self) -> float:
        return self._body.quantile_error

"""Archimedean copulas, C(u) = ψ(Σ ψ⁻¹(u_k)), from a family's generator ψ.

Everything is in logarithms, `y = log t`: under strong dependence `t = ψ⁻¹(u)` leaves the range of floats.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.special import ndtri_exp

from dmrisk.copulas.base import Construction, Exchangeable
from dmrisk.copulas.families.extremes import Independence
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points, bounded
from dmrisk.core.arrays import Array
from dmrisk.core.lookup import Cells, Lookup
from dmrisk.core.numerics import SAFE_EXPONENT, bisect, log1mexp

LARGEST_THETA = 1e4
"""Beyond this a copula is comonotonic in all but name."""
_NEAR_INDEPENDENCE = 1e-9
_LAST_STEP = 3e-6  # Newton's error after a step is about the square of that step


class Archimedean(OneParameter, Exchangeable):
    theta: float | None = Field(None, le=LARGEST_THETA, description="The parameter; or give tau.")
    tau: float | None = Field(None, gt=-1, lt=1, description="Kendall's tau of each pair.")

    independent_at: ClassVar[float]
    frailty_inputs: ClassVar[int] = 1

    @classmethod
    def theta_range(cls, dim: int) -> tuple[float, float]:
        return cls.independent_at, LARGEST_THETA

    @classmethod
    def theta_of(cls, tau: float) -> float:
        """The inverse of `tau_of`, within the range for two risks."""
        if tau == 0:
            return cls.independent_at
        low, high = np.array(cls.theta_range(2))
        return float(bisect(np.vectorize(cls.tau_of), np.array(tau), low, high, steps=66))

    @abstractmethod
    def _log_inverse(self, points: Points) -> Array:
        """log ψ⁻¹(u)."""

    @abstractmethod
    def _log_generator(self, y: Array) -> Array:
        """log ψ(exp y), with full relative accuracy near 0."""

    @abstractmethod
    def _log_derivative(self, y: Array, order: int) -> Array:
        """log |ψ⁽ᵏ⁾(exp y)| for an order k of 1 or more."""

    @abstractmethod
    def _log_frailty(self, points: Points) -> Array:
        """log V from `frailty_inputs` uniforms, where ψ is the Laplace transform of V."""

    @property
    def full_support(self) -> bool:
        return self.parameter >= self.independent_at

    @cached_property
    def _independence(self) -> Independence | None:
        """What stands in where the generator degenerates."""
        trivial = abs(self.parameter - self.independent_at) < _NEAR_INDEPENDENCE or self.dim == 1
        return Independence().bind(self.names) if trivial else None

    @property
    def _has_frailty(self) -> bool:
        return self._independence is None and self.parameter > self.independent_at

    def _scores(self, y: Array) -> Array:
        return bounded(ndtri_exp(self._log_generator(y)))

    @cached_property
    def _score_table(self) -> Lookup:
        low, high = self._log_inverse(Points.of_scores(np.array([5.5, -5.5])))
        return Lookup(self._scores, Cells(low, high, 2**13))

    def _inputs(self) -> int:
        return self.dim + self.frailty_inputs if self._has_frailty else self.dim

    def _draw(self, points: Points) -> Array:
        """Marshall and Olkin's construction, u_k = ψ(E_k / V): the faster one wherever there is a frailty."""
        if not self._has_frailty:
            return super()._draw(points)
        return points.through(self._score_table, self._log_ratios(points))

    def _log_ratios(self, points: Points) -> Array:
        first = self.frailty_inputs
        return points.log_exponential[first : first + self.dim] - self._log_frailty(points)

    def _generator(self, y: Array) -> Array:
        return np.exp(self._log_generator(y))

    @cached_property
    def _uniform_table(self) -> Lookup:
        low, high = self._log_inverse(Points.of_scores(np.array([4.0, -4.0])))
        return Lookup(self._generator, Cells(low, high, 2**13), 2e-7)

    def draw_uniforms(self, points: Points, construction: Construction = "auto") -> Array:
        if not self._has_frailty or self._by_conditioning(construction) or self.survival:
            return super().draw_uniforms(points, construction)
        return points.through(self._uniform_table, self._log_ratios(points))

    def _cdf(self, points: Points) -> Array:
        if self._independence:
            return self._independence.cdf(points)
        return self._generator(np.logaddexp.reduce(self._log_inverse(points), axis=0))

    def _logpdf(self, points: Points) -> Array:
        if self._independence:
            return self._independence.logpdf(points)
        y = self._log_inverse(points)
        return self._log_derivative(np.logaddexp.reduce(y, axis=0), self.dim) - self._log_derivative(y, 1).sum(axis=0)

    def _rosenblatt(self, points: Points) -> Array:
        if self._independence:
            return points.u
        sums = np.logaddexp.accumulate(self._log_inverse(points), axis=0)
        ratios = [self._log_derivative(sums[k], k) - self._log_derivative(sums[k - 1], k) for k in range(1, self.dim)]
        return np.vstack([points.u[0], *np.exp(ratios)])

    def _inverse_rosenblatt(self, points: Points) -> Array:
        if self._independence:
            return points.z
        y = np.empty((self.dim, points.size))
        y[0] = total = self._log_inverse(Points.of_scores(points.z[0]))
        for k in range(1, self.dim):
            y[k] = self._next_coordinate(total, -points.log_u[k], k)
            total = np.logaddexp(total, y[k])
        return np.vstack([points.z[0], points.through(self._score_table, y[1:])])

    @cached_property
    def _starts(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def _next_coordinate(self, total: Array, drop: Array, order: int) -> Array:
        """log t with log |ψ⁽ᵏ⁾(T + t)| = log |ψ⁽ᵏ⁾(T)| - drop, by Newton's method from a tabulated start."""
        if order not in self._starts:
            nodes = np.unique(self._log_inverse(Points.of_scores(np.linspace(-9.0, 9.0, 4001))))
            nodes = np.concatenate([nodes, nodes[-1] + np.linspace(0.01, 12.0, 1200)])
            self._starts[order] = -self._log_derivative(nodes, order), nodes
        target = drop - self._log_derivative(total, order)
        y = np.interp(target, *self._starts[order])
        for _ in range(40):
            value = self._log_derivative(y, order)
            step = (target + value) * np.exp(value - y - self._log_derivative(y, order + 1))
            y += np.clip(step, -3.0, 3.0)
            if not np.abs(step).max(initial=0.0) > _LAST_STEP:
                break
        # Rounding may leave a tiny drop with no rise at all; the floor keeps t positive.
        return y + log1mexp(np.maximum(y - total, 1e-17))


Recurrence = Callable[[int, Array, float], tuple[Array, Array]]
"""From an order k, the powers j and a parameter: the factors by which the term x^j of the k-th derivative
feeds the terms x^j and x^(j+1) of the next."""


def geometric_recurrence(order: int, powers: Array, alpha: float) -> tuple[Array, Array]:
    """The recurrence of derivatives that are polynomials in x = w / (1 - w), with w proportional to exp(-t)."""
    return powers, powers - alpha


@lru_cache(maxsize=2**14)
def _log_coefficients(recurrence: Recurrence, alpha: float, order: int) -> Array:
    if order == 1:
        return np.zeros(1)
    # Filling the cache in strides keeps the recursion shallow in a thousand dimensions.
    for lower in range(100, order - 1, 100) if order % 100 else ():
        _log_coefficients(recurrence, alpha, lower)
    before = _log_coefficients(recurrence, alpha, order - 1)
    stay, rise = recurrence(order - 1, np.arange(1.0, order), alpha)
    with np.errstate(divide="ignore"):
        return np.logaddexp(np.append(before + np.log(stay), -np.inf), np.append(-np.inf, before + np.log(rise)))


def log_polynomial(log_x: Array, order: int, recurrence: Recurrence, alpha: float) -> Array:
    """log Σ_j c_j x^j over j = 1..order, with c = (1) at order 1. All terms are positive, so nothing cancels."""
    if order == 1:
        return log_x
    coefficients = _log_coefficients(recurrence, alpha, order)
    largest = float(np.max(log_x, initial=0.0))
    if order * largest + np.abs(coefficients).max() < SAFE_EXPONENT:
        x, total = np.exp(log_x), np.full(log_x.shape, math.exp(coefficients[-1]))
        for coefficient in np.exp(coefficients[-2::-1]):
            total *= x
            total += coefficient
        return log_x + np.log(total)
    total = np.full(log_x.shape, coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = np.logaddexp(total + log_x, coefficient)
    return log_x + total

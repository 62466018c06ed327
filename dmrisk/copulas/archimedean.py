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
from dmrisk.copulas.points import UNIFORM_TOLERANCE, Points, bounded
from dmrisk.core.arrays import Array
from dmrisk.core.lookup import Cells, Lookup
from dmrisk.core.numerics import SAFE_EXPONENT, bisect, log1mexp
from dmrisk.core.recipe import Recipe

LARGEST_THETA = 1e4
"""Beyond this a copula is comonotonic in all but name."""
_NEAR_INDEPENDENCE = 1e-9  # in θ; the generators degenerate at independence itself
_BISECTIONS = 66  # narrow the range of θ, at most 2e4, to 3e-16
_TABLE_CELLS = 2**13  # 128 kB of lines, which stay in the cache
_SCORE_REACH, _UNIFORM_REACH = 5.5, 4.0  # the scores that the tables span; the few draws beyond are computed
_START_SCORES = np.linspace(-9.0, 9.0, 4001)  # Newton's starts are tabulated out to probabilities of 1e-19
_START_BEYOND = np.linspace(0.01, 12.0, 1200)  # and further in log t, as a sum exceeds each of its terms
_NEWTON_STEPS, _LONGEST_STEP = 40, 3.0  # bound the work and the overshoot where a start is off its table
_LEAST_RISE = 1e-17  # rounding may leave a tiny drop with no rise at all; this keeps t positive
_STRIDE = 100  # filling the cache of coefficients in strides keeps the recursion shallow in a thousand dimensions
_LAST_STEP = 3e-6  # Newton's error after a step is about the square of that step


class Archimedean(OneParameter, Exchangeable):
    """The base of a family that is given by its generator. It supplies ψ, its inverse, derivatives and frailty."""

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
        return float(bisect(np.vectorize(cls.tau_of), np.array(tau), low, high, steps=_BISECTIONS))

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
        """The independence copula, if θ is so near it that the generator degenerates."""
        trivial = abs(self.parameter - self.independent_at) < _NEAR_INDEPENDENCE or self.dim == 1
        return Independence().bind(self.names) if trivial else None

    @property
    def _has_frailty(self) -> bool:
        return self._independence is None and self.parameter > self.independent_at

    def _scores(self, y: Array) -> Array:
        return bounded(ndtri_exp(self._log_generator(y)))

    @cached_property
    def _score_table(self) -> Lookup:
        low, high = self._log_inverse(Points.of_scores(np.array([_SCORE_REACH, -_SCORE_REACH])))
        return Lookup(self._scores, Cells(low, high, _TABLE_CELLS))

    def _inputs(self) -> int:
        return self.dim + self.frailty_inputs if self._has_frailty else self.dim

    def _recipe(self, points: Points) -> Recipe:
        """Marshall and Olkin's construction, u_k = ψ(E_k / V): the faster one wherever there is a frailty."""
        if not self._has_frailty:
            return super()._recipe(points)
        return points.then(self._log_ratios(points), self._score_table)

    def _log_ratios(self, points: Points) -> Recipe:
        first = self.frailty_inputs
        log_frailty = self._log_frailty(points.rows(slice(first)))
        return Recipe.shifted(points.log_exponential[first : first + self.dim], -log_frailty)

    def _generator(self, y: Array) -> Array:
        return np.exp(self._log_generator(y))

    @cached_property
    def _uniform_table(self) -> Lookup:
        low, high = self._log_inverse(Points.of_scores(np.array([_UNIFORM_REACH, -_UNIFORM_REACH])))
        return Lookup(self._generator, Cells(low, high, _TABLE_CELLS), UNIFORM_TOLERANCE)

    def draw_uniforms(self, points: Points, construction: Construction = "auto") -> Array:
        if not self._has_frailty or self._by_conditioning(construction) or self.survival:
            return super().draw_uniforms(points, construction)
        return points.then(self._log_ratios(points), self._uniform_table).scores()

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
            nodes = np.unique(self._log_inverse(Points.of_scores(_START_SCORES)))
            nodes = np.concatenate([nodes, nodes[-1] + _START_BEYOND])
            self._starts[order] = -self._log_derivative(nodes, order), nodes
        target = drop - self._log_derivative(total, order)
        y = np.interp(target, *self._starts[order])
        for _ in range(_NEWTON_STEPS):
            value = self._log_derivative(y, order)
            step = (target + value) * np.exp(value - y - self._log_derivative(y, order + 1))
            y += np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
            if not np.abs(step).max(initial=0.0) > _LAST_STEP:
                break
        return y + log1mexp(np.maximum(y - total, _LEAST_RISE))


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
    for lower in range(_STRIDE, order - 1, _STRIDE) if order % _STRIDE else ():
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

"""Conditional laws of the pair families, in pyvinecopulib's parameters.

Arguments are odds against `u` and `v`. Each `-log h` is written as a sum of positive terms, so that nothing cancels
in either tail. In the formulas `x = -log u` and `y = -log v`.
"""

import math

import numpy as np

from dmrisk.copulas.vine.conditional import Conditional, Implicit
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LARGEST_LOG, exp_capped, log_expm1


def _softplus(p: Array) -> tuple[Array, Array]:
    """`log(1 + exp(p))` and its derivative."""
    grown = exp_capped(p)
    return np.maximum(np.log1p(grown), p), grown / (1 + grown)


def _log_norm(ratio: Array, power: float) -> tuple[Array, Array]:
    """`log (1 + ratio^power)^(1/power)`, and its derivative in `log(ratio)`."""
    value, slope = _softplus(power * np.log(ratio))
    return value / power, slope


@frozen
class Frank(Conditional):
    """For θ > 0. The odds against h are exp(θ (u - v)) (1 - exp(-θ (1 - v))) / (1 - exp(-θ v))."""

    theta: float

    def level(self, known: Array, other: Array) -> Array:
        scaled = -self.theta / (1 + other)
        return np.exp(self.theta / (1 + known) + scaled) * np.expm1(scaled * other) / np.expm1(scaled)

    def inverse(self, known: Array, level: Array, tabulated: bool) -> Array:
        theta = self.theta
        tilted = level * np.exp(-theta / (1 + known))
        above = np.log1p(math.expm1(theta) * (tilted / (1 + tilted)))
        return above / np.log1p(-math.expm1(-theta) / (tilted + math.exp(-theta)))


@frozen
class Clayton(Conditional):
    """For θ > 0: h = (1 + u^θ (v^-θ - 1))^(-1 - 1/θ)."""

    theta: float

    def level(self, known: Array, other: Array) -> Array:
        theta = self.theta
        base, _ = _softplus(log_expm1(theta * np.log1p(other)) - theta * np.log1p(known))
        return np.expm1(np.minimum((1 + 1 / theta) * base, LARGEST_LOG))

    def inverse(self, known: Array, level: Array, tabulated: bool) -> Array:
        theta = self.theta
        power, _ = _softplus(log_expm1(theta / (1 + theta) * np.log1p(level)) + theta * np.log1p(known))
        return np.expm1(power / theta)


@frozen
class Tawn(Implicit):
    """-log C = (1 - ψ1) x + (1 - ψ2) y + ((ψ1 x)^θ + (ψ2 y)^θ)^(1/θ), for positive ψ. Both at 1 give Gumbel's."""

    psi1: float
    psi2: float
    theta: float

    def swapped(self) -> "Tawn":
        return Tawn(self.psi2, self.psi1, self.theta)

    def _terms(self, known: Array) -> Array:
        return self.psi1 * np.log1p(known)

    def _drop(self, terms: Array, other: Array) -> tuple[Array, Array]:
        psi1, psi2, bend, y = self.psi1, self.psi2, self.theta - 1, np.log1p(other)
        s, steepness = _log_norm(psi2 * y / terms, self.theta)
        excess = terms * np.expm1(s)
        if psi1 == 1:
            fall, fall_slope = bend * s, np.asarray(bend)
        else:
            lost = psi1 * np.expm1(-bend * s)
            fall, fall_slope = -np.log1p(lost), bend * psi1 * np.exp(-bend * s) / (1 + lost)
        slope = 1 - psi2 + (terms + excess + fall_slope) * steepness / y
        return (1 - psi2) * y + excess + fall, slope * (other / (1 + other))


@frozen
class BB1(Implicit):
    """C = (1 + (a^δ + b^δ)^(1/δ))^(-1/θ), with a = u^-θ - 1 and b = v^-θ - 1."""

    theta: float
    delta: float

    def _terms(self, known: Array) -> Array:
        return np.expm1(self.theta * np.log1p(known))

    def _drop(self, terms: Array, other: Array) -> tuple[Array, Array]:
        power, bend, b = 1 + 1 / self.theta, self.delta - 1, self._terms(other)
        s, steepness = _log_norm(b / terms, self.delta)
        share = terms / (1 + terms)
        growth = share * np.expm1(s)
        slope = (power * (share + growth) / (1 + growth) + bend) * steepness * self.theta * (1 + 1 / b)
        return power * np.log1p(growth) + bend * s, slope * (other / (1 + other))


@frozen
class _JoeLike(Implicit):
    """C = 1 - (1 - exp(-M))^(1/θ), where M joins m(u) and m(v), and m(u) = -log(1 - (1 - u)^θ)."""

    theta: float
    delta: float

    def _terms(self, known: Array) -> Array:
        """`exp(m) - 1`."""
        return 1 / np.expm1(self.theta * np.log1p(1 / known))

    def _outer(self, terms: Array, growth: Array) -> tuple[Array, Array]:
        """What the outer function adds to the drop beside M - m(u), and the slope of both in M.

        `growth` is `exp(M - m(u)) - 1`.
        """
        bend = 1 - 1 / self.theta
        return bend * np.log1p(growth / (1 + growth) / terms), 1 + bend / (terms + (1 + terms) * growth)


class BB6(_JoeLike):
    """M = (m(u)^δ + m(v)^δ)^(1/δ)."""

    def _drop(self, terms: Array, other: Array) -> tuple[Array, Array]:
        own, bend = self._terms(other), self.delta - 1
        first, second = np.log1p(terms), np.log1p(own)
        s, steepness = _log_norm(second / first, self.delta)
        excess = first * np.expm1(s)
        outer, outer_slope = self._outer(terms, np.expm1(excess))
        slope = (outer_slope * (first + excess) + bend) * steepness * self.theta * (own / second) / (1 + other)
        return excess + outer + bend * s, slope


class BB7(_JoeLike):
    """exp(δ M) = exp(δ m(u)) + exp(δ m(v)) - 1."""

    def _drop(self, terms: Array, other: Array) -> tuple[Array, Array]:
        own, delta = self._terms(other), self.delta
        second = delta * np.log1p(own)
        scaled, steepness = _softplus(log_expm1(second) - delta * np.log1p(terms))
        outer, outer_slope = self._outer(terms, np.expm1(scaled / delta))
        slope = (outer_slope + delta) * steepness * self.theta * (own / -np.expm1(-second)) / (1 + other)
        return (1 + 1 / delta) * scaled + outer, slope


class BB8(_JoeLike):
    """M = m(δ u) + m(δ v) - m(δ), and C is divided by δ. At δ = 1 it is Joe's."""

    def _terms(self, known: Array) -> Array:
        return super()._terms((known + (1 - self.delta)) / self.delta)

    def _drop(self, terms: Array, other: Array) -> tuple[Array, Array]:
        theta, delta, own, above = self.theta, self.delta, self._terms(other), other / (1 + other)
        growth = own if delta == 1 else -own * np.expm1(-theta * np.log1p(delta / (1 - delta) * above))
        outer, outer_slope = self._outer(terms, growth)
        return np.log1p(growth) + outer, outer_slope * own * (theta * delta) * (above / (other + (1 - delta)))

"""The survival function of a random sum of claims on one grid, by FFT.

Rounding each claim to a grid would blur the total more with every claim. Here the claims keep their moments, and
the total is blurred once, by a normal law a few cells wide. So the error does not grow with the number of claims.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expm1

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import ROUNDING
from dmrisk.marginals.frequency import Frequency
from dmrisk.marginals.position import Position

BLUR = 2.6
"""In cells. A normal law this wide has nothing left at the grid's highest frequency, so an atom does not ring."""
OVERHANG = 2 ** (1 / 22)
"""A grid reaches this many times as far as it is needed, so that it can be compared with another up to its end.

The number is irrational, so that a round claim does not fall on the end itself.
"""
PADDING = 4
"""The FFT is this many times longer than the grid."""
FULL_DAMPING = 28.0
"""What wraps around the FFT is damped by `exp(-damping)`. This much leaves 1e-12 of it."""
SERIES_TERMS = 14
"""Of the series for claims below one cell. The blur removes the frequencies at which more would be needed."""
GEOMETRIC_SHARE = 32
"""In the lowest `1 / 32` of a grid, the claims' own nodes are in geometric progression, and finer than the cells."""
FLAT = 1e-6
"""Over a cell in which it falls by less than this share, a survival function is a line. A layer so thin is noise."""
NEGLIGIBLE = 1e-20
"""A probability that no level can see, even where the FFT magnifies it."""
_STENCIL = np.arange(-3, 5)
_SHARES = np.linalg.inv(np.vander(_STENCIL))
"""Lagrange's polynomials, which share a claim between the eight cells around it so that it keeps seven moments."""
_SHARING_ERROR = 1e-3
"""The transform of a shared claim is off by at most this times the eighth power of the frequency."""
_ABOVE_USUAL = 1.5  # times the mean of the capped claims, so that the first octave holds a usual total
_LEAST_BULK = 1e-250  # leaves room for the nodes and octaves below it before floats underflow
_CHERNOFF_NODES = np.geomspace(1e-15, 1, 700)  # claims as shares of the bulk, 5% apart
_CHERNOFF_RATES = np.geomspace(1, 1e6, 60)  # per bulk; any gives a valid bound, and the best is taken
_LEAST_NODE = 1e-2  # claims below the least node add a variance of at most that node times their total


@dataclass(frozen=True)
class SurvivalGrid:
    """`P(total > start + excess)` at evenly spaced `excesses`."""

    excesses: Array
    survival: Array
    noise: float
    """The most that rounding, and what wraps around the FFT, can have added to `survival`."""
    blur: float
    """The standard deviation of all that blurs the total."""
    damping: float
    """The damping that would balance the two parts of the noise."""


def _spread(severity: Position, nodes: Array) -> Array:
    """The masses at `nodes[1:]` of the claims up to the last node, each shared between two so as to keep its mean."""
    survival = severity.sf(nodes)
    mean_survival = (survival[:-1] + survival[1:]) / 2
    steep = np.flatnonzero(survival[1:] < (1 - FLAT) * survival[:-1])
    mean_survival[steep] = severity.layer(nodes[steep], nodes[steep + 1]) / np.diff(nodes)[steep]
    return -np.diff(mean_survival, append=survival[-1])


def _binned(claims: Array, masses: Array, cells: int) -> tuple[IntArray, Array]:
    """Cells `k`, and `P(claim > k)` once the claims are shared out; below 0 it is less the claims' whole mass."""
    cell = claims.astype(np.intp)
    shares = masses[:, None] * (np.vander(claims - cell, _STENCIL.size) @ _SHARES)
    first, count = _STENCIL[0], cells + _STENCIL.size
    binned = np.bincount((cell[:, None] + _STENCIL - first).ravel(), shares.ravel(), count).astype(float)
    tails = np.cumsum(binned[:0:-1])[::-1]
    tails[:-first] = -np.cumsum(binned[:-first])
    return first + np.arange(tails.size), tails


def _series(claims: Array, masses: Array, s: Array) -> Array:
    """`E(1 - exp(-s X))` over the claims below one cell, from their moments."""
    moments = masses @ np.vander(claims, SERIES_TERMS + 1, increasing=True)
    total = np.zeros_like(s)
    for order in range(SERIES_TERMS, 0, -1):
        total += (-1) ** (order + 1) * moments[order] / math.factorial(order)
        total *= s
    return total


@dataclass(frozen=True)
class RandomSum:
    """The total of a random number of independent claims."""

    frequency: Frequency
    severity: Position

    @cached_property
    def log_zero(self) -> float:
        """The log of the probability that the total is 0."""
        return float(self.frequency.log_pgf(self.severity.sf(0.0)))

    @cached_property
    def bulk(self) -> float:
        """A total that is somewhat above a usual positive one."""
        any_claim = float(self.severity.sf(0.0))
        claims = max(self.frequency.expectation * any_claim, 1.0)
        large = float(self.severity.isf(any_claim / (2 * claims)))
        return max(_ABOVE_USUAL * claims * float(self.severity.layer(0.0, large)) / any_claim, _LEAST_BULK)

    @cached_property
    def start(self) -> float:
        """Where every grid starts. By Chernoff's bound the total is above it, even with one claim left out."""
        nodes = np.append(0.0, self.bulk * _CHERNOFF_NODES)
        rates = _CHERNOFF_RATES / self.bulk
        w = np.minimum(-np.expm1(-np.outer(rates, nodes[1:])) @ _spread(self.severity, nodes), 1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            starts = (math.log(NEGLIGIBLE) - self.frequency.log_pgf(w) + np.log1p(-w)) / rates
        return float(starts[np.isfinite(starts)].max(initial=0.0))

    def _claims(self, step: float, cells: int) -> tuple[Array, Array]:
        """The sizes, in cells, and the masses of the claims that fit on the grid."""
        if (atoms := self.severity.atoms) is not None and atoms[0].size <= cells:
            fitting = (atoms[0] > 0) & (atoms[0] <= step * cells)
            return atoms[0][fitting] / step, atoms[1][fitting]
        even = cells // GEOMETRIC_SHARE
        least = _LEAST_NODE * min(step / self.bulk, 1.0)
        geometric = np.exp(np.arange(math.log(least), math.log(even) - 0.5 / even, 1 / even))
        in_cells = np.concatenate([[0.0], geometric, np.arange(even, cells + 1)])
        nodes = np.unique(np.append(step * in_cells, min(self.severity.support[1], step * cells)))
        return nodes[1:] / step, _spread(self.severity, nodes)

    def grid(self, reach: float, cells: int, damping: float = FULL_DAMPING, sharpened: bool = False) -> SurvivalGrid:
        """The law from `start` to `reach` above it.

        A claim that does not fit on the grid takes the total past it, so only the probability of such a claim is
        needed. Transforming tails, not masses, keeps the digits of small ones. A `sharpened` blur has no
        variance, so a smooth law needs far fewer cells; but it overshoots beside an atom.
        """
        step, size, count = OVERHANG * reach / cells, PADDING * cells, self.frequency
        excesses = np.linspace(0.0, step * cells, cells, endpoint=False)
        too_large = self.severity.sf(step * cells)
        with np.errstate(divide="ignore"):
            log_all_fit = float(count.log_pgf(too_large))
        if log_all_fit < math.log(NEGLIGIBLE):
            return SurvivalGrid(excesses, np.ones(cells), NEGLIGIBLE, BLUR * step, damping)
        claims, masses = self._claims(step, cells)
        small = claims < 1
        s = (damping + 2j * np.pi * np.arange(size // 2 + 1)) / size
        k, tails = _binned(claims[~small], masses[~small], cells)
        damped = np.zeros(size)
        damped[k] = tails * np.exp(-damping / size * k)
        w = -expm1(-s) * np.fft.rfft(damped) + _series(claims[small], masses[small], s)

        with np.errstate(divide="ignore"):
            log_total, shift = count.log_pgf(too_large + w), s * (self.start / step)
        exponent = log_total - log_all_fit + shift
        # No transform exceeds its value at frequency 0, whatever the series makes of the highest frequencies.
        exponent.real = np.clip(exponent.real, math.log(NEGLIGIBLE) + exponent.real[0], exponent.real[0])
        log_blur = (BLUR * s) ** 2 / 2
        factor = math.exp(log_all_fit) * np.exp(log_blur) * (1 - log_blur if sharpened else 1) / s
        transform = -expm1(exponent)
        decay = np.exp(-damping / size * np.arange(cells))
        inside = np.fft.irfft(transform * factor, size)[:cells] / decay

        sizes = np.abs(transform) + np.exp(exponent.real) * (np.abs(exponent) + 2 * np.abs(shift) - 2 * log_all_fit)
        # The roundings at different frequencies are independent, so they add up as a root of squares.
        rounding = max(ROUNDING * float(np.hypot.reduce(sizes * np.abs(factor))) / s.size, np.finfo(float).tiny)
        beyond = max(float(inside[int(cells / OVERHANG)]), rounding / decay[-1])
        noise = rounding / decay[-1] + beyond * math.exp(-damping)
        # Sharing blurs too, but its width grows only as the eighth root of the number of claims.
        shared = min(count.expectation * abs(float(masses[~small].sum())), cells)
        return SurvivalGrid(
            excesses,
            np.where(inside > noise, inside, 0.0) - math.expm1(log_all_fit),
            noise,
            step * math.sqrt(BLUR**2 + 2 * (_SHARING_ERROR * shared) ** (1 / 4)),
            min(math.log(beyond / rounding) / (1 + 1 / PADDING), FULL_DAMPING),
        )

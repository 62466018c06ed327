"""The survival function of a random sum of claims on even grids, by FFT.

Rounding each claim to a grid would blur the total more with every claim. Here the claims keep their moments, and
the total is blurred once, by a normal law a few cells wide. So the error does not grow with the number of claims.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import expm1, factorial

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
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
CELLS_AT_ONCE = 2**13
"""Grids are made together up to so many cells, beyond which their arrays leave the cache."""
_STENCIL = np.arange(-3, 5)
_SHARES = np.linalg.inv(np.vander(_STENCIL, increasing=True)).T
"""Lagrange's polynomials, which share a claim between the eight cells around it so that it keeps seven moments."""
_SHARING_ERROR = 1e-3
"""The transform of a shared claim is off by at most this times the eighth power of the frequency."""
_ABOVE_USUAL = 1.5  # times the mean of the capped claims, so that the first octave holds a usual total
_LEAST_BULK = 1e-250  # leaves room for the nodes and octaves below it before floats underflow
_CHERNOFF_NODES = np.geomspace(1e-15, 1, 700)  # claims as shares of the bulk, 5% apart
_CHERNOFF_RATES = np.geomspace(1, 1e6, 60)  # per bulk; any gives a valid bound, and the best is taken
_LEAST_NODE = 1e-2  # claims below the least node add a variance of at most that node times their total

Spectrum = NDArray[np.complex128]


@frozen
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
    """The masses at the positive nodes of the claims up to the last, each shared between two so as to keep its mean.

    Several runs of nodes, each rising from 0, may follow each other.
    """
    survival, widths = severity.sf(nodes), np.diff(nodes)
    mean_survival = np.where(widths > 0, (survival[:-1] + survival[1:]) / 2, survival[:-1])
    steep = np.flatnonzero(survival[1:] < (1 - FLAT) * survival[:-1])
    mean_survival[steep] = severity.layer(nodes[steep], nodes[steep + 1]) / widths[steep]
    return -np.diff(mean_survival, append=survival[-1])[widths > 0]


def _powers(x: Array, count: int) -> Array:
    """The first `count` powers from 0 on, one in each row."""
    powers = np.ones((count, x.size))
    for order in range(1, count):
        np.multiply(powers[order - 1], x, out=powers[order])
    return powers


@frozen
class _Claims:
    """The claims that fit on each of `count` grids: their sizes in cells, their masses, and the index of their grid."""

    sizes: Array
    masses: Array
    grids: IntArray
    count: int

    def where(self, chosen: BoolArray) -> "_Claims":
        return _Claims(self.sizes[chosen], self.masses[chosen], self.grids[chosen], self.count)

    def total(self, factors: Array | float = 1.0) -> Array:
        """For each grid, the sum of the masses times `factors`."""
        return np.bincount(self.grids, self.masses * factors, self.count).astype(float)

    def binned(self, cells: int) -> tuple[IntArray, Array]:
        """Cells `k`, and `P(claim > k)` once the claims are shared out; below 0 it is less the claims' whole mass."""
        cell = self.sizes.astype(np.intp)
        shares = (_SHARES @ _powers(self.sizes - cell, _STENCIL.size)) * self.masses
        first, length = _STENCIL[0], cells + _STENCIL.size
        bins = self.grids * length + cell + (_STENCIL - first)[:, None]
        binned = np.bincount(bins.ravel(), shares.ravel(), self.count * length).astype(float).reshape(-1, length)
        tails = np.cumsum(binned[:, :0:-1], axis=1)[:, ::-1]
        tails[:, :-first] = -np.cumsum(binned[:, :-first], axis=1)
        return first + np.arange(length - 1), tails

    def series(self, rates: Array, angles: Array) -> Spectrum:
        """`E(1 - exp(-s X))` over claims below one cell at `s = rate + i angle`, as a power series in the angle."""
        orders, powers = np.arange(SERIES_TERMS + 1), _powers(self.sizes, SERIES_TERMS + 1)
        exponents = -rates[self.grids] * self.sizes
        kept = np.exp(exponents)
        moments = np.column_stack([self.total(np.expm1(exponents)), *(self.total(kept * x) for x in powers[1:])])
        terms, angle_powers = -moments * (-1j) ** orders / factorial(orders), _powers(angles, orders.size)
        return terms.real @ angle_powers + 1j * (terms.imag @ angle_powers)


def _root_of_squares(values: Array) -> Array:
    """Of each row, without underflow."""
    largest = np.maximum(values.max(axis=1, keepdims=True), np.finfo(float).tiny)
    return largest[:, 0] * np.linalg.norm(values / largest, axis=1)


@frozen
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

    def _nodes(self, step: float, cells: int) -> Array:
        """The sizes between which the claims are spread for one grid."""
        even = cells // GEOMETRIC_SHARE
        least = _LEAST_NODE * min(step / self.bulk, 1.0)
        geometric = np.exp(np.arange(math.log(least), math.log(even) - 0.5 / even, 1 / even))
        in_cells = np.concatenate([[0.0], geometric, np.arange(even, cells + 1)])
        nodes, largest = step * in_cells, self.severity.support[1]
        return np.union1d(nodes, [largest]) if largest < nodes[-1] else nodes

    def _claims(self, steps: Array, cells: int) -> _Claims:
        if (atoms := self.severity.atoms) is not None and atoms[0].size <= cells:
            grids, fitting = np.nonzero((atoms[0] > 0) & (atoms[0] <= steps[:, None] * cells))
            return _Claims(atoms[0][fitting] / steps[grids], atoms[1][fitting], grids, steps.size)
        runs = [self._nodes(step, cells) for step in steps.tolist()]
        nodes, grids = np.concatenate(runs), np.repeat(np.arange(steps.size), [run.size - 1 for run in runs])
        return _Claims(nodes[nodes > 0] / steps[grids], _spread(self.severity, nodes), grids, steps.size)

    def grids(self, reaches: Array, cells: int, dampings: Array, sharpened: bool = False) -> list[SurvivalGrid]:
        """The law from `start` to each of the `reaches` above it. Small grids cost far less when made together.

        A claim that does not fit on a grid takes the total past it, so only the probability of such a claim is
        needed. Transforming tails, not masses, keeps the digits of small ones. A `sharpened` blur has no
        variance, so a smooth law needs far fewer cells; but it overshoots beside an atom.
        """
        steps = OVERHANG * reaches / cells
        too_large = self.severity.sf(steps * cells)
        with np.errstate(divide="ignore"):
            reached = np.flatnonzero(self.frequency.log_pgf(too_large) >= math.log(NEGLIGIBLE))
        found: dict[int, SurvivalGrid] = {}
        together = max(CELLS_AT_ONCE // cells, 1)
        for first in range(0, reached.size, together):
            part = reached[first : first + together]
            made = self._transformed(steps[part], cells, too_large[part, None], dampings[part, None], sharpened)
            found.update(zip(part.tolist(), made, strict=True))
        return [
            found.get(index) or SurvivalGrid(step * np.arange(cells), np.ones(cells), NEGLIGIBLE, BLUR * step, damping)
            for index, (step, damping) in enumerate(zip(steps, dampings, strict=True))
        ]

    def _transformed(
        self, steps: Array, cells: int, too_large: Array, dampings: Array, sharpened: bool
    ) -> Iterator[SurvivalGrid]:
        """Arrays have a row for each grid; `too_large` and `dampings` are single columns."""
        size, count, claims = PADDING * cells, self.frequency, self._claims(steps, cells)
        small, large = claims.where(claims.sizes < 1), claims.where(claims.sizes >= 1)
        rates, angles = dampings / size, np.linspace(0.0, np.pi, size // 2 + 1)
        s = rates + 1j * angles
        k, tails = large.binned(cells)
        damped = np.zeros((steps.size, size))
        damped[:, k] = tails * np.exp(-rates * k)
        w = np.fft.rfft(damped) * (-np.expm1(-rates) - np.exp(-rates) * expm1(-1j * angles))
        w += small.series(rates[:, 0], angles)

        with np.errstate(divide="ignore"):
            log_all_fit, log_total = count.log_pgf(too_large), count.log_pgf(too_large + w)
        shifts = self.start / steps[:, None]
        exponent = log_total - log_all_fit + s * shifts
        # No transform exceeds its value at frequency 0, whatever the series makes of the highest frequencies.
        exponent.real = np.clip(exponent.real, math.log(NEGLIGIBLE) + exponent.real[:, :1], exponent.real[:, :1])
        log_blur = s * s * (BLUR**2 / 2)
        factor = np.exp(log_blur + log_all_fit) * (1 - log_blur if sharpened else 1) / s
        transform = -expm1(exponent)
        decays = np.exp(-rates * np.arange(cells))
        insides = np.fft.irfft(transform * factor, size)[:, :cells] / decays

        rounded = np.abs(exponent) + 2 * (np.abs(s) * shifts - log_all_fit)
        sizes = (np.abs(transform) + np.exp(exponent.real) * rounded) * np.abs(factor)
        # The roundings at different frequencies are independent, so they add up as a root of squares.
        roundings = np.maximum(ROUNDING * _root_of_squares(sizes) / angles.size, np.finfo(float).tiny)
        # Sharing blurs too, but its width grows only as the eighth root of the number of claims.
        shared = np.minimum(count.expectation * np.abs(large.total()), cells)
        blurs = steps * np.sqrt(BLUR**2 + 2 * (_SHARING_ERROR * shared) ** (1 / 4))
        for row, (inside, rounding) in enumerate(zip(insides, roundings, strict=True)):
            beyond = max(float(inside[int(cells / OVERHANG)]), rounding / decays[row, -1])
            noise = rounding / decays[row, -1] + beyond * math.exp(-dampings[row, 0])
            yield SurvivalGrid(
                steps[row] * np.arange(cells),
                np.where(inside > noise, inside, 0.0) - math.expm1(log_all_fit[row, 0]),
                noise,
                blurs[row],
                min(math.log(beyond / rounding) / (1 + 1 / PADDING), FULL_DAMPING),
            )

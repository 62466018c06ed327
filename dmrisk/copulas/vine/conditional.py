"""The law of a pair's second coordinate given its first, and its numerical inverse.

All arguments and results are odds against a probability, as in `Levels`.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from dmrisk.copulas.vine.levels import LARGEST_ODDS
from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY

_REACH = math.log(LARGEST_ODDS)
_LAST_STEP, _LAST_TABULATED_STEP = 1e-8, 1e-3
"""Newton's error after a step is about the square of that step. Draws in bulk need no more than their tables give."""
_NARROWEST = 1e-12  # in log odds; a bracket this narrow is at an end of the range, or on a stretch without density
_FREE_STEPS, _MOST_STEPS = 8, 104  # after the first, every other step halves the bracket, which 48 halvings close
_START_REACH, _START_CELLS = 12.0, 64  # starts are tabulated to probabilities of 6e-6, and prolonged beyond
_START_WIDTH = 2 * _START_REACH / _START_CELLS


class Conditional(ABC):
    """The distribution function `h(v | u)` of a pair copula's second coordinate, given its first."""

    @abstractmethod
    def level(self, known: Array, other: Array) -> Array:
        """`h(other | known)`."""

    @abstractmethod
    def inverse(self, known: Array, level: Array, tabulated: bool) -> Array:
        """The `other` at which `h` reaches `level`."""


class Implicit(Conditional):
    """A conditional law whose inverse has no closed form."""

    @abstractmethod
    def _terms(self, known: Array) -> Array:
        """What `_drop` needs of the known coordinate."""

    @abstractmethod
    def _drop(self, terms: Array, other: Array) -> tuple[Array, Array]:
        """`-log h`, with full relative accuracy, and its derivative in `log(other)`."""

    def swapped(self) -> "Implicit":
        """The law of the first coordinate given the second."""
        return self

    def level(self, known: Array, other: Array) -> Array:
        return np.expm1(np.minimum(self._drop(self._terms(known), other)[0], _REACH))

    def logpdf(self, known: Array, other: Array) -> Array:
        """The log of the copula's density."""
        drop, slope = self._drop(self._terms(known), other)
        return np.log(np.maximum(slope, TINY)) - drop + np.log(other + 2 + 1 / other)

    def inverse(self, known: Array, level: Array, tabulated: bool) -> Array:
        if tabulated:
            return np.exp(self._solve(known, level, self._start(known, level), _LAST_TABULATED_STEP))
        return np.exp(self._solve(known, level, np.log(level), _LAST_STEP))

    def _solve(self, known: Array, level: Array, t: Array, last_step: float) -> Array:
        """Log odds, by Newton's method on the log of the drop, from `t`. A step that leaves its bracket halves it."""
        terms, target = self._terms(known), np.log1p(level)
        low, high = np.full(t.size, -_REACH), np.full(t.size, _REACH)
        roots, unsettled = np.empty(t.size), np.arange(t.size)
        for count in range(_MOST_STEPS):
            drop, slope = self._drop(terms, np.exp(t))
            with np.errstate(all="ignore"):
                step = np.log(target / drop) * drop / slope
            settled = np.abs(step) < last_step
            roots[unsettled] = np.where(settled, t + step, t)
            left = np.flatnonzero(~settled & (high - low > _NARROWEST))
            if not left.size:
                break
            unsettled, terms, target, t, step = unsettled[left], terms[left], target[left], t[left], step[left]
            short = drop[left] < target
            low, high = np.where(short, t, low[left]), np.where(short, high[left], t)
            t += step
            trusted = (low < t) & (t < high) & (count < _FREE_STEPS or count % 2 == 1)
            t = np.where(trusted, t, (low + high) / 2)
        return roots

    @cached_property
    def _starts(self) -> Array:
        """The roots on a square grid of the log odds of `known` and of `level`, row by row."""
        nodes = np.exp(np.linspace(-_START_REACH, _START_REACH, _START_CELLS + 1))
        known, level = np.repeat(nodes, nodes.size), np.tile(nodes, nodes.size)
        return self._solve(known, level, np.log(level), _LAST_TABULATED_STEP)

    def _start(self, known: Array, level: Array) -> Array:
        """Bilinear in the grid. Its error costs only time."""
        x, y = (np.log(odds) * (1 / _START_WIDTH) + _START_CELLS / 2 for odds in (known, level))
        row, column = (np.clip(scaled, 0, _START_CELLS - 1).astype(np.intp) for scaled in (x, y))
        corner, across = row * (_START_CELLS + 1) + column, y - column
        first, second = (
            (left := self._starts.take(at)) + across * (self._starts.take(at + 1) - left)
            for at in (corner, corner + (_START_CELLS + 1))
        )
        return np.clip(first + (x - row) * (second - first), -_REACH, _REACH)

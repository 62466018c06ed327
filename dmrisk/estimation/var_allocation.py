"""The Euler allocation of the VaR: each position's mean in the years whose total is the VaR.

Unless the VaR is an atom, no year has just that total. So each position is regressed on the total in a window around
it, and the line is read at the VaR. The parts then sum to the VaR by construction. Where the means are curved, the line
is off by the square of the window's width, which two windows together remove. Wide windows have less noise and narrow
ones less of any other bias, so several pairs are tried, and that bias is measured by how much their answers differ.
"""

import math
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.allocation import Allocation, errors_with_groups, with_groups
from dmrisk.estimation.errors import BEYOND_DOUBT, FACTOR, standard_error
from dmrisk.estimation.probes import UNSEEN_DRAWS
from dmrisk.risk.curves import ATOM_WIDTH
from dmrisk.risk.empirical import FEW_ROWS
from dmrisk.risk.estimate import Estimate

_WINDOWS, _WIDEST = 9, 2.0
"""Each is half as wide as the one before. The widest reaches so many times the distance over which the tail
probability falls by a factor of e, and only serves to measure the bias of the next pair."""
_BIAS_RATIO = 3.0
"""A pair's bias is a fifteenth of its distance from the next wider pair if the means are smooth, and all of it at a
kink. A kink right at the VaR is rare, so it is taken to be one part in so many."""
_SIGNIFICANT = 3.0
"""The standard errors by which a narrower window must differ before that counts as bias."""
_FLAT = 1e-9
"""Totals whose variance is this share of their mean square are all the same, and give no slope."""
_MASS, _FIRST, _SECOND, _SQUARED_WEIGHTS, _ROWS, _PARTS = range(6)
"""The columns of the sums: of the weights times 1, the distance, its square and themselves; the count; and then the
weighted parts, and those times the distance."""


@frozen
class Window:
    """The totals of the years over which a VaR was allocated, and how many years those are."""

    low: float
    high: float
    rows: int


class _Line(NamedTuple):
    """The regression in one window. Its arrays have a row for each position and group."""

    replicates: Array
    slopes: Array
    distance: float
    """The mean distance of its years from the VaR."""
    effective: float
    """Kish's number of its years."""

    @property
    def values(self) -> Array:
        return self.replicates.mean(axis=1)


def reweighted(sums: Array, factor: float) -> Array:
    """The sums of the same years, if all their weights are multiplied by a factor."""
    powers = np.ones(sums.shape[-1])
    powers[[_SQUARED_WEIGHTS, _ROWS]] = 2, 0
    return sums * factor**powers


def _line(sums: Array, groups: Array | None, sloped: bool = True) -> _Line:
    """From one window's sums by scramble. A replicate is the estimate plus that scramble's influence on it."""
    whole = sums[:, _MASS].mean()
    mass, first, second = sums[:, [_MASS, _FIRST, _SECOND]].T / whole
    parts, products = (with_groups(half / whole, groups) for half in np.split(sums[:, _PARTS:].T, 2))
    centre, variance = first.mean(), second.mean() - first.mean() ** 2
    precision = 1 / variance if sloped and variance > _FLAT * second.mean() else 0.0
    slopes = (products.mean(axis=1) - centre * parts.mean(axis=1)) * precision
    values = parts.mean(axis=1) - slopes * centre
    rests = parts - np.outer(values, mass) - np.outer(slopes, first)
    moments = products - np.outer(values, first) - np.outer(slopes, second)
    influence = rests - centre * precision * (moments - centre * rests)
    effective = sums[:, _MASS].sum() ** 2 / sums[:, _SQUARED_WEIGHTS].sum()
    return _Line(values[:, None] + influence - influence.mean(axis=1, keepdims=True), slopes, centre, effective)


def _without_curvature(wider: _Line, line: _Line) -> _Line:
    """Richardson's extrapolation: a window twice as wide has four times the bias."""
    return line._replace(replicates=line.replicates + (line.replicates - wider.replicates) / 3)


def _bias(lines: list[_Line], index: int) -> Array:
    """From the distance to the next wider pair, and to any narrower one, beyond what their noise explains."""

    def distance(other: _Line, errors: float) -> Array:
        gaps = lines[index].replicates - other.replicates
        return np.maximum(np.abs(gaps.mean(axis=1)) - errors * standard_error(gaps), 0.0)

    wider = distance(lines[max(index - 1, 0)], 1.0) / _BIAS_RATIO
    return np.max([wider, *(distance(narrower, _SIGNIFICANT) for narrower in lines[index + 1 :])], axis=0)


@frozen
class Neighbourhood:
    """Cells of the total around the VaR, in which years are summed up."""

    var: Estimate
    edges: Array
    """As distances from the VaR, in units of `unit`."""
    unit: float
    atom: bool

    @classmethod
    def around(cls, var: Estimate, width: float) -> Self:
        """`width` is the distance over which the tail probability falls by a factor of about e."""
        halves = 0.5 ** np.arange(_WINDOWS)
        return cls(var, np.append(-halves, halves[::-1]), _WIDEST * width, atom=False)

    @classmethod
    def of_atom(cls, var: Estimate, size: float) -> Self:
        """The atom's own cell, and beside it those of the other values that the VaR may have."""
        own = 2 * ATOM_WIDTH * (max(abs(var.value), size) or 1.0)
        reach = max(BEYOND_DOUBT * var.stderr, var.high - var.value, var.value - var.low) + 2 * own
        return cls(var, np.array([-1.0, -own / reach, own / reach, 1.0]), reach, atom=True)

    def sums(self, total: Array, weights: Array, parts: Array) -> Array:
        """A row for each cell. `parts` has a row for each position."""
        near = np.flatnonzero(np.abs(total - self.var.value) < self.unit)
        distances, weights, parts = (total[near] - self.var.value) / self.unit, weights[near], parts[:, near]
        inside = self.edges[1:-1].searchsorted(distances) == np.arange(self.edges.size - 1)[:, None]
        own = np.array([weights, weights * distances, weights * distances**2, weights**2, np.ones(near.size)])
        return np.hstack([inside @ own.T, (inside * own[_MASS]) @ parts.T, (inside * own[_FIRST]) @ parts.T])

    def _in_windows(self, windows: list[Array], groups: Array | None) -> tuple[int, _Line, Array]:
        """Of the pair with the least error: its wider window, its line, and the errors beyond its replicates'."""
        narrower = (_line(window, groups) for window in windows[1:] if window[:, _MASS].any())
        lines = [_line(windows[0], groups), *takewhile(lambda line: line.effective >= FEW_ROWS, narrower)]
        lines = [lines[0], *map(_without_curvature, lines, lines[1:])]
        biases = {index: _bias(lines, index) for index in range(min(2, len(lines) - 1), len(lines))}
        best = min(biases, key=lambda k: np.linalg.norm([biases[k], standard_error(lines[k].replicates)]).item())
        return max(best - 1, 0), lines[best], np.hypot(biases[best], lines[best].slopes * self.var.stderr / self.unit)

    def _at_the_atom(self, sums: Array, groups: Array | None) -> tuple[_Line, Array]:
        """If the VaR is a value beside the atom, the parts change as they do between the two."""
        own, errors = _line(sums[:, 1], groups, sloped=False), []
        for side in (_line(sums[:, k], groups, sloped=False) for k in (0, 2) if sums[:, k, _MASS].any()):
            errors.append(np.abs(side.values - own.values) * min(self.var.stderr / abs(side.distance * self.unit), 1))
        return own, np.max([np.zeros(own.slopes.size), *errors], axis=0)

    def allocation(self, sums: Array, ranges: Array, groups: Array | None) -> tuple[Allocation, Window] | None:
        """From the sums by scramble, unless no year came near the VaR.

        `ranges` say how far each position could lie from its part in a kind of year that was not drawn.
        """
        windows = [sums[:, k : sums.shape[1] - k].sum(axis=1) for k in range(self.edges.size // 2)]
        if not windows[-1 if self.atom else 0][:, _MASS].any():
            return None
        index, line, errors = (1, *self._at_the_atom(sums, groups)) if self.atom else self._in_windows(windows, groups)
        unseen = errors_with_groups(ranges, groups) * min(UNSEEN_DRAWS / line.effective, 1.0)
        stderrs = np.sqrt(standard_error(line.replicates) ** 2 + errors**2 + unseen**2)
        each = [Estimate.of(value, stderr, FACTOR) for value, stderr in zip(line.values, stderrs, strict=True)]
        whole = Estimate.of(math.fsum(line.values[: ranges.size]), self.var.stderr, FACTOR)
        reach, rows = 0.0 if self.atom else -self.edges[index] * self.unit, round(windows[index][:, _ROWS].sum())
        return Allocation(each, whole, groups), Window(self.var.value - reach, self.var.value + reach, rows)

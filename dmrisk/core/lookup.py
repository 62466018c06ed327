"""A slow function of one variable as a table of straight lines, checked cell by cell."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.core.kernel.data import OCTAVE_BITS, Lines, Steps, Table
from dmrisk.core.kernel.loops import fill_scores

DEFAULT_TOLERANCE = 1e-5  # at a cell's midpoint; the error averages to 0 over the cell


class _Cells(ABC):
    """Adjacent cells, with one more at each end for everything outside."""

    @abstractmethod
    def nodes(self) -> Array:
        """Edges and midpoints in turn."""

    @abstractmethod
    def table(self, lines: Lines) -> Table:
        """From a row of lines for each function."""

    @cached_property
    def _starts_and_widths(self) -> tuple[Array, Array]:
        edges = self.nodes()[::2]
        return edges[:-1].copy(), np.diff(edges)

    def bulge(self, values: Array) -> Array:
        """How far each midpoint lies off its cell's chord, given the values at `nodes` on the last axis."""
        with np.errstate(invalid="ignore", over="ignore"):
            return values[..., 1::2] - 0.5 * (values[..., :-1:2] + values[..., 2::2])

    def lines(self, values: Array, smooth: BoolArray) -> Lines:
        """Chords, each moved by two thirds of its bulge: by Simpson's rule its error then averages to 0."""
        starts, widths = self._starts_and_widths
        lines = np.full((*values.shape[:-1], starts.size + 2), np.nan, dtype=complex)
        with np.errstate(invalid="ignore", over="ignore"):
            slope = np.diff(values[..., ::2]) / widths
            intercept = values[..., :-1:2] + self.bulge(values) * (2 / 3) - slope * starts
        lines.real[..., 1:-1] = np.where(smooth, intercept, np.nan)
        lines.imag[..., 1:-1] = np.where(smooth, slope, 0.0)
        return lines


@frozen
class Cells(_Cells):
    """Equal cells on `[low, high]`."""

    low: float
    high: float
    count: int

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.count

    def nodes(self) -> Array:
        return np.linspace(self.low, self.high, 2 * self.count + 1)

    def table(self, lines: Lines) -> Table:
        return Table(lines, 1 / self.width, 0.5 - self.low / self.width)


@frozen
class OctaveCells(_Cells):
    """Cells for a probability, which halve with its distance from 0 or 1. They suit a quantile function."""

    octaves: int
    """On each side of a half."""

    def nodes(self) -> Array:
        steps = 2 ** (OCTAVE_BITS + 1)
        lower = np.outer(2.0 ** np.arange(-self.octaves - 1, -1), 1 + np.arange(steps) / steps).ravel()
        return np.concatenate([lower, [0.5], 1 - lower[::-1]])

    def table(self, lines: Lines) -> Table:
        return Table(lines, 1.0, 0.0, by_octaves=True)


@frozen
class Lookup:
    """`exact` to within `tolerance`. Values outside the table or in a cell that fails the check are computed."""

    exact: Callable[[Array], Array]
    cells: Cells | OctaveCells
    tolerance: float = DEFAULT_TOLERANCE
    relative: bool = False

    @cached_property
    def table(self) -> Table:
        with np.errstate(all="ignore"):
            values = self.exact(self.cells.nodes())
        allowed = self.tolerance * (np.abs(values[1::2]) if self.relative else 1.0)
        return self.cells.table(self.cells.lines(values, np.abs(self.cells.bulge(values)) <= allowed)[None])

    def __call__(self, x: Array) -> Array:
        flat = np.ascontiguousarray(x, dtype=float).reshape(1, -1)
        values, hard = np.empty(flat.shape), np.empty(flat.size, dtype=np.intp)
        if count := fill_scores(Steps(flat, None, None, self.table, 1.0), values, hard):
            values.put(hard[:count], self.exact(flat.take(hard[:count])))
        return values.reshape(x.shape)

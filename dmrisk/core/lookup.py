"""A slow function of one variable as a table of straight lines, checked cell by cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.kernel.data import Lines, Steps, Table
from dmrisk.core.kernel.loops import fill_scores

DEFAULT_TOLERANCE = 1e-5  # at a cell's midpoint; the error averages to 0 over the cell


@dataclass(frozen=True)
class Cells:
    """Equal cells on `[low, high]`, with one more at each end for everything outside."""

    low: float
    high: float
    count: int

    @property
    def width(self) -> float:
        return (self.high - self.low) / self.count

    def nodes(self) -> Array:
        """Edges and midpoints in turn."""
        return np.linspace(self.low, self.high, 2 * self.count + 1)

    def table(self, lines: Lines) -> Table:
        """From a row of lines for each function."""
        return Table(lines, 1 / self.width, 1 - self.low / self.width)

    def bulge(self, values: Array) -> Array:
        """How far each midpoint lies off its cell's chord, given the values at `nodes`."""
        with np.errstate(invalid="ignore", over="ignore"):
            return values[1::2] - 0.5 * (values[:-1:2] + values[2::2])

    def lines(self, values: Array, smooth: BoolArray) -> Lines:
        """Chords, each moved by two thirds of its bulge: by Simpson's rule its error then averages to 0."""
        lines = np.full(self.count + 2, np.nan, dtype=complex)
        with np.errstate(invalid="ignore", over="ignore"):
            slope = np.diff(values[::2]) / self.width
            intercept = values[:-1:2] + self.bulge(values) * (2 / 3) - slope * self.nodes()[:-1:2]
        lines.real[1:-1] = np.where(smooth, intercept, np.nan)
        lines.imag[1:-1] = np.where(smooth, slope, 0.0)
        return lines


@dataclass(frozen=True)
class Lookup:
    """`exact` to within `tolerance`. Values outside the table or in a cell that fails the check are computed."""

    exact: Callable[[Array], Array]
    cells: Cells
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

"""A slow function of one variable as a table of straight lines, checked cell by cell."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, BoolArray, IntArray

Lines = NDArray[np.complex128]
"""Intercept and slope as one complex number, so that one gather fetches both. NaN marks a hard cell."""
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

    def index(self, x: Array) -> IntArray:
        """Each value's cell. Far outside it is out of range: look it up with `mode="clip"`."""
        scaled = x * (1 / self.width)
        scaled += 1 - self.low / self.width
        return scaled.astype(np.intp)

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


def read(lines: Lines, index: IntArray, x: Array) -> Array:
    """The table at `x`, with NaN in hard cells."""
    line = lines.take(index, mode="clip")
    values = line.imag * x
    values += line.real
    return values


BLOCK = 2**17
"""Values handled at a time: few enough for the cache, and enough that threads seldom wait for each other."""


@dataclass(frozen=True)
class Lookup:
    """`exact` to within `tolerance`. Values outside the table or in a cell that fails the check are computed."""

    exact: Callable[[Array], Array]
    cells: Cells
    tolerance: float = DEFAULT_TOLERANCE
    relative: bool = False

    @cached_property
    def _lines(self) -> Lines:
        with np.errstate(all="ignore"):
            values = self.exact(self.cells.nodes())
        allowed = self.tolerance * (np.abs(values[1::2]) if self.relative else 1.0)
        return self.cells.lines(values, np.abs(self.cells.bulge(values)) <= allowed)

    def __call__(self, x: Array) -> Array:
        flat = x.reshape(-1)
        if flat.size <= 2 * BLOCK:
            values = read(self._lines, self.cells.index(flat), flat)
        else:
            values = np.empty(flat.size)
            for start in range(0, flat.size, BLOCK):
                block = flat[start : start + BLOCK]
                values[start : start + BLOCK] = read(self._lines, self.cells.index(block), block)
        hard = np.flatnonzero(np.isnan(values))
        if hard.size:
            values[hard] = self.exact(flat[hard])
        return values.reshape(x.shape)

"""What the kernel's loops are told. The C code reads these tuples by position, and their arrays in C order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, IntArray

Lines = NDArray[np.complex128]
"""Intercept and slope as one complex number, so that one gather fetches both. NaN marks a hard cell."""
Words = NDArray[np.int32]
SOBOL_BITS = 30
"""Of a Sobol coordinate. With one more for the half cell, it still fits a signed 32-bit integer."""
OCTAVE_BITS = 7
"""A table by octaves has 2^7 cells in each. A line then misses a logarithm by less than 1e-5."""


class Table(NamedTuple):
    """Functions of one variable, as a line for each cell. Whatever lies outside is read from the first cell."""

    lines: Lines
    """Shape `(functions, cells)`."""
    scale: float
    shift: float
    """The cell of x is the whole number nearest to `x * scale + shift`."""
    by_octaves: bool = False
    """Or else x is a probability, and the cells go by the exponent and the first bits of x or 1 - x, from 1/2 out."""


class Linear(NamedTuple):
    """A sparse linear map. Its row k is `slopes[k] * inputs[rows[k]] + common[groups[k]]`."""

    rows: IntArray
    slopes: Array
    common: Array
    groups: IntArray


class Steps(NamedTuple):
    """The scores `sign * table(factors * linear(inputs))`, one draw a column. A step that is None is left out."""

    inputs: Array
    linear: Linear | None
    factors: Array | None
    """One for each draw."""
    table: Table | None
    sign: float


class Losses(NamedTuple):
    """From the scores of row k to losses: the function `rows[k]` of the table, kept within `low[k]` and `high[k]`."""

    table: Table
    rows: IntArray
    low: Array
    high: Array

"""The kernel in NumPy. It rounds and adds as the C code does, so the two agree to the last bit.

A value in a hard cell of a table is NaN. Its flat index goes to `hard`, in rising order, for the caller to compute.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import BLOCK, Array, IntArray
from dmrisk.core.kernel.data import OCTAVE_BITS, SOBOL_BITS, Losses, Steps, Table, Words

_FRACTION_BITS = 52
_ROUNDER = 2.0**_FRACTION_BITS
"""Adding it rounds a number to a whole one, which the sum's last bits then hold. Unlike a cast, this takes NaN."""


def _bits(x: Array | float) -> NDArray[np.uint64]:
    return np.asarray(x).view(np.uint64)


def _cells_of(table: Table, x: Array) -> IntArray:
    count = table.lines.shape[1]
    if table.by_octaves:
        outward = ((_bits(0.5) - _bits(np.minimum(x, 1 - x))) >> (_FRACTION_BITS - OCTAVE_BITS)).view(np.int64)
        cells = np.where(x > 0.5, count // 2 + outward, count // 2 - 1 - outward)
    else:
        place = x * table.scale
        place += table.shift
        place += _ROUNDER
        cells = np.subtract(_bits(place), _bits(_ROUNDER), out=_bits(place)).view(np.int64)
    cells[cells.view(np.uint64) >= count] = 0
    return cells


@np.errstate(invalid="ignore", over="ignore")
def read(table: Table, x: Array, rows: IntArray | None = None) -> Array:
    """The table's functions `rows` at `x`, or its first function."""
    cells = _cells_of(table, x)
    if rows is not None:
        cells += rows * table.lines.shape[1]
    line = table.lines.take(cells)
    values = line.imag * x
    values += line.real
    return values


def _blocks(rows: int, columns: int) -> Iterator[tuple[slice, slice]]:
    """Parts that fit the cache, in the order of their flat indices."""
    height = max(1, BLOCK // max(columns, 1))
    for row in range(0, rows, height):
        for column in range(0, columns, BLOCK):
            yield slice(row, row + height), slice(column, column + BLOCK)


def _scores(steps: Steps, rows: slice, columns: slice) -> Array:
    if (linear := steps.linear) is None:
        x = steps.inputs[rows, columns]
    else:
        x = steps.inputs[linear.rows[rows], columns]
        x *= linear.slopes[rows, None]
        x += linear.common[linear.groups[rows], columns]
    if steps.factors is not None:
        x = x * steps.factors[columns]
    if steps.table is not None:
        x = read(steps.table, x)
    return x if steps.sign == 1 else steps.sign * x


def _note_hard(values: Array, first: int, hard: IntArray, count: int) -> int:
    found = np.flatnonzero(np.isnan(values))
    hard[count : count + found.size] = found + first
    return count + found.size


@np.errstate(invalid="ignore", over="ignore")
def fill_scores(steps: Steps, out: Array, hard: IntArray) -> int:
    """Write the scores, and return how many are hard."""
    count = 0
    for rows, columns in _blocks(*out.shape):
        out[rows, columns] = scores = _scores(steps, rows, columns)
        count = _note_hard(scores, rows.start * out.shape[1] + columns.start, hard, count)
    return count


def fill_sobol(words: Words, start: int, table: Table | None, out: Array, hard: IntArray) -> int:
    """Write the points from `start` on, or the table's values at them, and return how many are hard.

    A row of `words` has a coordinate's direction numbers, and last its first point. Point i is the first XOR the
    directions at the bits of i's Gray code, so any aligned block of points is one pattern XOR the point that starts it.
    """
    count = out.shape[1]
    pattern = np.zeros((len(words), 1 << max(count - 1, 0).bit_length()), dtype=np.int32)
    block = pattern.shape[1]
    for bit in range(block.bit_length() - 1):
        np.bitwise_xor(pattern[:, : 1 << bit][:, ::-1], words[:, bit, None], out=pattern[:, 1 << bit : 2 << bit])
    for first in range(start - start % block, start + count, block):
        gray = first ^ (first >> 1)
        bits = [bit for bit in range(SOBOL_BITS) if (gray >> bit) & 1] + [SOBOL_BITS]
        low, high = max(first, start), min(first + block, start + count)
        points = pattern[:, low - first : high - first] ^ np.bitwise_xor.reduce(words[:, bits], axis=1)[:, None]
        np.multiply(points, 2.0 ** -(SOBOL_BITS + 1), out=out[:, low - start : high - start])
    return 0 if table is None else fill_scores(Steps(out, None, None, table, 1.0), out, hard)


def _add_rows(total: Array, values: Array) -> None:
    """Row after row, using up `values`. NumPy sums in that order too, but a single column by pairs."""
    values[0] += total
    total[:] = values.sum(axis=0) if total.size > 1 else values.cumsum()[-1]


@np.errstate(invalid="ignore", over="ignore")
def add_losses(steps: Steps, losses: Losses, thresholds: Array, sums: Array, out: Array | None, hard: IntArray) -> int:
    """Add the losses X_k that are not hard to `sums[0]`, and return how many are hard. `out` gets every loss.

    Each further row of `sums` gets Σ_k (X_k - t_k)+ for a row t of `thresholds`, over those that are finite.
    """
    count, size = 0, sums.shape[1]
    for rows, columns in _blocks(losses.rows.size, size):
        values = read(losses.table, _scores(steps, rows, columns), losses.rows[rows, None])
        low, high = losses.low[rows, None], losses.high[rows, None]
        if (low > -np.inf).any() or (high < np.inf).any():
            np.clip(values, low, high, out=values)
        if out is not None:
            out[rows, columns] = values
        for control, row in zip(sums[1:], thresholds[:, rows], strict=True):
            if (used := np.isfinite(row)).any():
                over = (values if used.all() else values[used]) - row[used, None]
                _add_rows(control[columns], np.fmax(over, 0.0, out=over))
        first, before = rows.start * size + columns.start, count
        count = _note_hard(values, first, hard, count)
        values.put(hard[before:count] - first, 0.0)
        _add_rows(sums[0, columns], values)
    return count


@np.errstate(invalid="ignore", over="ignore")
def add_to_histogram(nodes: Array, values: Array, weights: Array | None, cells: Array) -> None:
    """Cell b holds the values in (node b, node b + 1], and the last has no end. The nodes must rise.

    The rows of `cells` are the sum of the weights, the weighted sum of the distances from node b, and the last value.
    """
    inside = np.flatnonzero(values > nodes[0])
    values, mass = values[inside], 1.0 if weights is None else weights[inside]
    index = np.searchsorted(nodes, values) - 1
    np.add.at(cells[0], index, mass)
    np.add.at(cells[1], index, (values - nodes[index]) * mass)
    cells[2, index] = values

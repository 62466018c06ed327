"""The cells of a block's laws, each with a uniform law that lies below it.

A row is worth at least the sum of its cells' bottoms. That wastes half a cell in every column. But each
cell lies above some uniform law, and uniform laws can be coupled inside the row so that their sum is constant
unless one is wider than all the others together. This wins back nearly all of the waste.
"""

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.block import QuantileBlock

SUBCELLS, MOST_SUBCELLS = 16, 2**24  # the finer grid of a law without a known mode, as far as memory allows
LARGEST_CELL_VALUE = 1e290  # stands in for infinity, so that row sums stay finite
USABLE_WIDTH = 1 / 4  # a line must beat a cell's bottom with this share of its width: half of what it can add


def edges(size: int) -> tuple[Array, Array]:
    """The edges of equal cells, as shares from the bottom and from the top."""
    v = np.arange(size + 1) / size
    return v, v[::-1]


@frozen
class Cells:
    """Slices of laws, with the values at their two ends, and the foot and the width of a line below each."""

    bottoms: Array
    tops: Array
    feet: Array
    widths: Array

    @classmethod
    def joined(cls, parts: list["Cells"]) -> "Cells":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _values(block: QuantileBlock, k: int, ranks: IntArray, size: int) -> Array:
    return np.minimum(block.value(k, ranks / size, (size - ranks) / size), LARGEST_CELL_VALUE)


def _widths_by_shape(values: Array, mode: float) -> Array:
    """Below the mode a quantile lies above its chord; above it, above the previous cell's chord prolonged."""
    rises = np.diff(values)
    return np.where(values[:, 2:] <= mode, rises[:, 1:], np.where(values[:, :-2] >= mode, rises[:, :-1], 0.0)).ravel()


def _lines_by_sampling(block: QuantileBlock, k: int, ranks: IntArray, size: int) -> tuple[Array, Array]:
    """The foot and the width of a line that stays under the steps of a finer grid in each cell."""
    steps = _values(block, k, ranks[:, None] * SUBCELLS + np.arange(SUBCELLS), size * SUBCELLS)
    steps = np.maximum(steps, -LARGEST_CELL_VALUE)
    widths = (steps[:, -1] - steps[:, 0]) * (SUBCELLS / (SUBCELLS - 1))
    feet = (steps - widths[:, None] * np.arange(1, SUBCELLS + 1) / SUBCELLS).min(axis=1)
    useful = feet + widths * USABLE_WIDTH > steps[:, 0]
    return np.where(useful, feet, steps[:, 0]), np.where(useful, widths, 0.0)


def cells_of(block: QuantileBlock, k: int, firsts: IntArray, count: int, size: int) -> Cells:
    """Of `size` equal cells of law `k`, the `count` that follow from each of the ranks `firsts`."""
    ranks = np.maximum(firsts[:, None] + np.arange(-1, count + 1), 0)
    values, mode = _values(block, k, ranks, size), block.laws[k].mode
    bottoms, tops = values[:, 1:-1].ravel(), values[:, 2:].ravel()
    if mode is not None:
        return Cells(bottoms, tops, bottoms, _widths_by_shape(values, block.sign * mode))
    affordable = len(block.laws) * bottoms.size * SUBCELLS <= MOST_SUBCELLS
    if affordable and 2 * np.count_nonzero(tops > bottoms) > bottoms.size:
        return Cells(bottoms, tops, *_lines_by_sampling(block, k, ranks[:, 1:-1].ravel(), size))
    return Cells(bottoms, tops, bottoms, np.zeros(bottoms.size))

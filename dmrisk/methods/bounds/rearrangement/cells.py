"""What an arrangement of equal cells proves about the minimal row sum.

A row is worth at least the sum of its cells' bottoms. That wastes half a cell in every column. But each
cell lies above some uniform law, and uniform laws can be coupled inside the row so that their sum is constant
unless one is wider than all the others together. This wins back nearly all of the waste.
"""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement

SUBCELLS, MOST_SUBCELLS = 16, 2**24  # the finer grid of a law without a known mode, as far as memory allows
LARGEST_CELL_VALUE = 1e290  # stands in for infinity, so that row sums stay finite
USABLE_WIDTH = 1 / 4  # a line must beat a cell's bottom with this share of its width: half of what it can add


def edges(size: int) -> tuple[Array, Array]:
    """The edges of equal cells, as shares from the bottom and from the top."""
    v = np.arange(size + 1) / size
    return v, v[::-1]


def _widths_by_shape(values: Array, mode: float) -> Array:
    """Below the mode a quantile lies above its chord; above it, above the previous cell's chord prolonged."""
    own = np.diff(values)
    previous = np.append(0.0, own[:-1])
    return np.where(values[1:] <= mode, own, np.where(np.append(values[0], values[:-2]) >= mode, previous, 0.0))


def _lines_by_sampling(block: QuantileBlock, k: int, size: int) -> tuple[Array, Array]:
    """The bottom and the width of a line that stays under the steps of a finer grid in each cell."""
    v, w = edges(size * SUBCELLS)
    steps = np.clip(block.value(k, v[:-1], w[:-1]), -LARGEST_CELL_VALUE, LARGEST_CELL_VALUE).reshape(size, SUBCELLS)
    widths = (steps[:, -1] - steps[:, 0]) * (SUBCELLS / (SUBCELLS - 1))
    bottoms = (steps - widths[:, None] * np.arange(1, SUBCELLS + 1) / SUBCELLS).min(axis=1)
    useful = bottoms + widths * USABLE_WIDTH > steps[:, 0]
    return np.where(useful, bottoms, steps[:, 0]), np.where(useful, widths, 0.0)


def row_lower_bounds(block: QuantileBlock, size: int, rng: np.random.Generator, blocks: bool = False) -> Array:
    """A proven lower bound on the sum in each row, from a rearrangement of `size` cells in each column."""
    values = np.minimum(block.values(*edges(size)), LARGEST_CELL_VALUE)
    if np.isinf(values[:, 0]).any():
        return np.full(size, -np.inf)
    bottoms = values[:, :-1]
    middles, widths = bottoms.copy(), np.zeros(bottoms.shape)
    for k, law in enumerate(block.laws):
        if law.mode is not None:
            widths[k] = _widths_by_shape(values[k], block.sign * law.mode)
        elif bottoms.size * SUBCELLS <= MOST_SUBCELLS and 2 * np.count_nonzero(np.diff(values[k])) > size:
            middles[k], widths[k] = _lines_by_sampling(block, k, size)
    # A width that the rest of a usual row cannot offset would only make its cell look better than it is.
    np.minimum(widths, block.total(np.median(widths, axis=1)) / 2, out=widths)
    middles += widths / 2
    arrangement = Arrangement(block.columns, size, rng).improve(middles, blocks=blocks)
    unmixed = np.maximum(arrangement.row_maxima(widths) - arrangement.row_sums(widths) / 2, 0.0)
    return np.maximum(arrangement.row_sums(middles) - unmixed, arrangement.row_sums(bottoms))

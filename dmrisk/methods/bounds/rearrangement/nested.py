"""What nested arrangements prove about the row sums.

Nearly all that equal cells waste is in a few steep ones, at the ends of the laws. So these are split into parts,
and the steepest parts again. Each row that holds a split cell becomes as many thinner rows, which take one part of
that cell each, and an equal share of every whole cell of the row. The thinner rows are then rearranged among
themselves. Every cell keeps its probability, so the result is a coupling however the cells are chosen.
"""

from collections.abc import Callable

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.block import QuantileBlock, RowGroups
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.methods.bounds.rearrangement.cells import Cells, cells_of

PARTS = 8  # of a split cell; with more, the same work splits too few cells
INNER_SIZES = (1.0, 1.0, 0.5)
"""The most rows of each inner arrangement, as a share of those of the outer one. More gain little for their time."""
_WHOLE = -1  # stands in for the first part of a cell that has none


@frozen
class _Tree:
    """The cells of all depths in flat arrays. The first are the equal cells, law by law."""

    bottoms: Array
    widths: Array
    middles: Array
    """The mean of the line below a whole cell, and the mean of its parts' middles for a split one."""
    first_parts: IntArray


def _most_wasteful(waste: Array, columns: IntArray, rows: int) -> IntArray:
    """The cells that waste most, as many as fit into `rows` rows when each stands in so many `columns`."""
    count = min(rows, waste.size)
    worst = np.argpartition(-waste, count - 1)[:count]
    worst = worst[np.argsort(-waste[worst], kind="stable")]
    return np.sort(worst[(np.cumsum(columns[worst]) <= rows) & (waste[worst] > 0)])


def _tree(block: QuantileBlock, size: int, inner_sizes: tuple[float, ...]) -> _Tree:
    count = len(block.laws)
    cells = Cells.joined([cells_of(block, k, np.zeros(1, dtype=np.intp), size, size) for k in range(count)])
    # A width that the rest of a usual row cannot offset would only make its cell look better than it is.
    widest = block.total(np.median(cells.widths.reshape(count, size), axis=1)) / 2
    laws, ranks = np.divmod(np.arange(count * size), size)
    depths, splits, start = [cells], [], 0
    for depth, share in enumerate(inner_sizes, 1):
        waste = cells.bottoms + cells.tops - 2 * cells.feet - np.minimum(cells.widths, widest)
        split = _most_wasteful(waste, block.counts[laws], int(share * size) // PARTS)
        if not split.size:
            break
        splits.append((start + split, start + laws.size + PARTS * np.arange(split.size)))
        start, laws, firsts = start + laws.size, laws[split], PARTS * ranks[split]
        parts = [cells_of(block, k, firsts[laws == k], PARTS, size * PARTS**depth) for k in np.unique(laws).tolist()]
        depths.append(cells := Cells.joined(parts))
        laws, ranks = np.repeat(laws, PARTS), (firsts[:, None] + np.arange(PARTS)).ravel()
    cells = Cells.joined(depths)
    widths = np.minimum(cells.widths, widest)
    middles, first_parts = cells.feet + widths / 2, np.full(widths.size, _WHOLE)
    for split, firsts in reversed(splits):
        middles[split], first_parts[split] = middles[firsts[:, None] + np.arange(PARTS)].mean(axis=1), firsts
    return _Tree(cells.bottoms, widths, middles, first_parts)


def _least_sums(tree: _Tree, rows: IntArray) -> Array:
    """Of rows of whole cells, shape `(columns, rows)`."""
    widths = tree.widths[rows]
    unmixed = np.maximum(widths.max(axis=0) - widths.sum(axis=0) / 2, 0.0)
    return np.maximum(tree.middles[rows].sum(axis=0) - unmixed, tree.bottoms[rows].sum(axis=0))


def row_lower_bounds(
    block: QuantileBlock,
    size: int,
    rng: np.random.Generator,
    improve: Callable[[Arrangement, Array], Arrangement] = Arrangement.improve,
    inner_sizes: tuple[float, ...] = (),
) -> RowGroups:
    """A proven lower bound on the sum in each row, from a rearrangement of `size` cells in each column.

    Without `inner_sizes` no cell is split. That suits the minimal row sum, which one poor thin row would spoil.
    """
    if np.isneginf(block.ends[0]).any():
        return RowGroups(np.ones(1), np.full(1, -np.inf))
    tree = _tree(block, size, inner_sizes)
    cells, arrangement = np.arange(len(block.laws) * size).reshape(-1, size), Arrangement(block.columns, size, rng)
    share, shares, least_sums = 1 / size, [], []
    while cells.size:
        rows = improve(arrangement, tree.middles[cells]).matrix(cells)
        holds_split = (tree.first_parts[rows] != _WHOLE).any(axis=0)
        least_sums.append(_least_sums(tree, rows)[~holds_split])
        shares.append(np.full(least_sums[-1].size, share))
        rows = rows[:, holds_split, None]
        firsts = tree.first_parts[rows]
        cells = np.where(firsts == _WHOLE, rows, firsts + np.arange(PARTS)).reshape(block.dimension, -1)
        # The thin rows start as they lie. From a shuffle, rows with two extreme cells would often be left stuck.
        order = np.argsort(tree.middles[cells], axis=1)
        arrangement = Arrangement(np.arange(block.dimension), order.shape[1], rng, order)
        cells, share = np.take_along_axis(cells, order, axis=1), share / PARTS
    return RowGroups(np.concatenate(shares), np.concatenate(least_sums))

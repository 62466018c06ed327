"""Years paired anew: each column's values change places among some years, so that only the dependence changes."""

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen

_WHOLE = 1e-9
"""A share of a year that is this close to 0 or 1 is so but for rounding."""
_SAME_TOTAL = 1e-11
"""Totals that agree to this share tie. A layer on several lines levels their sum only up to rounding."""
_NO_OWNERS = np.empty(0, dtype=np.intp)


@frozen
class Years:
    """Joint outcomes of the positions."""

    losses: Array
    """Shape `(d, n)`."""
    rows: IntArray
    """The row of the original table that each year stands for."""
    weights: Array | None = None
    """Their probabilities, unless all rows are equally likely."""

    def at(self, index: IntArray) -> "Years":
        return Years(self.losses[:, index], self.rows[index], None if self.weights is None else self.weights[index])

    def typical(self) -> Array:
        """Losses of equally likely years: all of them, or as many picked evenly by their weights."""
        if self.weights is None:
            return self.losses
        levels = (np.arange(self.rows.size) + 0.5) / self.rows.size
        return self.losses[:, np.cumsum(self.weights).searchsorted(levels * self.weights.sum())]


def without_rounding(rising: Array) -> Array:
    """Sorted totals, in which those that differ only by rounding are made equal."""
    firsts = np.diff(rising, prepend=-np.inf) > _SAME_TOTAL * np.abs(rising)
    return rising[np.maximum.accumulate(np.arange(rising.size) * firsts)]


def _from_the_top(total: Array, weights: Array | None, most: float) -> tuple[IntArray, Array, Array]:
    """The years within the probability `most` of the top, worst first, and the probabilities above and through each.

    Years that tie share these two. Without weights, each year counts 1.
    """
    rows = np.arange(total.size)
    if weights is None and (rank := total.size - int(most) - 1) > 0:
        edge = np.partition(total, rank)[rank]
        rows = np.flatnonzero(total >= edge - _SAME_TOTAL * abs(edge))
    rows = rows[np.argsort(-total[rows], kind="stable")]
    through = np.arange(rows.size + 1.0) if weights is None else np.append(0.0, np.cumsum(weights[rows]))
    keys = without_rounding(-total[rows])
    return rows, through[keys.searchsorted(keys, "left")], through[keys.searchsorted(keys, "right")]


def shares_by_region(total: Array, weights: Array | None, tails: Array) -> tuple[IntArray, Array]:
    """The years that some region can hold, and the share of each that each region has, shape `(regions, years)`.

    A row of `tails` has the probabilities above a region's two edges, the smaller first; without weights, the
    numbers of years. Years that tie at an edge enter in equal proportion.
    """
    rows, above, through = _from_the_top(total, weights, float(tails.max()))
    inside = np.minimum(through, tails[:, 1:]) - np.maximum(above, tails[:, :1])
    shares = np.clip(inside / np.where(through > above, through - above, np.inf), 0.0, 1.0)
    return rows, np.where(np.abs(shares - np.round(shares)) < _WHOLE, np.round(shares), shares)


def whole_years(shares: Array, start: float = 0.5) -> IntArray:
    """The part that each year goes to as a whole, or -1 for none, by systematic sampling on its `shares` in the parts.

    Each part gets its due to within a year, evenly spread. With a uniform `start` that is so on average too.
    """
    parts, free = np.full(shares.shape[1], -1), np.ones(shares.shape[1])
    for part, own in enumerate(shares):
        chances = np.where(parts < 0, np.minimum(own / np.maximum(free, _WHOLE), 1.0), 0.0)
        parts[np.diff(np.floor(np.cumsum(chances) + start), prepend=0.0) > 0] = part
        free = free - own
    return parts


def _ranks(order: IntArray) -> IntArray:
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, np.arange(order.shape[1]), axis=1)
    return ranks


def in_order_of_size(losses: Array, owners: IntArray) -> IntArray:
    """For each row, its years from the least loss to the greatest. A carried row follows the position that owns it."""
    dim = len(losses) - owners.size
    by_size = np.argsort(losses[:dim], axis=1, kind="stable")
    for row in np.unique(owners).tolist():
        # Equal losses can carry different recoveries, whose order must not be that of another position's.
        shuffled = np.random.default_rng(row).permutation(losses.shape[1])
        by_size[row] = shuffled[np.argsort(losses[row, shuffled], kind="stable")]
    return by_size[np.append(np.arange(dim), owners)]


def paired_anew(years: Years, scores: Array, owners: IntArray = _NO_OWNERS) -> Years:
    """The same values in each column, with the ranks of a copula's `scores`. Carried rows go with their `owners`.

    Equally likely years take as many scores as there are years, and the result is a permutation of each column.
    """
    order = np.argsort(scores, axis=1)
    if owners.size:
        order = np.vstack([order, order[owners]])
    if years.weights is not None:
        return _paired_by_weight(years, years.weights, order, in_order_of_size(years.losses, owners))
    losses = np.empty_like(years.losses)
    if owners.size:
        rising = np.take_along_axis(years.losses, in_order_of_size(years.losses, owners), axis=1)
    else:
        rising = np.sort(years.losses, axis=1)
    np.put_along_axis(losses, order, rising, axis=1)
    return Years(losses, years.rows)


def _paired_by_weight(years: Years, weights: Array, order: IntArray, by_size: IntArray) -> Years:
    """Each score stands for an equal slice of every column's quantiles, which is cut wherever a column's value changes.

    So the marginals stay exactly as they were. Within its slice each column runs away from its median, so losses that
    are rarer than one slice meet in whichever corner the copula joins them. A piece goes under the row from which it
    has its first value.
    """
    count, whole = order.shape[1], weights.sum()

    def outward(slices: IntArray, shares: Array) -> Array:
        return np.where(2 * slices + 1 < count, 1 - shares, shares)

    ends = np.cumsum(weights[by_size], axis=1)[:, :-1] * (count / whole)
    slices = np.minimum(ends.astype(np.intp), count - 1)
    changes = np.diff(np.take_along_axis(years.losses, by_size, axis=1), axis=1) != 0
    changes[0] = True  # The first column tells the rows apart.
    cuts = (np.take_along_axis(order, slices, axis=1) + outward(slices, ends - slices))[changes]
    cuts = np.union1d(cuts, np.arange(count + 1))
    cuts = cuts[np.diff(cuts, prepend=-1.0) > _WHOLE]
    within, points = np.modf((cuts[:-1] + cuts[1:]) / 2)
    points = np.minimum(points, count - 1).astype(np.intp)
    columns = zip(by_size, ends, (ranks[points] for ranks in _ranks(order)), strict=True)
    sources = np.array([rows[own.searchsorted(ranks + outward(ranks, within))] for rows, own, ranks in columns])
    return Years(
        np.take_along_axis(years.losses, sources, axis=1), years.rows[sources[0]], np.diff(cuts) * whole / count
    )

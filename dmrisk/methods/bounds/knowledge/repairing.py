"""A new pairing of some years: the joint law that proves a lower end, and that `-o` writes."""

from dataclasses import field

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.knowledge.doubt import WHOLE, Moved


def comonotonic_totals(losses: Array, masses: Array) -> tuple[Array, Array]:
    """The totals and their masses when these years' losses rise together."""
    if masses.min() == masses.max():
        return np.sort(losses, axis=1).sum(axis=0), masses
    order = np.argsort(losses, axis=1)
    rising, levels = np.take_along_axis(losses, order, axis=1), np.cumsum(masses[order], axis=1)[:, :-1].ravel()
    by_level = np.argsort(levels, kind="stable")
    totals = rising[:, 0].sum() + np.append(0.0, np.cumsum(np.diff(rising, axis=1).ravel()[by_level]))
    return totals, np.diff(levels[by_level], prepend=0.0, append=masses.sum())


def from_the_top(column: Array, masses: Array) -> tuple[IntArray, Array]:
    """The years from the largest loss down, and the mass through each."""
    order = np.argsort(-column)
    return order, np.cumsum(masses[order])


@frozen(eq=False)
class Repairing:
    """The moved years' largest losses fill some slices, and the rest of their losses rise together.

    A slice takes an interval of its own mass from each column's losses, counted from the largest down.
    """

    moved: Moved
    slices: Array = field(default_factory=lambda: np.empty(0))
    """Their masses."""
    order: IntArray = field(default_factory=lambda: np.empty((0, 0), dtype=np.intp))
    """For each column, the slices from that with its largest losses down."""

    def of_rows(self, rows: IntArray) -> "Repairing":
        """The same for a table of which this one was those rows."""
        return Repairing(Moved(rows[self.moved.rows], self.moved.masses), self.slices, self.order)

    def _layout(self, column: int) -> tuple[IntArray, Array]:
        """The slices from the top down, with the rest as the last, and the depth at which each starts."""
        order = np.append(self.order[column], self.slices.size) if self.slices.size else np.zeros(1, dtype=np.intp)
        return order, np.append(0.0, np.cumsum(self.slices[order[:-1]]))

    def pieces(self, losses: Array) -> tuple[IntArray, IntArray, Array]:
        """The new years: the row that each column's value comes from, the row that each replaces, and their masses.

        The slices are laid end to end, and cut wherever a column passes from one year's loss to the next.
        """
        rows, masses = self.moved.rows[self.moved.masses > 0], self.moved.masses[self.moved.masses > 0]
        if not rows.size:
            return np.empty((len(losses), 0), dtype=np.intp), rows, masses
        starts, owned = np.append(0.0, np.cumsum(self.slices)), np.cumsum(masses)
        columns = [(*from_the_top(own[rows], masses), *self._layout(k)) for k, own in enumerate(losses)]
        every = [starts, owned]
        for _, through, order, depths in columns:
            place = depths.searchsorted(through, "right") - 1
            every.append(starts[order[place]] + through - depths[place])
        cuts = np.unique(np.minimum(np.concatenate(every), owned[-1]))
        cuts = cuts[np.diff(cuts, prepend=-1.0) > WHOLE * owned[-1]]
        middles = (cuts[:-1] + cuts[1:]) / 2
        inside, sources = starts.searchsorted(middles, "right") - 1, []
        for years, through, order, depths in columns:
            depth = depths[np.argsort(order)][inside] + middles - starts[inside]
            sources.append(rows[years[through[:-1].searchsorted(depth)]])
        return np.array(sources), rows[owned[:-1].searchsorted(middles)], np.diff(cuts)


UNCHANGED = Repairing(Moved(np.empty(0, dtype=np.intp), np.empty(0)))

"""The rearrangement algorithm (Puccetti and Rüschendorf 2012; Embrechts, Puccetti and Rüschendorf 2013)."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, IntArray

MOST_SWEEPS = 60  # far more than a search needs, unless rounding keeps it going
SHUFFLES = 8  # a few shuffles, each used at many offsets, start as well as a shuffle for every column
MOST_BLOCK_MOVES = 16  # in one sweep, since each takes two sorts
HEAVY = 1e6  # running sums lose digits to a value this many times the objective
LEAST_GAIN = 1e-7
"""A sweep that improves the objective by less than this share of it is the last."""
_Value = TypeVar("_Value", bound=np.generic)


def _sorting_order(keys: Array, counting: NDArray[np.int64]) -> NDArray[np.int64]:
    """Like `argsort`, several times faster: each key carries its index in its last bits through a sort.

    Keys that agree in all other bits count as tied, which can cost a little quality but never validity.
    """
    mask = (1 << int(keys.size - 1).bit_length()) - 1
    packed = keys.view(np.int64) & ~mask
    packed |= counting
    packed.view(np.float64).sort()
    packed &= mask
    return packed


class Arrangement:
    """A coupling of equally likely cells: `rows[c, j]` is the row that holds cell `j` of column `c`.

    Cells are numbered upward. Their values are passed in as an array of shape `(laws, cells)`, so that one
    arrangement can be improved on one set of values and judged on another.
    """

    def __init__(self, columns: IntArray, size: int, rng: np.random.Generator, rows: IntArray | None = None) -> None:
        """It starts from `rows`, or else from shuffled columns."""
        self.columns, self.size, self._rng = columns, size, rng
        self._counting = np.arange(size, dtype=np.int64)
        self.rows = np.empty((columns.size, size), dtype=np.int32)
        if rows is not None:
            self.rows[:] = rows
            return
        shuffles = [rng.permutation(size) for _ in range(min(columns.size, SHUFFLES))]
        for column in range(columns.size):
            self.rows[column] = np.roll(shuffles[column % SHUFFLES], rng.integers(size))

    def _in_rows(self, column: int, values: NDArray[_Value]) -> NDArray[_Value]:
        placed = np.empty(self.size, values.dtype)
        placed[self.rows[column]] = values[self.columns[column]]
        return placed

    def row_sums(self, values: Array, columns: IntArray | None = None) -> Array:
        sums = np.zeros(self.size)
        for column in range(self.columns.size) if columns is None else columns:
            sums += self._in_rows(column, values)
        return sums

    def matrix(self, values: NDArray[_Value]) -> NDArray[_Value]:
        """The arranged values, shape `(columns, rows)`."""
        return np.array([self._in_rows(column, values) for column in range(self.columns.size)])

    def _sweep_columns(self, values: Array, sums: Array) -> None:
        """Order each column in turn against the sum of the others."""
        for column, law in enumerate(self.columns):
            rows = self.rows[column].astype(np.intp)
            opposed = values[law] - sums[rows]
            order = _sorting_order(opposed, self._counting)
            self.rows[column] = rows = rows[order]
            sums[rows] = values[law] - opposed[order]

    def _sweep_blocks(self, values: Array, sums: Array) -> None:
        """Order random sets of columns, each as a whole, against the rest (Bernard and McLeish 2016)."""
        count = self.columns.size
        for _ in range(min(2 * count, MOST_BLOCK_MOVES)):
            chosen = self._rng.choice(count, self._rng.integers(2, count // 2 + 1), replace=False)
            inside = self.row_sums(values, chosen)
            sums -= inside
            source, target = _sorting_order(inside, self._counting), _sorting_order(-sums, self._counting)
            moved = np.empty(self.size, dtype=np.int32)
            moved[source] = target
            self.rows[chosen] = moved[self.rows[chosen]]
            sums[target] += inside[source]

    def improve(
        self,
        values: Array,
        objective: Callable[[Array], float] = np.min,
        blocks: bool = False,
        least_gain: float = LEAST_GAIN,
    ) -> "Arrangement":
        """Sweep until the objective, a function of the row sums, stops rising. `values` must be finite.

        The test is on the objective and not on the order, which ties could keep changing for ever.
        """
        values = values - values[:, [self.size // 2]]
        sums = self.row_sums(values)
        reached, idle = objective(sums), 0
        for _ in range(MOST_SWEEPS):
            self._sweep_columns(values, sums)
            if blocks and self.columns.size > 3:  # with fewer, a set or the rest is one column
                self._sweep_blocks(values, sums)
            if np.abs(values[:, [0, -1]]).max() > HEAVY * abs(reached):
                sums = self.row_sums(values)
            before, reached = reached, objective(sums)
            idle = idle + 1 if reached - before <= least_gain * abs(reached) else 0
            if idle > (1 if blocks else 0):  # random sets get a second chance
                break
        return self

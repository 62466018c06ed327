"""The book whose losses the regions follow, and which way round its copulas take each column."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen


@frozen(eq=False)
class Book:
    """The weights that make losses of the columns."""

    weights: Array

    @property
    def directions(self) -> Array:
        """For each column, 1 if its high values are the bad ones, and else -1. One that is not held has the `side`."""
        return np.where(self.weights == 0, self.side, np.sign(self.weights))

    @property
    def hedged(self) -> bool:
        """Whether the weights have both signs, so that no one corner of the columns' copula holds the bad years."""
        return bool(self.weights.min() < 0 < self.weights.max())

    @property
    def side(self) -> int:
        """-1 if the bad years are in the lower tail of every column that is held."""
        return 1 if self.weights.max() > 0 else -1

    def signed(self, names: tuple[str, ...]) -> tuple[str, ...]:
        """The names, marked where a position runs against the first, for the fingerprint of a copula of positions."""
        if not self.hedged:
            return names
        against = self.directions != self.directions[0]
        return tuple(f"-{name}" if turned else name for name, turned in zip(names, against, strict=True))

    def losses(self, values: Array) -> Array:
        """Of each position, shape `(columns, rows)`."""
        return self.weights[:, None] * values

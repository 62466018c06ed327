"""Observations as ranks, and the jackknife that gives every copula estimate its error."""

from collections.abc import Callable
from dataclasses import field, replace
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from dmrisk.copulas.points import Points, rank_intervals
from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.series import GROUPS, runs_of

MOST_FITTED_ROWS = 50_000
"""Copulas are fitted to at most this many rows, to bound the time."""
_HEAVY_TIE, _LEAST_HEAVY_TIE = 0.1, 5  # once one value has this share and count of the rows, average ranks mislead
_MOST_DISTANCE_POINTS = 3000  # the empirical copula compares each of these with every row


@frozen(eq=False)
class _Others:
    """Rows that are not fitted, but among which a sample is ranked. They count in proportion to the sample's own."""

    below: Array
    """The share of them that lies below each of the sample's values, with ties counted half."""
    per_row: float
    """How many there are for each row of the sample."""


@frozen(eq=False)
class PseudoObservations:
    """A sample with its ranks, from which copulas are estimated without a model of the marginals."""

    names: tuple[str, ...]
    values: Array
    """Shape `(columns, rows)`."""
    intervals: bool
    """Whether the likelihood takes a tied value as the interval of its ranks, and not as their average."""
    rows: IntArray
    """Each row's number in the sample before any group was left out."""
    memo: dict[Any, Any] = field(default_factory=dict)
    """Work that several families share."""
    others: _Others | None = None

    @classmethod
    def of(
        cls, names: tuple[str, ...], values: Array, serial: bool = False, ties: str = "average"
    ) -> "PseudoObservations":
        """Rows that are no time series are shuffled from sorted order, so that a file's own order has no effect."""
        if not serial:
            values = values[:, np.lexsort(values)[np.random.default_rng(0).permutation(values.shape[1])]]
        if values.shape[1] > MOST_FITTED_ROWS:
            values = values[:, np.linspace(0, values.shape[1] - 1, MOST_FITTED_ROWS).astype(int)]
        count = values.shape[1]
        tied = max(np.unique(column, return_counts=True)[1].max() for column in values) if ties != "average" else 0
        intervals = tied >= (2 if ties == "intervals" else max(_HEAVY_TIE * count, _LEAST_HEAVY_TIE))
        return cls(names, np.ascontiguousarray(values), bool(intervals), np.arange(count))

    def among(self, others: Array, per_row: float) -> "PseudoObservations":
        """The same rows at their average ranks among these others too, of which there are `per_row` for each."""
        twice = [
            column.searchsorted(own, "left") + column.searchsorted(own, "right")
            for column, own in zip(np.sort(others, axis=1), self.values, strict=True)
        ]
        below = np.array(twice) / (2 * max(others.shape[1], 1))
        return replace(self, intervals=False, memo={}, others=_Others(below, per_row))

    def of_columns(self, names: tuple[str, ...]) -> "PseudoObservations":
        """Some of the columns. They are kept, so that several families share their ranks."""
        if ("columns", names) not in self.memo:
            kept = [self.names.index(name) for name in names]
            others = self.others and replace(self.others, below=self.others.below[kept])
            self.memo["columns", names] = replace(self, names=names, values=self.values[kept], memo={}, others=others)
        return self.memo["columns", names]

    @property
    def dim(self) -> int:
        return len(self.names)

    @property
    def count(self) -> int:
        return self.rows.size

    @property
    def likelihood(self) -> str:
        """The kind of likelihood. Only figures of one kind can be compared."""
        return "ranks" if not self.intervals else "intervals" if self.dim == 2 else "pairwise_intervals"

    @cached_property
    def ranks(self) -> tuple[IntArray, IntArray]:
        """How many rows are below each value, and how many are not above it."""
        return rank_intervals(self.values)

    @cached_property
    def points(self) -> Points:
        """The pseudo-observations, average rank / (n + 1)."""
        twice, scale = self.ranks[0] + self.ranks[1] + 1, 2 * (self.count + 1)
        if self.others:
            more = 2 * self.count * self.others.per_row
            levels = (twice + more * self.others.below) / (scale + more)
            return Points.of(levels)
        return Points.of(twice / scale, (scale - twice) / scale)

    @cached_property
    def kendall(self) -> Array:
        """The matrix of Kendall's tau-b, with 0 for a column that is constant."""
        from scipy.stats import kendalltau

        matrix, varies = np.eye(self.dim), np.ptp(self.values, axis=1) > 0
        for i, j in combinations(np.flatnonzero(varies), 2):
            matrix[i, j] = matrix[j, i] = kendalltau(self.values[i], self.values[j], method="asymptotic").statistic
        return matrix.round(14)

    @cached_property
    def empirical_copula(self) -> tuple[Points, Array]:
        """Some of the rows at their highest ranks, which is right with ties, and the share of rows below each."""
        through = self.ranks[1].astype(np.int32)
        corners = through[:, self.rows % (1 + self.memo.get("whole", self.count) // _MOST_DISTANCE_POINTS) == 0]
        below = np.ones((corners.shape[1], self.count), dtype=bool)
        for column, corner in zip(through, corners, strict=True):
            below &= column <= corner[:, None]
        return Points.of(corners / (self.count + 1)), np.count_nonzero(below, axis=1) / self.count

    def perfect_pairs(self) -> list[tuple[str, str, int]]:
        """Columns that rank the rows alike (1) or in reverse (-1)."""
        first: dict[bytes, tuple[str, int]] = {}
        pairs = []
        for name, u, q in zip(self.names, self.points.u, self.points.q, strict=True):
            if (key := u.tobytes()) in first:
                pairs.append((first[key][0], name, first[key][1]))
            else:
                first |= {key: (name, 1), q.tobytes(): (name, -1)}
        return pairs

    def _without(self, left_out: BoolArray) -> "PseudoObservations":
        kept = ~left_out
        others = self.others and replace(self.others, below=self.others.below[:, kept])
        return replace(
            self, values=self.values[:, kept], rows=self.rows[kept], memo={"whole": self.count}, others=others
        )

    @cached_property
    def replicates(self) -> list["PseudoObservations"]:
        """The sample without each of its runs of rows in turn, ranked afresh."""
        return [self._without(runs_of(self.count) == group) for group in range(min(GROUPS, self.count))]

    def jackknife(self, estimate: Callable[["PseudoObservations"], Array | float]) -> Array:
        """Standard errors that cover the ranking, a wrong family, and dependence between neighbouring rows."""
        estimates = np.array([estimate(replicate) for replicate in self.replicates])
        return np.sqrt((len(estimates) - 1) * estimates.var(axis=0))

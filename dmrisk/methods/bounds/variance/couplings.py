"""Joint laws whose sum is nearly constant in a tail and nearly constant outside it, and what they prove.

Each is a table of rows with one cell of every marginal in a row. Inside a row the cells are independent, so the
variance of the sum is that of the rows' means plus the variances left inside the cells.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK, TINY
from dmrisk.marginals.laws.steps import running_sum
from dmrisk.methods.bounds.best_es import CoupledRows
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.methods.bounds.variance.cells import Cells, Grid, Span

STREAM = 16  # enters the seeds, and is clear of the streams of the bounds under any dependence
LEAST_GAIN = 3e-4  # a sweep that gains less than this share of the cap, or of its square, is the last


@frozen
class Coupling:
    """A joint law of the marginals. Its rows are measured from the mean of the sum."""

    rows: CoupledRows
    inner_variance: float

    @property
    def variance(self) -> float:
        return float(self.rows.means**2 @ self.rows.masses) + self.inner_variance

    def mixed(self, other: "Coupling", variance: float) -> "Coupling":
        """The mixture with a variance between those of the two. It has the same marginals as they have."""
        share = (variance - self.variance) / (other.variance - self.variance)
        rows = _joined([self.rows, other.rows], [1 - share, share])
        return Coupling(rows, (1 - share) * self.inner_variance + share * other.inner_variance)

    def _var(self, values: Array, level: float) -> float:
        """The lower quantile. The masses are added in extended precision, since a block can tie with the level."""
        order = np.argsort(-values)
        passed = np.searchsorted(running_sum(self.rows.masses[order])[1:], 1 - level + LEVEL_SLACK, side="right")
        return float(values[order[min(int(passed), order.size - 1)]])

    def least_var(self, level: float) -> float:
        return self._var(self.rows.bottoms, level)

    def greatest_var(self, level: float) -> float:
        return self._var(np.where(self.rows.overflows > 0, np.inf, self.rows.tops), level)

    def least_es(self, level: float) -> float:
        """By Jensen's inequality the sum is at least as risky as the means of its rows."""
        return self.rows.es_of_means(level)

    def greatest_es(self, level: float) -> float:
        """The ES is subadditive, and that of the noise inside the rows is bounded by its variance."""
        by_variance = self.least_es(level) + math.sqrt(self.inner_variance * level / (1 - level))
        return min(by_variance, self.rows.es_upper_bound(level))


def _joined(parts: Sequence[CoupledRows], shares: Sequence[float]) -> CoupledRows:
    return CoupledRows(
        np.concatenate([share * part.masses for part, share in zip(parts, shares, strict=True)]),
        np.concatenate([part.means for part in parts]),
        np.concatenate([part.bottoms for part in parts]),
        np.concatenate([part.tops for part in parts]),
        np.concatenate([part.overflows for part in parts]),
    )


def _finite(ends: Array, means: Array) -> Array:
    """The cells' ends, where a cell without that end counts as its mean."""
    return np.where(np.isfinite(ends), ends, means)


class Builder:
    """Builds couplings of one portfolio. `max_sd` sets how flat a sum is flat enough."""

    def __init__(self, problem: Problem, grid: Grid, max_sd: float) -> None:
        self._problem, self._grid, self._max_sd = problem, grid, max_sd
        self._columns = problem.whole.columns

    def _arranged(self, values: Array, columns: IntArray, side: int = 0) -> Arrangement:
        """Rearranged for the least variance or, with a `side`, for a high least sum (1) or a low greatest (-1)."""
        max_sd, size = self._max_sd, values.shape[1]
        objective: Callable[[Array], float] = (
            (lambda sums: float((side * (sums - sums.mean())).min()) - max_sd)
            if side
            else (lambda sums: -float(sums.var()) - max_sd**2)
        )
        arrangement = Arrangement(columns, size, self._problem.rng(STREAM, size))
        return arrangement.improve(values, objective, least_gain=LEAST_GAIN)

    def _rows(self, cells: Cells, arrangement: Arrangement) -> CoupledRows:
        own = np.arange(self._columns.size)
        tops = _finite(cells.tops, cells.bottoms)
        means, bottoms, tops_of_rows = (arrangement.row_sums(part, own) for part in (cells.means, cells.bottoms, tops))
        overflows = np.zeros(means.size)
        for column in np.flatnonzero(np.isinf(cells.tops[:, -1])[self._columns]):
            law = self._columns[column]
            endless = np.isinf(cells.tops[law])
            # An overflow marks a row as unbounded, so it must not round to 0.
            excess = np.maximum(cells.means[law, endless] - tops[law, endless], TINY)
            overflows[arrangement.rows[column, endless]] += excess
        return CoupledRows(cells.masses, means, bottoms, tops_of_rows, overflows)

    def _coupling(self, *blocks: tuple[Cells, Arrangement]) -> Coupling:
        inner = self._problem.portfolio.counts @ self._grid.inner_variances([cells for cells, _ in blocks])
        return Coupling(_joined([self._rows(*block) for block in blocks], [1.0] * len(blocks)), float(inner))

    def lifted(self, cells: Cells, tail_rows: int, lift: float) -> Coupling:
        """The whole marginals, rearranged with one more column that takes `lift` off `tail_rows` of the rows.

        A flat total then leaves the sum higher by `lift` in those rows, and the rearrangement chooses their cells.
        """
        handicap = np.where(np.arange(cells.masses.size) < tail_rows, -lift, 0.0)
        columns = np.append(self._columns, len(cells.means))
        return self._coupling((cells, self._arranged(np.vstack([cells.means, handicap]), columns)))

    def split(self, tail: Sequence[Span], size: int, side: int) -> Coupling:
        """The two rising spans of the `tail` in one block of `size` rows and the rest in another, each rearranged.

        The `side` is 1 for a high VaR, which the bottoms in the tail decide, and -1 for a low one, which the tops
        in the rest decide.
        """
        (start, stop), (top, _) = tail
        high, rest = self._grid.cut(tail, size), self._grid.cut([(0.0, start), (stop, top)], size)
        of_high = _finite(high.bottoms, high.means) if side > 0 else high.means
        of_rest = _finite(rest.tops, rest.means) if side < 0 else rest.means
        return self._coupling(
            (high, self._arranged(of_high, self._columns, max(side, 0))),
            (rest, self._arranged(of_rest, self._columns, min(side, 0))),
        )

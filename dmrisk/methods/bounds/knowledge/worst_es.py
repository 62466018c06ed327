"""The worst ES of a table under doubt. Any thresholds prove an upper end, and any choice of years a lower one."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds.knowledge.descent import Cut, bfgs, lowest_on_cuts
from dmrisk.methods.bounds.knowledge.doubt import Doubt, Moved, on_the_years_that_matter
from dmrisk.methods.bounds.knowledge.repairing import UNCHANGED, Repairing, comonotonic_totals
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES

_ROUNDING = 1e-12
"""A gain below this share of the thresholds' size is none."""
_BETWEEN_CHECKS = 12
"""Passes between two lower ends, each of which sorts the moved years."""
_MOST_CHECKS, _MOST_CUTS = 40, 300
"""The limits of the two phases. Both are far beyond what a few dozen risks need."""
_TOWARDS = (0.1, 0.3, 1.0)
"""The planes' lowest point jumps about, so these shares of the way there are tried in turn."""


@frozen
class WorstES:
    """A bracket, with the thresholds that prove its upper end and the pairing that reaches its lower one."""

    thresholds: Array
    lower: float = -math.inf
    upper: float = math.inf
    repairing: Repairing = UNCHANGED

    def gains(self, doubt: Doubt) -> Array:
        """The most by which a new pairing of each year can add to the stop-loss at the thresholds' sum."""
        gains = doubt.excess(self.thresholds) - np.maximum(doubt.total - self.thresholds.sum(), 0.0)
        return gains * (gains > _ROUNDING * np.abs(self.thresholds).sum())

    def cut(self, doubt: Doubt, gains: Array) -> Cut:
        """The upper end, which is convex in the thresholds."""
        retention, (rows, masses) = float(self.thresholds.sum()), doubt.gaining(gains)
        above = doubt.weights * (doubt.total > retention)
        premium = above @ (doubt.total - retention) + masses @ gains[rows]
        passing = (doubt.losses.take(rows, axis=1) > self.thresholds[:, None]) @ masses
        passing += above.sum() - masses @ (doubt.total[rows] > retention)
        return Cut(self.thresholds, retention + float(premium) / doubt.tail, 1 - passing / doubt.tail)


def _paired_es(doubt: Doubt, moved: Moved) -> float:
    """With the moved years comonotonic, which no other pairing of them passes."""
    totals, weights = doubt.total, doubt.rest(moved)
    if moved.rows.size:
        new, masses = comonotonic_totals(doubt.losses.take(moved.rows, axis=1), moved.masses)
        totals, weights = np.append(totals, new), np.append(weights, masses)
    return ES(doubt.level).of(WeightedSample(totals, weights))


class _Search:
    """BFGS first. Where many years tie, the worst law takes a part of each, and cutting planes find those parts."""

    def __init__(self, doubt: Doubt, tolerance: float) -> None:
        self.doubt, self.tolerance = doubt, tolerance
        self.cuts: list[Cut] = []
        self.lower, self.moved = -math.inf, UNCHANGED.moved

    @property
    def best(self) -> Cut:
        return min(self.cuts, key=lambda cut: cut.value)

    @property
    def closed(self) -> bool:
        return self.best.value - self.lower <= self.tolerance

    def cut(self, thresholds: Array) -> Cut:
        trial = WorstES(thresholds)
        self.cuts.append(trial.cut(self.doubt, trial.gains(self.doubt)))
        return self.cuts[-1]

    def try_mixture(self, cuts: list[Cut], weights: Array) -> None:
        """The years that each cut moves, in these proportions."""
        masses = np.zeros(self.doubt.total.size)
        for index in np.flatnonzero(weights):
            rows, own = self.doubt.gaining(WorstES(cuts[index].point).gains(self.doubt))
            masses[rows] += weights[index] * own
        rows = np.flatnonzero(masses)
        moved = Moved(rows, np.minimum(masses[rows], self.doubt.weights[rows]))
        if (value := _paired_es(self.doubt, moved)) > self.lower:
            self.lower, self.moved = value, moved

    def descend(self, start: Array, spreads: Array) -> None:
        steps, before = bfgs(self.cut, start, spreads), math.inf
        for _ in range(_MOST_CHECKS + spreads.size):
            if not list(islice(steps, _BETWEEN_CHECKS + spreads.size // 2)):
                return
            self.try_mixture([self.best], np.ones(1))
            if self.closed or before - self.best.value < self.tolerance / _MOST_CHECKS:
                return
            before = self.best.value

    def add_planes(self, radii: Array) -> None:
        for step in range(_MOST_CUTS):
            best, cuts = self.best, list(self.cuts)
            if self.closed or not (lowest := lowest_on_cuts(cuts, best, radii)):
                return
            point, height, weights = lowest
            if best.value - height <= self.tolerance / 2 or step == _MOST_CUTS - 1:
                self.try_mixture(cuts, weights)
                radii = 4 * radii  # If the bracket is still open, the box was too small.
            for share in _TOWARDS:
                self.cut(best.point + share * (point - best.point))


def _search(tolerance: float, doubt: Doubt, start: WorstES) -> WorstES:
    search, spreads = _Search(doubt, tolerance), doubt.near_the_var[1]
    search.descend(start.thresholds, spreads)
    search.add_planes(spreads / 4)
    return WorstES(search.best.point, search.lower, search.best.value, Repairing(search.moved))


def worst_es(doubt: Doubt, tolerance: float, start: Array | None = None) -> WorstES:
    """`tolerance` is the wanted width. `start` may be the thresholds of a similar problem."""
    first = WorstES(doubt.near_the_var[0] if start is None else start)
    found, rows, gains = on_the_years_that_matter(doubt, first, partial(_search, tolerance))
    upper = found.cut(doubt, gains).value
    return replace(found, lower=min(found.lower, upper), upper=upper, repairing=found.repairing.of_rows(rows))

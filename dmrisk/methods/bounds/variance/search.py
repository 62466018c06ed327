"""The search for couplings that meet the cap and come near the outer ends.

A sum with two values, the higher with probability `q`, has the variance `q (1 - q)` times their squared distance.
Each family of couplings is indexed by that *aim*. The true variance is the aim plus what would not flatten, so a
few secant steps find the aim that just meets the cap (after Bernard, Rüschendorf and Vanduffel 2017).
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.variance.cells import Grid, Span
from dmrisk.methods.bounds.variance.couplings import Builder, Coupling

CELLS, MOST_ROWS = 2**20, 2**14  # of one block; they keep the whole search within a few seconds
ROUND_ROWS = 1000  # a multiple of this many rows has edges at the usual levels and at round probabilities
LEAST_TAIL_ROWS = 20  # with fewer, one table of equal rows is too coarse in the tail to be worth its time
MOST_TRIES, FEWEST_TRIES, TRIED_CELLS = 7, 3, 2**21  # in one family, whose tries share this many cells if they can
CLOSE = 1e-3  # a variance within this share of the cap leaves half of that to gain in a figure
MOST_GROWTH = 4.0  # of the aim in one step, where the variance hardly responds to it
HALVINGS = 40  # place a block to twelve digits
EXTRA_TAIL = 100 * LEVEL_SLACK  # the VaR is the lower quantile, so the high rows must hold more than the tail
KEPT_TOP = 1 / 16  # of a block that is moved down for a low VaR: the largest losses would spoil the other rows
FILLERS = (0.5, 0.0)  # a thinned top is filled from the middle, which mixes well, or the bottom, which frees the rest

Path = Callable[[float], tuple[float, float]]
"""From 0 to 1, ever higher tail blocks: the share taken from the very top, and where the remainder lies."""


def _up_to_cap(
    build: Callable[[float], Coupling], flat: Coupling, cap: float, most: float, tries: int
) -> Iterator[Coupling]:
    """Couplings of one family whose variances approach `cap` from both sides, with aims up to `most`."""
    goal = cap * (1 - CLOSE / 2)
    low, high, under, over = 0.0, math.inf, flat, None
    aim, before = min(goal - flat.inner_variance, most), None
    for _ in range(tries if aim > 0 else 0):
        coupling = build(aim)
        variance = coupling.variance
        if variance <= cap:
            low, under = aim, coupling
        else:
            high, over = aim, coupling
        yield coupling
        if over is not None and under.variance < cap:
            yield under.mixed(over, max(cap * (1 - CLOSE**2), under.variance))
        if variance <= cap and (aim >= most or variance >= cap * (1 - CLOSE)):
            return
        slope = 1.0 if before is None or aim == before[0] else (variance - before[1]) / (aim - before[0])
        before = aim, variance
        aim = min(aim + (goal - variance) / slope if slope > 0 else math.inf, MOST_GROWTH * aim, most)
        if not low < aim < high:
            aim = (low + min(high, most, MOST_GROWTH * before[0])) / 2


def _moved(kept: float, position: float) -> tuple[float, float]:
    """The block slides down from the top, but for the share `kept`."""
    return kept, position


def _thinned(place: float, position: float) -> tuple[float, float]:
    """The block holds ever less of the top, and fills up at one place. That suits heavy tails."""
    return position, place


def _spans(path: Path, position: float, mass: float, size: int) -> list[Span]:
    """The tail block. Its top fills whole cells, as a cell across the gap would have a poor bottom."""
    share, place = path(position)
    top, start = mass * math.floor(share * size) / size, place * (1 - mass)
    return [(start, start + mass - top), (1 - top, 1.0)]


class Search:
    """Finds couplings whose variance is at most `cap`."""

    def __init__(self, problem: Problem, grid: Grid, cap: float) -> None:
        self._grid, self._cap, self._tail = grid, cap, 1 - problem.level
        self._builder = Builder(problem, grid, math.sqrt(cap))
        dimension = problem.portfolio.dimension
        self._size = max(min(CELLS // dimension, MOST_ROWS) // ROUND_ROWS, 1) * ROUND_ROWS
        self._tries = int(np.clip(TRIED_CELLS // (self._size * dimension), FEWEST_TRIES, MOST_TRIES))
        self._thorough = self._tries > FEWEST_TRIES
        self._whole = grid.cut([(0.0, 1.0)], 2 * self._size)
        self.flat = self._builder.lifted(self._whole, 0, 0.0)
        """The coupling with as constant a sum as was found. It need not meet the cap."""

    def _family(self, build: Callable[[float], Coupling], most: float) -> Iterator[Coupling]:
        couplings = _up_to_cap(build, self.flat, self._cap, most, self._tries)
        return (coupling for coupling in couplings if coupling.variance <= self._cap)

    def _along(self, path: Path, side: int) -> Iterator[Coupling]:
        mass = self._tail + (EXTRA_TAIL if side > 0 else 0.0)

        def aim_at(position: float) -> float:
            return max(self._grid.integral(_spans(path, position, mass, self._size)), 0.0) ** 2 / (mass * (1 - mass))

        def build(aim: float) -> Coupling:
            low, high = (1.0, 1.0) if aim >= aim_at(1.0) else (0.0, 1.0)
            for _ in range(HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if aim_at(middle) <= aim else (low, middle)
            return self._builder.split(_spans(path, low, mass, self._size), self._size, side)

        return self._family(build, aim_at(1.0))

    def _lifted(self, side: int) -> Iterator[Coupling]:
        rows = math.floor((self._tail + LEVEL_SLACK) * self._whole.masses.size) + (side > 0)
        if rows >= LEAST_TAIL_ROWS:
            spread = self._tail * (1 - self._tail)
            yield from self._family(
                lambda aim: self._builder.lifted(self._whole, rows, math.sqrt(aim / spread)), math.inf
            )

    def couplings(self, side: int) -> Iterator[Coupling]:
        """Couplings within the cap that seek a high VaR and ES if `side` is 1, and a low VaR if it is -1."""
        moved = partial(_moved, 0.0 if side > 0 else KEPT_TOP)
        thinned = [partial(_thinned, place) for place in FILLERS]
        if self._thorough:
            for path in (moved, *thinned):
                yield from self._along(path, side)
            yield from self._lifted(side)
        else:
            for path in (moved, thinned[0]) if side > 0 else thinned[:1]:
                yield from self._along(path, side)

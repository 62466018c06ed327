"""Knots of a random sum's distribution function, with their errors, from one grid for each octave of the total.

No single grid can hold a heavy tail, or a rare claim that is far larger than the rest. Octaves are counted from
where the total starts, so that a total of very many claims is resolved as well as one of a few.
"""

import math
from collections.abc import Iterator

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import TINY
from dmrisk.marginals.laws.compound.combs import Combs
from dmrisk.marginals.laws.compound.fft import FULL_DAMPING, RandomSum, SurvivalGrid
from dmrisk.marginals.quadrature import LARGEST_KNOT

PILOT_CELLS, FIRST_CELLS = 2**8, 2**10  # the pilot only finds the damping; octaves that need more are refined
SMOOTH_CELLS = 2**12
"""An octave that needs more cells than this has a lump or a corner, so its blur is not sharpened."""
MOST_OCTAVES_DOWN = 48  # to 4e-15 of the bulk, where an excess is lost in its rounding
MOST_AT_ONCE = 8  # octaves; more save little, and may overshoot a tail that ends
LOWEST, HIGHEST = -15.0, 32.0
"""The logits between which the law is tabulated: tails of 3e-7 and 1e-14."""
JUDGED = (-11.6, 18.5)
"""The logits between which the errors hold: from a level of 1e-5 to the highest that a spec may have."""
TOLERANCE = 1e-5
"""The error that is aimed at, relative to the excess over the start."""
REFINEMENTS = ((2**12, TOLERANCE), (2**14, TOLERANCE), (2**17, 5 * TOLERANCE))
"""Cells, and the error above which an octave gets them. The finest grid takes a third of a second."""
SAFETY = 1.5
"""Halving the cells at least doubles the error, so the change is at least the error. This is the margin on that."""
SMALL_ATOM = 2.5
"""Beside an atom that is small against the density around it, the error is up to this many times the measured one."""
BLURS_TO_AN_ATOM = 7
"""So many standard deviations of the blur separate an atom from its blurred quantiles, up to the level's rounding."""
LEVEL_ROUNDING = 1e-9
"""Logits this close count as equal. Where no total is possible, a quantile has no other kind of error."""
CLEAR_OF_NOISE = 30
"""The table ends at the last probability that is this many times its noise."""
KNOTS_PER_LOGIT = 16
"""The fewest knots, so that a rule of low order integrates between them."""
THINNING = 1 / 16
"""Knots are left out while that adds at most this share to the error."""


@frozen
class Knots:
    """Points of the distribution function: logs of the excess over the start, and logits among positive totals."""

    log_excess: Array
    logits: Array
    errors: Array
    """The measured error of `log_excess`, from each knot to the next."""
    unseen: Array
    """How far `log_excess` can be off beside atoms that the grids do not show. This averages out in a mean."""
    noise: Array
    """Of `logits`."""

    @classmethod
    def joined(cls, parts: list["Knots"]) -> "Knots":
        return cls(*(np.concatenate(column) for column in zip(*(vars(part).values() for part in parts), strict=True)))

    def first(self, count: int) -> "Knots":
        return Knots(*(column[:count] for column in vars(self).values()))

    @property
    def judged(self) -> BoolArray:
        return (self.logits > JUDGED[0]) & (self.logits < JUDGED[1])

    def worst_error(self, highest_judged: float) -> float:
        """Past the judged levels, an error counts by its share in the mean beyond the last of them.

        `highest_judged` is the log of the excess at the highest one.
        """
        above = np.where(self.logits > JUDGED[1], JUDGED[1] - self.logits + self.log_excess - highest_judged, 0.0)
        shares = np.exp(np.minimum(np.minimum(self.logits - JUDGED[0], above), 0.0))
        return float((shares * np.maximum(self.errors, self.unseen)).max(initial=0.0))


@frozen
class _Octave:
    """The knots from half of `reach` up to it, and the logits at those two ends."""

    reach: float
    knots: Knots
    first: float
    last: float


def _distance(log_excess: Array, logits: Array, slack: Array, other_log_excess: Array, other_logits: Array) -> Array:
    """How far each point lies from the other curve along the axis of losses, when its level may move by `slack`."""
    left, right = (np.interp(logits + side * slack, other_logits, other_log_excess) for side in (-1, 1))
    return np.maximum(np.maximum(left - log_excess, log_excess - right), 0.0)


def _thinned(log_excess: Array, logits: Array, slack: Array, tolerance: float) -> tuple[BoolArray, Array]:
    """Which points to keep so that lines between them pass near all, and how near they pass."""
    moved = np.diff(np.floor(KNOTS_PER_LOGIT * (logits + log_excess))) > 0
    keep = np.append(True, moved) | np.append(moved, True)
    while True:
        distance = np.where(keep, 0.0, _distance(log_excess, logits, slack, log_excess[keep], logits[keep]))
        kept = np.flatnonzero(keep)
        rough = np.flatnonzero(np.maximum.reduceat(distance, kept) > tolerance)
        if not rough.size:
            return keep, distance
        keep[(kept[rough] + kept[rough + 1]) // 2] = True


class _Tabulation:
    """Makes the octaves of one random sum."""

    def __init__(self, total: RandomSum) -> None:
        self._total = total
        self._positive = -math.expm1(total.log_zero)
        self._combs = Combs.of(total.frequency, total.severity)
        self._has_atoms = not total.severity.marginal.continuous or total.severity.marginal.limit is not None

    def _curve(self, grid: SurvivalGrid, reach: float) -> tuple[Array, Array, Array]:
        """Logs of the excesses in and around an octave, their logits, and the noise of those."""
        near = grid.excesses > reach / 4
        # Sorting moves the few cells that overshoot beside an atom, and leaves a gap between atoms at its level.
        tail = np.clip(-np.sort(-grid.survival[near]) / self._positive, TINY, np.nextafter(1.0, 0.0))
        noise = (grid.noise / self._positive + np.finfo(float).eps * tail) / (tail * (1 - tail))
        return np.log(grid.excesses[near]), np.log1p(-tail) - np.log(tail), noise

    def octaves(self, reaches: Array, cells: int) -> list[_Octave]:
        pilots = self._total.grids(reaches, PILOT_CELLS, np.full(reaches.size, FULL_DAMPING))
        dampings, sharpened = np.array([pilot.damping for pilot in pilots]), cells <= SMOOTH_CELLS
        fine, coarse = (self._total.grids(reaches, count, dampings, sharpened) for count in (cells, cells // 2))
        return list(map(self._octave, reaches.tolist(), fine, coarse))

    def outward(self, last: _Octave, ratio: float) -> Iterator[_Octave]:
        """The octaves beyond `last`, upward or downward. Half of those that its slope calls for are made at once."""
        while True:
            lacking = HIGHEST - last.last if ratio > 1 else last.first - LOWEST
            count = 1 + int(min(lacking / max(last.last - last.first, LEVEL_ROUNDING) / 2, MOST_AT_ONCE - 1))
            reaches = last.reach * ratio ** np.arange(1, count + 1)
            octaves = self.octaves(reaches[: max(np.count_nonzero(reaches < LARGEST_KNOT / 2), 1)], FIRST_CELLS)
            yield from octaves
            last = octaves[-1]

    def _octave(self, reach: float, fine: SurvivalGrid, coarse: SurvivalGrid) -> _Octave:
        log_excess, logits, noise = self._curve(fine, reach)
        inside = (log_excess >= math.log(reach / 2)) & (log_excess < math.log(reach))
        first, last = logits[inside][[0, -1]]
        inside &= (logits > LOWEST - 1) & (logits < HIGHEST)
        if not inside.any():
            return _Octave(reach, Knots(*np.empty((5, 0))), first, last)
        log_excess, logits, noise = log_excess[inside], logits[inside], noise[inside]
        slack = 2 * noise + LEVEL_ROUNDING
        errors = SAFETY * _distance(log_excess, logits, slack, *self._curve(coarse, reach)[:2])
        unseen, widest = np.zeros(logits.size), BLURS_TO_AN_ATOM * fine.blur
        if self._has_atoms or fine.survival.size > SMOOTH_CELLS:
            unseen = np.minimum(SMALL_ATOM * errors, widest / np.exp(log_excess))
        if logits[-1] - logits[0] > slack[0]:
            unseen = np.maximum(unseen, self._combs.depth(2 * widest) / np.exp(log_excess))
        tolerance = max(Knots(log_excess, logits, errors, unseen, noise).worst_error(math.inf), TOLERANCE) * THINNING
        keep, distance = _thinned(log_excess, logits, slack, tolerance)
        errors, unseen = (np.maximum.reduceat(part + distance, np.flatnonzero(keep)) for part in (errors, unseen))
        return _Octave(reach, Knots(log_excess[keep], logits[keep], errors, unseen, noise[keep]), first, last)


def tabulate(total: RandomSum) -> Knots:
    """Octaves from the bulk outward until both tails are resolved, and then finer grids where they are needed."""
    tabulation = _Tabulation(total)
    octaves = tabulation.octaves(np.array([total.bulk - total.start]), FIRST_CELLS)
    downward, upward = (tabulation.outward(octaves[0], ratio) for ratio in (0.5, 2.0))
    while octaves[0].first > LOWEST and len(octaves) < MOST_OCTAVES_DOWN:
        octaves.insert(0, next(downward))
    while octaves[-1].last < HIGHEST and octaves[-1].reach < LARGEST_KNOT / 4:
        octaves.append(next(upward))
    knots = Knots.joined([each.knots for each in octaves])
    highest_judged = float(np.interp(JUDGED[1], knots.logits, knots.log_excess))
    for cells, tolerance in REFINEMENTS:
        rough = [index for index, each in enumerate(octaves) if each.knots.worst_error(highest_judged) > tolerance]
        for first in range(0, len(rough), MOST_AT_ONCE):
            part = rough[first : first + MOST_AT_ONCE]
            finer = tabulation.octaves(np.array([octaves[index].reach for index in part]), cells)
            for index, octave in zip(part, finer, strict=True):
                octaves[index] = octave
    knots = Knots.joined([each.knots for each in octaves])
    return knots.first(np.flatnonzero(knots.noise < 1 / CLEAR_OF_NOISE)[-1] + 1)

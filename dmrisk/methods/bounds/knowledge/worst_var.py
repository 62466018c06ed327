"""The worst VaR of a table under doubt: a dual bound from above, and a rearrangement from below."""

import math
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.bounds.knowledge.descent import Cut, bfgs
from dmrisk.methods.bounds.knowledge.doubt import BEYOND, WHOLE, Doubt, Moved, on_the_years_that_matter
from dmrisk.methods.bounds.knowledge.programme import programme_for
from dmrisk.methods.bounds.knowledge.repairing import UNCHANGED, Repairing, from_the_top
from dmrisk.methods.bounds.knowledge.worst_es import WorstES
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.risk.empirical import WeightedSample

_STRETCH, _MOST_STRETCHES = 10, 5
"""A descent goes in stretches of so many passes, and has one more pass for each risk."""
_FINER = 8
"""Each end is sought to one part in so many of the wanted width."""
_LEAST_SLICES, _MOST_SLICES = 128, 4096
"""Fewer rows rearrange too coarsely, so years are then split. More gain nothing that shows."""
_LEAST_GAIN = 1e-5
"""Of a sweep of the rearrangement, far below the width of the bracket."""
_RAMPS = (1.0, 0.2, 5.0)
"""The bound is not convex, so it is started from ramps of these lengths, relative to the losses' spread."""
_MOST_HALVINGS = 50
"""So many take any interval down to its rounding."""
_ALWAYS_EXACT = 4096
"""A table of so few values gets the linear programme, if it fits, even when its bracket is narrow already."""


@frozen
class Ramps:
    """A sum of functions of single losses that is 1 or more wherever the total reaches `target`, and never negative.

    Each rises from its threshold to `height`, over the distance by which the target exceeds the thresholds' sum.
    They stand on a floor of `1 - height`.
    """

    thresholds: Array
    height: float
    target: float

    @property
    def length(self) -> float:
        return self.target - float(self.thresholds.sum())

    def gains(self, doubt: Doubt) -> Array:
        """The most by which a new pairing of each year can add to the probability of reaching the target."""
        if not self.height or self.length <= 0:
            return (doubt.total < self.target).astype(float)
        rise = doubt.excess(self.thresholds, self.length) / self.length
        return self.height * (rise - 1) + (doubt.total < self.target)

    def cut(self, doubt: Doubt, gains: Array | None = None) -> Cut:
        """The bound on that probability, over the tail's, with its slopes in the thresholds and the height."""
        gains = self.gains(doubt) if gains is None else gains
        (rows, masses), slopes = doubt.gaining(gains), np.zeros(self.thresholds.size + 1)
        if self.height and self.length > 0:
            rises = np.clip((doubt.losses.take(rows, axis=1) - self.thresholds[:, None]) / self.length, 0.0, 1.0)
            rising = (rises > 0) & (rises < 1)
            slopes[:-1] = ((rises * rising).sum(axis=0) @ masses - rising @ masses) * self.height / self.length
            slopes[-1] = (rises.sum(axis=0) - 1) @ masses
        chance = doubt.weights @ (doubt.total >= self.target) + masses @ gains[rows]
        return Cut(np.append(self.thresholds, self.height), float(chance) / doubt.tail, slopes / doubt.tail)

    def holds(self, doubt: Doubt, gains: Array | None = None) -> bool:
        """Whether it proves that no VaR passes the target."""
        return self.cut(doubt, gains).value <= 1 + LEVEL_SLACK / doubt.tail

    def least_target(self, doubt: Doubt, low: float, high: float, tolerance: float) -> float:
        """The least between these two that the same thresholds and height prove; `high` if there is none."""
        for _ in range(_MOST_HALVINGS):
            if high - low <= tolerance:
                break
            middle = (low + high) / 2
            low, high = (low, middle) if replace(self, target=middle).holds(doubt) else (middle, high)
        return high


@frozen
class WorstVaR:
    """A bracket, with the ramps that prove its upper end and the pairing that reaches its lower one."""

    ramps: Ramps
    lower: float
    upper: float
    repairing: Repairing

    def gains(self, doubt: Doubt) -> Array:
        return self.ramps.gains(doubt)


def _lowered(doubt: Doubt, start: Ramps) -> tuple[Ramps, float]:
    """Ramps for the same target with a lower bound. The height is 1 / (1 + u²), so that it needs no limits."""

    def ramps(point: Array) -> Ramps:
        return Ramps(point[:-1], 1 / (1 + point[-1] ** 2), start.target)

    def cut(point: Array) -> Cut:
        if (own := ramps(point)).length <= 0:
            return Cut(point, math.inf, np.zeros(point.size))
        _, value, slopes = own.cut(doubt)
        return Cut(point, value, np.append(slopes[:-1], -2 * point[-1] * own.height**2 * slopes[-1]))

    spreads = doubt.near_the_var[1]
    first = np.append(start.thresholds, max(math.sqrt(1 / start.height - 1), 0.1))
    steps = bfgs(cut, first, np.append(spreads * start.length, 1.0))
    best = next(steps)
    for _ in range(_MOST_STRETCHES + first.size // _STRETCH):
        before, best = best.value, min([best, *islice(steps, _STRETCH)], key=lambda each: each.value)
        # The bound need only fall to 1, and is given up where it falls too slowly to get there.
        if best.value < 1 or before - best.value < (best.value - 1) / _MOST_STRETCHES:
            break
    return ramps(best.point), best.value


def _aimed_at(ramps: Ramps, target: float, length: float, spreads: Array) -> Ramps:
    """With the thresholds moved so that the ramps to that target have that length."""
    shift = target - length - ramps.thresholds.sum()
    return Ramps(ramps.thresholds + shift * spreads / spreads.sum(), ramps.height or 0.5, target)


def _from_above(doubt: Doubt, start: Ramps, low: float, proof: Ramps, tolerance: float) -> tuple[Ramps, Ramps]:
    """The ramps with the least target that was proven, and those that were tried last."""
    spreads, ramps = doubt.near_the_var[1], start
    for _ in range(_MOST_HALVINGS):
        if proof.target - low <= tolerance:
            break
        target = (low + proof.target) / 2
        ramps, value = _lowered(doubt, _aimed_at(ramps, target, ramps.length, spreads))
        if (least := ramps.least_target(doubt, low, proof.target, tolerance / 2)) < proof.target:
            proof = replace(ramps, target=least)
        low = target if value > 1 else low
    return proof, ramps


def _rearranged(doubt: Doubt, moved: Moved, target: float, seed: int) -> tuple[float, Repairing]:
    """A VaR that the moved years reach, if the top of their losses is to fill the tail above `target`."""
    needed = doubt.tail * (1 + BEYOND) + 2 * LEVEL_SLACK - doubt.rest(moved) @ (doubt.total >= target)
    if needed <= 0:
        return target, Repairing(moved)
    year, room = float(doubt.weights[0]), float(moved.masses.sum())
    whole = doubt.even and needed >= _LEAST_SLICES * year
    width = math.ceil(needed / year / _MOST_SLICES) * year if whole else needed / (_MOST_SLICES / 4)
    count = math.ceil(needed / width - WHOLE)
    if count * width > room * (1 + WHOLE):
        return -math.inf, Repairing(moved)
    depths, cells = (np.arange(count, 0, -1) - WHOLE * count) * width, []
    for column in doubt.losses.take(moved.rows, axis=1):
        order, through = from_the_top(column, moved.masses)
        cells.append(column[order[through[:-1].searchsorted(depths)]])
    values = np.array(cells)
    arranged = Arrangement(np.arange(len(values)), count, np.random.default_rng(seed))
    sums, slices = arranged.improve(values, least_gain=_LEAST_GAIN).row_sums(values), np.full(count, width)
    reached = WeightedSample(np.append(doubt.total, sums), np.append(doubt.rest(moved), slices)).ppf(doubt.level)
    return reached, Repairing(moved, slices, arranged.rows[:, ::-1].astype(np.intp))


def _from_below(doubt: Doubt, ramps: Ramps, found: WorstVaR, tolerance: float, seed: int) -> WorstVaR:
    low, high, target = found.lower, found.upper, found.upper
    for _ in range(_MOST_HALVINGS):
        # Among years that gain the same, those with the larger losses have more to give.
        gains = ramps.gains(doubt) + (doubt.total < target) - (doubt.total < ramps.target)
        gains += WHOLE * (2 + np.tanh((doubt.total - target) / doubt.near_the_var[1].sum()))
        reached, repairing = _rearranged(doubt, doubt.gaining(gains), target, seed)
        if reached > found.lower:
            found = replace(found, lower=reached, repairing=repairing)
        low, high = max(low, reached), high if reached >= target else target
        if high - low <= tolerance:
            break
        target = (low + high) / 2
    return found


def _without_ramps(doubt: Doubt, thresholds: Array, ceiling: float) -> WorstVaR:
    """From the model's own VaR to that at a level higher by the doubt, or to a `ceiling` that is proven otherwise."""
    own = doubt.loss.ppf(doubt.level)
    higher = doubt.loss.ppf(doubt.level + doubt.share) if doubt.share <= doubt.tail + LEVEL_SLACK else math.inf
    upper = max(min(higher, ceiling), own)
    return WorstVaR(Ramps(thresholds, 0.0, upper), own, upper, UNCHANGED)


def _search(ceiling: float, tolerance: float, seed: int, doubt: Doubt, start: WorstVaR) -> WorstVaR:
    found, spreads = _without_ramps(doubt, start.ramps.thresholds, ceiling), doubt.near_the_var[1]
    ramps = start.ramps
    for stretch in _RAMPS:
        if found.upper - found.lower <= tolerance:
            break
        first = _aimed_at(start.ramps, start.ramps.target, stretch * start.ramps.length, spreads)
        proof, ramps = _from_above(doubt, first, found.lower, found.ramps, tolerance / _FINER)
        found = replace(found, ramps=proof, upper=proof.target)
        found = _from_below(doubt, proof if proof.height else ramps, found, tolerance / _FINER, seed)
    return found


def _with_ramps(doubt: Doubt, plain: WorstVaR, ceiling: float, tolerance: float, seed: int) -> WorstVaR:
    spreads = doubt.near_the_var[1]
    length = max(ceiling - plain.ramps.thresholds.sum(), float(np.linalg.norm(spreads)))
    start = replace(plain, ramps=_aimed_at(plain.ramps, (plain.lower + plain.upper) / 2, length, spreads))
    found, rows, gains = on_the_years_that_matter(doubt, start, partial(_search, ceiling, tolerance, seed))
    ramps = found.ramps
    if ramps.height and not ramps.holds(doubt, gains):
        least = ramps.least_target(doubt, ramps.target, plain.upper, tolerance / _FINER)
        ramps = replace(ramps, target=least) if least < plain.upper else plain.ramps
    if found.lower < plain.lower:
        return replace(plain, ramps=ramps, upper=ramps.target)
    return WorstVaR(ramps, found.lower, ramps.target, found.repairing.of_rows(rows))


def worst_var(doubt: Doubt, es: WorstES, tolerance: float, seed: int) -> WorstVaR:
    """`tolerance` is the wanted width."""
    found = _without_ramps(doubt, es.thresholds, es.upper)
    if found.upper - found.lower <= tolerance / _FINER:
        return found
    # With many risks and much doubt, the years of the worst ES can be levelled, and the VaR all but reaches that ES.
    reached, repairing = _rearranged(doubt, es.repairing.moved, found.upper - tolerance / 2, seed)
    if reached > found.lower:
        found = replace(found, lower=reached, repairing=repairing)
    if found.upper - found.lower > tolerance / 2:
        found = _with_ramps(doubt, found, es.upper, tolerance, seed)
    if found.upper - found.lower > tolerance and np.array_equal(doubt.losses, np.round(doubt.losses)):
        found = replace(found, upper=math.floor(found.upper))
    wide = found.upper - found.lower > (tolerance if doubt.losses.size > _ALWAYS_EXACT else 0.0)
    if wide and (programme := programme_for(doubt, found.upper, tolerance)):
        lower, upper, better = programme.narrowed(found.lower, found.upper)
        return WorstVaR(found.ramps, lower, upper, better or found.repairing)
    return found

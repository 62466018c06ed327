"""Spending the next round's draws where the error is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array, IntArray

_AIM = 0.75
"""A round aims at this share of the headline's target, so that runs seldom end on a lucky error estimate."""
_MOST_GROWTH = 64


@dataclass(frozen=True)
class Demand:
    """A figure whose sampling error is still too large."""

    error: float
    target: float
    groups: Sequence[IntArray]
    """The sources that the figure may rest on: one group for each region, of which it needs the noisiest."""
    variances: Array
    """By source."""
    essential: bool
    """The headline, which may overrun the budget."""


def _double(
    demand: Demand, now: IntArray, planned: IntArray, most: IntArray, costs: Array, rate: float
) -> IntArray | None:
    """The counts after the one doubling that helps this figure most for its cost; None if it needs or allows none."""
    expected = demand.variances * (now / planned) ** rate
    before = sum(demand.variances[group].max() for group in demand.groups)
    after = sum(expected[group].max() for group in demand.groups)
    if not before or demand.error * np.sqrt(after / before) <= (_AIM if demand.essential else 0.95) * demand.target:
        return None
    capped = sum(expected[group][planned[group] >= most[group]].max(initial=0.0) for group in demand.groups)
    # Once sources that have reached their cap make most of the error, the others cannot help.
    if capped > 0.8 * after:
        return None
    best, best_gain = None, 0.0
    for group in demand.groups:
        noisiest = group[np.argmax(expected[group])]
        # Rivals get the same points, so that their differences stay sharp.
        rivals = group[expected[group] >= expected[noisiest] / 10]
        counts = planned.copy()
        counts[rivals] = np.maximum(counts[rivals], 2 * planned[noisiest])
        gain = expected[noisiest] / float((counts - planned) @ costs)
        if gain > best_gain and planned[noisiest] < most[noisiest]:
            best, best_gain = np.minimum(counts, most), gain
    return best


def next_counts(
    demands: Sequence[Demand], now: IntArray, cap: int, costs: Array, budget: float, rate: float
) -> IntArray:
    """Points per scramble for each source. Variances are taken to fall like n^-rate.

    Figures other than the headline take turns while the counts times their `costs` stay within `budget`.
    """
    planned, most = now.copy(), np.minimum(now * _MOST_GROWTH, cap)
    for essential in (True, False):
        waiting = [demand for demand in demands if demand.essential == essential]
        while waiting:
            demand = waiting.pop(0)
            counts = _double(demand, now, planned, most, costs, rate)
            if counts is not None and (essential or counts @ costs <= budget):
                planned = counts
                waiting.append(demand)
    return planned

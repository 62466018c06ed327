"""Rows of a table into observations: returns over a horizon, or claims added up by period."""

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen

GROUPS = 20
"""Errors come from how an estimate varies between this many groups of rows."""
_MOST_PERIODS = 1_000_000  # more means a wrong date, and would fill the memory with zeros
_LONG_SILENCE = 1.5  # times the longest gap between claims: so long without one at an end suggests missing data
_STRAY_GAP = 20  # times the usual gap between claims; of a million random gaps, the longest is about 14
_STRAY_DATES = 3  # so many of the longest gaps may come from wrong dates, and do not count as usual
_LONGEST_SEASON = 366  # days; a shorter time without claims may be the quiet part of a year
_LONGEST_HOLIDAY = 10  # days from one price to the next, as around the Chinese New Year
_SKIPPED_STEP = 1.8  # times the usual step between prices: above any month's length, and below two steps
_UNITS = {"day": ("D", 1), "week": ("D", 7), "month": ("M", 1), "quarter": ("M", 3), "year": ("Y", 1)}
_THURSDAY = 3
"""Day 0 of NumPy's calendar, counted from Monday."""


@frozen
class Claims:
    """The single claims behind totals by period, to which a compound marginal is fitted."""

    amounts: Array
    """Shape `(columns, claims)`."""
    periods: IntArray
    """The observation to which each claim belongs."""
    limits: Array | None = None
    """As for `Observations`, by claim."""


@frozen
class Observations:
    """Joint observations of the risks, as they are fitted."""

    names: tuple[str, ...]
    values: Array
    """Shape `(columns, observations)`."""
    serial: bool = False
    """Whether they follow each other in time, so that neighbours may depend on each other."""
    claims: Claims | None = None
    warnings: tuple[str, ...] = ()
    derived: bool = False
    """Whether a marginal that reads its column of the file, with the same keys, would get other values than these."""
    limits: Array | None = None
    """The amount at which each observation is truncated, and below it that at which it is censored; or infinities."""

    @property
    def count(self) -> int:
        return self.values.shape[1]


def runs_of(count: int) -> IntArray:
    """The group of each of `count` rows, in runs of neighbours."""
    return np.arange(count) * min(GROUPS, count) // count


def returns(prices: Array, transform: str, horizon: int) -> Array:
    """Overlapping returns or losses of positive prices, oldest first."""
    if prices.shape[1] <= horizon:
        raise InputError(f"is {horizon}; it must be below the number of rows, {prices.shape[1]}", ("horizon",))
    ratio = prices[:, horizon:] / prices[:, :-horizon]
    return np.log(ratio) if transform == "log_return" else 1 - ratio


def holes(dates: NDArray[np.datetime64]) -> tuple[str, ...]:
    """A warning if the rising dates of prices skip some, since the move across the hole counts as one step."""
    days = dates.astype("datetime64[D]")
    steps = np.diff(days).astype(np.intp)
    if not steps.size or not (long := steps > max(_LONGEST_HOLIDAY, _SKIPPED_STEP * np.median(steps))).any():
        return ()
    at = int(steps.argmax())
    others = f" (and {long.sum() - 1:,} shorter holes)" if long.sum() > 1 else ""
    hole = f"there are no prices in the {steps[at]:,} days from {days[at]} to {days[at + 1]}{others}"
    return (f"{hole}, so that move counts as one step; add the missing rows, or keep one side of the hole",)


def _stray_dates(days: NDArray[np.datetime64], empty: int, period: str) -> list[str]:
    """A warning if a time without claims is so long that a date is likely to be wrong."""
    gaps = np.diff(days).astype(np.intp)
    if not empty or gaps.size < 2:
        return []
    at, usual = int(gaps.argmax()), np.sort(gaps)[: max(gaps.size - _STRAY_DATES, 1)].mean()
    if gaps[at] <= max(_STRAY_GAP * usual, min(_LONGEST_SEASON, gaps.sum() / 2)):
        return []
    silence = f"there is no claim between {days[at]} and {days[at + 1]}, so {empty:,} totals by {period} are 0"
    return [f"{silence}; if one of these dates is wrong, correct or remove its row"]


def totals(
    names: tuple[str, ...],
    amounts: Array,
    dates: NDArray[np.datetime64],
    period: str,
    horizon: int,
    limits: Array | None = None,
) -> Observations:
    """The claims of every `horizon` calendar periods, from the first claim's to the last's. Weeks start on Monday."""
    unit, length = _UNITS[period]
    shift = _THURSDAY if period == "week" else 0
    numbers = (dates.astype(f"datetime64[{unit}]").astype(np.intp) + shift) // length
    first, spanned = int(numbers.min()), int(np.ptp(numbers)) + 1
    count = spanned // horizon
    if not 1 <= count <= _MOST_PERIODS:
        problem = f"is {period}, of which the dates span {spanned:,}; that gives {count:,} totals"
        raise InputError(f"{problem}, and it must give from 1 to {_MOST_PERIODS:,}", ("period",))
    periods = (numbers - first) // horizon
    whole = periods < count
    warnings = []
    if not whole.all():
        warnings.append(f"left out the last {(~whole).sum():,} claim(s), which do not fill {horizon} {period}s")
    ends = np.array([first, first + count * horizon]) * length - shift
    start, end = ends.astype(f"datetime64[{unit}]").astype("datetime64[D]")
    days = np.unique(dates[whole].astype("datetime64[D]"))
    if days.size > 1 and max(days[0] - start, end - days[-1]) > _LONG_SILENCE * np.diff(days).max():
        warnings.append(
            f"the claims run from {days[0]} to {days[-1]}, so the first or last {period} looks incomplete; "
            "it counts as a whole one, so remove its rows if it is not"
        )
    claims = Claims(amounts[:, whole], periods[whole], None if limits is None else limits[:, whole])
    warnings += _stray_dates(days, count - np.unique(claims.periods).size, period)
    values = np.array([np.bincount(claims.periods, column, count) for column in claims.amounts], dtype=float)
    return Observations(names, values, True, claims, tuple(warnings), derived=True)

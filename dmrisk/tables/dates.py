"""A column of text into dates, in whichever order of day, month and year fits the whole column."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from dmrisk.tables.cells import MONTHS, Kind, kind_of, quoted
from dmrisk.tables.numbers import BadCell

Dates = NDArray[np.datetime64]

_NAME = re.compile(r"(?i).*dates?|date[\W_].*|datum|data|fecha|day|period|datetime|(?:.*[\W_])?(?:year|month)")
_TIME = re.compile(r"(?:t|,?\s+)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*(?:z|utc|gmt)?(?:[-+][\d:]+)?$")
_SERIAL_ORIGIN = datetime(1899, 12, 30)
_SERIALS = (10_000, 80_000)
"""Spreadsheet day numbers from 1927 to 2119."""
_CENTURY_PIVOT = 69
"""Two-digit years from here on are in the 1900s, as in POSIX."""
_ENOUGH_FOR_ORDER = 10
"""This many dates are not in order by chance."""
_LONGEST_NAME = 100  # characters that are matched, which bounds the pattern's backtracking


def has_date_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name[:_LONGEST_NAME]))


def looks_like_dates(name: str, sample: Sequence[str]) -> bool:
    """Dates as text, or, under a name such as `date`, as day numbers, years or `yyyymmdd`."""
    if 2 * sum(kind_of(cell) is Kind.DATE for cell in sample) > len(sample):
        return True
    if name.lower().endswith(("year", "month")) and any(len(cell.partition(".")[0]) == 5 for cell in sample):
        return False  # Amounts, as under `loss per year`.
    return bool(sample) and has_date_name(name) and all(_from_number(cell) for cell in sample)


def read_dates(cells: Sequence[str | None], order: str | None) -> Dates:
    """The dates to the second, NaT where one is missing. Time zones are ignored."""
    distinct = [cell for cell in dict.fromkeys(cells) if cell and kind_of(cell) is not Kind.MISSING]
    orders = [order] if order else ["dmy", "mdy", "ymd"]
    if all(re.match(r"\s*\d{4}", cell) for cell in distinct):
        orders = ["ymd"]
    readings = {each: [_date(cell, each) for cell in distinct] for each in orders}
    complete = {each: [date for date in dates if date] for each, dates in readings.items() if all(dates)}
    if not complete:
        cell = distinct[min(readings.values(), key=lambda dates: dates.count(None)).index(None)]
        cause = f"with date_order: {order}" if order else "like the others in the column"
        raise BadCell(cells.index(cell), f"has {quoted(cell)}, which is not a date {cause}")

    (first, dates), *others = _plausible(complete, distinct).items()
    for other, rival in others:
        for cell, date, rival_date in zip(distinct, dates, rival, strict=True):
            if date != rival_date:
                problem = f"has {quoted(cell)}, which may be {date:%Y-%m-%d} or {rival_date:%Y-%m-%d}"
                raise BadCell(cells.index(cell), f"{problem}; set date_order: {first} or date_order: {other}")
    position: dict[str | None, int] = {cell: index for index, cell in enumerate(distinct)}
    return np.array([*dates, None], dtype="datetime64[s]")[[position.get(cell, -1) for cell in cells]]


def _plausible(readings: dict[str, list[datetime]], cells: list[str]) -> dict[str, list[datetime]]:
    """The readings that are left after those that nobody means."""
    if "dmy" in readings and all(re.match(r"\s*\d\d?\.\s?\d\d?\.\s?\d{4}", cell) for cell in cells):
        return {"dmy": readings["dmy"]}
    # The first of each month, over several years, and not the first twelve days of each January.
    monthly = {
        order: dates
        for order, dates in readings.items()
        if all(date.day == 1 for date in dates) and len({date.year for date in dates}) > 1
    }
    ordered = {
        order: dates
        for order, dates in readings.items()
        if len(dates) >= _ENOUGH_FOR_ORDER and len({a < b for a, b in pairwise(dates)}) == 1
    }
    return monthly or ordered or readings


def _from_number(cell: str) -> datetime | None:
    text = cell.strip().removesuffix(".0")
    try:
        if re.fullmatch(r"(1[89]|2[01])\d\d(\d\d){0,2}", text):
            return datetime(int(text[:4]), int(text[4:6] or 1), int(text[6:] or 1))
        days = float(text)
    except ValueError:
        return None
    return _SERIAL_ORIGIN + timedelta(seconds=round(86400 * days)) if _SERIALS[0] <= days < _SERIALS[1] else None


def _date(cell: str, order: str) -> datetime | None:
    if kind_of(cell) is not Kind.DATE:
        return _from_number(cell)
    text, clock = cell.strip().lower(), timedelta()
    if time := _TIME.search(text):
        hour = int(time[1]) % 12 + 12 * (time[4] == "pm") if time[4] else int(time[1])
        text, clock = text[: time.start()], timedelta(hours=hour, minutes=int(time[2]), seconds=int(time[3] or 0))
    fields = _fields(text, order)
    if fields is None or len(fields["y"]) not in (2, 4):
        return None
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 1900 if year >= _CENTURY_PIVOT else 2000
    try:
        return datetime(year, int(fields["m"]), int(fields.get("d", 1))) + clock
    except (ValueError, OverflowError):
        return None


def _fields(text: str, order: str) -> dict[str, str] | None:
    """The digits of the year `y`, the month `m` and, if there is one, the day `d`."""
    if quarter := re.search(r"q([1-4])", text):
        return {"y": re.sub(r"q[1-4]|\D", "", text), "m": str(3 * int(quarter[1]) - 2)}
    numbers = re.findall(r"\d+", text)
    year_first = len(numbers[0]) == 4
    months = [str(MONTHS[word]) for word in re.findall(r"[^\W\d]+", text) if word in MONTHS]
    if months:
        roles = "y" if len(numbers) == 1 else "yd" if year_first else "dy"
        return {"m": months[0], **dict(zip(roles, numbers, strict=True))} if len(numbers) <= 2 else None
    roles = ("ym" if year_first else "my") if len(numbers) == 2 else "ymd" if year_first else order
    return dict(zip(roles, numbers, strict=True)) if len(numbers) == len(roles) else None

"""Events into years: which years there are, and what each of them loses and weighs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.limits import TABLE_CELLS
from dmrisk.tables.cells import Kind
from dmrisk.tables.labels import Labels
from dmrisk.tables.lines import filled
from dmrisk.tables.roles import Role
from dmrisk.tables.table import Table

_CALENDAR = range(1800, 2200)  # numbers that are taken for years of the calendar, which need not start at 1
_SAME_WEIGHT = 1e-9  # relative; the rows of one year may have been saved with different last digits


@frozen
class Calendar:
    """All the years, and the one that each row of a table belongs to."""

    name: str
    ids: NDArray[Any]
    places: IntArray
    """For each row, an index into `ids`."""


def absent_years(numbers: NDArray[Any]) -> int:
    """How many years the rising numbers skip, or lack at the start if they seem to count from 1."""
    first, last = int(numbers[0]), int(numbers[-1])
    from_one = 1 < first <= last - first and not (first in _CALENDAR and last in _CALENDAR)
    return last - (1 if from_one else first) + 1 - numbers.size


def calendar_of(table: Table, name: str, count: int | None) -> Calendar:
    """The years of the column that `year` names. `count` is the key `years`."""
    labels = filled(table, name, "year", counting=True)
    if not labels.are_integers and table.kind(name) is Kind.DATE:
        table.warn(f"year is {name}, so each of its {labels.distinct.size:,} dates counts as a year of its own")
    for other, role in table.roles.items():
        if role is Role.SAMPLE and other != name and table.labels(other).distinct.size > 1:
            table.warn(f"each year takes in the rows of every {other}; if they are versions of it, pick one with where")
    if count is None:
        _check_none_absent(table, name, labels)
        return Calendar(name, labels.distinct, labels.codes)
    if count > TABLE_CELLS:
        raise InputError(f"years is {count:,}; the limit is {TABLE_CELLS:,}", file=table.file)
    if count < labels.distinct.size:
        problem = f"years is {count:,}, but the column {name} has {labels.distinct.size:,} different years"
        raise InputError(f"{problem}; correct it, or choose some with where", file=table.file)
    if count == labels.distinct.size:
        return Calendar(name, labels.distinct, labels.codes)
    if not labels.are_integers:
        made_up = [f"no_event_{k}" for k in range(1, count - labels.distinct.size + 1)]
        return Calendar(name, np.append(labels.distinct, np.array(made_up, dtype=object)), labels.codes)
    ids = _numbered(table, name, labels.distinct, count)
    return Calendar(name, ids, np.searchsorted(ids, labels.distinct)[labels.codes])


def _check_none_absent(table: Table, name: str, labels: Labels) -> None:
    seen, cure = labels.distinct, "set years to the number of all years, with those that have no loss"
    if labels.are_integers and absent_years(seen):
        problem = f"the column {name} runs from {seen[0]} to {seen[-1]}, but only {seen.size:,} years have a row"
        raise InputError(f"{problem}; {cure}", file=table.file)
    if name not in table.selected_by and (before := table.whole.labels(name, counting=True).distinct.size) > seen.size:
        raise InputError(f"where leaves rows in {seen.size:,} of the {before:,} years; {cure}", file=table.file)
    if not labels.are_integers:
        table.warn(f"the {seen.size:,} values of {name} are taken for all the years; if some have no row, set years")


def _numbered(table: Table, name: str, seen: NDArray[Any], count: int) -> NDArray[Any]:
    """`count` rising numbers with those `seen` among them: from 1 if they fit, and else from the first."""
    first, last = int(seen[0]), int(seen[-1])
    if first >= 1 and last <= count:
        return np.arange(1, count + 1)
    if last - first < count:
        return np.arange(first, first + count)
    problem = f"years is {count:,}, but the column {name} runs from {first} to {last}"
    if 0 <= first <= count:
        raise InputError(f"{problem}; correct it, or choose some years with where", file=table.file)
    table.warn(f"{problem}; its values are taken for mere labels")
    return np.union1d(seen, np.setdiff1d(np.arange(1, count + 1), seen)[: count - seen.size])


def combine_into(target: Array, places: IntArray, amounts: Array, how: str | None) -> None:
    """Put the sum or the largest of the amounts at each place into `target`, which is flat and holds zeros."""
    if how == "max":
        target[places] = amounts
        np.maximum.at(target, places, amounts)
    else:
        with np.errstate(over="ignore", invalid="ignore"):
            np.add.at(target, places, amounts)


def year_weights(table: Table, calendar: Calendar, name: str) -> Array:
    """The weight of each year, which all its rows must state alike."""
    given = table.read([name])[0]
    if np.isnan(given).any():
        raise table.refusal(
            int(np.isnan(given).argmax()), f"the column {name} is empty; give each row its year's weight"
        )
    table.check_weights(name, given, np.arange(table.row_count))
    weights = np.full(calendar.ids.size, np.nan)
    weights[calendar.places[::-1]] = given[::-1]
    if (differs := np.abs(given - weights[calendar.places]) > _SAME_WEIGHT * given).any():
        row = int(differs.argmax())
        problem = f"the column {name} has {given[row]:g}, but {weights[calendar.places[row]]:g} in the same year"
        raise table.refusal(row, f"{problem}; weights belong to years, so give all rows of a year the same")
    if (unknown := np.isnan(weights)).any():
        if np.ptp(given) > _SAME_WEIGHT * given.max():
            problem = f"{unknown.sum():,} of the years have no row, and so no weight in {name}"
            raise InputError(f"{problem}; add a row for each, with its weight and a loss of 0", file=table.file)
        weights[unknown] = given[0]
    return weights

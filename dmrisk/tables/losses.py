"""Which columns of a table hold losses, when no key names them. Every command goes by this one rule."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.tables.roles import Role, words_of
from dmrisk.tables.table import Table

_ROUNDED = 1e-3
"""A total and the sum of its parts may differ by this share of the typical total, as each was rounded."""
_GLANCE = 1_000  # rows that rule out most patterns, without a pass over all of them
_ENOUGH_FOR_PATTERN = 20  # distinct values; fewer may be in order, or fill a range, by chance
_WIDEST_STEP = 10  # on average, between the years that have a row; sorted amounts lie further apart
_TOTAL_WORDS = {"total", "totals", "subtotal", "sum", "summe", "gesamt"}
_ASK = "name it in columns to keep it"


@dataclass(frozen=True)
class Losses:
    """The columns that were taken for losses."""

    names: tuple[str, ...]
    values: Array
    """Shape `(columns, rows)` for all the table's rows, with NaN where a number is missing."""
    counters: tuple[str, ...] = ()
    """The columns that were left out as they seem to number the years, whatever their names."""


def choose_losses(table: Table, taken: Collection[str], *, dated: bool = False) -> Losses:
    """The columns of numbers that are no identifiers, constants or total. A warning names the others.

    Keys have given other jobs to the columns that are `taken`, and to the dates if the table is read as `dated`.
    """
    numeric = [name for name in table.numeric if name not in taken]
    if not numeric:
        problem = f"there is no column of {'losses' if table.numeric else 'numbers'} among {listing(table.names)}"
        raise InputError(f"{problem}; set header_row or delimiter", file=table.file)
    reasons = {name: reason for name in numeric if (reason := _reason_in_name(table, name))}
    names = [name for name in numeric if name not in reasons]
    values = table.read(names)
    varying = {}
    for name, column in zip(names, values, strict=True):
        if reason := _constancy(column):
            reasons[name] = reason
        else:
            varying[name] = column
    counters = [name for name, column in varying.items() if _is_counter(column, leads=name == numeric[0])]
    if len(counters) == len(varying):
        counters = []
    reasons |= dict.fromkeys(counters, f"only numbers the rows, and is left out; {_ASK}")
    names, values = _without(names, values, reasons)
    if (total := total_among(values)) is not None:
        reasons[names[total]] = f"is the sum of the other columns, and is left out; {_ASK}"
        names, values = _without(names, values, reasons)
    if not names:
        name, reason = list(reasons.items())[-1]
        problem = f"no column varies over its {table.row_count:,} row(s) as losses do"
        raise InputError(f"{problem}: the column {name} {reason}", file=table.file)

    _report(table, names, reasons, {*taken, *table.selected_by, *([str(table.date_column)] if dated else [])})
    return Losses(tuple(names), values, tuple(counters))


def total_among(values: Array) -> int | None:
    """The column that is the sum of all the others, which is half of the sum of all. Gaps are passed over."""
    suspects = list(reversed(range(len(values)))) if len(values) > 2 else []
    for rows in (values[:, :_GLANCE], values):
        if suspects:
            with np.errstate(over="ignore", invalid="ignore"):
                sums = rows.sum(axis=0)
                known = np.isfinite(sums)
                suspects = [k for k in suspects if _is_half(rows[k][known], sums[known])]
    return suspects[0] if suspects and known.any() else None


def _is_half(column: Array, sums: Array) -> bool:
    if not column.size:
        return True
    scale = np.maximum(np.abs(column), np.median(np.abs(column)))
    return bool((np.abs(sums - 2 * column) <= _ROUNDED * scale).all())


def _reason_in_name(table: Table, name: str) -> str | None:
    role = table.roles.get(name)
    if role is None:
        return None
    if role is Role.WEIGHT:
        return f"looks like the rows' weights, and is left out; {_ASK}"
    if role is Role.RATE:
        of_events = Role.EVENT in table.roles.values()
        return f"looks like the rates of events, and is left out; {_ASK}" if of_events else None
    # Amounts may stand under such a name too, as those of Norway do under NO.
    is_identifier = table.labels(name, counting=True).are_integers or words_of(name).endswith(("code", "sparte", "lob"))
    return f"is an identifier, and is left out; {_ASK}" if is_identifier else None


def _constancy(column: Array) -> str | None:
    for rows in (column[:_GLANCE], column):
        known = rows[~np.isnan(rows)]
        if known.size and known.min() < known.max():
            return None
    if known.size == column.size:
        return f"is {known[0]:g} in every row, and is left out"
    return f"is {known[0]:g} or empty in every row, and is left out" if known.size else "is empty, and is left out"


def _is_counter(column: Array, leads: bool) -> bool:
    """Whether these are the numbers of rows or years. Less is asked of the first column, where those usually are."""
    for rows in (column[:_GLANCE], column):
        known = rows[~np.isnan(rows)]
        if (known != np.rint(known)).any():
            return False
    places = np.flatnonzero(~np.isnan(column))
    if leads and any(np.ptp(known - step * places) == 0 for step in (1, -1)):
        return True
    span = np.ptp(known) + 1
    if span > _WIDEST_STEP * known.size or (count := np.unique(known).size) < _ENOUGH_FOR_PATTERN:
        return False
    if count == span and np.ptp(np.bincount((known - known.min()).astype(np.intp))) == 0:
        return True  # Each number of a range, and each as often as the others.
    return bool(leads and known[0] >= 0 and span <= _WIDEST_STEP * count and (np.diff(known) >= 0).all())


def _without(names: list[str], values: Array, unwanted: Collection[str]) -> tuple[list[str], Array]:
    """The other columns, moved up in the same memory."""
    kept = [k for k, name in enumerate(names) if name not in unwanted]
    for place, k in enumerate(kept):
        if place != k:
            values[place] = values[k]
    return [names[k] for k in kept], values[: len(kept)]


def _report(table: Table, names: list[str], reasons: dict[str, str], named: set[str]) -> None:
    for name, reason in reasons.items():
        if name not in named:
            table.warn(f"the column {name} {reason}")
    for name in names if len(names) > 1 else ():
        if _TOTAL_WORDS.intersection(words_of(name).split()):
            cure = "if it is one, list the others in columns"
            table.warn(
                f"the column {name} is kept, as it is not the sum of the others, but is named like a total; {cure}"
            )
    known = {*table.numeric, *named}
    if others := [name for name in table.names if name not in known]:
        table.warn(f"left out the columns that do not hold amounts: {listing(others)}")

"""Which columns of a table hold losses, when no key names them. Every command goes by this one rule."""

from collections.abc import Collection

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.core.frozen import frozen
from dmrisk.tables.roles import Role, words_of
from dmrisk.tables.sums import totals_among
from dmrisk.tables.table import Table

_GLANCE = 1_000  # rows that rule out most patterns, without a pass over all of them
_ENOUGH_FOR_PATTERN = 20  # distinct values; fewer may be in order, or fill a range, by chance
_WIDEST_STEP = 10  # on average, between the years that have a row; sorted amounts lie further apart
_TOTAL_WORDS = {"total", "totals", "subtotal", "sum", "summe", "gesamt"}
_CODES = ("code", "sparte", "lob", "segment")  # under these, 1.1 and 1.2 are no amounts either
_ASK = "name it in columns to keep it"
_RATES = "for a year's total of such events, use a marginal of the family events"
_IDENTIFIER = f"is an identifier, and is left out; {_ASK}"


@frozen
class Losses:
    """The columns that were taken for losses."""

    names: tuple[str, ...]
    values: Array
    """Shape `(columns, rows)` for all the table's rows, with NaN where a number is missing."""
    counters: tuple[str, ...] = ()
    """The columns that were left out as they seem to number the years, whatever their names."""


def choose_losses(table: Table, taken: Collection[str], *, dated: bool = False, as_model: bool = False) -> Losses:
    """The columns of numbers that are no identifiers, constants or total. A warning names the others.

    Keys have given other jobs to the columns that are `taken`, and to the dates if the table is read as `dated`.
    A table that is taken `as_model` keeps its constants, which a fit could do nothing with.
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
    if len(names) == 1 and not np.isnan(values[0]).all():
        reasons.pop(names[0], None)  # It can only be the losses, and events of one size still make years that differ.
    counters = [name for name, column in varying.items() if _is_counter(column, leads=name == numeric[0])]
    if len(counters) == len(varying):
        counters = []
    reasons |= dict.fromkeys(counters, f"only numbers the rows, and is left out; {_ASK}")
    constants = {name: reasons.pop(name) for name in names if name in reasons and name not in varying}
    with_gaps = [name for name in constants if np.isnan(values[names.index(name)]).any()]
    names, values = _without(names, values, [*reasons, *with_gaps])
    totals = [names[index] for index in totals_among(values) if names[index] in varying]
    reasons |= dict.fromkeys(totals, f"is the sum of the other columns, or of some, and is left out; {_ASK}")
    kept = [name for name in names if name in constants] if as_model and varying.keys() - reasons.keys() else []
    reasons |= {name: reason for name, reason in constants.items() if name not in kept}
    for name in kept:
        table.warn(f"the column {name} is the same in every row, and counts as a loss; if it is none, set columns")
    names, values = _without(names, values, reasons)
    if not names:
        name, reason = list(reasons.items())[-1]
        problem = f"no column varies over its {table.row_count:,} row(s) as losses do"
        raise InputError(f"{problem}: the column {name} {reason}", file=table.file)

    identifiers = [name for name, reason in reasons.items() if reason == _IDENTIFIER]
    is_id = as_model and len(identifiers) == 1 and table.labels(identifiers[0]).distinct.size == table.row_count
    _report(
        table,
        names,
        reasons,
        {*taken, *(identifiers if is_id else ()), *table.selected_by, *([str(table.date_column)] if dated else [])},
    )
    return Losses(tuple(names), values, tuple(counters))


def _reason_in_name(table: Table, name: str) -> str | None:
    role = table.roles.get(name)
    if role is None:
        return None
    if role is Role.WEIGHT:
        return f"looks like the rows' weights, and is left out; {_ASK}"
    if role is Role.RATE:
        of_events = Role.EVENT in table.roles.values()
        return f"looks like the rates of events, and is left out; {_RATES}" if of_events else None
    return _IDENTIFIER if _holds_ids(table, name) else None


def _holds_ids(table: Table, name: str) -> bool:
    """Amounts may stand under the name of an identifier too, as those of Norway do under NO."""
    if words_of(name).endswith(_CODES):
        return True
    try:
        return table.labels(name, counting=True).are_integers
    except InputError:
        return True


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
            table.warn(f"the column {name} is named like a total, but is kept, as no sum of several fits it; {cure}")
    known = {*table.numeric, *named}
    if others := [name for name in table.names if name not in known]:
        table.warn(f"left out the columns that do not hold amounts: {listing(others)}")

"""Rows that are taken for years as they stand: their ids, and the signs that they are not years."""

from collections.abc import Collection, Sequence
from contextlib import suppress

from dmrisk.core.errors import InputError
from dmrisk.tables.cells import Kind
from dmrisk.tables.events import absent_years
from dmrisk.tables.labels import Labels
from dmrisk.tables.lines import filled
from dmrisk.tables.roles import Role
from dmrisk.tables.table import Table

_LEAST_STAMP = 180_001  # from here on, numbers such as 202401 may be months or days, which skip numbers


def year_columns(table: Table, taken: Collection[str], counters: Sequence[str] = ()) -> dict[str, Labels]:
    """The columns that seem to say which year a row belongs to."""
    found = {}
    for name in (*(name for name, role in table.roles.items() if role is Role.YEAR), *counters):
        # No key asked for this column, so a flaw in it must do no harm.
        with suppress(InputError):
            if name not in taken and (labels := table.labels(name, counting=True)).distinct.size > 1:
                found[name] = labels
    return {
        name: labels for name, labels in found.items() if labels.are_integers or table.kind(name) is not Kind.NUMBER
    }


def named_id(table: Table, name: str, weighted: bool) -> None:
    """Refuse ids that repeat, unless they may be the parts of split years."""
    labels = filled(table, name, "id")
    if not labels.are_unique and not weighted:
        row = labels.first_repeat() or 0
        cure = f"if the rows are events, set year: {name} and years, and for a long table also line"
        raise table.refusal(row, f"id is {name}, but its {labels.distinct[labels.codes[row]]} came before; {cure}")


def found_id(table: Table, taken: Collection[str], years: Collection[str], weighted: bool) -> str | None:
    """The column that best tells the rows apart: of years, of other ids, or else the first if it holds no numbers."""
    others = (name for name, role in table.roles.items() if role in (Role.EVENT, Role.SAMPLE, Role.OTHER_ID))
    for name in (*years, *others, *table.names[:1]):
        with suppress(InputError):
            is_label = name in years or table.kind(name) is not Kind.NUMBER
            if name in taken or not (is_label or name in table.roles):
                continue
            labels = table.labels(name)
            if (labels.are_unique or (weighted and name in years and labels.are_complete)) and (
                is_label or table.labels(name, counting=True).are_integers
            ):
                return name
    return None


def events_column(table: Table, taken: Collection[str]) -> str | None:
    return next((name for name, role in table.roles.items() if role is Role.EVENT and name not in taken), None)


def repeated_year(table: Table, years: dict[str, Labels]) -> tuple[int, str] | None:
    """The first row whose year came before, and what to do about it, unless some column shows rows to be years."""
    if any(labels.are_unique for labels in years.values()):
        return None
    for name, labels in years.items():
        if (row := labels.first_repeat()) is not None and not _is_time_series(table, name):
            problem = f"the column {name} has {labels.distinct[labels.codes[row]]} in several rows"
            return row, f"{problem}; if they are events, set year: {name} and years, and for a long table also line"
    return None


def _is_time_series(table: Table, year: str) -> bool:
    """Whether each row has a date of its own, of which the year is only a part."""
    if table.kind(year) is not Kind.DATE or events_column(table, ()) or table.date_column in (None, year):
        return False
    return table.has(str(table.date_column)) and table.labels(str(table.date_column)).are_unique


def warn_of_absent_years(table: Table, years: dict[str, Labels]) -> None:
    for name, labels in years.items():
        seen = labels.distinct
        if labels.are_unique and labels.are_integers and seen[0] < _LEAST_STAMP and absent_years(seen):
            problem = f"the column {name} runs from {seen[0]} to {seen[-1]}, but only {seen.size:,} rows count"
            table.warn(f"{problem}; if the others are years without loss, set year: {name} and years")
            return

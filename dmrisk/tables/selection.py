"""The rows of a table that meet the condition `where`."""

import numpy as np

from dmrisk.core.arrays import BoolArray
from dmrisk.core.errors import InputError, listing, suggestion
from dmrisk.expressions import Expression, parse
from dmrisk.tables.cells import Kind, folded, quoted
from dmrisk.tables.labels import EMPTY
from dmrisk.tables.table import Table

_MOST_SUGGESTED = 1_000  # values of a column among which a near one is sought; difflib is slow on more


def rows_where(table: Table, where: str) -> Table:
    condition = _parsed(table, where)
    columns = dict(zip(condition.names, table.read(condition.names), strict=True))
    matched, unseen = {}, []
    for name, text in condition.matches:
        matched[name, text], doubts = _matching(table, name, text)
        unseen += doubts
    truth = np.broadcast_to(condition.evaluate(columns, matched), table.row_count)
    if not (truth == 1).any():
        raise InputError(f"no row meets where: {where}; {unseen[0] if unseen else 'correct it'}", file=table.file)
    for doubt in (*condition.doubts, *(f"compares with text that is not there: {doubt}" for doubt in unseen)):
        table.warn(f"where {doubt}")
    if np.isnan(truth).any():
        undecided = table.counted(np.isnan(truth), "for which where has no answer")
        table.warn(f"left out {undecided}; check {listing(condition.names)} there")
    used = [*condition.names, *(name for name, _ in condition.matches)]
    return table.only(np.flatnonzero(truth == 1), [table.find(name) for name in used])


def _parsed(table: Table, where: str) -> Expression:
    try:
        condition = parse(where, condition=True, with_text=True)
    except InputError as error:
        raise InputError(f"where {error.problem}", file=table.file) from None
    for name in (*condition.names, *(name for name, _ in condition.matches)):
        if not table.has(name):
            cure = f'{suggestion(name, table.names)} (text goes in quotes, as in "{name}")'
            raise InputError(f"where uses {name}, but there is no such column; {cure}", file=table.file)
    for name in condition.names:
        if table.kind(name) is not Kind.NUMBER and not table.labels(name, counting=True).are_integers:
            cure = f'compare it with text in quotes, as in {name} == "{table.labels(name).distinct[0]}"'
            raise InputError(f"where takes {name} for numbers, which it does not hold; {cure}", file=table.file)
    return condition


def _matching(table: Table, name: str, text: str) -> tuple[BoolArray, list[str]]:
    """The rows that have this text, whatever its letter case and spacing, and a doubt if none has."""
    labels, wanted = table.labels(name), folded(text)
    if not wanted:
        return labels.codes == EMPTY, []
    known = [str(label) for label in labels.distinct]
    alike = [code for code, label in enumerate(known) if folded(label) == wanted]
    doubts = [] if alike else [f"{name} is never {quoted(text)}; {suggestion(text, known[:_MOST_SUGGESTED])}"]
    return np.isin(labels.codes, alike), doubts

"""The lines of a long table, which has one column of losses and one that names each row's line."""

from collections.abc import Collection, Sequence

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.core.limits import TABLE_CELLS, TABLE_COLUMNS
from dmrisk.tables.cells import folded, gist, quoted
from dmrisk.tables.labels import EMPTY, Labels
from dmrisk.tables.losses import choose_losses
from dmrisk.tables.table import Numbers, Table


@frozen
class Lines:
    """The lines that were asked for, and the rows that belong to them."""

    names: tuple[str, ...]
    table: Table
    """Just those rows."""
    rows: IntArray
    """Which they are in the table that was given."""
    codes: IntArray
    """For each of them, an index into `names`."""


def filled(table: Table, name: str, key: str, *, counting: bool = False) -> Labels:
    """The labels of a column in which every row must have one."""
    labels = table.labels(name, counting=counting)
    if not labels.are_complete:
        problem = f"the column {name} is empty, but {key} needs it in every row"
        raise table.refusal(int(labels.codes.argmin()), f"{problem}; fill it in, or leave the row out with where")
    return labels


def find_lines(table: Table, line: str, wanted: Sequence[str] | None) -> Lines:
    labels = filled(table, line, "line").as_names()
    known: list[str] = labels.distinct.tolist()
    first_with: dict[str, str] = {}
    for name in known[:TABLE_COLUMNS]:
        if (other := first_with.setdefault(gist(name), name)) != name:
            table.warn(f"{quoted(other)} and {quoted(name)} count as two lines; spell them alike if they are one")
            break
    if wanted is None:
        if len(known) > TABLE_COLUMNS:
            problem = f"line is {line}, which has {len(known):,} values; the limit is {TABLE_COLUMNS:,}"
            raise InputError(f"{problem}, so name the column of the lines", file=table.file)
        return Lines(tuple(known), table, np.arange(table.row_count), labels.codes)
    code_of = {folded(name): code for code, name in enumerate(known)}
    places = np.full(len(known), EMPTY)
    for place, name in enumerate(wanted):
        if folded(name) not in code_of:
            cure = suggestion(name, known[:TABLE_COLUMNS])
            raise InputError(f"there is no line {name} in the column {line}; {cure}", file=table.file)
        if places[code_of[folded(name)]] != EMPTY:
            raise InputError(f"the line {name} is named twice; keep one", file=table.file)
        places[code_of[folded(name)]] = place
    rows = np.flatnonzero(places[labels.codes] != EMPTY)
    names = tuple(known[code_of[folded(name)]] for name in wanted)
    return Lines(names, table.only(rows, [line]), rows, places[labels.codes[rows]])


def loss_column(table: Table, loss: str | None, taken: Collection[str], *, dated: bool = False) -> str:
    """The column that `loss` names, or else the only one that holds losses."""
    if loss is not None:
        return table.find(loss, "loss")
    names = choose_losses(table, taken, dated=dated).names
    if len(names) > 1:
        raise InputError(f"line needs one column of losses; set loss to one of {listing(names)}", file=table.file)
    return names[0]


def dated_lines(
    table: Table, line: str, loss: str | None, wanted: Sequence[str] | None, taken: Collection[str] = ()
) -> tuple[tuple[str, ...], Numbers]:
    """The dated claims of a long table as a wide one, in which each claim is 0 for the other lines."""
    line = table.find(line, "line")
    loss = loss_column(table, loss, {line, *taken}, dated=True)
    lines = find_lines(table, line, wanted)
    claims = lines.table.numbers([loss], dated=True)
    values = zeros_for(table, len(lines.names), claims.rows.size)
    values[lines.codes[claims.rows], np.arange(claims.rows.size)] = claims.values[0]
    return lines.names, Numbers(values, lines.rows[claims.rows], claims.dates)


def zeros_for(table: Table, lines: int, years: int) -> Array:
    """Room for the losses of each line in each year."""
    if lines * years > TABLE_CELLS:
        problem = f"{years:,} years of {lines:,} line(s) are more than the limit of {TABLE_CELLS:,} values"
        raise InputError(f"{problem}; check year, years and line", file=table.file)
    return np.zeros((lines, years))

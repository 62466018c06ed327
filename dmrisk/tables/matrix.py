"""A labelled symmetric matrix out of a grid."""

import re

import numpy as np
import polars as pl

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.files import TableFormat
from dmrisk.core.limits import MARGINALS
from dmrisk.tables.cells import Kind, as_name, folded, kind_of, quoted
from dmrisk.tables.grid import Grid, Row
from dmrisk.tables.numbers import BadCell, read_numbers
from dmrisk.tables.totals import SUMMARY

_TITLE_ROWS = 50  # searched for the labels, below whatever titles there are
_ROUNDING = 1e-9
"""Mirror entries may differ by this much, as they do when a program computes both."""


def read_matrix(grid: Grid, form: TableFormat) -> tuple[tuple[str, ...], Array]:
    """Labels and matrix. Rows may come in any order; one triangle is enough; an empty diagonal is 1."""
    if grid.text.height > MARGINALS + 2 * _TITLE_ROWS:
        raise InputError(f"it has too many rows for a matrix; the limit is {MARGINALS:,}", file=grid.file)
    labels, rows, columns = _locate(grid, form.header_row)
    size = len(labels)

    def cells(frame: pl.DataFrame) -> pl.Series:
        return pl.concat([frame.to_series(column).gather(rows).alias("") for column in columns])

    stored = None if grid.stored is None else cells(grid.stored)
    try:
        # No correlation reaches a thousand, so a mark before three digits is the decimal one.
        matrix = read_numbers(cells(grid.text), stored, form.decimal, lambda found: found[0]).reshape(size, size).T
    except BadCell as bad:
        column, row = divmod(bad.row, size)
        problem = f"the column {labels[column]} {bad.problem}"
        raise grid.refusal(rows[row], problem) from None

    full = np.where(np.isnan(matrix), matrix.T, matrix)
    full[np.eye(size, dtype=bool) & np.isnan(full)] = 1.0
    half = full / 2
    if not (agrees := np.abs(half - half.T) <= _ROUNDING / 2).all():
        row, column = np.argwhere(~agrees)[0]
        entry = f"the entry for {labels[row]} and {labels[column]}"
        if np.isnan(full[row, column]):
            problem = f"{entry} is missing; fill in at least one triangle"
        else:
            problem = f"{entry} is {full[row, column]:.10g} but its mirror image is {full[column, row]:.10g}"
            problem += "; make them equal, or leave one triangle empty"
        raise grid.refusal(rows[row], problem)
    return labels, half + half.T


def _locate(grid: Grid, header_row: int | None) -> tuple[tuple[str, ...], list[int], list[int]]:
    """The labels, and the grid's row and column of each."""
    table = grid.rows(0, grid.text.height)
    filled = [k for k in range(grid.text.width) if any(row[k] for row in table[len(table) // 2 :])]
    tops = {folded(as_name(cell)) for row in table[:_TITLE_ROWS] for cell in row[: filled[-1]] if cell}
    last_has_labels = kind_of(table[-1][filled[-1]]) is Kind.TEXT and kind_of(table[-1][filled[0]]) is not Kind.TEXT
    side = filled[-1] if last_has_labels and folded(as_name(table[-1][filled[-1]])) in tops else filled[0]
    row_labels = [folded(as_name(row[side])) for row in table]
    headers = [r for r, line in enumerate(grid.lines[:_TITLE_ROWS]) if header_row in (None, line)]

    def matches(r: int) -> int:
        return len({folded(as_name(cell)) for cell in table[r] if cell}.intersection(row_labels[r + 1 :]))

    header = max(headers, key=matches, default=None)
    if header is not None and matches(header) and not _is_data(table[header], row_labels[header + 1 :]):
        return _with_row_labels(grid, table, header, side, row_labels)
    for r in reversed(headers):
        columns = [k for k, cell in enumerate(table[r]) if cell]
        named = all(kind_of(table[r][k]) is Kind.TEXT for k in columns)
        below = table[r + 1 :]
        if named and len(below) == len(columns) and all(kind_of(row[side]) is not Kind.TEXT for row in below):
            return _labels(grid, r, table[r], columns), list(range(r + 1, len(table))), columns
    problem = "no labelled matrix was found; put the names in the first row and again in the first column"
    raise InputError(problem, file=grid.file)


def _is_data(row: Row, later_labels: list[str]) -> bool:
    """Whether a row of numbers only happens to repeat some that begin later rows."""
    numbers = [cell for cell in row if cell and kind_of(cell) is Kind.NUMBER]
    return len(set(numbers)) < len(numbers) or any(not n.isdigit() or n not in later_labels for n in numbers)


def _labels(grid: Grid, header: int, row: Row, columns: list[int]) -> tuple[str, ...]:
    labels = tuple(as_name(row[k]) for k in columns)
    keys = [folded(label) for label in labels]
    if len(set(keys)) < len(keys):
        twice = next(label for label, key in zip(labels, keys, strict=True) if keys.count(key) > 1)
        raise grid.refusal(header, f"the label {twice} is used twice")
    return labels


def _with_row_labels(
    grid: Grid, table: list[Row], header: int, side: int, row_labels: list[str]
) -> tuple[tuple[str, ...], list[int], list[int]]:
    # R writes no corner cell, which leaves each name one place to the left of its column.
    corner = row_labels[header]
    names = [folded(as_name(cell)) for k, cell in enumerate(table[header]) if k != side]
    shift = int(bool(corner) and corner in row_labels[header + 1 :] and corner not in names)
    named = [k for k, cell in enumerate(table[header]) if cell and k + shift != side]
    remarks = {k for k in named if not shift and folded(as_name(table[header][k])) not in row_labels[header + 1 :]}
    remarks = {k for k in remarks if all(kind_of(row[k]) is not Kind.NUMBER for row in table[header + 1 :])}
    named = [k for k in named if k not in remarks]
    labels = _labels(grid, header, table[header], named)
    columns = [k + shift for k in named]

    if not columns or columns[-1] >= grid.text.width:
        raise grid.refusal(header, "there are not as many columns of numbers as labels")
    keys = {folded(label) for label in labels}
    rows: dict[str, int] = {}
    for r in range(header + 1, len(table)):
        if row_labels[r] in rows:
            raise grid.refusal(r, f"the label {table[r][side]} is used twice")
        if row_labels[r] in keys:
            rows[row_labels[r]] = r
            if any(kind_of(cell) is Kind.NUMBER for cell in table[r][max(columns[-1], side) + 1 :]):
                raise grid.refusal(r, "the row has more numbers than there are labels; check its delimiters")
        elif not re.match(SUMMARY, row_labels[r]) and any(kind_of(table[r][k]) is Kind.NUMBER for k in columns):
            raise grid.refusal(r, f"the row {quoted(table[r][side])} has no column of that name")
    for label in labels:
        if folded(label) not in rows:
            raise grid.refusal(header, f"the column {label} has no row of that name")
    return labels, [rows[folded(label)] for label in labels], columns

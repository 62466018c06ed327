"""Where in a grid the table is: its column names, and its rows without titles, units, totals and notes."""

import re

import numpy as np
import polars as pl

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.tables.cells import CURRENCY, Kind, as_name, is_value, kind_of
from dmrisk.tables.grid import Grid, Row
from dmrisk.tables.totals import summary_rows

_SAMPLE_ROWS = 200  # searched for the header at the top, and for notes at the bottom
_SAMPLE_CELLS = 20_000  # cells are classified one by one in Python, so a wide table gets fewer rows
_FEWEST_SAMPLE_ROWS = 12  # however wide: room for titles, names and some data
_TITLE_VALUE_ROWS = 5  # rows of numbers that may stand above the names, as dates and counts in a title do
_LONGEST_UNIT = 80  # characters that are matched, which bounds the pattern's backtracking
_VALUES = (Kind.NUMBER, Kind.DATE)
_UNIT = re.compile(rf"[(\[].*[)\]]|%|in .*|.*\s[\d.,]+|(?:[kmM]|mn )?(?:{CURRENCY})(?: ?\w{{1,2}})?")
_TENOR = re.compile(r"\d+[mMbB]")
BLANK = -1
"""In place of a row of the grid, for an empty line that counts as data."""
_LINES_SHOWN = 3  # enough to find the rows that a note is about


@frozen
class Layout:
    """Where the table is in a grid: its column names and its rows of data."""

    names: tuple[str, ...]
    """One for each column of the grid; empty where the header has none."""
    header_line: int
    body: IntArray
    """The rows of the grid that hold data."""
    lines: IntArray
    """Where each of them is in the file."""
    notes: tuple[str, ...]
    """What was left out."""


def find_layout(grid: Grid, header_row: int | None, blanks_count: bool = False) -> Layout:
    """With `blanks_count`, the empty lines among the values of a lone column are rows of data."""
    first = 0 if header_row is None else int(np.searchsorted(grid.lines, header_row))
    if header_row is not None and header_row not in grid.lines[first : first + 1]:
        problem = f"header_row is {header_row}, but that row is empty; count the rows from 1"
        raise InputError(problem, file=grid.file)
    rows = grid.rows(first, min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // grid.text.width, _FEWEST_SAMPLE_ROWS)))
    kinds = _kinds(rows)
    valued = _value_columns(kinds)
    header = 0 if header_row is not None else _header(grid, rows, kinds, valued)
    names = tuple(map(as_name, rows[header]))

    start = header + 1
    while valued and start < len(rows) and _is_subheader(rows[start], valued):
        start += 1
    header, start = first + header, first + start
    end = grid.text.height
    while valued and end > max(start, grid.text.height - _SAMPLE_ROWS) and _is_note(grid.text.row(end - 1)):
        end -= 1
    summary, doubtful = summary_rows(grid, start, end, valued)
    body = np.arange(start, end)[~summary]
    if body.size == 0:
        raise grid.refusal(header, "there are no rows of numbers below the column names")

    left_out = {
        "above the column names": grid.lines[: header if header_row is None else 0],
        "without numbers below the column names": grid.lines[header + 1 : start],
        "of totals": grid.lines[start:end][summary],
        "of notes below the table": grid.lines[end:],
    }
    notes = [f"left out {counted(lines, what)}" for what, lines in left_out.items() if lines.size]
    if doubtful.any():
        notes.append(f"kept {counted(grid.lines[start:end][doubtful], 'labelled like totals')} as data")
    if grid.hidden is not None and (hidden := np.intersect1d(grid.lines[body], grid.hidden)).size:
        cure = "delete what should not count, or choose rows with where"
        notes.append(f"kept {counted(hidden, 'that the sheet hides or filters out')} as data; {cure}")
    notes += _check_widths(grid, header, body, names)
    lines = grid.lines[body]
    if len(names) == 1 or blanks_count:
        filled = grid.lines[start - 1 : end]
        gaps = np.setdiff1d(np.arange(filled[0], filled[-1]), filled, assume_unique=True)
        # With one column, a missing value is an empty line.
        if len(names) == 1 and blanks_count:
            places = np.searchsorted(lines, gaps)
            body, lines = np.insert(body, places, BLANK), np.insert(lines, places, gaps)
        elif gaps.size:
            cure = "; write 0 in those that are years without loss" if blanks_count else ""
            notes.append(f"left out {counted(gaps, 'with no value')}{cure}")
    return Layout(names, int(grid.lines[header]), body, lines, tuple(notes))


def counted(lines: IntArray, what: str, unit: str = "line") -> str:
    """As in "2 rows of totals (lines 9, 17)"."""
    plural = "s" if lines.size > 1 else ""
    shown = ", ".join(map(str, lines[:_LINES_SHOWN])) + (", …" if lines.size > _LINES_SHOWN else "")
    return f"{lines.size:,} row{plural} {what} ({unit}{plural} {shown})"


def _kinds(rows: list[Row]) -> list[list[Kind]]:
    """The kind of each cell. `3m` and `6m` are names, and not millions, if only one row has the like."""
    kinds = [[kind_of(cell) for cell in row] for row in rows]
    tenors = [(r, k) for r, row in enumerate(rows) for k, cell in enumerate(row) if cell and _TENOR.fullmatch(cell)]
    if {r for r, _ in tenors} == {0}:
        for r, k in tenors:
            kinds[r][k] = Kind.TEXT
    return kinds


def _value_columns(kinds: list[list[Kind]]) -> list[int]:
    """The columns that hold mostly numbers or dates, judged past the rows where titles may be."""
    for rows in (kinds[len(kinds) // 2 :], kinds):
        counts = [(sum(map(column.count, _VALUES)), column.count(Kind.TEXT)) for column in zip(*rows, strict=True)]
        if found := [k for k, (values, words) in enumerate(counts) if values >= max(words, 1)]:
            return found
    return []


def _header(grid: Grid, rows: list[Row], kinds: list[list[Kind]], valued: list[int]) -> int:
    """The row above the data with the most distinct names; of equals, the lowest."""
    if not valued:
        return max(range(len(rows)), key=lambda r: sum(map(bool, rows[r])))
    candidates: list[int] = []
    values_seen = 0
    for r, row in enumerate(rows):
        cells = [kinds[r][k] for k in valued]
        if Kind.TEXT in cells:
            if 2 * sum(bool(row[k]) for k in valued) >= len(valued):
                candidates.append(r)
        elif 2 * sum(map(cells.count, _VALUES)) > len(valued):
            values_seen += 1
            if candidates or values_seen > _TITLE_VALUE_ROWS:
                break
    best = max(candidates, key=lambda r: (_name_count(rows[r]), r), default=None)
    # Below the first row, numbers with a stray word among them are data and not names.
    if best is None or (best > 0 and 2 * sum(is_value(rows[best][k]) for k in valued) >= len(valued) > 1):
        line = int(grid.lines[next(r for r, row in enumerate(rows) if any(is_value(row[k]) for k in valued))])
        problem = "no row of column names was found above the numbers; add one"
        cure = f"or set header_row: {line} if these are the names"
        raise InputError(f"{problem}, {cure}", file=grid.file, line=line)
    return best


def _name_count(row: Row) -> float:
    """How many cells could be column names. A unit or `key: value` counts a half, and a number a quarter."""
    words = {cell for cell in row if cell and kind_of(cell) is Kind.TEXT}
    doubtful = sum(bool(_UNIT.fullmatch(word[:_LONGEST_UNIT]) or ":" in word or word.startswith("#")) for word in words)
    return len(words) - doubtful / 2 + sum(map(is_value, row)) / 4


def _is_subheader(row: Row, valued: list[int]) -> bool:
    """Units, tickers or a rule. A row of missing values is data, and keeps its place in the table."""
    cells = [row[k] for k in valued]
    return not any(map(is_value, cells)) and _is_note(tuple(cells))


def _is_note(row: Row) -> bool:
    kinds = set(map(kind_of, row))
    return Kind.TEXT in kinds and kinds.isdisjoint(_VALUES)


def _check_widths(grid: Grid, header: int, body: IntArray, names: tuple[str, ...]) -> list[str]:
    """Refuse rows with too many fields, whose values may have moved to other columns. Note short rows."""
    if grid.widths is None:
        return []
    widths, expected = grid.widths[body], int(grid.widths[header])
    named = max((k + 1 for k, name in enumerate(names) if name), default=0)
    long = body[widths > expected]
    if long.size and named < grid.text.width:
        spare = grid.text[:, named:][long].select(pl.any_horizontal(pl.all().str.strip_chars() != ""))
        # An empty last field explains a long row only if rows of the right length do not prevail.
        suspect = spare.to_series().fill_null(False).to_numpy() | (2 * long.size < body.size)
        if suspect.any():
            row = long[suspect.argmax()]
            problem = f"the row has {grid.widths[row]} fields but the header has {expected}"
            cure = "put quotes around values that contain the delimiter, or set delimiter or header_row"
            raise grid.refusal(row, f"{problem}; {cure}")
    short = grid.lines[body[widths < named]]
    return [f"took the last fields as empty in {counted(short, 'shorter than the header')}"] if short.size else []

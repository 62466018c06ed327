"""Where a table's columns come from: a grid in memory, or a Parquet file that is read column by column."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Protocol, Self

import numpy as np
import polars as pl

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.files import TableFormat
from dmrisk.core.limits import TABLE_COLUMNS
from dmrisk.tables.grid import Grid
from dmrisk.tables.layout import BLANK, find_layout
from dmrisk.tables.numbers import BadCell, marks_shown, read_numbers

_COLUMNS_CONSULTED = 50  # for the file's decimal mark; bounds the time in a very wide table


class Source(Protocol):
    """The columns of one table, as text or as numbers, whatever the kind of file."""

    names: tuple[str, ...]
    """Empty for a column without a name."""
    lines: IntArray
    """Where each row of data is in the file."""
    unit: str
    """What `lines` counts: lines or rows."""
    header_line: int | None
    notes: tuple[str, ...]

    def text(self, column: int, most: int | None = None) -> pl.Series:
        """The cells as text; with `most`, only so many of the first that are not empty."""

    def numbers(self, column: int) -> Array:
        """The cells as numbers, NaN where one is missing. Raises `BadCell`."""

    def is_typed(self, column: int) -> bool:
        """Whether the file itself declares the column to be of numbers."""

    def cells(self, column: int) -> pl.Series:
        """The cells as numbers if the column is typed, and else as text."""

    def only(self, rows: IntArray) -> "Source":
        """The same columns, with just these of the rows."""


def usual_mark(grid: Grid, found: str) -> str | None:
    """The grid's decimal mark, for a column that has only the marks `found`, each before three digits."""
    shown: set[str] = set()
    for column in grid.text.get_columns()[:_COLUMNS_CONSULTED]:
        # A workbook's own numbers are shown with a point whatever the author typed.
        typed = column if grid.stored is None else column.filter(grid.stored[column.name].is_null())
        shown |= marks_shown(typed)
    if len(shown) == 1:
        return shown.pop()
    # Semicolons are the delimiter of the countries in which 1.234 is a whole number.
    return "." if found == "." and not shown and grid.delimiter != ";" else None


class GridSource:
    """The table in the cells of a text file or a sheet."""

    def __init__(self, grid: Grid, form: TableFormat, blanks_count: bool = False) -> None:
        layout = find_layout(grid, form.header_row, blanks_count)
        self.names, self.notes = layout.names, layout.notes
        self.header_line: int | None = layout.header_line
        self.lines = layout.lines
        self.unit = "line"
        self._grid, self._body, self._decimal = grid, layout.body, form.decimal

    def _cells(self, frame: pl.DataFrame, column: int) -> pl.Series:
        first, count = int(self._body[0]), self._body.size
        cells = frame.to_series(column)
        if self._body.min() == BLANK:
            return cells.extend_constant(None, 1).gather(np.where(self._body == BLANK, cells.len(), self._body))
        return cells.slice(first, count) if self._body[-1] == first + count - 1 else cells.gather(self._body)

    def text(self, column: int, most: int | None = None) -> pl.Series:
        cells = self._cells(self._grid.text, column)
        return cells if most is None else cells.drop_nulls().head(most)

    def numbers(self, column: int) -> Array:
        stored = None if self._grid.stored is None else self._cells(self._grid.stored, column)
        return read_numbers(self.text(column), stored, self._decimal, lambda found: usual_mark(self._grid, found))

    def is_typed(self, column: int) -> bool:
        return False

    def cells(self, column: int) -> pl.Series:
        return self.text(column)

    def only(self, rows: IntArray) -> Self:
        part = copy(self)
        part._body, part.lines = self._body[rows], self.lines[rows]
        return part


class ParquetSource:
    """The table in a Parquet file, of which only the columns that are asked for are read."""

    def __init__(self, file: str, path: Path, form: TableFormat) -> None:
        self._file, self._decimal = file, form.decimal
        with self._damage_refused():
            self._scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            schema = self._scan.collect_schema()
            names = schema.names()
            count = self._scan.select(pl.len()).collect().item() if names else 0
        if len(names) > TABLE_COLUMNS:
            raise InputError(f"it has {len(names):,} columns; the limit is {TABLE_COLUMNS:,}", file=file)
        if count == 0:
            raise InputError("there are no rows of numbers in it", file=file)
        self.names = tuple("" if name.startswith("__index_level_") else name.strip() for name in names)
        self.lines: IntArray = np.arange(1, count + 1)
        self.unit = "row"
        self.header_line: int | None = None
        self.notes: tuple[str, ...] = ()
        self._typed = [dtype.is_numeric() for dtype in schema.dtypes()]
        self._is_whole = True

    @contextmanager
    def _damage_refused(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            raise InputError("it is not a whole Parquet file; write it again", file=self._file) from None

    def _read(self, column: int, most: int | None = None) -> pl.Series:
        query = self._scan.select(pl.nth(column))
        with self._damage_refused():
            if self._is_whole:
                return (query if most is None else query.drop_nulls().head(most)).collect().to_series()
            cells = query.collect().to_series().gather(self.lines - 1)
        return cells if most is None else cells.drop_nulls().head(most)

    def is_typed(self, column: int) -> bool:
        return self._typed[column]

    def cells(self, column: int) -> pl.Series:
        return self._read(column) if self._typed[column] else self.text(column)

    def only(self, rows: IntArray) -> Self:
        part = copy(self)
        part.lines, part._is_whole = self.lines[rows], False
        return part

    def text(self, column: int, most: int | None = None) -> pl.Series:
        return _as_text(self._read(column, most))

    def numbers(self, column: int) -> Array:
        cells = self._read(column)
        if not cells.dtype.is_numeric():
            return read_numbers(_as_text(cells), None, self._decimal, lambda found: "." if found == "." else None)
        values = cells.cast(pl.Float64).to_numpy()
        if (infinite := np.isinf(values)).any():
            raise BadCell(int(infinite.argmax()), "has an infinite value; it must be finite")
        return values

    def grid(self) -> Grid:
        """The whole file as text, with the column names as its first row."""
        columns = [
            pl.concat([pl.Series([name or None], dtype=pl.String), self.text(k)]) for k, name in enumerate(self.names)
        ]
        text = pl.DataFrame({str(k): column for k, column in enumerate(columns)})
        return Grid(self._file, text, np.arange(1, text.height + 1))


def _as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.repeat(str(cells.dtype), cells.len(), eager=True)
    return cells.cast(pl.String)

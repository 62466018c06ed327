"""A table: its columns by name, as numbers or dates."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.errors import InputError, listing, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.tables.cells import DASHES, Kind, folded, kind_of
from dmrisk.tables.dates import Dates, has_date_name, looks_like_dates, read_dates
from dmrisk.tables.labels import Labels, labels_of
from dmrisk.tables.layout import counted
from dmrisk.tables.numbers import BadCell, is_missing
from dmrisk.tables.roles import Role, role_of
from dmrisk.tables.sources import Source

_SAMPLE = 200  # cells that tell a column's kind; they are classified one by one in Python
_ENOUGH_FOR_TOTAL = 6
"""In fewer rows than this, the last may well be the sum of the others by chance."""
_TOTAL_RTOL = 1e-6  # a total may have been saved with fewer digits than it has


@frozen
class Numbers:
    """Finite numbers from the rows that have all the columns asked for, in the file's order."""

    values: Array
    """Shape `(columns, rows)`."""
    rows: IntArray
    """Which of the table's rows these are, from 0."""
    dates: Dates | None = None


def _kind(name: str, cells: list[str]) -> Kind:
    """What most of a column's first cells are. A stray word does not hide a column of numbers."""
    if looks_like_dates(name, cells):
        return Kind.DATE
    numbers = sum(kind_of(cell) is Kind.NUMBER for cell in cells)
    return Kind.NUMBER if 2 * numbers >= len(cells) > 0 else Kind.TEXT


def _compacted(values: Array, kept: BoolArray) -> Array:
    """The kept entries of each row, moved up in the same memory, since a table may fill much of it."""
    count, flat = int(kept.sum()), values.reshape(-1)
    for k, row in enumerate(values):
        flat[k * count : (k + 1) * count] = row[kept]
    return flat[: len(values) * count].reshape(-1, count)


class Table:
    """The data rows of one file or sheet. Columns are only parsed, and only refused, when asked for."""

    def __init__(
        self, file: str, source: Source, date_order: str | None, warn: Callable[[str], None], zeros: bool = False
    ) -> None:
        """With `zeros`, a missing number counts as 0."""
        self.file = file
        self.names = tuple(name for name in source.names if name)
        self.row_count = source.lines.size
        self.whole = self
        """The table before any of its rows were selected."""
        self.selected_by: tuple[str, ...] = ()
        """The columns by which they were."""
        self._source = source
        self._date_order = date_order
        self._warn = warn
        self._zeros = zeros
        self._labels: dict[tuple[int, bool], Labels] = {}

    def only(self, rows: IntArray, selected_by: Sequence[str]) -> "Table":
        """The table of just these rows."""
        part = Table(self.file, self._source.only(rows), self._date_order, self._warn, self._zeros)
        part.whole, part.selected_by = self, tuple(selected_by)
        return part

    def in_whole(self, rows: IntArray) -> IntArray:
        """Which rows of the whole table these are."""
        return np.searchsorted(self.whole._source.lines, self._source.lines[rows])

    def warn(self, warning: str) -> None:
        self._warn(f"{self.file}: {warning}")

    def counted(self, rows: IntArray | BoolArray, what: str) -> str:
        """As in "2 rows with no value (lines 9, 17)"."""
        return counted(self._source.lines[rows], what, self._source.unit)

    def _first_cells(self, column: int) -> list[str]:
        first = self._source.text(column, _SAMPLE)
        cells = [cell for cell in first if kind_of(cell) is not Kind.MISSING]
        if cells or first.len() < _SAMPLE:
            return cells
        text = self._source.text(column)
        return text.filter(~is_missing(text)).head(_SAMPLE).to_list()

    def _kind_of(self, column: int) -> Kind:
        name = self._source.names[column]
        if self._source.is_typed(column) and not has_date_name(name):
            return Kind.NUMBER
        return _kind(name, self._first_cells(column))

    @cached_property
    def _kinds(self) -> list[Kind]:
        return [self._kind_of(column) for column in range(len(self._source.names))]

    def kind(self, name: str) -> Kind:
        return self._kind_of(self._index(name))

    @cached_property
    def roles(self) -> dict[str, Role]:
        """The columns whose names say that they hold no losses, but for names that are given twice."""
        single = (name for name in self.names if len(self._columns_by_name[folded(name)]) == 1)
        return {name: role for name in single if (role := role_of(name))}

    def varying(self) -> Iterator[str]:
        """The named columns whose first cells are numbers and differ. Each is looked at only when its turn comes."""
        for column, name in enumerate(self._source.names):
            if name and len(set(cells := self._first_cells(column))) > 1 and _kind(name, cells) is Kind.NUMBER:
                yield name

    @property
    def numeric(self) -> tuple[str, ...]:
        """The named columns that hold numbers, dates apart."""
        pairs = zip(self._source.names, self._kinds, strict=True)
        return tuple(name for name, kind in pairs if name and kind is Kind.NUMBER)

    @cached_property
    def _date_index(self) -> int | None:
        dated = [column for column, kind in enumerate(self._kinds) if kind is Kind.DATE]
        # A full date is worth more than a `year` column beside it.
        return min(dated, key=self._date_rank, default=None)

    def _date_rank(self, column: int) -> tuple[bool, bool]:
        name = self._source.names[column]
        return folded(name) in ("year", "month"), not has_date_name(name)

    @property
    def date_column(self) -> str | None:
        """The name of the column of dates, if there is one."""
        return None if self._date_index is None else self._label(self._date_index)

    def _label(self, column: int) -> str:
        return self._source.names[column] or f"number {column + 1}"

    @cached_property
    def _columns_by_name(self) -> dict[str, list[int]]:
        """The columns under each folded name."""
        columns: dict[str, list[int]] = {}
        for column, name in enumerate(self._source.names):
            if name:
                columns.setdefault(folded(name), []).append(column)
        return columns

    def has(self, name: str) -> bool:
        return folded(name) in self._columns_by_name

    def find(self, name: str, key: str | None = None) -> str:
        """A column's name as the file spells it. A refusal names the `key` that asked for it."""
        try:
            return self._source.names[self._index(name)]
        except InputError as error:
            if key is None:
                raise
            raise InputError(f"{key} is {name}, but {error.problem}", file=error.file, line=error.line) from None

    def _index(self, name: str) -> int:
        names, line = self._source.names, self._source.header_line
        alike = self._columns_by_name.get(folded(name), [])
        matches = [column for column in alike if names[column] == name] or alike
        if not matches:
            problem = f"there is no column {name}; {suggestion(name, self.names)}"
            if line is not None and (self._source.notes or len(self.names) == 1):
                problem += " (if these are not the column names, set header_row or delimiter)"
            raise InputError(problem, file=self.file, line=line)
        if len(matches) > 1:
            problem = f"the columns {listing(k + 1 for k in matches)} are all named {name}; rename all but one"
            raise InputError(problem, file=self.file, line=line)
        return matches[0]

    def refusal(self, row: int, problem: str) -> InputError:
        """The error for a problem in one of the table's rows."""
        line = int(self._source.lines[row])
        if self._source.unit == "row":
            return InputError(f"in row {line}, {problem}", file=self.file)
        return InputError(problem, file=self.file, line=line)

    def refuse_negative(self, name: str, values: Array, rows: IntArray) -> None:
        """Refuse the first of these rows in which the column is below 0."""
        if (values < 0).any():
            row = np.argmax(values < 0)
            raise self.refusal(rows[row], f"the column {name} has {values[row]:g}; it must not be negative")

    def check_weights(self, name: str, weights: Array, rows: IntArray) -> None:
        """Refuse a column that cannot be scaled into probabilities."""
        self.refuse_negative(name, weights, rows)
        if not weights.any():
            raise InputError(f"the column {name} is 0 in every row; some must be positive", file=self.file)

    @contextmanager
    def _placed(self, column: int) -> Iterator[None]:
        try:
            yield
        except BadCell as bad:
            raise self.refusal(bad.row, f"the column {self._label(column)} {bad.problem}") from None

    def dates(self) -> Dates:
        """The date of every row, to the second; NaT where it is missing."""
        if self._date_index is None:
            raise InputError("there is no column of dates; add one, written like 2024-01-31", file=self.file)
        with self._placed(self._date_index):
            return read_dates(self._source.text(self._date_index).to_list(), self._date_order)

    def labels(self, name: str, *, counting: bool = False) -> Labels:
        """A column as ids or names. With `counting`, `007`, `7.0` and `7,000` are integers as well."""
        column = self._index(name)
        if (column, counting) not in self._labels:
            found = self._counted_labels(name) if counting else labels_of(self._source.cells(column))
            self._labels[column, counting] = found
        return self._labels[column, counting]

    def _counted_labels(self, name: str) -> Labels:
        written, column = self.labels(name), self._index(name)
        first = self._first_cells(column) if not written.are_integers else []
        if not first or any(kind_of(cell) is not Kind.NUMBER for cell in first):
            return written
        with self._placed(column):
            return Labels.of_numbers(self._source.numbers(column)) or written

    def numbers(self, names: Sequence[str], *, dated: bool = False) -> Numbers:
        """The named columns and, if `dated`, the dates. Rows that lack any are left out with a warning."""
        return self.complete(names, self.read(names), dated=dated)

    def read(self, names: Sequence[str]) -> Array:
        """The named columns in every row, shape `(columns, rows)`, with NaN where a number is missing."""
        columns = [self._index(name) for name in names]
        values = np.empty((len(columns), self.row_count))
        for target, column in zip(values, columns, strict=True):
            with self._placed(column):
                target[:] = self._source.numbers(column)
            if self._zeros and (missing := np.isnan(target)).any():
                target[missing] = 0
                self._warn_of_errors(column)
        return values

    def _warn_of_errors(self, column: int) -> None:
        if not self._source.is_typed(column):
            failed = self._source.text(column).str.contains(r"^\s*#").fill_null(False).to_numpy()
            if failed.any():
                self.warn(f"took as 0 {self.counted(failed, f'with an error of a formula in {self._label(column)}')}")

    def complete(self, names: Sequence[str], values: Array, *, dated: bool = False) -> Numbers:
        """What `read` gave, which is used up, without the rows that lack a number or, if `dated`, a date."""
        columns = [self._index(name) for name in names]
        complete = np.ones(self.row_count, dtype=bool)
        gappy, cure = [], ""
        for numbers, column in zip(values, columns, strict=True):
            if (missing := np.isnan(numbers)).any():
                complete &= ~missing
                gappy.append(self._label(column))
                cure = cure or self._cause_of_gap(column, int(missing.argmax()), dated)
        dates = self.dates() if dated else None
        if dates is not None and np.isnat(dates).any():
            complete &= ~np.isnat(dates)
            gappy.append(str(self.date_column))

        if not complete.any():
            wanted = gappy[0] if len(gappy) == 1 else f"each of {listing(gappy)}"
            raise InputError(f"no row has a value in {wanted}{cure}", file=self.file)
        if gappy:
            lacking = self.counted(~complete, f"with no value in {listing(gappy)}")
            self.warn(f"left out {lacking}; {int(complete.sum()):,} remain{cure}")
            values, dates = _compacted(values, complete), None if dates is None else dates[complete]
        rows = np.flatnonzero(complete)
        self._warn_of_oddities(values, rows, columns)
        return Numbers(values, rows, dates)

    def _cause_of_gap(self, column: int, row: int, dated: bool) -> str:
        cell = str(self._source.cells(column)[row] or "").strip()
        if cell.startswith("#"):
            return f"; a formula in {self._source.unit} {self._source.lines[row]} gave the error {cell}"
        return "; if empty cells and dashes mean 0, set missing: zero" if cell in ("", *DASHES) and not dated else ""

    def _warn_of_oddities(self, values: Array, rows: IntArray, columns: list[int]) -> None:
        if rows.size >= _ENOUGH_FOR_TOTAL and values[:, -1].any():
            with np.errstate(over="ignore", invalid="ignore"):
                is_total = np.allclose(values[:, :-1].sum(axis=1), values[:, -1], rtol=_TOTAL_RTOL, atol=0)
            if is_total:
                place = f"{self._source.unit} {self._source.lines[rows[-1]]}"
                self._warn(f"{self.file}: {place} is the sum of the rows above it; delete it if it is a total")
        for column, numbers in zip(columns, values, strict=True):
            if not numbers.any():
                cause = "formulas read as 0 until a spreadsheet has calculated and saved them"
                self._warn(f"{self.file}: the column {self._label(column)} is 0 in every row; {cause}")

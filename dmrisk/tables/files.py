"""The one reader of data files. It loads its libraries when the first file is opened."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from dmrisk.core.arrays import Array
from dmrisk.core.errors import BACKSLASHES, InputError, listing, suggestion
from dmrisk.core.files import LossFormat, RowFormat, TableFormat, YearTable
from dmrisk.core.limits import TABLE_BYTES
from dmrisk.core.spelling import how_to_write
from dmrisk.tables.xlsx import OLD_OR_LOCKED

if TYPE_CHECKING:
    from dmrisk.tables.grid import Grid
    from dmrisk.tables.held import HeldTable
    from dmrisk.tables.table import Table

_Found = TypeVar("_Found")
_Key = tuple[Path, tuple[object, ...]]
_State = tuple[int, int, int] | None
"""A file's identity, size and time of change, or None if it is gone."""

_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", OLD_OR_LOCKED)
_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq", ".gz", ".bz2", ".xz", ".zip")
_BAD_PATH = (OSError, ValueError, RuntimeError)
"""What a forbidden folder, a NUL in a name and a loop of links raise."""


class Files:
    """Reads the files that one spec names, each once. A file's kind is told from its first bytes."""

    def __init__(self, base: Path) -> None:
        self.base = base
        self.warnings: list[str] = []
        self.opened: dict[str, Path] = {}
        """From each path as typed to the file that was read."""
        self.held: dict[str, HeldTable] = {}
        """The tables in memory that stand in for files."""
        self._states: dict[Path, _State] = {}
        self._changed: list[Path] = []
        self._tables: dict[_Key, Table] = {}
        self._matrices: dict[_Key, tuple[tuple[str, ...], Array]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_tables": {}, "_matrices": {}}

    def release(self) -> None:
        """Drop the contents that are kept in memory. A file is read again if it is asked for again."""
        # Parquet columns are read late, so a table's reading ends only here.
        self.watch(path for path, _ in self._tables)
        self._tables.clear()
        self._matrices.clear()

    def watch(self, paths: Iterable[Path]) -> None:
        """Note the state of files, before and after each reading or copying of them."""
        for path in paths:
            state = _state(path)
            if self._states.setdefault(path, state) != state:
                self._changed.append(path)

    def refuse_changes(self) -> None:
        """Refuse a file that was seen in two states, since a run would use one and keep the other."""
        if self._changed:
            problem = "it changed after dmrisk began to read it; run again, from a newly loaded spec"
            raise InputError(problem, file=str(self._changed[0]))

    def columns(self, file: str, form: TableFormat, names: Sequence[str], *, signed: bool = True) -> Array:
        """The named columns as finite numbers, shape `(len(names), rows)`, from the rows that have all."""
        table = self.table(file, form)
        numbers = table.numbers(names)
        if not signed:
            for name, values in zip(names, numbers.values, strict=True):
                table.refuse_negative(name, values, numbers.rows)
        return numbers.values

    def years(
        self,
        file: str,
        form: LossFormat,
        columns: Sequence[str] | None = None,
        weights: str | None = None,
        id: str | None = None,
        with_events: bool = False,
    ) -> YearTable:
        """The named columns or lines, or else all that hold losses, by year."""
        from dmrisk.tables.years import read_years

        reading = read_years(self.table(file, form), form, columns, weights, id)
        return replace(reading.years, events=reading.events) if with_events else reading.years

    def table(self, file: str, form: TableFormat) -> Table:
        """The file's table, with the rows that meet `where` if the form has that key."""
        from dmrisk.tables.selection import rows_where

        path = self._locate(file)
        where, zeros = (form.where, form.missing == "zero") if isinstance(form, RowFormat) else (None, False)
        whole, part = _key(path, form, zeros, None), _key(path, form, zeros, where)
        if whole not in self._tables:
            self.watch([path])
            self._tables[whole] = self._read_table(file, path, form, zeros)
            self.watch([path])
        if where is not None and part not in self._tables:
            self._tables[part] = rows_where(self._tables[whole], where)
        return self._tables[part]

    def matrix(self, file: str, form: TableFormat) -> tuple[tuple[str, ...], Array]:
        """The labels and the full symmetric matrix of a labelled file, of which a triangle is enough."""
        from dmrisk.tables.matrix import read_matrix

        path = self._locate(file)
        key = _key(path, form)
        if key not in self._matrices:
            self.watch([path])
            self._matrices[key] = _only(
                file, _grids(file, self._content(file, path), form), lambda grid: read_matrix(grid, form)
            )
            self.watch([path])
        labels, matrix = self._matrices[key]
        return labels, matrix.copy()

    def _warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def find(self, file: str) -> Path | None:
        """The file that a path in the spec leads to, if there is one."""
        try:
            path = self.opened.get(file) or self._resolve(file)
            return path if path.is_file() else None
        except _BAD_PATH:
            return None

    def _resolve(self, file: str) -> Path:
        path = (self.base / Path(file).expanduser()).resolve()
        return path if path.exists() or "\\" not in file else (self.base / file.replace("\\", "/")).resolve()

    def _content(self, file: str, path: Path) -> bytes:
        from dmrisk.tables.archives import unpacked

        return self.held[file].content if file in self.held else unpacked(file, _read(file, path))

    def _locate(self, file: str) -> Path:
        if file in self.held:
            return Path(file)
        try:
            path = self._resolve(file)
            if not path.is_file():
                raise InputError(_absence(file, path), file=file)
            size = path.stat().st_size
        except InputError:
            raise
        except _BAD_PATH as error:
            raise _unreadable(file, error) from None
        if size > TABLE_BYTES:
            raise InputError(f"it has {size:,} bytes; the limit is {TABLE_BYTES:,}", file=file)
        self.opened[file] = path
        return path

    def _read_table(self, file: str, path: Path, form: TableFormat, zeros: bool) -> Table:
        from dmrisk.tables.sources import GridSource, ParquetSource
        from dmrisk.tables.table import Table

        read_late = file not in self.held and _read(file, path, len(_PARQUET)) == _PARQUET
        content = path if read_late else self._content(file, path)
        if isinstance(content, Path) or content.startswith(_PARQUET):
            return Table(file, ParquetSource(file, content, form), form.date_order, self._warn, zeros)
        grids = _grids(file, content, form)

        def table_in(grid: Grid) -> tuple[Table, tuple[str, ...]]:
            source = GridSource(grid, form, blanks_count=zeros)
            table = Table(file, source, form.date_order, self._warn, zeros)
            if len(grids) > 1 and not table.numeric:
                raise InputError("there is no column of numbers", file=file)
            return table, source.notes

        table, notes = _only(file, grids, table_in)
        for note in notes:
            self._warn(f"{file}: {note}")
        return table


def _key(path: Path, form: TableFormat, *more: object) -> _Key:
    return path, (*(getattr(form, name) for name in TableFormat.model_fields), *more)


def _state(path: Path) -> _State:
    try:
        facts = path.stat()
    except OSError:
        return None
    return facts.st_ino, facts.st_size, facts.st_mtime_ns


def is_data_file(path: Path, head: bytes) -> bool:
    """Whether a file's name or its first bytes show it to be a table."""
    return path.suffix.lower() in _SUFFIXES or head.startswith((_PARQUET, *_WORKBOOKS))


def path_cure(file: str) -> str | None:
    """The cure for a path that was not meant as it was read: a correlation of 30%, or an escape in double quotes."""
    if cure := how_to_write(file):
        return f"for a number, {cure}"
    return None if file.isprintable() else BACKSLASHES


def _absence(file: str, path: Path) -> str:
    if path.exists():
        return "it is not a file; name a CSV, TSV, xlsx or Parquet file"
    kinds = (*_SUFFIXES, ".txt")
    nearby = sorted(other.name for other in path.parent.glob("*") if other.suffix.lower() in kinds)
    cure = path_cure(file) or (suggestion(path.name, nearby) if nearby else "paths are relative to the spec")
    return f"there is no such file in {path.parent}; {cure}"


def _unreadable(file: str, error: Exception) -> InputError:
    reason = path_cure(file) or getattr(error, "strerror", None) or error
    return InputError(f"it cannot be opened: {reason}", file=file)


def _read(file: str, path: Path, size: int = -1) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(size)
    except OSError as error:
        raise _unreadable(file, error) from None


def _grids(file: str, data: bytes, form: TableFormat) -> dict[str, Grid]:
    """The cells of each sheet that may be meant. Other files count as one sheet."""
    if data.startswith(_WORKBOOKS):
        from dmrisk.tables.workbook import read_sheets

        return read_sheets(file, data, form.sheet)
    from dmrisk.tables.delimited import read_delimited
    from dmrisk.tables.sources import ParquetSource

    if data.startswith(_PARQUET):
        return {"": ParquetSource(file, data, form).grid()}
    return {"": read_delimited(file, data, form)}


def _only(file: str, grids: dict[str, Grid], read: Callable[[Grid], _Found]) -> _Found:
    """What `read` finds in the one sheet where it finds anything, so that sheets of notes are passed over."""
    found: dict[str, _Found] = {}
    refusals: dict[str, InputError] = {}
    for name, grid in grids.items():
        try:
            found[name] = read(grid)
        except InputError as error:
            refusals[name] = error
    largest = max(grids, key=lambda name: grids[name].text.height * grids[name].text.width)
    if not found:
        raise refusals[largest]
    rivals = [name for name in grids if name in found or (name == largest and refusals[name].line)]
    if len(rivals) > 1:
        raise InputError(f"several sheets hold numbers; set sheet to one of {listing(rivals)}", file=file)
    return found[rivals[0]]

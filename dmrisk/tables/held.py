"""A DataFrame or an array in the place of a file. It is held as Parquet, and so is read and kept like any table."""

import hashlib
import io
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from dmrisk.core.errors import InputError

if TYPE_CHECKING:
    import polars as pl

_DIGEST = 8  # hexadecimal digits, which tell the tables of one spec apart
_UNNAMED = "__index_level_0__"
"""What pandas calls an index without a name in Parquet. The reader takes it for a column without a header."""


class HeldTable(str):
    """The name that stands in a spec for a table in memory, with that table's content."""

    content: bytes

    def __new__(cls, content: bytes) -> Self:
        table = super().__new__(cls, f"table-{hashlib.sha256(content).hexdigest()[:_DIGEST]}")
        table.content = content
        return table

    def __reduce__(self) -> tuple[type[Self], tuple[bytes]]:
        return type(self), (self.content,)


def _library(value: object) -> str | None:
    """Told by name, so that neither library is imported for it."""
    kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__)
    tables = ("DataFrame", "LazyFrame", "Series")
    return next((library for library, name in kinds if library in ("pandas", "polars") and name in tables), None)


def is_table(value: object) -> bool:
    return isinstance(value, np.ndarray) or _library(value) is not None


def _has_names(frame: Any) -> bool:
    """Whether its columns have other names than those that its library gives by default."""
    if _library(frame) is None or getattr(frame, "ndim", 2) == 1 or not hasattr(type(frame), "columns"):
        return False
    names = list(frame.columns) if _library(frame) == "pandas" else frame.collect_schema().names()
    return names not in (list(range(len(names))), [f"column_{k}" for k in range(len(names))])


def as_values(table: Any, key: str, is_matrix: bool) -> Any:
    """What stands under another key than `file`: a matrix with labels is held, and other numbers are an array."""
    if is_matrix and _library(table) == "pandas" and table.ndim == 2 and table.shape[0] == table.shape[1]:
        rows = list(map(str, table.index.get_level_values(-1)))
        if _has_names(table) or table.index.dtype.kind not in "iu":
            table = table.set_axis(rows, axis=0).set_axis(table.columns if _has_names(table) else rows, axis=1)
    if not _has_names(table):
        table = table.collect() if type(table).__name__ == "LazyFrame" else table
        return table.to_numpy() if hasattr(table, "to_numpy") else table
    if not is_matrix:
        cure = 'put it under the key file, as in {"file": df}'
        raise InputError(f"{key or 'an item of a list'} is a DataFrame, which stands for a file or a matrix; {cure}")
    return held(table)


def _numbered(count: int) -> list[str]:
    return [f"x{k + 1}" for k in range(count)]


def _as_text(values: Any, missing: Any) -> "pl.Series":
    import polars as pl

    return pl.Series([None if gap else str(value) for value, gap in zip(values, missing, strict=True)], dtype=pl.String)


def _of_numpy(values: Any) -> "pl.Series":
    import polars as pl

    if values.dtype.kind in "iuf":
        masked = np.ma.is_masked(values)
        kind = float if masked or values.dtype.kind == "f" else values.dtype.newbyteorder("=")
        return pl.Series(np.ma.filled(values.astype(kind), np.nan if masked else 0))
    if values.dtype.kind == "M":
        return pl.Series(values.astype("datetime64[us]"))
    return _as_text(values, np.ma.getmaskarray(values) | [value is None for value in values])


def _of_pandas(column: Any) -> "pl.Series":
    """By way of NumPy, since polars' own conversion needs pyarrow."""
    if getattr(column.dtype, "tz", None):
        column = column.dt.tz_localize(None)
    elif str(column.dtype).startswith("period"):
        column = column.dt.to_timestamp()
    missing, kind = column.isna().to_numpy(), column.dtype.kind
    if kind == "f" or (kind in "iu" and missing.any()):
        return _of_numpy(column.to_numpy(float, na_value=np.nan))
    if kind in "iuM":
        return _of_numpy(column.to_numpy({"i": np.int64, "u": np.uint64, "M": "datetime64[us]"}[kind]))
    return _as_text(column, missing)


def _pandas_columns(frame: Any, named: Collection[str]) -> list[tuple[str, "pl.Series"]]:
    """The index comes first. One of numbers would be taken for losses, so it must be `named`, or be a year or an id."""
    from dmrisk.tables.roles import role_of

    frame = frame.to_frame() if frame.ndim == 1 else frame
    labels = (" ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label) for label in frame.columns)
    names = list(labels) if _has_names(frame) else _numbered(frame.shape[1])
    columns = [(name, _of_pandas(frame.iloc[:, k])) for k, name in enumerate(names)]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        cells = _of_pandas(index.to_series())
        name = "date" if cells.dtype.is_temporal() else _UNNAMED.replace("0", str(level))
        name = name if index.name is None else str(index.name)
        is_key = index.name is not None and (name in named or role_of(name))
        if (is_key or not cells.dtype.is_numeric()) and name not in names:
            columns.insert(0, (name, cells))
    return columns


def _columns(table: Any, named: Collection[str]) -> list[tuple[str, "pl.Series"]]:
    if _library(table) == "pandas":
        return _pandas_columns(table, named)
    if _library(table) == "polars":
        frame = table.lazy().collect() if hasattr(table, "lazy") else table.rename(table.name or "x1").to_frame()
        return [(column.name, column) for column in frame]
    if table.dtype.names and table.ndim == 1:
        return [(name, _of_numpy(table[name])) for name in table.dtype.names]
    if table.ndim not in (1, 2):
        raise InputError(f"an array of shape {table.shape} is no table; give one row for each year or claim")
    rows = table if np.ma.isMaskedArray(table) else np.asarray(table)
    columns = [rows] if rows.ndim == 1 else rows.T
    return list(zip(_numbered(len(columns)), map(_of_numpy, columns), strict=True))


def held(table: object, named: Collection[str] = ()) -> HeldTable:
    """A copy, which later changes to the table do not reach. `named` are the columns that keys beside it name."""
    import polars as pl

    try:
        columns = _columns(table, named)
        names = [name for name, _ in columns]
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"the table has several columns named {twice}; rename all but one")
        content = io.BytesIO()
        pl.DataFrame(dict(columns)).write_parquet(content, compression="uncompressed", statistics=False)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the table cannot be read ({cause}); keep only numbers, dates and text in it") from None
    return HeldTable(content.getvalue())


def held_in(document: Any) -> dict[str, HeldTable]:
    """The tables that a spec's document holds, by name."""
    if isinstance(document, HeldTable):
        return {document: document}
    items = document.values() if isinstance(document, dict) else document if isinstance(document, tuple) else ()
    return {name: table for item in items if not isinstance(item, float) for name, table in held_in(item).items()}

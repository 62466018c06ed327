"""Tables out: small ones as CSV, and years and streams of draws as CSV, Parquet or a workbook."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.typing import NDArray

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.files import YearTable
from dmrisk.tables.cells import folded, guarded
from dmrisk.tables.parquet import write_parquet
from dmrisk.tables.xlsx import check_size, write_xlsx

OutputFormat = Literal["csv", "parquet", "xlsx"]
_SUFFIXES: dict[str, OutputFormat] = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet", ".xlsx": "xlsx"}
_WEIGHT = "weight"
_CHUNK_CELLS = 2**22  # 32 MB of numbers, or some 80 MB of their text, at a time


def output_format(path: Path, rows: int = 0) -> OutputFormat:
    """The format that the name of a file given to `-o` asks for, if that can hold so many rows."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"-o is {path}; its name must end in .xlsx, .csv or .parquet")
    if (kind := _SUFFIXES[path.suffix.lower()]) == "xlsx":
        check_size(rows)
    return kind


def write_csv(stream: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """UTF-8, numbers at full precision and None as an empty cell. No text can run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in chain([header], rows):
        writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in row)
    stream.write(text.getvalue().encode())


def write_chunks(
    stream: BinaryIO,
    kind: OutputFormat,
    header: Sequence[str],
    chunks: Iterable[Array],
    ids: NDArray[Any] | None = None,
) -> None:
    """Write chunks of shape `(columns, rows)` one at a time, so that memory stays flat. Any `ids` come first."""
    if kind != "csv":
        (write_parquet if kind == "parquet" else write_xlsx)(stream, header, chunks, ids)
        return
    import polars as pl

    write_csv(stream, header, ())
    done = 0
    for chunk in chunks:
        columns = [pl.Series(str(k), column) for k, column in enumerate(chunk)]
        if ids is not None:
            part = ids[done : done + chunk.shape[1]]
            columns.insert(0, pl.Series("id", part if part.dtype.kind in "iu" else list(map(guarded, part.tolist()))))
        text = io.BytesIO()
        pl.DataFrame(columns).write_csv(text, include_header=False)
        stream.write(text.getbuffer())
        done += chunk.shape[1]


def write_years(stream: BinaryIO, kind: OutputFormat, table: YearTable) -> None:
    """The ids as they came, the losses at full precision, and a column `weight` if there are weights."""
    header = [*([] if table.ids is None else [table.id_name or "id"]), *table.names]
    if table.weights is not None:
        if _WEIGHT in map(folded, header):
            raise InputError(f"a column is called {_WEIGHT}, which -o needs for the years' weights; rename it")
        header.append(_WEIGHT)
    step = max(_CHUNK_CELLS // len(header), 1)
    parts = (slice(start, start + step) for start in range(0, table.values.shape[1], step))
    chunks = (
        table.values[:, part] if table.weights is None else np.vstack([table.values[:, part], table.weights[part]])
        for part in parts
    )
    write_chunks(stream, kind, header, chunks, table.ids)

"""Tables out: small ones as CSV, and streams of draws as CSV or Parquet."""

import csv
import io
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import BinaryIO, Literal

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.tables.cells import guarded
from dmrisk.tables.parquet import write_parquet

OutputFormat = Literal["csv", "parquet"]
_SUFFIXES: dict[str, OutputFormat] = {".csv": "csv", ".parquet": "parquet", ".pq": "parquet"}


def output_format(path: Path) -> OutputFormat:
    """The format that the name of a file given to `-o` asks for."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"-o is {path}; its name must end in .csv or .parquet")
    return _SUFFIXES[path.suffix.lower()]


def write_csv(stream: BinaryIO, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """UTF-8, numbers at full precision and None as an empty cell. No text can run as a formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in chain([header], rows):
        writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in row)
    stream.write(text.getvalue().encode())


def write_chunks(stream: BinaryIO, kind: OutputFormat, header: Sequence[str], chunks: Iterable[Array]) -> None:
    """Write chunks of shape `(columns, rows)` one at a time, so that memory stays flat."""
    if kind == "parquet":
        write_parquet(stream, header, chunks)
        return
    import polars as pl

    write_csv(stream, header, ())
    for chunk in chunks:
        text = io.BytesIO()
        pl.DataFrame({str(k): column for k, column in enumerate(chunk)}).write_csv(text, include_header=False)
        stream.write(text.getbuffer())

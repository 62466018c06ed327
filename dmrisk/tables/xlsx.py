"""Workbooks out, in which numbers are numbers and text can never run as a formula."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any, BinaryIO

from numpy.typing import NDArray

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError

MOST_ROWS, MOST_COLUMNS = 2**20 - 1, 2**14
"""Of a sheet, below its header."""
_EXACT_WHOLE = 10**15  # a spreadsheet rounds a longer whole number, which would spoil an id
CREATED = datetime(2000, 1, 1)  # any fixed date, so that the same rows give the same bytes
OLD_OR_LOCKED = b"\xd0\xcf\x11\xe0"  # how an xls file, or a workbook with a password, begins


@contextmanager
def workbook(stream: BinaryIO, subject: str = "") -> Iterator[Any]:
    """Each sheet's rows must be written in order, as they do not stay in memory."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    book = Workbook(stream, {"constant_memory": True, "use_zip64": True})
    book.set_properties({"created": CREATED, "subject": subject})
    try:
        yield book
    finally:
        try:
            book.close()
        except FileCreateError as error:
            raise error.args[0] from None


def write_cell(sheet: Any, row: int, column: int, value: object, style: Any = None) -> None:
    """None and NaN leave the cell empty. A sheet has no infinity, so that is spelt out."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, float) and not math.isfinite(value):
        if not math.isnan(value):
            sheet.write_string(row, column, "infinite" if value > 0 else "-infinite", style)
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) < _EXACT_WHOLE):
        sheet.write_number(row, column, value, style)
    elif isinstance(value, str) and value.startswith("<r>"):
        # XlsxWriter would take this for markup of its own, unless it comes in pieces.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], *([style] if style else []))
    elif value is not None and value != "":
        sheet.write_string(row, column, str(value), style)


def check_size(rows: int, columns: int = 1) -> None:
    for count, most, what in ((rows, MOST_ROWS, "rows"), (columns, MOST_COLUMNS, "columns")):
        if count > most:
            raise InputError(f"-o would have {count:,} {what}, and a sheet holds {most:,}; write .csv or .parquet")


def write_xlsx(stream: BinaryIO, header: Sequence[str], chunks: Iterable[Array], ids: NDArray[Any] | None) -> None:
    """One sheet, from chunks of shape `(columns, rows)`. Any `ids` come first, and so does their name."""
    check_size(0 if ids is None else ids.size, len(header))
    with workbook(stream) as book:
        sheet, done = book.add_worksheet("rows"), 0
        sheet.freeze_panes(1, 0)
        for column, name in enumerate(header):
            write_cell(sheet, 0, column, name)
        for chunk in chunks:
            check_size(done + chunk.shape[1])
            labels = [] if ids is None else ids[done : done + chunk.shape[1]].tolist()
            for k, values in enumerate(chunk.T):
                for column, value in enumerate([*labels[k : k + 1], *values.tolist()]):
                    write_cell(sheet, done + k + 1, column, value)
            done += chunk.shape[1]

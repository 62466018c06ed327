"""The sheets of a workbook into grids."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import fastexcel
import numpy as np
import polars as pl

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError, listing
from dmrisk.tables.cells import folded
from dmrisk.tables.grid import Grid
from dmrisk.tables.survey import survey_of

_DAMAGE = (
    *(fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error),
    *(EOFError, KeyError, OSError, RuntimeError, SyntaxError, ValueError),
)
"""What the libraries raise for a broken archive, a part that it lacks, a password and broken XML."""


def read_sheets(file: str, data: bytes, sheet: str | None) -> dict[str, Grid]:
    """The named sheet, or else every visible sheet that is not empty."""
    with _damage_refused(file):
        survey = survey_of(file, data, sheet)
        book = fastexcel.read_excel(survey.data)
        names = book.sheet_names if sheet is None else [_find_sheet(file, sheet, book.sheet_names)]
        grids = {
            name: _grid(file, book, name, sheet is not None, survey.hidden_rows.get(name))
            for name in names
            if name not in survey.passed_over
        }
    filled = {name: grid for name, grid in grids.items() if grid is not None}
    if not filled:
        empty = "the workbook" if sheet is None else f"the sheet {sheet}"
        raise InputError(f"{empty} is empty; it needs a row of column names and rows of numbers", file=file)
    return filled


@contextmanager
def _damage_refused(file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        problem = "it is damaged, has a password or is not a workbook; save it again as xlsx or CSV"
        raise InputError(problem, file=file) from None


def _find_sheet(file: str, sheet: str, names: list[str]) -> str:
    matches = [sheet] if sheet in names else [name for name in names if folded(name) == folded(sheet)]
    if not matches:
        raise InputError(f"there is no sheet {sheet}; choose from {listing(names)}", file=file)
    return matches[0]


def _grid(
    file: str, book: fastexcel.ExcelReader, name: str, hidden_too: bool, hidden_rows: IntArray | None
) -> Grid | None:
    """Read twice: as text a number is rounded to nine decimals, and as a number any other cell is lost."""
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    if sheet.width == 0 or (sheet.visible != "visible" and not hidden_too):
        return None
    text = sheet.to_polars().select(pl.all().str.strip_chars().replace("", None))
    floats = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    stored = pl.DataFrame(
        numbers.set(words.is_in(["true", "false"]).fill_null(False) | ~numbers.is_finite().fill_null(True), None)
        for numbers, words in zip(floats, text, strict=True)
    )
    filled = text.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
    if not filled.any():
        return None
    return Grid(
        file, text.filter(filled), np.flatnonzero(filled.to_numpy()) + 1, stored.filter(filled), hidden=hidden_rows
    )

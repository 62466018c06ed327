"""A run as a workbook: a sheet that says what it is, and a sheet for each table."""

import math
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from dmrisk.report.blocks import Paragraph, Table, View
from dmrisk.report.columns import columns_of, depths_of, distinct, tables_of
from dmrisk.report.layout import width_of
from dmrisk.results.common import RunResult
from dmrisk.store.atomic import replacing
from dmrisk.store.folder import RunFolder
from dmrisk.tables.xlsx import CREATED, OLD_OR_LOCKED, workbook, write_cell

WORKBOOK, _ABOUT = "report.xlsx", "about"
_MARK, _PROPERTIES = "The tables of a dmrisk run", "docProps/core.xml"
"""In the properties of the workbook, by which a later run knows that it may replace it."""
_LINE, _FILLED = 15, 0.85  # a line's height in points, and the share of a line that wrapped words fill at the least
_LONGEST_NAME, _NOT_IN_A_NAME = 31, re.compile(r"[\[\]:*?/\\'\x00-\x1f]")  # Excel's rules for a sheet's name
_LONGEST_TITLE = 120  # a printed header holds 255 characters, with each & counted twice
_A4 = 9  # Excel's number for that paper
_WIDTHS, _TEXT_WIDTH = (11, 48), 110  # in characters: of a table's columns, and of the sentences
_SHOWN_DIGITS = 6  # of a column's largest number; the cells keep all of theirs
_MOST_DECIMALS = 10  # a number that needs more is shown with an exponent
_LEAST_SHOWN = 1e-3  # a number below this share of the largest would be rounded to little, so it gets its own format


def _about(result: RunResult, view: View[Any], folder: RunFolder) -> Iterator[tuple[str, object]]:
    manifest = folder.manifest()
    yield from (("name", result.name), ("command", f"dmrisk {result.command}"))
    for block in view.summary(result):
        if isinstance(block, Paragraph):
            yield "answer" if block.lead else "note", block.text
    yield from (("warning", warning) for warning in result.warnings or ["None."])
    yield from (("assumption", sentence) for sentence in view.assumptions(result))
    facts = {"level": result.level, "unit": result.get("unit"), "met its target accuracy": result.converged}
    facts |= {"run": folder.label, "started (UTC)": manifest["started"][:19].replace("T", " "), "seed": result.seed}
    yield from ((label, value) for label, value in facts.items() if value is not None)
    yield "dmrisk", manifest["versions"]["dmrisk"]
    yield from (("input", f"{entry['file']}, SHA-256 {entry['sha256']}") for entry in manifest["inputs"])
    yield "columns", "stderr is the figure after ± in the report, and lower and upper are the ends of a range."
    yield "columns", "Amounts are not scaled, and shares are fractions."


def _title(table: Table) -> str:
    return table.title or table.name.replace("_", " ").capitalize()


def _contents(tables: Mapping[str, Table]) -> Iterator[tuple[str, object]]:
    for name, table in tables.items():
        yield f"sheet {name}", f"{_title(table)}. {table.note}".strip()


def _number_formats(cells: Sequence[object]) -> list[str]:
    """For each cell of a column. Its numbers share their decimals, so that they line up."""
    sizes = [abs(cell) if isinstance(cell, int | float) and math.isfinite(cell) else 0 for cell in cells]
    largest = max(sizes, default=0)
    whole = not largest or all(isinstance(size, int) for size in sizes)

    def format_for(size: float) -> str:
        decimals = 0 if whole else _SHOWN_DIGITS - 1 - math.floor(math.log10(size))
        return "0.00E+00" if decimals > _MOST_DECIMALS else f"#,##0.{'0' * decimals}" if decimals > 0 else "#,##0"

    shared = format_for(largest)
    return [format_for(size) if 0 < size < _LEAST_SHOWN * largest else shared for size in sizes]


def _width(name: str, cells: Sequence[object]) -> int:
    texts = (f"{cell:,.0f}".ljust(_MOST_DECIMALS + 2) if isinstance(cell, float) else str(cell or "") for cell in cells)
    return min(max(_WIDTHS[0], len(name), *map(len, texts)), _WIDTHS[1]) + 2


class _Writer:
    def __init__(self, book: Any, run: str) -> None:
        self._book, self._run = book, run.replace("&", "&&")
        self._style = cache(lambda **keys: book.add_format(keys))

    def _sheet(self, name: str, title: str = "") -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_paper(_A4)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header(f"&L&B {title[:_LONGEST_TITLE].replace('&', '&&')}")
        sheet.set_footer(f"&L {self._run}&C&A&R&P / &N")
        return sheet

    def about(self, rows: Sequence[tuple[str, object]]) -> None:
        sheet = self._sheet(_ABOUT)
        sheet.set_column(0, 0, _width("", [label for label, _ in rows]))
        sheet.set_column(1, 1, _TEXT_WIDTH)
        for row, (label, value) in enumerate(rows):
            # LibreOffice does not fit a row to its wrapped text when it prints a file that it has not shown.
            sheet.set_row(row, _LINE * math.ceil(max(width_of(str(value)), 1) / (_FILLED * _TEXT_WIDTH)))
            write_cell(sheet, row, 0, label, self._style(bold=True, valign="top"))
            write_cell(sheet, row, 1, value, self._style(text_wrap=True, align="left", valign="top"))

    def table(self, name: str, table: Table, unit: str | None) -> None:
        """The header is the first row, so that programs can read the sheet too."""
        sheet, columns = self._sheet(name, _title(table) + (f"; amounts in {unit}" if unit else "")), columns_of(table)
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        for k, (title, cells) in enumerate(columns.items()):
            side = "left" if any(isinstance(cell, str) for cell in cells) else "right"
            sheet.set_column(k, k, _width(title, cells))
            write_cell(sheet, 0, k, title, self._style(bold=True, bottom=1, align=side))
        formats, depths = [_number_formats(cells) for cells in columns.values()], depths_of(table)
        for row, values in enumerate(zip(*columns.values(), strict=True)):
            for k, value in enumerate(values):
                style = self._style(
                    num_format=formats[k][row], bold=row in table.strong, indent=0 if k else depths[row]
                )
                write_cell(sheet, row + 1, k, value, style)


def is_anothers(path: Path) -> bool:
    """Whether there is a workbook of that name that `write_workbook` did not write, or that was saved since."""
    with suppress(OSError, ValueError), path.open("rb") as stream:
        if stream.read(len(OLD_OR_LOCKED)) == OLD_OR_LOCKED:
            return True
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(stream) as files:
            properties = files.read(_PROPERTIES).decode() if _PROPERTIES in files.namelist() else ""
            return _MARK not in properties or f"{CREATED:%Y-%m-%dT%H:%M:%SZ}</dcterms:modified>" not in properties
    return False


def write_workbook(path: Path, folder: RunFolder, result: RunResult, view: View[Any]) -> None:
    found = tables_of(result, view)
    names = distinct([_ABOUT, *(_NOT_IN_A_NAME.sub("_", name) for name in found)], _LONGEST_NAME)[1:]
    tables = dict(zip(names, found.values(), strict=True))
    with replacing(path) as stream, workbook(stream, _MARK) as book:
        writer = _Writer(book, folder.label)
        writer.about([*_about(result, view, folder), *_contents(tables)])
        for name, table in tables.items():
            writer.table(name, table, result.unit if table.has_amounts() else None)

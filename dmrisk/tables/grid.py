"""The cells of a text file or a sheet, before anything is known about headers."""

import polars as pl

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen

Row = tuple[str | None, ...]


@frozen
class Grid:
    """Rows of text, null where a cell is empty. Blank rows are left out; `lines` places the others."""

    file: str
    text: pl.DataFrame
    lines: IntArray
    stored: pl.DataFrame | None = None
    """A workbook's numbers at full precision, null in every other cell."""
    widths: IntArray | None = None
    """How many fields each row of a text file has."""
    delimiter: str | None = None
    hidden: IntArray | None = None
    """The lines of a sheet that are hidden or filtered out."""

    def rows(self, start: int, count: int) -> list[Row]:
        return self.text.slice(start, count).rows()

    def refusal(self, row: int, problem: str) -> InputError:
        return InputError(problem, file=self.file, line=int(self.lines[row]))

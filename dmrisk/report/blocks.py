"""The pieces from which a result is shown, in the terminal and on the page alike.

The module `dmrisk.report.commands.<command>` defines, from JSON alone so that a stored run is enough:

- `summary(result) -> list[Block]`: what the terminal prints, which must read well at 80 columns. It also opens
  the page, and its first table is saved as `summary.csv`. Warnings and the run folder are added by the caller.
- `details(result, folder) -> list[Block]`: the rest of the page: plots and longer tables.
- `assumptions(result) -> list[str]`: what a validator must know, a sentence each.
- `LEADING`: the dotted names of the two or three figures that a sweep shows, headline first, with their titles.

All text in a block is plain text and is escaped where it is shown. `summary` must not import matplotlib.
"""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, Any

from dmrisk.report.numbers import Figure, number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Json = Mapping[str, Any]
Cell = str | float | Figure | None
"""Text, a number shown to six digits, a number with its own wording or error, or nothing."""


@dataclass(frozen=True)
class Paragraph:
    text: str
    lead: bool = False
    """The answer in a sentence or two, set larger on the page."""


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    strong: Sequence[int] = ()
    """The rows to set in bold."""
    most: int | None = None
    """The terminal shows this many rows and says how many it left out; the page shows all."""

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are aligned right."""
        return [any(isinstance(row[k], int | float | Figure) for row in self.rows) for k in range(len(self.header))]

    def as_text(self) -> list[list[str]]:
        return [[_text(cell) for cell in row] for row in self.rows]

    def as_numbers(self) -> tuple[list[str], list[list[object]]]:
        """Header and rows at full precision, with a further column wherever figures have errors or two ends."""
        header: list[str] = []
        columns: list[list[object]] = []
        for k, name in enumerate(self.header):
            cells = [row[k] for row in self.rows]
            header.append(name or "row")
            columns.append([cell.value if isinstance(cell, Figure) else cell for cell in cells])
            for extra in ("stderr", "lower", "upper"):
                values: list[object] = [getattr(cell, extra) if isinstance(cell, Figure) else None for cell in cells]
                if any(value is not None for value in values):
                    header.append(f"{name} {extra}")
                    columns.append(values)
        return header, [list(row) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Plot:
    """A plot on the page. Pass the user's names through `dmrisk.report.plots.label`."""

    title: str
    draw: Callable[["Axes"], object]
    note: str = ""
    height: float = 3.0
    """In inches; the width is `dmrisk.report.plots.WIDTH`."""


Block = Paragraph | Table | Plot


def _text(cell: Cell) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return cell.text if isinstance(cell, Figure) else number(cell)


def main_table(blocks: Sequence[Block]) -> Table | None:
    return next((block for block in blocks if isinstance(block, Table)), None)


def presenter(command: str) -> ModuleType:
    return importlib.import_module(f"dmrisk.commands.{command}.view")

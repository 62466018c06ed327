"""The pieces from which a result is shown, in the terminal and on the page alike. All text in them is plain text."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from dmrisk.core.frozen import frozen
from dmrisk.report.numbers import Figure, number
from dmrisk.report.units import spoken
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")
R_contra = TypeVar("R_contra", contravariant=True)
Cell = str | float | Figure | None
"""Text, a number shown to six digits, a number with its own wording or error, or nothing."""


@frozen
class Paragraph:
    """A few sentences."""

    text: str
    lead: bool = False
    """The answer in a sentence or two, set larger on the page."""


class LazyRows(Sequence[Sequence[Cell]]):
    """A row for each item, made when it is read. Many risks have far more pairs than a page ever shows."""

    def __init__(self, items: Sequence[T], row: Callable[[T], Sequence[Cell]]) -> None:
        self._items: Sequence[Any] = items
        self._row: Callable[[Any], Sequence[Cell]] = row

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, at: Any) -> Any:
        return LazyRows(self._items[at], self._row) if isinstance(at, slice) else self._row(self._items[at])

    def __iter__(self) -> Iterator[Sequence[Cell]]:
        return map(self._row, self._items)


@frozen
class Table:
    """A table as it is shown. The first of a summary is also saved as `summary.csv`."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    strong: Sequence[int] = ()
    """The rows to set in bold."""
    most: int | None = None
    """The terminal shows this many rows, and says how many it left out."""
    most_on_page: int | None = None
    """The same for the page. With 0 the table is only data: the numbers of what another block shows as text."""
    name: str = ""
    """In snake case, and unique within a result. Programs rely on it, so it never follows the level or the wording."""
    square: bool = False
    """Whether the columns after the first are named as the rows are, like those of a correlation matrix."""
    in_summary: Sequence[tuple[str, str, Cell]] = ()
    """Cells that `summary.csv` adds to the first table, each with the name of its row and of its column there."""

    def shown(self) -> Sequence[Sequence[Cell]]:
        """The rows that the page shows, of which the terminal may show fewer."""
        return self.rows[: self.most_on_page]

    def numeric(self) -> list[bool]:
        """Which columns hold numbers, and so are aligned right."""
        rows = list(self.shown())
        return [any(isinstance(row[k], int | float | Figure) for row in rows) for k in range(len(self.header))]

    def _amounts(self) -> dict[int, set[str]]:
        """For each column with numbers, their units in words. A number that is no amount has an empty one."""
        found: dict[int, set[str]] = {}
        for row in self.shown():
            for k, cell in enumerate(row):
                if isinstance(cell, int | float) or (isinstance(cell, Figure) and not cell.text.endswith("%")):
                    found.setdefault(k, set()).add(cell.unit.words if isinstance(cell, Figure) and cell.unit else "")
        return found

    def has_amounts(self) -> bool:
        return any(isinstance(cell, Figure) and cell.unit for row in self.rows for cell in row)

    def caption(self) -> str:
        """The unit of the shown amounts. If a column also holds other numbers, each cell names it instead."""
        columns = self._amounts()
        amounts = [k for k in sorted(columns) if any(columns[k])]
        units = {unit for k in amounts for unit in columns[k]}
        if len(units) != 1:
            return ""
        which = "" if len(amounts) == len(columns) else f" ({', '.join(self.header[k] for k in amounts)})"
        return f"Amounts{which} are in {units.pop()}."

    def as_text(self) -> list[list[str]]:
        bare = bool(self.caption())
        return [[_text(cell, bare) for cell in row] for row in self.shown()]

    def as_numbers(self) -> tuple[list[str], list[list[object]]]:
        """Header and all rows, unscaled and at full precision, with further columns for errors and for two ends."""
        rows = list(self.rows)
        header: list[str] = []
        columns: list[list[object]] = []
        for k, name in enumerate(self.header):
            cells = [row[k] for row in rows]
            header.append(name or "row")
            columns.append([cell.value if isinstance(cell, Figure) else cell for cell in cells])
            errors = [cell.errors() if isinstance(cell, Figure) else {} for cell in cells]
            for extra in ("stderr", "lower", "upper"):
                if any(extra in each for each in errors):
                    header.append(f"{name} {extra}")
                    columns.append([each.get(extra) for each in errors])
        return header, [list(row) for row in zip(*columns, strict=True)]


@frozen
class Plot:
    """A plot on the page. Pass the user's names through `dmrisk.report.labels`."""

    title: str
    draw: Callable[["Axes"], object]
    note: str = ""
    height: float = 3.0
    """In inches; the width is `dmrisk.report.plots.WIDTH`."""


Block = Paragraph | Table | Plot


class View(Protocol[R_contra]):
    """What a command shows, from its result and its run folder alone. A module with these names is one."""

    @property
    def LEADING(self) -> Mapping[str, str]:
        """The dotted names of the figures that a sweep can show, headline first, with their titles."""

    def summary(self, result: R_contra) -> list[Block]:
        """What the terminal prints and the page opens with. It must fit 80 columns, and not import matplotlib."""

    def details(self, result: R_contra, folder: RunFolder | None) -> list[Block]:
        """The rest of the page: plots and longer tables. Without a folder, all those tables and no plots."""

    def assumptions(self, result: R_contra) -> list[str]:
        """What a validator must know, a sentence each."""


def _text(cell: Cell, bare: bool) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    if isinstance(cell, Figure):
        return cell.text if bare else spoken(cell)
    return number(cell)


def main_table(blocks: Sequence[Block]) -> Table | None:
    return next((block for block in blocks if isinstance(block, Table)), None)


def summary_table(blocks: Sequence[Block]) -> Table | None:
    """The first table, with further columns for the other levels. Its own rows and columns keep their places."""
    if (main := main_table(blocks)) is None:
        return None
    further = (entry for block in blocks if isinstance(block, Table) for entry in block.in_summary)
    cells = {(row, column): cell for row, column, cell in further if column not in main.header}
    names, columns = list(dict.fromkeys(row for row, _ in cells)), list(dict.fromkeys(column for _, column in cells))
    known = [row[0] for row in main.rows]
    gaps: list[Cell] = [None] * (len(main.header) - 1)
    rows = [*main.rows, *([name, *gaps] for name in names if name not in known)]
    wider = [[*row, *(cells.get((str(row[0]), column)) for column in columns)] for row in rows]
    return Table(main.title, [*main.header, *columns], wider)

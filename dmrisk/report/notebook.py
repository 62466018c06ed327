"""A result in a notebook: its summary as HTML, and its tables as DataFrames."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

from dmrisk.core.text import without_controls
from dmrisk.report.blocks import Paragraph, Table, View
from dmrisk.report.columns import columns_of, tables_of
from dmrisk.report.repairs import repair_tables
from dmrisk.results.common import RunResult

if TYPE_CHECKING:
    import polars as pl

_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"
"""The classes that keep a notebook from taking the dollar signs of a unit or a name for mathematics."""
_MOST_ROWS = 30  # of a table that sets no limit of its own; `tables()` has all


def frames(result: RunResult, view: View[Any]) -> dict[str, "pl.DataFrame"]:
    import polars as pl

    def series(name: str, cells: list[Any]) -> "pl.Series":
        kinds = {type(cell) for cell in cells if cell is not None}
        whole = kinds <= {int, bool, str} and len(kinds) == 1
        return pl.Series(name, cells if whole else [cell if cell is None else float(cell) for cell in cells])

    def frame(table: Table) -> "pl.DataFrame":
        found = pl.DataFrame([series(name, cells) for name, cells in columns_of(table).items()])
        return found.cast({pl.Null: pl.Float64})

    return {name: frame(table) for name, table in tables_of(result, view).items()}


def _row(cells: Sequence[str], numeric: Sequence[bool], tag: str, strong: bool = False) -> str:
    style = "white-space: pre; " + "font-weight: bold; " * strong
    each = (
        f'<{tag} style="{style}text-align: {"right" if right else "left"}">{escape(cell)}</{tag}>'
        for cell, right in zip(cells, numeric, strict=True)
    )
    return f"<tr>{''.join(each)}</tr>"


def _table(table: Table) -> Iterator[str]:
    rows, numeric = table.as_text()[: table.most or _MOST_ROWS], table.numeric()
    if table.title:
        yield f"<h4>{escape(table.title)}</h4>"
    yield f"<table><thead>{_row(table.header, numeric, 'th')}</thead><tbody>"
    yield from (_row(row, numeric, "td", index in table.strong) for index, row in enumerate(rows))
    yield "</tbody></table>"
    cut = f'tables()["{table.name}"] has all {len(table.rows):,} rows.' * (len(table.rows) > len(rows))
    if note := " ".join(filter(None, (table.caption(), table.note, cut))):
        yield f"<p><small>{escape(note)}</small></p>"


def as_html(result: RunResult, view: View[Any]) -> str:
    """What the terminal shows, and the warnings. It has no style sheet, so that it takes the notebook's own."""
    parts = []
    for block in (*view.summary(result), *repair_tables(result.repaired)):
        if isinstance(block, Paragraph):
            parts.append(
                f"<p><strong>{escape(block.text)}</strong></p>" if block.lead else f"<p>{escape(block.text)}</p>"
            )
        elif isinstance(block, Table) and block.most_on_page != 0:
            parts += _table(block)
    parts += [f"<p><strong>Warning:</strong> {escape(warning)}</p>" for warning in result.warnings]
    return without_controls(f'<div class="{_NO_FORMULAS}">{"".join(parts)}</div>')

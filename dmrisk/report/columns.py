"""A result's tables as columns of plain values, for a workbook or a DataFrame."""

import re
from collections.abc import Iterable
from typing import Any

from dmrisk.report.blocks import Cell, Table, View
from dmrisk.report.figures import figures_of
from dmrisk.report.repairs import repair_tables
from dmrisk.results.common import RunResult

Columns = dict[str, list[Any]]
_BRANCH = re.compile(r"^(?:[│ ] )*[├└] ")
"""What stands before a name in a tree of portfolios or treaties, two characters for each level."""


def distinct(names: Iterable[str], most: int = 2**15) -> list[str]:
    """The names, cut to `most` characters, and numbered where one came before in any letter case."""
    found: dict[str, str] = {}
    for name in names:
        free, number = name[:most], 1
        while free.casefold() in found:
            number += 1
            free = f"{name[: most - len(str(number)) - 1]} {number}"
        found[free.casefold()] = free
    return list(found.values())


def tables_of(result: RunResult, view: View[Any]) -> dict[str, Table]:
    """Those of the report by their names, and last every figure of the result under its dotted key."""
    blocks = [*view.summary(result), *repair_tables(result.repaired), *view.details(result, None)]
    tables = [block for block in blocks if isinstance(block, Table)]
    if figures := figures_of(result):
        rows: list[list[Cell]] = [[key, figure] for key, figure in figures.items()]
        tables.append(Table("Every figure, by its key in result.json", ["key", "value"], rows, name="all_figures"))
    return dict(zip(distinct(table.name for table in tables), tables, strict=True))


def depths_of(table: Table) -> list[int]:
    """How far down in a tree each row is."""
    return [len(found[0]) // 2 if (found := _BRANCH.match(str(row[0]))) else 0 for row in table.rows]


def columns_of(table: Table) -> Columns:
    """Each holds numbers or text, and None for a gap. Words among numbers move into a column beside them."""
    header, rows = table.as_numbers()
    rows = [[_BRANCH.sub("", first) if isinstance(first, str) else first, *rest] for first, *rest in rows]
    named: list[tuple[str, list[Any]]] = []
    for k, name in enumerate(header):
        cells: list[Any] = [None if row[k] == "" else row[k] for row in rows]
        words = [cell if isinstance(cell, str) else None for cell in cells]
        others = [None if isinstance(cell, str) else cell for cell in cells]
        if any(cell is not None for cell in others) and any(words):
            named += [(name, others), (f"{name} note", words)]
        else:
            named.append((name, cells))
    return dict(zip(distinct(name for name, _ in named), (cells for _, cells in named), strict=True))

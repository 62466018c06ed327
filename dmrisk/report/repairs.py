"""How repaired correlation matrices are shown."""

import itertools
from collections.abc import Iterable

from dmrisk.report.blocks import Block, Cell, LazyRows, Table
from dmrisk.results.common import RepairResult

ROWS_IN_THE_TERMINAL, ROWS_ON_THE_PAGE = 10, 200
"""A matrix of many risks has thousands of pairs, and only those that moved most matter."""


def _table(repair: RepairResult, name: str) -> Table:
    names, stated, used = repair.marginals, repair.stated, repair.correlation

    def entry(matrix: float | list[list[float]], pair: tuple[int, ...]) -> float:
        return matrix[pair[0]][pair[1]] if isinstance(matrix, list) else matrix

    pairs: Iterable[tuple[int, ...]] = (
        itertools.combinations(range(len(names)), 2) if isinstance(stated, list) else [()]
    )
    most_moved = sorted(pairs, key=lambda pair: -abs(entry(used, pair) - entry(stated, pair)))

    def row(pair: tuple[int, ...]) -> list[Cell]:
        return [", ".join(names[k] for k in pair) or "every pair", entry(stated, pair), entry(used, pair)]

    note = "These are linear correlations."
    if isinstance(stated, list):
        note += " The pairs that moved most come first; --json has the whole matrix."
    title = f"The repaired correlations of {repair.copula}"
    return Table(
        title,
        ["pair", "stated", "used"],
        LazyRows(most_moved, row),
        note,
        (),
        ROWS_IN_THE_TERMINAL,
        ROWS_ON_THE_PAGE,
        name,
    )


def repair_tables(repaired: list[RepairResult] | None) -> list[Block]:
    return [_table(repair, f"repaired_{place}") for place, repair in enumerate(repaired or (), 1)]

"""How repaired correlation matrices are shown."""

import heapq
import itertools

from dmrisk.report.blocks import Block, Cell, Json, Table

ROWS_IN_THE_TERMINAL, ROWS_ON_THE_PAGE = 10, 200


def _table(repair: Json) -> Table:
    names, stated, used = repair["marginals"], repair["stated"], repair["correlation"]

    def entry(matrix: float | list[list[float]], pair: tuple[int, ...]) -> float:
        return matrix[pair[0]][pair[1]] if isinstance(matrix, list) else matrix

    rows: list[list[Cell]] = [["every pair", stated, used]]
    note = "These are linear correlations."
    if isinstance(stated, list):
        pairs = itertools.combinations(range(len(names)), 2)
        most_moved = heapq.nlargest(ROWS_ON_THE_PAGE, pairs, lambda pair: abs(entry(used, pair) - entry(stated, pair)))
        rows = [[", ".join(names[k] for k in pair), entry(stated, pair), entry(used, pair)] for pair in most_moved]
        note += " The pairs that moved most come first; --json has the whole matrix."
    title = f"The repaired correlations of {repair['copula']}"
    return Table(title, ["pair", "stated", "used"], rows, note, most=ROWS_IN_THE_TERMINAL)


def repair_tables(result: Json) -> list[Block]:
    return [_table(repair) for repair in result.get("repaired", [])]

"""The correlation matrices of a `fit` report: as tables, or as heat maps if no page could hold those."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

from dmrisk.commands.fit.parameters import matrices
from dmrisk.commands.fit.result import FitResult
from dmrisk.report.blocks import Block, Cell, LazyRows, Plot, Table
from dmrisk.report.heat_map import HEIGHT, MOST_MAPPED, heat_map
from dmrisk.report.numbers import Figure
from dmrisk.report.units import Unit

_MOST_COLUMNS = 10
"""A matrix of more does not fit across A4 beside its names."""
_TAU = "Of the data. It is a rank correlation, and nearer to 0 than a copula's correlation of the same pair."


def _matrix(
    key: str, title: str, names: Sequence[str], matrix: list[list[float]], note: str, plots: bool
) -> list[Block]:
    def row(j: int) -> list[Cell]:
        return [names[j], *(Figure(f"{round(value, 2) + 0.0:.2f}", value) for value in matrix[j])]

    fits, rows = len(names) <= _MOST_COLUMNS, LazyRows(range(len(names)), row)
    table = Table(title, ["", *names], rows, note, most_on_page=None if fits else 0, name=key, square=True)
    if fits or not plots:
        return [table]
    shown = names[:MOST_MAPPED]
    values = {(shown[j], shown[k]): matrix[j][k] for j, k in combinations(range(len(shown)), 2)}
    note += f" These are the first {len(shown)} of {len(names)} columns." if len(names) > len(shown) else ""
    draw = partial(heat_map, values, shown, "correlation", Unit())
    return [table, Plot(title, draw, f"{note} The run's result.json has every figure.", HEIGHT)]


def correlation_blocks(result: FitResult, plots: bool) -> list[Block]:
    """Kendall's tau of the data, and the matrices of the best copula that has any."""
    columns, blocks = list(result.marginals), list[Block]()
    if result.kendall_tau and len(columns) > 1:
        blocks += _matrix("kendall_tau", "Kendall's tau", columns, result.kendall_tau, _TAU, plots)
    for copula, fit in result.copulas.items():
        if found := list(matrices(fit, columns)):
            for count, (place, names, matrix) in enumerate(found, 1):
                key = "correlations" if count == 1 else f"correlations_{count}"
                title = f"Correlations of the copula {copula}{f', {place}' if place else ''}"
                blocks += _matrix(key, title, names, matrix, "It is the best fit to all rows that has a matrix.", plots)
            break
    return blocks

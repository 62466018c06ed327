"""The correlation matrices of a `fit` report: as tables, or as heat maps if no page could hold those."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations

from dmrisk.commands.fit.parameters import matrices
from dmrisk.commands.fit.result import FitResult
from dmrisk.methods.fit.results import CopulaResult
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


def _of_the_best(key: str, rows: str, fits: dict[str, CopulaResult], columns: list[str], plots: bool) -> list[Block]:
    """Of the first fit that has a matrix. One of independent groups has several."""
    each = ((copula, list(matrices(fit, columns))) for copula, fit in fits.items())
    copula, found = next((item for item in each if item[1]), ("", []))
    blocks: list[Block] = []
    for count, (place, names, matrix) in enumerate(found, 1):
        title = f"Correlations of {copula}{f', {place},' if place else ''} on {rows}"
        note = "Of the copulas that have a matrix, this one fits these rows best."
        blocks += _matrix(key if count == 1 else f"{key}_{count}", title, names, matrix, note, plots)
    return blocks


def correlation_blocks(result: FitResult, plots: bool) -> list[Block]:
    columns, blocks = list(result.marginals), list[Block]()
    if result.kendall_tau and len(columns) > 1:
        blocks += _matrix("kendall_tau", "Kendall's tau", columns, result.kendall_tau, _TAU, plots)
    blocks += _of_the_best("correlations", "all rows", result.copulas, columns, plots)
    if result.center.rows < result.observations:
        blocks += _of_the_best("center_correlations", "the centre's rows", result.center.copulas, columns, plots)
    return blocks

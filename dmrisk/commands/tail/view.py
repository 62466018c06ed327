"""What `tail` shows."""

import math
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from dmrisk.commands.tail.result import BothTails, OrderStatisticsResult, TailResult
from dmrisk.report.blocks import Block, Cell, LazyRows, Paragraph, Plot, Table
from dmrisk.report.labels import labels
from dmrisk.report.numbers import Figure, number, with_error
from dmrisk.report.plots import BLUE, RED, legend_above, log_axis
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {"coefficients.upper": "upper coefficient", "coefficients.lower": "lower coefficient"}
_SIDES = {"lower": BLUE, "upper": RED}
_MOST_ROWS, _MOST_PAIRS, _MOST_IN_TERMINAL = 28, 15, 10
"""What fits a screen: of all sets of marginals, of pairs, and of a table beside those."""
_MOST_IN_MAP, _MOST_NAMES = 60, 16
"""More cells in the map of pairs, or more names along it, could not be read."""
_ROUNDING = 1e-7
"""A smaller error only decides how many decimals are shown."""
_LEAST_ERROR = 1e-13  # stands in for an error of 0, so that rounding noise is not shown


def _cell(value: float | None, stderr: float | None) -> Figure:
    if value is None:
        return Figure("not known", None)
    if stderr and stderr > _ROUNDING:
        return Figure(with_error(value, stderr), value, stderr)
    return Figure(number(round(value, int(-math.log10(4 * (stderr or _LEAST_ERROR))))), value)


def _limit(result: TailResult, side: str) -> Figure:
    return _cell(result.coefficients[side], result.errors.coefficients[side])


def _both(row: BothTails) -> list[Cell]:
    return [_cell(side.value, side.stderr) for side in (row.lower, row.upper)]


def _measured(result: TailResult) -> list[Block]:
    names = result.marginals
    rows: list[list[Cell]] = [[Figure(number(u := row.probability), u), *_both(row)] for row in result.ratios]
    rows.append([Figure("limit", 0.0), *(_limit(result, side) for side in _SIDES)])
    note = "P(every risk is in its tail of probability u) / u. The limit is the coefficient."
    blocks: list[Block] = [Table("All risks at once", ["u", *_SIDES], rows, note, [len(rows) - 1], name="ratios")]
    if len(names) > 2:
        pairs, errors = result.pairs, result.errors.pairs
        ranked = sorted(
            combinations(range(len(names)), 2), key=lambda at: -sum(pairs[side][at[0]][at[1]] or 0 for side in _SIDES)
        )

        def pair_row(at: tuple[int, int]) -> list[Cell]:
            i, j = at
            return [f"{names[i]}, {names[j]}", *(_cell(pairs[side][i][j], errors[side][i][j]) for side in _SIDES)]

        note = "The strongest come first; pairs.csv has all." if len(ranked) > _MOST_PAIRS else ""
        each = LazyRows(ranked, pair_row)
        blocks.append(
            Table("Coefficients of pairs", ["pair", *_SIDES], each, note, (), _MOST_PAIRS, _MOST_PAIRS, "pairs")
        )
    if result.functions:
        rows = [[", ".join(map(number, row.at)), *_both(row)] for row in result.functions]
        blocks.append(Table("Tail functions", ["weights", *_SIDES], rows, name="functions"))
    return blocks


def _incompatible(result: TailResult) -> list[Block]:
    text = f"No copula has these coefficients. Some must move by {number(result.distance or 0.0, 4)} or more."
    given, nearest = result.given or {}, result.nearest or {}
    rows: list[list[Cell]] = [[name, value, nearest[name]] for name, value in given.items()]
    header = ["marginals", "given", "nearest compatible"]
    blocks: list[Block] = [Paragraph(text, lead=True), Table("", header, rows, most=_MOST_ROWS, name="coefficients")]
    if result.negative_masses:
        rows = [[name, mass] for name, mass in result.negative_masses.items()]
        note = "The chance that exactly these marginals are in the tail, over u. It cannot be negative."
        blocks.append(
            Table("Where they conflict", ["marginals", "mass"], rows, note, most=_MOST_IN_TERMINAL, name="conflicts")
        )
    return blocks


def _built(result: TailResult) -> list[Block]:
    where = f"The run's {result.built}" if result.built else "The result's dependence"
    if result.given is None:
        return [Paragraph(f"{where} is a copula with the wanted {result.side} tail function.", lead=True)]
    text = f"These {result.side} tail coefficients are compatible. {where} is a copula that has them."
    rows: list[list[Cell]] = [[name, value, "given"] for name, value in result.given.items()]
    for name, ends in (result.ranges or {}).items():
        rows.append([name, ends.built, f"{number(ends.lower)} to {number(ends.upper)}"])
    return [
        Paragraph(text, lead=True),
        Table("", ["marginals", "coefficient", "allowed"], rows, most=_MOST_ROWS, name="coefficients"),
    ]


def _order_statistics(found: OrderStatisticsResult) -> list[Block]:
    rows: list[list[Cell]] = [[int(rank), ratio] for rank, ratio in found.limit.items()]
    note = (
        "The largest limit of VaR(loss of this rank) / VaR(X) as the level tends to 1, over all copulas; rank 1 is "
        "the largest loss. It is not a bound at any fixed level."
    )
    return [
        Table(
            "Order statistics, in the limit",
            ["rank", "limit of the ratio"],
            rows,
            note,
            most=_MOST_IN_TERMINAL,
            name="order_statistics",
        )
    ]


def summary(result: TailResult) -> list[Block]:
    blocks: list[Block] = []
    if result.side:
        blocks = _incompatible(result) if result.compatible is False else _built(result)
    elif result.coefficients:
        count, (lower, upper) = len(result.marginals), (_limit(result, side).text for side in _SIDES)
        who = "the two risks" if count == 2 else f"all {count:,} risks"
        text = f"The tail dependence coefficient of {who} is {upper} in the upper tail and {lower} in the lower."
        blocks = [Paragraph(text, lead=True)]
    elif result.order_statistics:
        ratio = number(result.order_statistics.limit["1"])
        text = f"In the limit, the VaR of the largest loss is at most {ratio} times that of X."
        blocks = [Paragraph(text, lead=True)]
    if result.coefficients:
        blocks += _measured(result)
    return blocks + (_order_statistics(result.order_statistics) if result.order_statistics else [])


def _approach(result: TailResult) -> Plot:
    def draw(axes: "Axes") -> None:
        depths = [row.probability for row in result.ratios]
        # The larger dots stay visible where the two tails are the same.
        for (side, colour), size in zip(_SIDES.items(), (7, 4), strict=True):
            values, errors = np.array([(row[side].value, row[side].stderr) for row in result.ratios], dtype=float).T
            axes.errorbar(depths, values, 2 * errors, marker="o", ms=size, color=colour, label=f"{side} tail")
            if (limit := result.coefficients[side]) is not None:
                axes.axhline(limit, color=colour, linewidth=1, linestyle="--")
        log_axis(axes.xaxis)
        axes.invert_xaxis()
        axes.set(xlabel="tail probability u", ylabel="P(all in the tail) / u")
        axes.set_ylim(bottom=-0.02 * axes.get_ylim()[1])
        legend_above(axes)

    return Plot("How the limits are approached", draw, "A dashed line is the limit: the coefficient.")


def _pair_map(result: TailResult) -> Plot:
    names = result.marginals[:_MOST_IN_MAP]

    def draw(axes: "Axes") -> None:
        count = len(names)
        lower, upper = (np.array(result.pairs[side], dtype=float)[:count, :count] for side in _SIDES)
        values = np.where(np.tri(count, dtype=bool), -lower, upper)
        np.fill_diagonal(values, np.nan)
        image = axes.imshow(values, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="none")
        axes.figure.colorbar(image, ax=axes, format=lambda value, _: f"{abs(value):g}").set_label("lower  |  upper")
        ticks = range(0, count, -(-count // _MOST_NAMES))
        texts = list(labels((names[k] for k in ticks), 14).values())
        axes.set_xticks(ticks, texts, rotation=90)
        axes.set_yticks(ticks, texts)
        axes.tick_params(length=0)
        for i, j in np.argwhere(np.isfinite(values)) if count <= 8 else ():
            colour = "white" if abs(values[i, j]) > 0.6 else "black"
            axes.text(j, i, f"{abs(values[i, j]):.2f}", ha="center", va="center", color=colour)

    note = "The upper tail is above the diagonal, in red, and the lower tail below it, in blue."
    note += f" The first {len(names)} marginals." if len(result.marginals) > len(names) else ""
    return Plot("Every pair", draw, note, 4.2)


def _masses(key: str, title: str, masses: dict[str, float], note: str) -> Table:
    rows: list[list[Cell]] = [[name, mass] for name, mass in masses.items()]
    return Table(title, ["marginals", "mass"], rows, note, most_on_page=4 * _MOST_ROWS, name=key)


def _as_data(result: TailResult) -> list[Block]:
    """The numbers that the summary joins into text."""
    ranges: list[list[Cell]] = [[name, ends.lower, ends.upper] for name, ends in (result.ranges or {}).items()]
    weights: list[list[Cell]] = [
        [place, name, weight]
        for place, row in enumerate(result.functions or (), 1)
        for name, weight in zip(result.marginals, row.at, strict=False)
    ]
    tables = [
        Table("Allowed coefficients", ["marginals", "least", "greatest"], ranges, most_on_page=0, name="allowed"),
        Table("Weights of the tail functions", ["row", "marginal", "weight"], weights, most_on_page=0, name="weights"),
    ]
    return [table for table in tables if table.rows]


def details(result: TailResult, folder: RunFolder | None) -> list[Block]:
    blocks = _as_data(result)
    if folder and result.coefficients:
        blocks += [_approach(result), *([_pair_map(result)] if len(result.marginals) > 2 else [])]
    if result.masses:
        note = "The chance that exactly these marginals are in the tail, over u."
        blocks.append(_masses("masses", "Who is in the tail together", result.masses, note))
    if (found := result.order_statistics) and found.masses:
        note = "Marginals are numbered as the scales are. A mass is in units of the bound to the power of the index."
        blocks.append(
            _masses("order_masses", f"The sets that reach the bound of rank {found.rank}", found.masses, note)
        )
    return blocks


def assumptions(result: TailResult) -> list[str]:
    sentences = [
        "A coefficient is the limit of P(all risks are in their tail of probability u) / u as u tends to 0. It depends "
        "on the copula alone, and the ratio at the level of a capital figure can be far from it.",
        "A figure with no ± is from a formula or a quadrature. After ± stands one standard error; for a limit of a "
        "vine it includes how far the ratio still moves from u = 10⁻⁴ to 10⁻⁸.",
    ]
    if result.dependence and result.weight:
        regions = "a region of" if len(result.dependence["regions"]) == 1 else "regions of the total"
        sentences.append(
            f"Many copulas have this tail. This one gives it to {regions} weight {number(result.weight)}, and "
            "leaves the rest, with the other tail, to the centre copula."
        )
    if result.order_statistics:
        sentences.append("Each loss is a shift plus a scale times X, and the tail of X varies regularly.")
    return sentences

"""How the result of `breach` is shown."""

from functools import partial
from typing import TYPE_CHECKING

from dmrisk.commands.breach.result import BreachResult, CurvePoint
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.numbers import Figure, estimate, outward, percent, said, share
from dmrisk.report.plots import BLUE, INK, MUTED, RED, amount_axis, legend_above
from dmrisk.report.units import Unit
from dmrisk.results.common import BracketResult
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {"own": "own capital"}
_NEAR = 10
"""In standard errors."""
_DOUBT_DIGITS = 3
"""The search for the doubt is settled to about so many."""


def _unit(result: BreachResult) -> Unit:
    return Unit.of(result.unit, result.own.number, result.limit)


def _doubt_cell(doubt: BracketResult) -> Figure:
    lower, upper = doubt.lower or 0.0, doubt.upper
    ends = [outward(100 * end, side, _DOUBT_DIGITS + 1) + "%" for end, side in ((lower, -1), (upper or 0.0, 1))]
    text = f"≥ {ends[0]}" if upper is None else " to ".join(dict.fromkeys(ends))
    return Figure(text, None, lower=lower, upper=upper)


def _ways(result: BreachResult) -> list[str]:
    ways = []
    if (doubt := result.doubt) and doubt.upper is not None:
        ends = " to ".join(dict.fromkeys(percent(end or 0.0, 2) for end in (doubt.lower, doubt.upper)))
        ways.append(f"{ends} of years are paired differently")
    if result.uplift:
        ways.append(f"all correlations move {percent(result.uplift.number, 2)} of the way to 1")
    return ways + [f"{key} is {said(value)}" for key, value in (result.vary or {}).items() if value]


def _answer(result: BreachResult) -> str:
    # Near the limit, the digits that its error supports could put the capital on the wrong side.
    near = abs(result.own.number - result.limit) < _NEAR * (result.own.stderr or 0.0)
    unit = _unit(result)
    limit, own = unit.amount(result.limit, 9), unit.said(result.own, exact=near)
    if result.own.number >= result.limit:
        return f"The limit of {limit} is breached already: the model's own capital is {own}."
    if result.reachable is False and result.any_dependence:
        most = unit.after(unit.outward(result.any_dependence.ends[1], 1))
        return f"No dependence takes the capital to {limit}: it is {own} under the model, and never above {most}."
    if ways := _ways(result):
        return f"Capital reaches {limit} if {', or if '.join(ways)}."
    return f"No change was found that takes the capital from {own} to {limit}, but none is ruled out."


def summary(result: BreachResult) -> list[Block]:
    unit = _unit(result)
    rows: list[list[Cell]] = [
        ["the model's own capital", unit.estimate(result.own)],
        ["the limit", unit.cell(result.limit, 9)],
    ]
    rows += [["worst under any dependence", unit.bracket(result.any_dependence)]] if result.any_dependence else []
    rows += [["least share of years paired anew", _doubt_cell(result.doubt)]] if result.doubt else []
    rows += [["least uplift of the correlations", estimate(result.uplift)]] if result.uplift else []
    rows += [[key, estimate(value) or Figure("no crossing", None)] for key, value in (result.vary or {}).items()]
    note = f"Capital is {result.words} at {percent(result.level)}."
    table = Table("", ["", "value"], rows, note, name="figures")
    return [Paragraph(_answer(result), lead=True), table, *map(Paragraph, result.notes)]


def _draw_curve(result: BreachResult, points: list[CurvePoint], axes: "Axes") -> None:
    from matplotlib.ticker import FuncFormatter

    doubts = [point.doubt for point in points]
    lowers, uppers = ([point[end] for point in points] for end in ("lower", "upper"))
    axes.fill_between(doubts, lowers, uppers, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(doubts, uppers, color=BLUE, marker="o", markersize=3, label="worst capital")
    axes.axhline(result.limit, color=RED, label="limit")
    axes.axhline(uppers[-1], color=MUTED, linestyle="--", label="any dependence")
    axes.plot([0], [result.own.number], "D", color=INK, clip_on=False, zorder=3, label="the model")
    if result.doubt and result.doubt.upper:
        axes.axvline(result.doubt.upper, color=RED, linestyle=":")
    axes.set_xscale("function", functions=(lambda x: abs(x) ** (1 / 3), lambda x: x**3))
    ticks = [0, *(10.0**power for power in range(-6, 1) if 10.0**power >= max(doubts[1], 5e-4) or power == 0)]
    axes.set(xlim=(0, 1), xticks=ticks, xlabel="doubt: the share of years that may be paired anew")
    amount_axis(axes.yaxis, "capital", _unit(result))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda x, _: percent(x)))
    legend_above(axes)


def details(result: BreachResult, folder: RunFolder | None) -> list[Block]:
    points = [point for point in result.curve or () if point.lower is not None and point.upper is not None]
    if len(points) < 2:
        return []
    note = "The axis is stretched at small doubts. The band is the bracket, and the lines between points are a guide."
    brackets = (BracketResult(lower=point.lower, upper=point.upper, method="", proven=False) for point in points)
    rows: list[list[Cell]] = [
        [share(p.doubt), _unit(result).bracket(each)] for p, each in zip(points, brackets, strict=True)
    ]
    plot = Plot("Capital against doubt", partial(_draw_curve, result, points), note)
    return [*([plot] if folder else []), Table("The curve", ["doubt", "worst capital"], rows, name="curve")]


def assumptions(result: BreachResult) -> list[str]:
    sentences = ["The model is the spec's table of years or its one copula, or the centre if regions are free."]
    if doubt := result.doubt:
        sentences.append("The doubt is over all joint laws with the model's marginals, whichever years they change.")
        draws = "The doubt's bracket rests on draws, and allows for two standard errors of the capital."
        sentences.append("The doubt's bracket is proven for the table as it is." if doubt.proven else draws)
    if result.uplift or result.vary:
        sentences.append("The uplift and the varied keys are estimates, of the first crossing seen along each range.")
    return sentences

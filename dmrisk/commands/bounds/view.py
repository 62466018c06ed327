"""How the result of `bounds` is shown."""

import csv
import io
from functools import partial
from typing import TYPE_CHECKING

from dmrisk.commands.bounds.result import ARRANGEMENT, BoundsAtLevel, BoundsResult, KnowledgeResult
from dmrisk.core.errors import listing
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.charts import MOST_LINES
from dmrisk.report.labels import labels
from dmrisk.report.numbers import Figure, percent, rounded, share
from dmrisk.report.plots import (
    BLUE,
    GOLD,
    INK,
    MUTED,
    PALE,
    RED,
    SERIES,
    amount_axis,
    legend_above,
    legend_beside,
    log_axis,
)
from dmrisk.report.units import Unit, spoken
from dmrisk.results.common import BracketResult
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {
    "capital.worst": "worst capital",
    "capital.best": "best capital",
    "var.worst": "worst VaR",
    "var.best": "best VaR",
    "es.worst": "worst ES",
}
_HEADER = ("", "value", "proven", "by")
_DIAGNOSTICS = {
    "mean_median_ratio": ("mean / median, M", "tail weight: 1.44 if exponential"),
    "delta": ("place of worst VaR, δ", "0 at comonotonic VaR, 1 at worst ES"),
    "effective_dimension": ("effective dimension", "risks of the largest one's size"),
    "critical_dimension": ("critical dimension, d*", "best VaR grows past this many risks"),
    "worst_var_over_es": ("worst VaR / worst ES", "nears 1 with many risks"),
    "best_var_simple": ("simple best VaR", "a lower bound"),
    "best_es_simple": ("simple best ES", "a lower bound"),
    "best_es_equal": ("simple best ES, equal risks", "a lower bound"),
}


def _unit(result: BoundsResult) -> Unit:
    return Unit.of(result.unit, *result.var.worst.ends, *result.es.worst.ends)


def _known(figure: BracketResult) -> bool:
    return figure.lower is not None or figure.upper is not None or bool(figure.infinite)


def _rows(figures: dict[str, BracketResult], unit: Unit) -> list[list[Cell]]:
    return [[name, unit.bracket(each), "yes" if each.proven else "no", each.method] for name, each in figures.items()]


def _known_figures(at: BoundsAtLevel) -> dict[str, BracketResult]:
    return {name: figure for name, figure in at.named().items() if _known(figure)}


def _by_level(result: BoundsResult) -> list[Block]:
    unit = _unit(result)
    rows = [[share(at.level, 6), *row] for at in result.by_level or () for row in _rows(_known_figures(at), unit)]
    strong = [index for index, row in enumerate(rows) if row[1] == "worst VaR"]
    cells = [
        (name, f"value {percent(at.level)}", unit.bracket(figure))
        for at in result.by_level or ()
        for name, figure in _known_figures(at).items()
    ]
    header = ("level", *_HEADER)
    return [Table("By level", header, rows, strong=strong, name="by_level", in_summary=cells)] if rows else []


def _spreads(result: BoundsResult) -> Table:
    bracket = _unit(result).bracket
    rows: list[list[Cell]] = [
        [share(at.level, 6), bracket(at.var.spread), bracket(at.es.spread)] for at in result.by_level or [result]
    ]
    most = None if result.by_level else 0
    return Table("Spread from best to worst", ["level", "VaR", "ES"], rows, most_on_page=most, name="spreads")


def _figures_table(at: BoundsAtLevel, scope: str, unit: Unit) -> Table:
    shown = _known_figures(at)
    spreads = [
        f"{name} {spoken(unit.bracket(of.spread))}"
        for name, of in (("VaR", at.var), ("ES", at.es))
        if _known(of.spread)
    ]
    return Table(
        f"{scope}, at {percent(at.level)}",
        _HEADER,
        _rows(shown, unit),
        note=f"Spread from best to worst: {'; '.join(spreads)}." if spreads else "",
        strong=[index for index, name in enumerate(shown) if name == "worst VaR"],
        name="figures",
    )


def _given(result: BoundsResult) -> str:
    if not (known := result.knowledge):
        return "With only the marginals known"
    if known.doubt is not None:
        return f"If the model is right but for {percent(known.doubt)} of its years"
    if known.untrusted is not None:
        return f"If the model is right in the {percent(1 - known.untrusted, 4)} of years with {known.trust}"
    if known.known:
        return f"If the model is right inside {listing(known.known)}"
    return f"If the standard deviation of the total is at most {_unit(result).amount(known.max_sd or 0.0)}"


def _answer(result: BoundsResult) -> str:
    worst, level = (result.capital or result.var).worst, percent(result.level)
    figure, es = (spoken(_unit(result).bracket(each)) for each in (worst, result.es.worst))
    verb = "is" if worst.proven or None in (worst.lower, worst.upper) else "is estimated at"
    known = _given(result) + (", and net of treaties" if result.treaties else "")
    if capital := result.capital:
        return f"{known}, the worst capital, {capital.words} at {level}, {verb} {figure}."
    return f"{known}, the worst VaR at {level} {verb} {figure}, and the worst ES is {es}."


def _diagnostic(key: str, value: float, unit: Unit) -> Figure | None:
    """The simple best figures are lower bounds, and so are rounded down."""
    return Figure(unit.outward(value, -1), value, unit=unit) if "best" in key else rounded(value, 3)


def _on_the_model(result: BoundsResult, known: KnowledgeResult) -> list[Block]:
    sentences = ["The comonotonic figure is for comparison, and need not be among these models."]
    if known.sampled:
        sentences.append(f"Brackets that rest on the {known.years:,} drawn years are widened by two standard errors.")
    if (saved := result.arrangement) and saved.var is not None and saved.es is not None:
        amount = _unit(result).amount
        figures = f"Their VaR is {amount(saved.var)}, and their ES {amount(saved.es)}."
        sentences.append(f"The years, paired for the headline, are in {saved.file}. {figures}")
    return [Paragraph(" ".join(sentences))]


def summary(result: BoundsResult) -> list[Block]:
    unit = _unit(result)
    blocks: list[Block] = [Paragraph(_answer(result), lead=True)]
    if capital := result.capital:
        ends = _rows({"best capital": capital.best, "worst capital": capital.worst}, unit)
        blocks.append(
            Table(
                "", _HEADER, ends, f"The mean is {unit.said(capital.mean)} under any dependence.", [1], name="capital"
            )
        )
    scope = "Over all such dependence" if result.knowledge else "Over all dependence"
    blocks += [_figures_table(result, scope, unit), *_by_level(result)]
    if result.knowledge:
        return blocks + _on_the_model(result, result.knowledge)
    found = result.diagnostics
    rows: list[list[Cell]] = [
        [name, _diagnostic(key, found[key], unit), meaning]
        for key, (name, meaning) in _DIAGNOSTICS.items()
        if found[key] is not None
    ]
    if rows:
        blocks.append(Table("Diagnostics", ["", "value", "meaning"], rows, name="diagnostics"))
    if (saved := result.arrangement) and saved.file != ARRANGEMENT:
        blocks.append(Paragraph(f"The worst arrangement, in {saved.rows:,} rows, is in {saved.file}."))
    return blocks


def _draw_brackets(result: BoundsResult, axes: "Axes") -> None:
    names: list[str] = []
    for name, figure in result.named().items():
        ends = [end for end in (figure.lower, figure.upper) if end is not None]
        if ends:
            marker = "|" if len(ends) == 2 else ">" if figure.upper is None else "<"
            colour = {"best": BLUE, "worst": RED}.get(name.split()[0], INK)
            row = [len(names)] * len(ends)
            axes.plot(ends, row, marker=marker, markersize=11, mew=2, lw=5, color=colour, solid_capstyle="butt")
            names.append(name)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.grid(axis="y", color=MUTED, alpha=0.25)
    amount_axis(axes.xaxis, "loss", _unit(result))


def _widths(result: BoundsResult) -> dict[str, list[tuple[float, str]]]:
    """For each figure, the relative width after each step that has two ends, and the step's name."""
    widths: dict[str, list[tuple[float, str]]] = {}
    for step in result.steps:
        lower, upper = step.lower, step.upper
        if lower is not None and upper is not None:
            width = abs(upper - lower) / (max(abs(lower), abs(upper)) or 1.0)
            widths.setdefault(step.figure, []).append((width, f"{step.points:,}" if step.points else ""))
    return widths


def _draw_convergence(result: BoundsResult, axes: "Axes") -> None:
    for (figure, steps), colour in zip(_widths(result).items(), (RED, BLUE, GOLD), strict=False):
        widths = [max(width, result.rtol * 1e-4) for width, _ in steps]
        axes.plot(range(1, len(steps) + 1), widths, marker="o", color=colour, label=figure)
        axes.annotate(steps[-1][1], (len(steps), widths[-1]), (4, 4), textcoords="offset points", color=colour)
    axes.axhline(result.rtol, color=MUTED, linestyle="--", label="target")
    axes.locator_params(axis="x", integer=True)
    axes.margins(x=0.12)
    axes.set(xlabel="step", ylabel="relative width")
    log_axis(axes.yaxis)
    legend_above(axes)


def _draw_arrangement(table: str, unit: Unit, axes: "Axes") -> None:
    import numpy as np

    header, *rows = csv.reader(io.StringIO(table))
    losses = np.array(rows, dtype=float).T[:-1]
    bottoms = losses.min(axis=1)
    excess = losses - bottoms[:, None]
    # Rows are grouped by the risk that exceeds most, and ordered by how far it does.
    excess = excess[:, np.lexsort((-excess.max(axis=0), excess.argmax(axis=0)))]
    order = np.argsort(-np.median(excess, axis=1) - np.quantile(excess, 0.9, axis=1), kind="stable")
    shown, others = np.sort(order[:MOST_LINES]), order[MOST_LINES:]
    series, names = list(excess[shown]), list(labels((header[k] for k in shown), 18).values())
    if others.size:
        series, names = [*series, excess[others].sum(axis=0)], [*names, f"{others.size:,} others"]
    colours = [*SERIES[: shown.size], PALE]
    axes.stackplot((np.arange(len(rows)) + 0.5) / len(rows), series, labels=names, colors=colours, linewidth=0)
    totals = excess.sum(axis=0)
    axes.set(xlim=(0, 1), ylim=(0, min(2 * float(np.median(totals)), 1.1 * totals.max()) or None))
    axes.set_xlabel("share of the tail")
    amount_axis(axes.yaxis, "loss above each risk's own VaR", unit)
    legend_beside(axes)


def _plots(result: BoundsResult, folder: RunFolder) -> list[Block]:
    blocks: list[Block] = [
        Plot(
            "The brackets",
            partial(_draw_brackets, result),
            "A narrow bracket looks like one stroke, and an arrow is a bound from one side. "
            "Infinite figures are left out.",
            height=2.2,
        )
    ]
    if any(len(steps) > 1 for steps in _widths(result).values()):
        note = "A number beside a curve counts the rows of its last arrangement. Exact values are drawn at the bottom."
        blocks.append(Plot("How the brackets narrowed", partial(_draw_convergence, result), note))
    if folder.has(ARRANGEMENT):
        note = (
            f"Scenarios that fill the tail, from {ARRANGEMENT}. The worst case keeps their total level: "
            "when one risk is large, the others are small. The highest peaks are cut off."
        )
        draw = partial(_draw_arrangement, folder.read_text(ARRANGEMENT), _unit(result))
        blocks.append(Plot("The worst arrangement", draw, note))
    return blocks


def details(result: BoundsResult, folder: RunFolder | None) -> list[Block]:
    return [_spreads(result), *(_plots(result, folder) if folder else ())]


def assumptions(result: BoundsResult) -> list[str]:
    nothing = "Nothing else" if result.knowledge else "Nothing"
    sentences = [
        f"The marginals are taken as exact. {nothing} is assumed about their dependence.",
        "VaR is the lower quantile. The worst VaR is a supremum, which need not be reached.",
        "A proven bracket holds the true figure. It is widened by the numerical error of the marginals.",
    ]
    if (known := result.knowledge) and known.years:
        model = "its copula, or the centre if regions are free" if known.sampled else "its table of years"
        sentences.insert(0, f"The bounds hold {_given(result).replace('If', 'if', 1)}. The model is {model}.")
    if not all(figure.proven for figure in result.named().values()):
        sentences.append("Figures that are not proven are estimates, or formulas whose conditions do not hold.")
    return sentences

"""What `sweep` shows."""

import math
from typing import TYPE_CHECKING, Any

from dmrisk.config.writer import flow
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table, presenter
from dmrisk.report.figures import figures_of
from dmrisk.report.plots import label, legend_beside
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LINES = 8


def _text(value: Any) -> str:
    return value if isinstance(value, str) else flow(value)


def _leading(result: dict[str, Any]) -> dict[str, str]:
    """The figures to show, headline first: those that the swept command names as `LEADING`, or its first ones."""
    present = list(dict.fromkeys(name for row in result["rows"] for name in figures_of(row["result"])))
    named = getattr(presenter(result["swept"]), "LEADING", {})
    return {name: title for name, title in named.items() if name in present} or {name: name for name in present[:2]}


def summary(result: dict[str, Any]) -> list[Block]:
    keys, leading = list(result["vary"]), _leading(result)
    rows: list[list[Cell]] = []
    for row in result["rows"]:
        figures = figures_of(row["result"])
        cells: list[Cell] = [figures[name].shown if name in figures else None for name in leading]
        rows.append([*map(_text, row["set"].values()), *(["failed", *cells[1:]] if row.get("error") else cells)])
    points = f"{len(rows)} point{'s' * (len(rows) > 1)}"
    text = f"The sweep ran {result['swept']} at {points}, on the same random numbers."
    headline = next(iter(leading), "")
    found = [figures[headline] for row in result["rows"] if headline in (figures := figures_of(row["result"]))]
    if len(found) > 1:
        least, most = (pick(found, key=lambda figure: figure.middle).shown.text for pick in (min, max))
        text += f" The {leading[headline]} is {least} at its least and {most} at its greatest."
    if result["failed"]:
        text += f" {result['failed']} failed; the warnings say why."
    note = "The run's sweep.csv has every figure."
    return [Paragraph(text, lead=True), Table("", [*keys, *leading.values()], rows, note, most=60)]


def details(result: dict[str, Any], folder: RunFolder) -> list[Block]:
    key, values = max(result["vary"].items(), key=lambda item: len(item[1]))
    numeric = all(isinstance(value, int | float) and not isinstance(value, bool) for value in values)
    leading, several = _leading(result), len(result["vary"]) > 1
    lines: dict[str, list[tuple[float, float, float]]] = {}
    for row in result["rows"]:
        figures, x = figures_of(row["result"]), row["set"][key]
        others = ", ".join(_text(value) for name, value in row["set"].items() if name != key)
        for name in list(leading)[: 1 if several else None]:
            if name in figures and math.isfinite(figures[name].middle):
                point = x if numeric else values.index(x), figures[name].middle, figures[name].margin
                lines.setdefault(others if several else leading[name], []).append(point)
    if not lines:
        return []

    def draw(axes: "Axes") -> None:
        for name, points in list(lines.items())[:_MOST_LINES]:
            x, y, margin = zip(*sorted(points), strict=True)
            axes.errorbar(x, y, margin, marker="o", markersize=4, label=label(name, 20))
        if not numeric:
            axes.set_xticks(
                range(len(values)), [label(_text(value), 12) for value in values], rotation=90 * (len(values) > 4)
            )
        axes.set(xlabel=label(key, 60), ylabel=label(next(iter(leading.values()))) if several else "")
        title = label(", ".join(name for name in result["vary"] if name != key), 24)
        legend_beside(axes, title or None)

    note = "A whisker is two standard errors, or the bracket."
    return [
        Plot(
            "Along the sweep",
            draw,
            note + (f" The first {_MOST_LINES} lines." if len(lines) > _MOST_LINES else ""),
        )
    ]


def assumptions(result: dict[str, Any]) -> list[str]:
    first = next(row["result"] for row in result["rows"] if row["result"])
    shared = (
        "The points share their random numbers, so their errors move together. What follows holds for the first point."
    )
    return [shared, *presenter(result["swept"]).assumptions(first)]

"""What `sweep` shows."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from dmrisk.commands.command import Command
from dmrisk.commands.sweep.result import SweepResult
from dmrisk.config.writer import flow
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.charts import MOST_LINES
from dmrisk.report.figures import figures_of
from dmrisk.report.labels import label, labels
from dmrisk.report.layout import width_of
from dmrisk.report.numbers import Figure, counted, number, percent
from dmrisk.report.plots import amount_axis, legend_beside
from dmrisk.report.units import Unit, spoken
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 3
"""More figures would not fit the terminal."""
_TYPED_DIGITS = 12
"""More than anybody types for a varied key."""
_TICK_ROOM = 36
"""The letters that fit along the axis beside the legend. Longer values stand upright, on a higher plot."""
_LONGEST_KEY = 120
"""A longer key would need more than two lines along its axis."""


def _text(value: Any) -> str:
    if _is_number(value):
        return number(value, _TYPED_DIGITS)
    return value if isinstance(value, str) else flow(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _setting(value: Any) -> Cell:
    return Figure(_text(value), value) if _is_number(value) else _text(value)


def _curves(result: SweepResult, leading: dict[str, str], unit: Unit | None, at_level: str) -> list[Block]:
    key, values = max(result.vary.items(), key=lambda item: len(item[1]))
    numeric = all(map(_is_number, values))
    further = [name for name, own in result.vary.items() if name != key and len(own) > 1]
    several = bool(further)
    upright = not numeric and len(values) * max(width_of(_text(value)) + 2 for value in values) > _TICK_ROOM
    lines: dict[str, list[tuple[float, float, float]]] = {}
    for row in result.rows:
        figures, x = figures_of(row.result), row.set[key]
        others = "; ".join(_text(row.set[name]) for name in further)
        for name in list(leading)[: 1 if several else None]:
            if name in figures and math.isfinite(figures[name].middle):
                point = x if numeric else values.index(x), figures[name].middle, figures[name].margin
                lines.setdefault(others if several else leading[name], []).append(point)

    def draw(axes: "Axes") -> None:
        names = labels(list(lines)[:MOST_LINES], 22)
        for name, points in list(lines.items())[:MOST_LINES]:
            x, y, margin = zip(*sorted(points), strict=True)
            axes.errorbar(x, y, margin, marker="o", markersize=4, label=names[name])
        if numeric:
            amount_axis(axes.xaxis, label(key, _LONGEST_KEY), Unit.of_largest(None, values))
        else:
            short = labels(map(_text, values), 22)
            ticks = [short[_text(value)] for value in values]
            axes.set_xticks(range(len(values)), ticks, rotation=90 if upright else 0)
            axes.set_xlabel(label(key, _LONGEST_KEY))
        title = next(iter(leading.values())) if several or len(leading) == 1 else "amount" if unit else "value"
        amount_axis(axes.yaxis, label(title, _LONGEST_KEY), unit or Unit())
        legend_beside(axes, "\n".join(labels(further, 22).values()) or None)

    note = "A whisker is two standard errors, or the bracket."
    note += f" The first {MOST_LINES} lines." if len(lines) > MOST_LINES else ""
    return [Plot(f"Along the sweep{at_level}", draw, note, 4.4 if upright else 3.0)] if lines else []


class SweepView:
    """The view of a sweep, which asks that of the swept command what to show."""

    LEADING: Mapping[str, str] = {}

    def __init__(self, commands: Mapping[str, Command]) -> None:
        self.commands = commands

    def _leading(self, result: SweepResult) -> dict[str, str]:
        """The figures to show, headline first: those that the swept command names as `LEADING`, or its first ones."""
        present = list(dict.fromkeys(name for row in result.rows for name in figures_of(row.result)))
        named = self.commands[result.swept].load().view.LEADING
        shown = [name for name in named if name in present][:_MOST_SHOWN]
        return {name: named[name] for name in shown} or {name: name for name in present[:2]}

    def _unit(self, result: SweepResult, leading: Mapping[str, str]) -> Unit | None:
        """The commands that need a level are those whose leading figures are amounts."""
        if not self.commands[result.swept].needs_level:
            return None
        headline = list(leading)[:2]
        each = (figures_of(row.result) for row in result.rows)
        sizes = [own[name].middle for own in each for name in headline if name in own]
        return Unit.of_largest(None if "unit" in result.vary else result.unit, sizes)

    def _at_level(self, result: SweepResult) -> str:
        """The level of the figures, unless they have none or it is varied."""
        levels = {row.result.level for row in result.rows if row.result}
        fixed = self.commands[result.swept].needs_level and "level" not in result.vary and len(levels) == 1
        return f", at the level {percent(levels.pop())}" if fixed else ""

    def summary(self, result: SweepResult) -> list[Block]:
        leading = self._leading(result)
        unit = self._unit(result, leading)
        each = (figures_of(row.result, unit.size if unit else 1.0) for row in result.rows)
        figures = [{name: replace(own[name], unit=unit) for name in leading if name in own} for own in each]
        rows: list[list[Cell]] = []
        for row, own in zip(result.rows, figures, strict=True):
            cells: list[Cell] = [own.get(name) for name in leading]
            rows.append(
                [*map(_setting, row.set.values()), *([Figure("failed", None), *cells[1:]] if row.error else cells)]
            )
        text = f"The sweep ran {result.swept} at {counted(len(rows), 'point')}{self._at_level(result)}"
        text += ", on the same random numbers."
        headline = next(iter(leading), "")
        if len(found := [own[headline] for own in figures if headline in own]) > 1:
            least, most = (spoken(pick(found, key=lambda figure: figure.middle)) for pick in (min, max))
            text += f" The {leading[headline]} is {least} at its least and {most} at its greatest."
        if result.failed:
            text += f" {result.failed} failed; the warnings say why."
        note = "The run's sweep.csv has every figure."
        return [
            Paragraph(text, lead=True),
            Table("", [*result.vary, *leading.values()], rows, note, most=60, name="points"),
        ]

    def details(self, result: SweepResult, folder: RunFolder | None) -> list[Block]:
        if folder is None:
            return []
        leading = self._leading(result)
        return _curves(result, leading, self._unit(result, leading), self._at_level(result))

    def assumptions(self, result: SweepResult) -> list[str]:
        first = next(row.result for row in result.rows if row.result)
        shared = "The points share their random numbers, so their errors move together."
        own = self.commands[result.swept].load().view.assumptions(first)
        return [f"{shared} What follows holds for the first point.", *own]

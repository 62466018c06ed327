"""Plots that several commands draw."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from dmrisk.core.arrays import Array
from dmrisk.report.blocks import Plot
from dmrisk.report.numbers import percent
from dmrisk.report.plots import BLUE, INK, MUTED, amount_axis, legend_above, log_axis
from dmrisk.report.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_BARS, MOST_LINES = 20, 8
"""More bars do not fit on a screen, and more lines cannot be told apart by their colours."""
_LINEAR_RANGE = 50
"""If the largest loss is more times the smallest, a linear axis would crowd the curves at its start."""


def bars(axes: "Axes", names: Sequence[str], values: Sequence[float], errors: Sequence[float] = ()) -> None:
    """Horizontal bars from the top down, with whiskers of two standard errors."""
    places = range(len(names))
    axes.barh(places, values, height=0.65, color=BLUE)
    if errors:
        axes.errorbar(values, places, xerr=[2 * error for error in errors], fmt="none", ecolor=INK, elinewidth=1)
    axes.set_yticks(places, names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)


def bar_height(count: int) -> float:
    """In inches: room for the axis, and for a line of text beside each bar."""
    return 0.75 + 0.2 * count


def tail_plot(title: str, curves: Mapping[str, Iterable[Array]], level: float, unit: Unit, note: str = "") -> Plot:
    """Survival functions on a logarithmic scale. A curve is its losses and their probabilities."""

    def draw(axes: "Axes") -> None:
        for name, (losses, tails) in curves.items():
            axes.plot(losses, tails, label=name)
        axes.axhline(1 - level, color=MUTED, linewidth=1, linestyle="--", label=f"level {percent(level)}")
        log_axis(axes.yaxis)
        shown = [x for losses, _ in curves.values() for x in losses]
        if min(shown, default=0) > 0 and max(shown) > _LINEAR_RANGE * min(shown):
            log_axis(axes.xaxis)
        amount_axis(axes.xaxis, "loss", unit)
        axes.set_ylabel("probability of a larger loss")
        legend_above(axes)

    return Plot(title, draw, f"A curve meets the dashed line at its VaR. {note}".strip())

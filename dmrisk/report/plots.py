"""The look of every plot, and its conversion to inline SVG. Only `svgs` imports matplotlib."""

import re
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dmrisk.report.blocks import Plot
from dmrisk.report.labels import label
from dmrisk.report.layout import width_of, wrapped
from dmrisk.report.library import load_matplotlib
from dmrisk.report.numbers import number
from dmrisk.report.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 5.6
INK, MUTED, BLUE, RED, GOLD, GREEN = "#1c2733", "#8794a1", "#1f6fb2", "#c23b33", "#d9930d", "#2e8b6b"
SERIES = (BLUE, RED, GOLD, GREEN, "#7b57a6", "#3aa6b9", "#96623a", "#d36ba6", INK, MUTED)
PALE = "#cfd6dd"
_TICK_DIGITS = 10
"""Enough for the ticks of a narrow range, and too few to show the rounding in their places."""
_TICK_ROOM = 0.55
"""A digit is about this share of the font's size wide, and neighbouring ticks need two more between them."""
_PAD = 0.7
"""Around a plot, in multiples of the font's size."""

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,  # No plot has a title, so no time goes into placing one.
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}


def log_axis(axis: Any) -> None:
    """A logarithmic axis with plain labels, which are several times quicker to set than mathematical ones."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(lambda value, _: number(float(value), 3))
    axis.set_ticks([], minor=True)


def amount_axis(axis: Any, title: str, unit: Unit) -> None:
    """Ticks in one unit, which the title names. Call it once the data are drawn and the scale is set."""
    axis.set_label_text(f"{title} ({label(unit.suffix, 2 * len(unit.suffix))})".strip() if unit.suffix else title)
    low, high = axis.get_view_interval()

    def tick(value: float, _: object) -> str:
        is_zero = axis.get_scale() == "linear" and abs(value) < abs(high - low) * 10.0**-_TICK_DIGITS
        return "0" if is_zero else number(float(value) / unit.size, _TICK_DIGITS)

    axis.set_major_formatter(tick)


def legend_above(axes: "Axes") -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, handlelength=1.4, columnspacing=1.2)


def legend_beside(axes: "Axes", title: str | None = None) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), handlelength=1.2, title=title)


def _widest_tick(axis: Any) -> int:
    return max(map(len, axis.get_major_formatter().format_ticks(list(axis.get_major_locator()()))), default=0)


def _thin_ticks(axes: "Axes") -> None:
    """Fewer ticks along the bottom, if their numbers are so long that they would touch."""
    from matplotlib.ticker import MaxNLocator

    locator = axes.xaxis.get_major_locator()
    if isinstance(locator, MaxNLocator):
        each = (_widest_tick(axes.xaxis) + 2) * _TICK_ROOM * _STYLE["font.size"]
        if (fit := int(axes.bbox.width / each)) < len(locator()):
            locator.set_params(nbins=max(fit - 1, 2))


def _wrap_titles(axes: "Axes") -> bool:
    """Break an axis's title that would run off the plot, which the layout does not prevent. Tell if any did."""
    box, frame, changed = axes.bbox, axes.figure.bbox, False
    for along, axis in enumerate((axes.xaxis, axes.yaxis)):
        middle = (box.min[along] + box.max[along]) / 2
        room, text = 2 * min(middle, frame.size[along] - middle) - _STYLE["font.size"], axis.get_label_text()
        if text and (needed := axis.label.get_window_extent().size[along]) > room:
            axis.set_label_text("\n".join(wrapped(text, int(0.9 * width_of(text) * room / needed))))
            changed = True
    return changed


def _svg(plot: Plot) -> str:
    from matplotlib.figure import Figure

    from dmrisk.report.canvas import POINTS_PER_INCH, Canvas

    figure = Figure(figsize=(WIDTH, plot.height), dpi=POINTS_PER_INCH)
    canvas = Canvas(figure)
    axes = figure.add_subplot()
    plot.draw(axes)
    widest = _widest_tick(axes.yaxis)
    figure.tight_layout(pad=_PAD)
    _thin_ticks(axes)
    # The layout changes the axes' height, and with it perhaps the ticks for which it made room.
    if _wrap_titles(axes) or _widest_tick(axes.yaxis) > widest:
        figure.tight_layout(pad=_PAD)
    element = canvas.finish()
    element = re.sub(r'<g id="[^"]*"', "<g", element[element.index("<svg") :])
    return re.sub(r' (width|height)="[\d.]+pt"| xmlns(:xlink)?="[^"]*"', "", element, count=4)


def svgs(plots: Sequence[Plot]) -> list[str]:
    """The plots of one page, as SVG elements that scale with it and share no ids."""
    if not plots:
        return []
    load_matplotlib()
    import matplotlib
    from cycler import cycler

    # A user's matplotlibrc may ask for LaTeX, or for anything else that the page cannot use.
    defaults = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    style: Any = defaults | _STYLE | {"axes.prop_cycle": cycler(color=SERIES)}
    elements = []
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # Text stays text in the SVG, so the browser supplies the glyphs that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        for place, plot in enumerate(plots):
            matplotlib.rcParams["svg.hashsalt"] = f"dmrisk-{place}"
            elements.append(_svg(plot))
    return elements

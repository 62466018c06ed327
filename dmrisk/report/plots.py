"""The look of every plot, and its conversion to inline SVG. Only `svg` imports matplotlib."""

import re
import warnings
from typing import TYPE_CHECKING, Any

from dmrisk.report.blocks import Plot
from dmrisk.report.library import load_matplotlib
from dmrisk.report.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 5.6
INK, MUTED, BLUE, RED, GOLD, GREEN = "#1c2733", "#8794a1", "#1f6fb2", "#c23b33", "#d9930d", "#2e8b6b"
SERIES = (BLUE, RED, GOLD, GREEN, "#7b57a6", "#3aa6b9", "#96623a", "#d36ba6", INK, MUTED)
PALE = "#cfd6dd"
_UNITS = ((1e12, "tn"), (1e9, "bn"), (1e6, "m"))

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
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


def label(name: object, most: int = 26) -> str:
    """A user's name as plot text: never read as mathematics, and never skipped by a legend.

    A long one loses its middle, since numbered copies differ at the end.
    """
    text = "".join(character if character.isprintable() else " " for character in str(name))
    text = text if len(text) <= most else f"{text[: most - 1 - most // 3]}…{text[-(most // 3) :]}"
    zero_width_space = "\u200b" if text.startswith("_") else ""
    return zero_width_space + text.replace("$", r"\$")


def log_axis(axis: Any) -> None:
    """A logarithmic axis with plain labels, which are several times quicker to set than mathematical ones."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(lambda value, _: number(float(value), 3))
    axis.set_ticks([], minor=True)


def legend_above(axes: "Axes") -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, handlelength=1.4, columnspacing=1.2)


def legend_beside(axes: "Axes", title: str | None = None) -> None:
    axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), handlelength=1.2, title=title)


def _name_large_units(axis: Any) -> None:
    """Write 20m on a tick, in place of 2.0 there and 1e7 in a corner."""
    from matplotlib.ticker import ScalarFormatter

    reach = max(map(abs, axis.get_view_interval()))
    for size, name in _UNITS:
        if size <= reach < 1e3 * size and isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(lambda x, _, size=size, name=name: number(x / size, 8) + name if x else "0")


def svg(plot: Plot, place: int) -> str:
    """The plot as an SVG element that scales with the page. `place` keeps its ids apart from other plots'."""
    load_matplotlib()
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    from dmrisk.report.canvas import POINTS_PER_INCH, Canvas

    # A user's matplotlibrc may ask for LaTeX, or for anything else that the page cannot use.
    defaults = {key: matplotlib.rcParamsDefault[key] for key in matplotlib.rcParamsDefault if key != "backend"}
    style: Any = defaults | _STYLE | {"svg.hashsalt": f"dmrisk-{place}", "axes.prop_cycle": cycler(color=SERIES)}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # Text stays text in the SVG, so the browser supplies the glyphs that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure = Figure(figsize=(WIDTH, plot.height), dpi=POINTS_PER_INCH)
        canvas = Canvas(figure)
        axes = figure.add_subplot()
        plot.draw(axes)
        _name_large_units(axes.xaxis)
        _name_large_units(axes.yaxis)
        figure.tight_layout(pad=0.7)
        element = canvas.finish()
    element = re.sub(r'<g id="[^"]*"', "<g", element[element.index("<svg") :])
    return re.sub(r' (width|height)="[\d.]+pt"| xmlns(:xlink)?="[^"]*"', "", element, count=4)

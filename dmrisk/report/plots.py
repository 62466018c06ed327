"""The look of every plot, and its conversion to inline SVG. Only `svg` imports matplotlib."""

import io
import re
import warnings
from typing import TYPE_CHECKING, Any

from dmrisk.report.blocks import Plot
from dmrisk.report.numbers import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WIDTH = 5.6
INK, MUTED, BLUE, RED, GOLD, GREEN = "#1c2733", "#8794a1", "#1f6fb2", "#c23b33", "#d9930d", "#2e8b6b"
SERIES = (BLUE, RED, GOLD, GREEN, "#7b57a6", "#3aa6b9", "#96623a", "#d36ba6", INK, MUTED)

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "xtick.minor.visible": False,
}


def label(name: object, most: int = 26) -> str:
    """A user's name as plot text: short, never read as mathematics, and never skipped by a legend."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    text = text if len(text) <= most else text[: most - 1] + "…"
    zero_width_space = "\u200b" if text.startswith("_") else ""
    return zero_width_space + text.replace("$", r"\$")


def log_axis(axis: Any) -> None:
    """A logarithmic axis with plain labels, which are several times quicker to set than mathematical ones."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(lambda value, _: number(float(value), 3))
    axis.set_ticks([], minor=True)


def legend_above(axes: "Axes") -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1.0), ncols=4, handlelength=1.4, columnspacing=1.2)


def svg(plot: Plot, number: int) -> str:
    """The plot as an SVG element that scales with the page. `number` keeps its ids apart from other plots'."""
    import matplotlib
    from cycler import cycler
    from matplotlib.figure import Figure

    style: Any = _STYLE | {"svg.hashsalt": f"dmrisk-{number}", "axes.prop_cycle": cycler(color=SERIES)}
    text = io.StringIO()
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # Text stays text in the SVG, so the browser supplies the glyphs that matplotlib's own font lacks.
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure = Figure(figsize=(WIDTH, plot.height), layout="tight")
        plot.draw(figure.add_subplot())
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    element = text.getvalue()
    element = re.sub(r'<g id="[^"]*"', "<g", element[element.index("<svg") :])
    return re.sub(r' (width|height)="[\d.]+pt"| xmlns(:xlink)?="[^"]*"', "", element, count=4)

"""A figure for each pair of risks, as a square of colours."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from dmrisk.report.labels import labels
from dmrisk.report.numbers import significant
from dmrisk.report.plots import BLUE, PALE, RED, amount_axis
from dmrisk.report.units import Unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_MAPPED, _WRITTEN = 25, 8
"""The map has room for the names of so many risks, and with the second number for its figures too."""
HEIGHT = 4.6
"""In inches, which makes it about square."""
_NAME_LENGTH = 16
"""Longer names would leave the heat map no room."""
_DARK = 0.6
"""On a cell with more than this share of the full colour, white is easier to read than black."""


def heat_map(
    values: Mapping[tuple[str, str], float], names: Sequence[str], title: str, unit: Unit, axes: "Axes"
) -> None:
    import numpy as np
    from matplotlib.colors import LinearSegmentedColormap

    grid = np.array([[values.get((a, b), values.get((b, a), np.nan)) for b in names] for a in names])
    reach = float(np.nanmax(np.abs(grid))) or 1.0
    colours = LinearSegmentedColormap.from_list("pairs", [BLUE, "white", RED]).with_extremes(bad=PALE)
    mesh = axes.pcolormesh(grid, cmap=colours, vmin=-reach, vmax=reach, edgecolors="white", linewidth=0.5)
    bar = axes.figure.colorbar(mesh, ax=axes)
    amount_axis(bar.ax.yaxis, title, unit)
    if bar.solids:
        bar.solids.set_rasterized(False)  # The page holds no images but its own drawings.
    middles, ticks = np.arange(len(names)) + 0.5, list(labels(names, _NAME_LENGTH).values())
    axes.set_xticks(middles, ticks, rotation=90)
    axes.set_yticks(middles, ticks)
    axes.invert_yaxis()
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    for j, k in np.argwhere(~np.isnan(grid)) if len(names) <= _WRITTEN else ():
        colour = "white" if abs(grid[j, k]) > _DARK * reach else "black"
        text = significant(grid[j, k] / unit.size, 2)
        axes.text(middles[k], middles[j], text, ha="center", va="center", color=colour, fontsize=8)

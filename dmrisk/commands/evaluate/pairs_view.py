"""How the pairs are shown: the first ten in the terminal, and a heat map and longer tables on the page."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from dmrisk.commands.evaluate.result import EvaluateResult, PairResult
from dmrisk.report.blocks import Block, Cell, LazyRows, Plot, Table
from dmrisk.report.numbers import Figure, estimate, number, percent
from dmrisk.report.plots import BLUE, PALE, RED, label
from dmrisk.results.common import EstimateResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_IN_THE_TERMINAL, _ON_THE_PAGE = 10, 200
"""Many risks have thousands of pairs, and only the first matter."""
_MAPPED, _WRITTEN = 25, 8
"""The heat map has room for the names of so many positions, and with the second number for its figures too."""
_NAME_LENGTH = 16
"""Longer names would leave the heat map no room."""
_DARK = 0.6
"""On a cell with more than this share of the full colour, white is easier to read than black."""


def _correlation(figure: EstimateResult | None) -> Figure | None:
    return Figure(f"{round(figure.number, 2) + 0.0:.2f}", figure.number, figure.stderr) if figure else None


def _subject(result: EvaluateResult) -> str:
    return "capital" if result.capital else "ES"


def pair_summary(result: EvaluateResult) -> list[Block]:
    if not (pairs := result.pairs):
        return []
    sloped = pairs[0].slope is not None

    def row(pair: PairResult) -> list[Cell]:
        last = pair.slope if sloped else pair.joint_exceedance[str(result.level)]
        return [", ".join(pair.pair), _correlation(pair.pearson), _correlation(pair.spearman), estimate(last)]

    note = f"A correlation that is 0.1 higher adds about a tenth of its slope to the {_subject(result)}." * sloped
    header = ["pair", "Pearson", "Spearman", "slope" if sloped else f"both above {percent(result.level)}"]
    title = f"The pairs that move the {_subject(result)} most" if sloped else "The pairs that are most correlated"
    return [Table(title, header, LazyRows(pairs, row), note, (), _IN_THE_TERMINAL, _IN_THE_TERMINAL, "pairs")]


def _heat_map(values: dict[tuple[str, str], float], names: Sequence[str], unit: str, axes: "Axes") -> None:
    import numpy as np
    from matplotlib.colors import LinearSegmentedColormap

    grid = np.array([[values.get((a, b), values.get((b, a), np.nan)) for b in names] for a in names])
    reach = float(np.nanmax(np.abs(grid))) or 1.0
    colours = LinearSegmentedColormap.from_list("pairs", [BLUE, "white", RED]).with_extremes(bad=PALE)
    mesh = axes.pcolormesh(grid, cmap=colours, vmin=-reach, vmax=reach, edgecolors="white", linewidth=0.5)
    bar = axes.figure.colorbar(mesh, ax=axes, label=unit)
    if bar.solids:
        bar.solids.set_rasterized(False)  # The page holds no images but its own drawings.
    middles, labels = np.arange(len(names)) + 0.5, [label(name, _NAME_LENGTH) for name in names]
    axes.set_xticks(middles, labels, rotation=90)
    axes.set_yticks(middles, labels)
    axes.invert_yaxis()
    axes.tick_params(length=0, labelsize=8)
    axes.spines[:].set_visible(False)
    for j, k in np.argwhere(~np.isnan(grid)) if len(names) <= _WRITTEN else ():
        colour = "white" if abs(grid[j, k]) > _DARK * reach else "black"
        text = number(float(f"{grid[j, k]:.2g}"))
        axes.text(middles[k], middles[j], text, ha="center", va="center", color=colour, fontsize=8)


def pair_map(result: EvaluateResult) -> list[Block]:
    if not (pairs := result.pairs):
        return []
    sloped = pairs[0].slope is not None
    figures = ((pair.pair, pair.slope if sloped else pair.spearman) for pair in pairs)
    values = {(a, b): figure.number for (a, b), figure in figures if figure}
    if not values:
        return []
    sizes: dict[str, float] = defaultdict(float)
    for pair, value in values.items():
        for name in pair:
            sizes[name] += abs(value)
    names = sorted(sizes, key=lambda name: -sizes[name])[:_MAPPED]
    shown = {pair: value for pair, value in values.items() if set(pair) <= set(names)}
    note = "The positions with the largest figures come first. Grey cells have none."
    if len(sizes) > len(names):
        note += f" These are {len(names)} of {len(sizes)} positions."
    title = f"The slope of the {_subject(result)} in each correlation" if sloped else "Rank correlations"
    return (
        [Plot(title, partial(_heat_map, shown, names, "slope" if sloped else "Spearman"), note, 4.6)] if shown else []
    )


def pair_details(result: EvaluateResult) -> list[Block]:
    if not (pairs := result.pairs):
        return []
    levels = [percent(float(level)) for level in pairs[0].joint_exceedance]
    figures = LazyRows(pairs, lambda p: [", ".join(p.pair), *map(estimate, (p.pearson, p.spearman, p.slope))])
    joint = LazyRows(pairs, lambda p: [", ".join(p.pair), *map(estimate, p.joint_exceedance.values())])
    note = "The probability that both positions exceed their own VaR at each level."
    table = partial(Table, most_on_page=_ON_THE_PAGE)
    return [
        table("Output correlations", ["pair", "Pearson", "Spearman", "slope"], figures, name="pair_correlations"),
        table("Joint exceedance", ["pair", *levels], joint, note, name="pair_exceedance"),
    ]


def pair_assumptions(result: EvaluateResult) -> list[str]:
    if not result.pairs:
        return []
    sentences = ["The correlations and joint exceedances of a pair are those of its positions, before any treaty."]
    if result.pairs[0].slope:
        sentences.append(
            f"A slope is the derivative of the {_subject(result)} in one correlation as the spec states it, with all "
            "others fixed. It holds for small changes."
        )
    return sentences

"""The plots of a `worstcase` report."""

from typing import TYPE_CHECKING

import numpy as np

from dmrisk.commands.worstcase.result import DistortionCurves, WorstCasePictures, WorstCaseResult
from dmrisk.core.arrays import Array
from dmrisk.report.blocks import Block, Plot
from dmrisk.report.charts import MOST_LINES, bar_height, bars
from dmrisk.report.numbers import number, said
from dmrisk.report.plots import BLUE, GOLD, INK, MUTED, RED, label, legend_above, legend_beside
from dmrisk.results.common import EstimateResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CASES = {
    "independent": "independent",
    "center": "centre",
    "best": "best",
    "worst": "worst",
    "comonotonic": "comonotonic",
}
_MOST_EFFECTS = 48
"""More bars do not fit on a page."""
_SHADES = 8
"""Of the map of the ES, at most. More could not be told apart."""
_SCALE = np.array([1.06, 1.11])
"""Where the map's scale of colours stands, to the right of the weights."""
_FLAT = 1e-9
"""A map whose ES varies by less than this share would show only rounding."""


def cases(result: WorstCaseResult) -> dict[str, str]:
    """Without regions, best and worst are the centre."""
    return {key: name for key, name in _CASES.items() if result.es.worst.mix or key not in ("best", "worst")}


def ladder(result: WorstCaseResult) -> Plot:
    name = result.leading_name
    figures: dict[str, EstimateResult] = {c: result.leading[c] for c in cases(result) if not result.leading[c].infinite}
    value = {case: figure.number for case, figure in figures.items()}
    causes = (("center", "best", "the regions", BLUE), ("best", "worst", "the candidates", RED))
    if result.own_regions:
        causes = (("center", "best", "the best pairing", BLUE), ("center", "worst", "the worst pairing", RED))
    steps = causes if "best" in figures else ()

    def draw(axes: "Axes") -> None:
        places = {case: place for place, case in enumerate(figures)}
        for start, end, cause, colour in steps:
            axes.plot([value[start]] * 2, [places[start], places[end]], color=MUTED, linewidth=0.8, linestyle=":")
            line = [value[start], value[end]], [places[end]] * 2
            axes.plot(
                *line,
                color=colour,
                linewidth=7,
                alpha=0.45,
                solid_capstyle="butt",
                label=f"effect of {cause}",
            )
        errors = [2 * (figure.stderr or 0.0) for figure in figures.values()]
        axes.errorbar(list(value.values()), list(places.values()), xerr=errors, fmt="o", color=INK, markersize=5)
        for case, figure in figures.items():
            axes.annotate(said(figure), (value[case], places[case]), (0, 7), textcoords="offset points", ha="center")
        axes.set_yticks(list(places.values()), [_CASES[case] for case in figures])
        axes.set(ylim=(len(figures) - 0.5, -0.8), xlabel=name)
        axes.margins(x=0.12)
        axes.locator_params(axis="x", nbins=5)
        if steps:
            legend_above(axes)

    if not steps:
        return Plot("From independent to comonotonic", draw, height=1.8)
    if result.own_regions:
        return Plot("From independent to comonotonic", draw, "Each bar starts at your own model, the centre.")
    regions, candidates = (float(f"{value[end] - value[start]:.3g}") for start, end, _, _ in steps)
    note = (
        f"From centre to best, the regions {'lower' if regions < 0 else 'raise'} the {name} by "
        f"{number(abs(regions), 3)}. "
        f"From best to worst, the choice of candidates adds {number(candidates, 3)}."
    )
    return Plot("From independent to comonotonic", draw, note)


def effects(result: WorstCaseResult) -> list[Block]:
    by_region, name = result.effects, result.effects_name
    if not by_region:
        return []
    each = max(_MOST_EFFECTS // len(by_region), 2)
    rows = [
        (f"{label(region, 12)}: {label(candidate, 18)}", effect)
        for region, candidates in by_region.items()
        for candidate, effect in sorted(candidates.items(), key=lambda item: -item[1].number)[:each]
    ]

    def draw(axes: "Axes") -> None:
        values, errors = [effect.number for _, effect in rows], [effect.stderr or 0.0 for _, effect in rows]
        bars(axes, [text for text, _ in rows], values, errors)
        tied = [place for place, (_, effect) in enumerate(rows) if effect.tied]
        axes.plot([values[place] for place in tied], tied, "D", color=GOLD, markersize=5, clip_on=False, zorder=3)
        axes.use_sticky_edges = False
        axes.set_xlabel(f"change in the worst {name}")

    note = "One region turns wholly to one candidate, and the rest stay at their worst."
    note += " A diamond marks the worst and its ties."
    if len(rows) < sum(map(len, by_region.values())):
        note += f" Each region shows its {each} highest; the JSON result has all."
    return [Plot("What each candidate does", draw, note, bar_height(len(rows)))]


def _ascent(result: WorstCaseResult, path: Array, components: list[tuple[str | None, str, float]]) -> Plot:
    paths = {
        f"{label(region, 9)}: {label(candidate, 14)}": path[:, place] / share
        for place, (region, candidate, share) in enumerate(components)
        if region in result.effects
    }
    shown = sorted(paths, key=lambda name: min(paths[name]) - max(paths[name]))[:MOST_LINES]

    def draw(axes: "Axes") -> None:
        for name in shown:
            axes.plot(paths[name], label=name)
        axes.set(xlabel="step", ylabel="weight", ylim=(-0.03, 1.03))
        axes.locator_params(axis="x", integer=True)
        legend_beside(axes)

    note = f"The {len(shown)} weights that moved most." if len(paths) > len(shown) else ""
    return Plot("The path of the gradient ascent", draw, note, 2.6)


def _grid(optimum: float, kept: dict[str, list[str]], profiles: dict[str, Array]) -> Plot:
    def draw(axes: "Axes") -> None:
        for region, rows in list(profiles.items())[:MOST_LINES]:
            name = f"{label(region, 9)}: {label(kept[region][0], 14)}"
            axes.plot(*rows.T, "o", markersize=3.5, label=name)
        axes.axhline(optimum, color=MUTED, linewidth=1, linestyle="--", label="exact optimum")
        axes.set(xlabel="weight of the named candidate", ylabel="ES")
        legend_beside(axes)

    note = "Each dot is a grid point of one region's kept candidates, with the other regions at their best point."
    return Plot("The grid search", draw, note, 2.6)


def _map(kept: dict[str, list[str]], surface: Array | None) -> list[Block]:
    """Kim and Weber's Figure 2."""
    if surface is None or np.ptp(surface[:, 2]) <= _FLAT * np.abs(surface[:, 2]).max():
        return []
    first, second, es = surface.T
    names = [f"weight of {label(name, 16)} in {label(region, 12)}" for region in kept for name in kept[region][:-1]]

    def draw(axes: "Axes") -> None:
        shades = axes.tricontourf(first, second, es, levels=_SHADES - 1, cmap="YlOrRd")
        axes.plot(first[es.argmax()], second[es.argmax()], "D", color=INK, markeredgecolor="white", clip_on=False)
        axes.set(xlabel=names[0], ylabel=names[1], xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        # A legend or a colour bar, with its own layout, would about double the time of the map.
        levels = np.asarray(shades.levels)
        edges, middles = np.linspace(0, 1, levels.size), (levels[1:, None] + levels[:-1, None]) / 2
        axes.pcolormesh(_SCALE, edges, middles, cmap=shades.cmap, vmin=levels[0], vmax=levels[-1])
        for k in (0, levels.size // 2, -1):
            text = f"ES {number(float(levels[k]), 10)}"
            axes.annotate(text, (_SCALE[1], edges[k]), (4, 0), textcoords="offset points", va="center")
        axes.spines["bottom"].set_bounds(0, 1)

    rest = " and ".join(f"{names[-1]} in {region}" for region, names in kept.items() if len(names) > 1)
    note = f"The rest of the weight goes to {rest}. The diamond marks the highest point."
    return [
        Plot(
            "The ES over the two free weights",
            draw,
            f"{note} If the stripes run along an axis, its weight hardly matters.",
            3.2,
        )
    ]


def stages(result: WorstCaseResult, pictures: WorstCasePictures) -> list[Block]:
    if pictures.ascent is None or pictures.grid is None or result.reduce is None:
        return []
    ascent = _ascent(result, pictures.ascent, pictures.components)
    free = {region: result.reduce.kept[region] for region in pictures.grid}
    return [ascent, _grid(result.es.worst.number, free, pictures.grid), *_map(free, pictures.surface)]


def distortions(picture: DistortionCurves) -> list[Block]:
    if list(picture.curves) == [""]:
        return []

    def draw(axes: "Axes") -> None:
        for region, curve in list(picture.curves.items())[: MOST_LINES + 2]:
            axes.plot(picture.levels, curve, label=label(region or "centre", 18))
        axes.set(xlabel="level of the loss", ylabel="distortion D")
        legend_beside(axes)

    return [
        Plot(
            "The distortions",
            draw,
            "A region governs the levels where its curve rises. For the first marginal.",
            2.6,
        )
    ]

"""The plots of a `worstcase` report."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from dmrisk.commands.simulated_view import unit_of
from dmrisk.commands.worstcase.result import DistortionCurves, WorstCasePictures, WorstCaseResult
from dmrisk.core.arrays import Array
from dmrisk.report.blocks import Block, Plot
from dmrisk.report.charts import MOST_LINES, bar_height, bars
from dmrisk.report.labels import labels
from dmrisk.report.numbers import number, said, significant
from dmrisk.report.plots import BLUE, GOLD, INK, MUTED, RED, amount_axis, legend_above, legend_beside
from dmrisk.report.units import Unit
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


def _pair_labels(pairs: Iterable[tuple[str, str]], region_room: int, candidate_room: int) -> list[str]:
    """For each region and candidate. A single region goes without saying, and leaves its room to the candidates."""
    pairs = list(pairs)
    regions = labels((region for region, _ in pairs), region_room)
    alone = len(regions) == 1
    candidates = labels((candidate for _, candidate in pairs), candidate_room + alone * region_room)
    return [candidates[name] if alone else f"{regions[region]}: {candidates[name]}" for region, name in pairs]


def ladder(result: WorstCaseResult) -> Plot:
    name, unit = result.leading_name, unit_of(result)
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
            text = said(figure, size=unit.size)
            axes.annotate(text, (value[case], places[case]), (0, 7), textcoords="offset points", ha="center")
        axes.set_yticks(list(places.values()), [_CASES[case] for case in figures])
        axes.set(ylim=(len(figures) - 0.5, -0.8))
        axes.margins(x=0.12)
        amount_axis(axes.xaxis, name, unit)
        axes.locator_params(axis="x", nbins=5)
        if steps:
            legend_above(axes)

    if not steps:
        return Plot("From independent to comonotonic", draw, height=1.8)
    if result.own_regions:
        return Plot("From independent to comonotonic", draw, "Each bar starts at your own model, the centre.")
    changes = [value[end] - value[start] for start, end, _, _ in steps]
    regions, candidates = (unit.after(significant(abs(change) / unit.size, 3)) for change in changes)
    note = (
        f"From centre to best, the regions {'lower' if changes[0] < 0 else 'raise'} the {name} by {regions}. "
        f"From best to worst, the choice of candidates adds {candidates}."
    )
    return Plot("From independent to comonotonic", draw, note)


def effects(result: WorstCaseResult) -> list[Block]:
    by_region, name = result.effects, result.effects_name
    if not by_region:
        return []
    each = max(_MOST_EFFECTS // len(by_region), 2)
    rows = [
        ((region, candidate), effect)
        for region, candidates in by_region.items()
        for candidate, effect in sorted(candidates.items(), key=lambda item: -item[1].number)[:each]
    ]

    def draw(axes: "Axes") -> None:
        values, errors = [effect.number for _, effect in rows], [effect.stderr or 0.0 for _, effect in rows]
        bars(axes, _pair_labels(dict(rows), 12, 22), values, errors)
        tied = [place for place, (_, effect) in enumerate(rows) if effect.tied]
        axes.plot([values[place] for place in tied], tied, "D", color=GOLD, markersize=5, clip_on=False, zorder=3)
        axes.use_sticky_edges = False
        amount_axis(axes.xaxis, f"change in the worst {name}", unit_of(result))

    note = "One region turns wholly to one candidate, and the rest stay at their worst."
    note += " A diamond marks the worst and its ties."
    if len(rows) < sum(map(len, by_region.values())):
        note += f" Each region shows its {each} highest; the JSON result has all."
    return [Plot("What each candidate does", draw, note, bar_height(len(rows)))]


def _ascent(result: WorstCaseResult, path: Array, components: list[tuple[str | None, str, float]]) -> Plot:
    paths = {
        (region, candidate): path[:, place] / share
        for place, (region, candidate, share) in enumerate(components)
        if region is not None and region in result.effects
    }
    shown = sorted(paths, key=lambda name: min(paths[name]) - max(paths[name]))[:MOST_LINES]

    def draw(axes: "Axes") -> None:
        for pair, name in zip(shown, _pair_labels(shown, 9, 16), strict=True):
            axes.plot(paths[pair], label=name)
        axes.set(xlabel="step", ylabel="weight", ylim=(-0.03, 1.03))
        axes.locator_params(axis="x", integer=True)
        legend_beside(axes)

    note = f"The {len(shown)} weights that moved most." if len(paths) > len(shown) else ""
    return Plot("The path of the gradient ascent", draw, note, 2.6)


def _grid(optimum: float, kept: dict[str, list[str]], profiles: dict[str, Array], unit: Unit) -> Plot:
    def draw(axes: "Axes") -> None:
        pairs = [(region, name) for region in kept for name in kept[region]]
        names = dict(zip(pairs, _pair_labels(pairs, 9, 16), strict=True))
        for region, rows in list(profiles.items())[:MOST_LINES]:
            axes.plot(*rows.T, "o", markersize=3.5, label=names[region, kept[region][0]])
        axes.axhline(optimum, color=MUTED, linewidth=1, linestyle="--", label="exact optimum")
        axes.set_xlabel("weight of the named candidate")
        amount_axis(axes.yaxis, "ES", unit)
        legend_beside(axes)

    note = "Each dot is a grid point of one region's kept candidates, with the other regions at their best point."
    return Plot("The grid search", draw, note, 2.6)


def _map(kept: dict[str, list[str]], surface: Array | None, unit: Unit) -> list[Block]:
    """Kim and Weber's Figure 2."""
    if surface is None or np.ptp(surface[:, 2]) <= _FLAT * np.abs(surface[:, 2]).max():
        return []
    first, second, es = surface.T
    regions, candidates = labels(kept, 12), labels((name for each in kept.values() for name in each), 22)
    names = [f"weight of {candidates[name]} in {regions[region]}" for region in kept for name in kept[region][:-1]]

    def draw(axes: "Axes") -> None:
        from matplotlib.tri import Triangulation

        shades = axes.tricontourf(Triangulation(first, second), es, levels=_SHADES - 1, cmap="YlOrRd")
        axes.plot(first[es.argmax()], second[es.argmax()], "D", color=INK, markeredgecolor="white", clip_on=False)
        axes.set(xlabel=names[0], ylabel=names[1], xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
        # A legend or a colour bar, with its own layout, would about double the time of the map.
        levels = np.asarray(shades.levels)
        edges, middles = np.linspace(0, 1, levels.size), (levels[1:, None] + levels[:-1, None]) / 2
        axes.pcolormesh(_SCALE, edges, middles, cmap=shades.cmap, vmin=levels[0], vmax=levels[-1])
        for k in (0, levels.size // 2, -1):
            text = f"ES {number(float(levels[k]) / unit.size, 10)}"
            axes.annotate(text, (_SCALE[1], edges[k]), (4, 0), textcoords="offset points", va="center")
        axes.spines["bottom"].set_bounds(0, 1)

    rest = " and ".join(f"{names[-1]} in {region}" for region, names in kept.items() if len(names) > 1)
    note = f"The rest of the weight goes to {rest}. The diamond marks the highest point."
    note += f" The ES is in {unit.words}." if unit.words else ""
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
    unit = unit_of(result)
    return [ascent, _grid(result.es.worst.number, free, pictures.grid, unit), *_map(free, pictures.surface, unit)]


def distortions(picture: DistortionCurves) -> list[Block]:
    if list(picture.curves) == [""]:
        return []

    def draw(axes: "Axes") -> None:
        names = labels(picture.curves, 18)
        for region, curve in list(picture.curves.items())[: MOST_LINES + 2]:
            axes.plot(picture.levels, curve, label=names[region] or "centre")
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

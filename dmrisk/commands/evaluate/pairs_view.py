"""How the pairs are shown: the first ten in the terminal, and a heat map and longer tables on the page."""

from collections import defaultdict
from functools import partial

from dmrisk.commands.evaluate.result import EvaluateResult, PairResult
from dmrisk.commands.simulated_view import unit_of
from dmrisk.report.blocks import Block, Cell, LazyRows, Plot, Table
from dmrisk.report.heat_map import HEIGHT, MOST_MAPPED, heat_map
from dmrisk.report.numbers import Figure, estimate, percent
from dmrisk.report.units import Unit
from dmrisk.results.common import EstimateResult

_IN_THE_TERMINAL, _ON_THE_PAGE = 10, 200
"""Many risks have thousands of pairs, and only the first matter."""


def _correlation(figure: EstimateResult | None) -> Figure | None:
    return Figure(f"{round(figure.number, 2) + 0.0:.2f}", figure.number, figure.stderr) if figure else None


def _subject(result: EvaluateResult) -> str:
    return "capital" if result.capital else "ES"


def pair_summary(result: EvaluateResult) -> list[Block]:
    if not (pairs := result.pairs):
        return []
    sloped, unit = pairs[0].slope is not None, unit_of(result)

    def row(pair: PairResult) -> list[Cell]:
        last = unit.estimate(pair.slope) if sloped else estimate(pair.joint_exceedance[str(result.level)])
        return [", ".join(pair.pair), _correlation(pair.pearson), _correlation(pair.spearman), last]

    note = f"A correlation that is 0.1 higher adds about a tenth of its slope to the {_subject(result)}." * sloped
    header = ["pair", "Pearson", "Spearman", "slope" if sloped else f"both above {percent(result.level)}"]
    title = f"The pairs that move the {_subject(result)} most" if sloped else "The pairs that are most correlated"
    return [Table(title, header, LazyRows(pairs, row), note, (), _IN_THE_TERMINAL, _IN_THE_TERMINAL, "pairs")]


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
    names = sorted(sizes, key=lambda name: -sizes[name])[:MOST_MAPPED]
    shown = {pair: value for pair, value in values.items() if set(pair) <= set(names)}
    note = "The positions with the largest figures come first. Grey cells have none."
    if len(sizes) > len(names):
        note += f" These are {len(names)} of {len(sizes)} positions."
    title = f"The slope of the {_subject(result)} in each correlation" if sloped else "Rank correlations"
    scale = ("slope", unit_of(result)) if sloped else ("Spearman", Unit())
    return [Plot(title, partial(heat_map, shown, names, *scale), note, HEIGHT)] if shown else []


def pair_details(result: EvaluateResult) -> list[Block]:
    if not (pairs := result.pairs):
        return []
    unit = unit_of(result)
    levels = [percent(float(level)) for level in pairs[0].joint_exceedance]
    figures = LazyRows(
        pairs, lambda p: [", ".join(p.pair), estimate(p.pearson), estimate(p.spearman), unit.estimate(p.slope)]
    )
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

"""How the worst mix is shown: in the lead, in its table, and as data."""

from functools import partial

from dmrisk.commands.simulated_view import cell_of
from dmrisk.commands.worstcase.result import WorstCaseResult
from dmrisk.report.blocks import Block, Cell, Table
from dmrisk.report.numbers import percent

_MOST_IN_THE_LEAD = 3
"""A sentence can name the copulas of so many regions."""


def _all_tie(result: WorstCaseResult, region: str) -> bool:
    effects = result.effects.get(region, {})
    return len(effects) > 1 and all(effect.tied for effect in effects.values())


def _ties(result: WorstCaseResult, region: str) -> list[str]:
    mix = result.leading.worst.mix[region]
    return [name for name, effect in result.effects.get(region, {}).items() if effect.tied and name not in mix]


def _in_words(result: WorstCaseResult, region: str) -> str:
    names, ties = list(result.leading.worst.mix[region]), _ties(result, region)
    copula = f"the copula {names[0]}" if len(names) == 1 else f"a mix of the copulas {' and '.join(names)}"
    if result.own_regions and names == ["own"]:
        copula = "your model's own pairing"
    return f"{copula}{f' (tied with {_listed(ties)})' if ties else ''} in the region {region}"


def _listed(ties: list[str]) -> str:
    return ties[0] if len(ties) == 1 else f"{len(ties)} others"


def cause(result: WorstCaseResult) -> str:
    """A sentence on the copulas that give the worst case. A region in which all candidates tie is no cause."""
    regions = [region for region in result.leading.worst.mix if not _all_tie(result, region)]
    if not result.leading.worst.mix:
        return ""
    if not regions:
        if result.own_regions:
            return "All candidates tie with your own model within the error, so any difference may be noise."
        return "No one copula causes the worst case, as all candidates tie within the error."
    named = [_in_words(result, region) for region in regions[:_MOST_IN_THE_LEAD]]
    named += ["those of the other regions below"] if regions[_MOST_IN_THE_LEAD:] else []
    return f"The worst case comes from {', and '.join(named)}."


def _mix_text(mix: dict[str, float]) -> str:
    return " + ".join(name if len(mix) == 1 else f"{weight:.3g} {name}" for name, weight in mix.items())


def _row(result: WorstCaseResult, region: str, mix: dict[str, float]) -> list[Cell]:
    if _all_tie(result, region):
        return [region, "any candidate", "all candidates"]
    return [
        region,
        _mix_text(mix),
        ", ".join(_ties(result, region)) or "none" if region in result.effects else "(fixed)",
    ]


def mix_table(result: WorstCaseResult) -> list[Block]:
    rows, name = [_row(result, *item) for item in result.leading.worst.mix.items()], result.leading_name
    title = f"Worst mix for the {name} at {percent(result.level)}"
    note = f"It is the worst for the {name} alone. Another measure or level can have another worst mix."
    return [Table(title, ["region", "copula", "tied within the error"], rows, note, name="worst_mix")] if rows else []


def mix_data(result: WorstCaseResult) -> list[Block]:
    """The numbers behind the worst mix and the plot of the effects."""
    weights: list[list[Cell]] = [
        [region, name, weight] for region, mix in result.leading.worst.mix.items() for name, weight in mix.items()
    ]
    effects: list[list[Cell]] = [
        [region, name, cell_of(result, effect), "yes" if effect.tied else "no"]
        for region, each in result.effects.items()
        for name, effect in each.items()
    ]
    data = partial(Table, most_on_page=0)
    tables = [
        data("Weights of the worst mix", ["region", "copula", "weight"], weights, name="worst_weights"),
        data("What each candidate does", ["region", "copula", "change", "tied"], effects, name="effects"),
    ]
    return [table for table in tables if table.rows]

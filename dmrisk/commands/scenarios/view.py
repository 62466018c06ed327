"""What `dmrisk scenarios` shows."""

from dataclasses import replace
from typing import TYPE_CHECKING

from dmrisk.commands.scenarios.result import ScenariosResult
from dmrisk.methods.scenarios.results import ViewResult
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.capital import capital_table, saved_tails
from dmrisk.report.charts import MOST_BARS, bar_height, bars
from dmrisk.report.labels import labels
from dmrisk.report.numbers import number, percent, rounded, share
from dmrisk.report.plots import INK, amount_axis
from dmrisk.report.units import Unit, spoken
from dmrisk.results.common import EstimateResult
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {"after.es": "ES after", "before.es": "ES before", "after.var": "VaR after"}
_METHODS = {
    "entropy": "minimum relative entropy",
    "hellinger": "minimum Hellinger distance",
    "l1": "minimum L1 distance",
    "l2": "minimum L2 distance",
    "lp": "minimum Lp distance",
    "sst": "the shifts of the Swiss Solvency Test",
    "point_mass": "point masses",
}
_SOLVER_NOISE = 1e-8
"""A change in the ES below this share of it is left by the solver's tolerance, and is shown as 0."""
_MOST_IN_TERMINAL = 25  # the views that fit a screen beside the capital
_WHAT_A_VIEW_ADDS = "A view adds to ES what would be lost without it while the others stay."


def _unit(result: ScenariosResult) -> Unit:
    return Unit.of(result.unit, result.after.es.number, result.before.es.number)


def summary(result: ScenariosResult) -> list[Block]:
    before, after = result.before.es, result.after.es
    views, unit = result.views, _unit(result)
    binding = sum(view.binding for view in views.values())
    old, new = (spoken(unit.sampled(figure)) for figure in (before, after))
    lead = f"ES at {percent(result.level)} goes from {old} to {new} by {_METHODS[result.method]}."
    if not binding:
        lead = f"The model already meets every view: ES at {percent(result.level)} stays at {old}."
    facts = f"Binding views: {binding} of {len(views)}."
    if result.method == "point_mass" and result.divergence is not None:
        facts += f" The added points weigh {percent(result.divergence, 4)}."
    elif result.divergence is not None:
        size = f"{round(result.effective_sample_size):,} of {result.rows:,} rows"
        facts += f" Divergence {number(result.divergence, 4)}; effective sample size {size}."
    if result.method == "l1" and binding:
        facts += " Other weights are as near in L1 and give other figures; of them all, these are the nearest in L2."
    levels = result.by_level or [result]
    risks = [(when, at.level, risk) for at in levels for when, risk in (("before", at.before), ("after", at.after))]
    blocks: list[Block] = [
        Paragraph(lead, lead=True),
        capital_table(risks, unit, strong="after"),
        *_view_tables(views, after.number, unit),
        Paragraph(facts),
    ]
    if result.methods:
        rows: list[list[Cell]] = [
            [name, unit.sampled(by.var), unit.sampled(by.es), rounded(by.divergence), round(by.effective_sample_size)]
            for name, by in result.methods.items()
        ]
        blocks.append(
            Table("Methods side by side", ["method", "VaR", "ES", "divergence", "effective rows"], rows, name="methods")
        )
    return blocks


def _view_tables(views: dict[str, ViewResult], es: float, unit: Unit) -> list[Block]:
    header, note = ["before", "target", "after", "binds", "adds to ES"], _WHAT_A_VIEW_ADDS
    events, means = (
        [_view_row(name, view, es, unit) for name, view in views.items() if bool(view.of) == on_mean]
        for on_mean in (False, True)
    )
    tables = [
        Table(
            "Views", ["view", *header, "rows"], events, note="" if means else note, most=_MOST_IN_TERMINAL, name="views"
        ),
        Table(
            "Views on means", ["view", "of", *header], means, note=note, most=_MOST_IN_TERMINAL, name="views_on_means"
        ),
    ]
    return [table for table in tables if table.rows]


def _view_row(name: str, view: ViewResult, es: float, unit: Unit) -> list[Cell]:
    added = unit.cell(view.es_added, 4)
    if added and abs(view.es_added) < _SOLVER_NOISE * abs(es):
        added = replace(added, text="0")
    binds = "yes" if view.binding else "no"
    if view.of:
        scale = unit if view.of == "loss" else Unit.of_largest(None, (view.before, view.target))
        before = scale.estimate(EstimateResult(value=view.before, stderr=view.before_stderr))
        met = abs(view.after - view.target) <= _SOLVER_NOISE * abs((view.before or 0.0) - view.target)
        shown = scale.cell(view.target if met or not view.binding else view.after)
        after = shown and replace(shown, value=view.after)
        return [name, view.of, before, scale.cell(view.target), after, binds, added]
    return [name, *map(share, (view.before, view.target, view.after)), binds, added, view.rows]


def _plots(result: ScenariosResult, folder: RunFolder) -> list[Block]:
    blocks: list[Block] = [saved_tails("The tail before and after", result.level, _unit(result), folder)]
    binding = [(name, view.es_added) for name, view in result.views.items() if view.binding]
    shown = sorted(binding, key=lambda bar: -abs(bar[1]))[:MOST_BARS]

    def draw(axes: "Axes") -> None:
        bars(axes, list(labels(dict(shown)).values()), [added for _, added in shown])
        axes.axvline(0, color=INK, linewidth=0.8)
        amount_axis(axes.xaxis, "ES with the view, less ES without it", _unit(result))

    if len(shown) > 1:
        note = "Views that overlap stand in for each other, so the bars need not add up to the whole change."
        blocks.append(Plot("What each binding view adds to ES", draw, note, bar_height(len(shown))))
    return blocks


def details(result: ScenariosResult, folder: RunFolder | None) -> list[Block]:
    blocks, unit = _plots(result, folder) if folder else [], _unit(result)
    if result.method == "sst":
        shifts: list[list[Cell]] = [
            [name, share(view.target), unit.cell(view.effect)] for name, view in result.views.items()
        ]
        blocks.append(Table("Shifts", ["view", "probability", "extra loss"], shifts, name="shifts"))
    if result.points:
        points: list[list[Cell]] = [[unit.cell(point.loss), share(point.weight)] for point in result.points]
        blocks.append(Table("Added points", ["loss", "probability"], points, name="added_points"))
    return blocks


def assumptions(result: ScenariosResult) -> list[str]:
    meaning = {
        "sst": "The views exclude each other. Each shifts the whole distribution, met already or not.",
        "point_mass": "The added losses are the user's. A point in several views takes the largest.",
    }
    reweighting = "Rows only get new weights, so no loss beyond the largest simulated one can appear."
    errors = "Standard errors treat the rows as independent draws"
    return [
        meaning.get(result.method, reweighting),
        f"{errors}; they overstate the error of quasi-random ones and do not apply to an exact law.",
        "The views' targets are taken as given, with no error of their own.",
    ]

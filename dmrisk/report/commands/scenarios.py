"""What `dmrisk scenarios` shows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.numbers import Figure, estimate, number, percent, with_error
from dmrisk.report.plots import BLUE, INK, MUTED, RED, label
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {
    "entropy": "minimum relative entropy",
    "hellinger": "minimum Hellinger distance",
    "l2": "minimum L2 distance",
    "lp": "minimum Lp distance",
    "sst": "the shifts of the Swiss Solvency Test",
    "point_mass": "point masses",
}
_MOST_BARS = 20


def summary(result: dict[str, Any]) -> list[Block]:
    before, after = (result[when]["es"] for when in ("before", "after"))
    views = result["views"]
    binding = sum(view["binding"] for view in views.values())
    old, new = (with_error(figure["value"], figure["stderr"]) for figure in (before, after))
    lead = f"ES at {percent(result['level'])} goes from {old} to {new} by {_METHODS[result['method']]}."
    if not binding:
        lead = f"The model already meets every view: ES at {percent(result['level'])} stays at {old}."
    facts = f"Binding views: {binding} of {len(views)}."
    if result["method"] == "point_mass":
        facts += f" The added points weigh {percent(result['divergence'], 4)}."
    elif result["divergence"] is not None:
        size = f"{round(result['effective_sample_size']):,} of {result['rows']:,} rows"
        facts += f" Divergence {number(result['divergence'], 4)}; effective sample size {size}."
    blocks: list[Block] = [
        Paragraph(lead, lead=True),
        capital_table(result, {"before": "before", "after": "after"}, strong="after"),
        Table(
            "Views",
            ["view", "before", "target", "after", "binds", "adds to ES", "rows"],
            [_view_row(name, view) for name, view in views.items()],
            note="A view adds to ES what would be lost without it while the others stay.",
            most=25,
        ),
        Paragraph(facts),
    ]
    if "methods" in result:
        rows: list[list[Cell]] = [
            [
                name,
                estimate(each["var"]),
                estimate(each["es"]),
                short(each["divergence"]),
                round(each["effective_sample_size"]),
            ]
            for name, each in result["methods"].items()
        ]
        blocks.append(
            Table("Methods side by side", ["method", "VaR", "ES", "divergence", "effective rows"], rows)
        )
    return blocks


def short(value: float | None) -> Figure | None:
    """A number to four digits."""
    return None if value is None else Figure(number(value, 4), value)


def capital_table(result: dict[str, Any], titles: Mapping[str, str], strong: str = "") -> Table:
    """VaR and ES at every level, for each key of `titles` that the result has."""
    figures = [
        (key, [titles[key], _share(each["level"], 6), estimate(each[key]["var"]), estimate(each[key]["es"])])
        for each in result.get("by_level", [result])
        for key in titles
        if key in each
    ]
    bold = [row for row, (key, _) in enumerate(figures) if key == strong]
    rows: Any = [cells for _, cells in figures]
    return Table("Capital", ["", "level", "VaR", "ES"], rows, note="± is one standard error.", strong=bold)


def _share(probability: float | None, digits: int = 4) -> Figure | None:
    return None if probability is None else Figure(percent(probability, digits), probability)


def _view_row(name: str, view: dict[str, Any]) -> list[Cell]:
    shares = [_share(view[key]) for key in ("before", "target", "after")]
    return [name, *shares, "yes" if view["binding"] else "no", short(view["es_added"]), view["rows"]]


def tail_plot(title: str, curves: Mapping[str, Any], level: float) -> Plot:
    """Survival functions on a log scale, from the points that the pipeline saved."""

    def draw(axes: "Axes") -> None:
        for name, curve in curves.items():
            axes.semilogy(curve["loss"], curve["probability"], label=name)
        axes.axhline(1 - level, color=MUTED, linestyle=":", label=f"level {percent(level)}")
        axes.set(xlabel="loss", ylabel="probability of a larger loss")
        axes.legend()

    return Plot(title, draw, note="Each curve crosses the dotted line at its VaR.")


def details(result: dict[str, Any], folder: RunFolder) -> list[Block]:
    blocks: list[Block] = [
        tail_plot("The tail before and after", folder.read_json("tails.json"), result["level"])
    ]
    binding = [(name, view["es_added"]) for name, view in result["views"].items() if view["binding"]]
    bars = sorted(binding, key=lambda bar: abs(bar[1]))[-_MOST_BARS:]

    def draw(axes: "Axes") -> None:
        added = [value for _, value in bars]
        axes.barh(range(len(bars)), added, height=0.6, color=[RED if value > 0 else BLUE for value in added])
        axes.set_yticks(range(len(bars)), [label(name) for name, _ in bars])
        axes.axvline(0, color=INK, linewidth=0.8)
        axes.set_xlabel("ES with the view, less ES without it")

    if len(bars) > 1:
        note = "Views that overlap stand in for each other, so the bars need not add up to the whole change."
        blocks.append(Plot("What each binding view adds to ES", draw, note, height=1.1 + 0.25 * len(bars)))
    if result["method"] == "sst":
        shifts = [[name, _share(view["target"]), view["effect"]] for name, view in result["views"].items()]
        blocks.append(Table("Shifts", ["view", "probability", "extra loss"], shifts))
    if result.get("points"):
        points = [[point["loss"], _share(point["weight"])] for point in result["points"]]
        blocks.append(Table("Added points", ["loss", "probability"], points))
    return blocks


def assumptions(result: dict[str, Any]) -> list[str]:
    meaning = {
        "sst": "The views exclude each other. Each shifts the whole distribution, met already or not.",
        "point_mass": "The added losses are the user's. A point in several views takes the largest.",
    }
    reweighting = "Rows only get new weights, so no loss beyond the largest simulated one can appear."
    errors = "Standard errors treat the rows as independent draws"
    return [
        meaning.get(result["method"], reweighting),
        f"{errors}; they overstate the error of quasi-random ones and do not apply to an exact law.",
        "The views' probabilities are taken as given, with no error of their own.",
    ]

"""Tables, plots and sentences that the sampled commands share."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from dmrisk.report.blocks import Block, Cell, Plot, Table
from dmrisk.report.numbers import Figure, estimate, number, percent, value_of
from dmrisk.report.plots import BLUE, INK, MUTED, RED, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Json = Mapping[str, Any]
_MOST_BARS = 20
_METHODS = {
    "sobol": "scrambled Sobol points",
    "halton": "scrambled Halton points",
    "random": "pseudo-random points",
}


def _largest_first(allocation: Json) -> list[tuple[str, Json]]:
    return sorted(allocation.items(), key=lambda item: -item[1]["value"])


def allocation_table(title: str, allocation: Json | None) -> list[Block]:
    if not allocation:
        return []
    total = sum(share["value"] for share in allocation.values())
    rows: list[list[Cell]] = []
    for name, share in _largest_first(allocation):
        part = share["value"] / total if total else None
        rows.append([name, estimate(share), None if part is None else Figure(f"{part:.1%}", part)])
    return [Table(title, ["marginal", "contribution", "share"], rows, most=12)]


def bars(axes: "Axes", names: Sequence[str], values: Sequence[float], errors: Sequence[float]) -> None:
    """Horizontal bars from the top down, with 95% whiskers."""
    places = range(len(names))
    axes.barh(places, values, height=0.65, color=BLUE)
    axes.errorbar(values, places, xerr=[2 * error for error in errors], fmt="none", ecolor=INK, elinewidth=1)
    axes.set_yticks(places, names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.locator_params(axis="x", nbins=5)


def bar_height(count: int) -> float:
    return 0.75 + 0.2 * count


def allocation_plot(allocation: Json | None) -> list[Block]:
    if not allocation or len(allocation) < 2:
        return []
    shown = _largest_first(allocation)[:_MOST_BARS]

    def draw(axes: "Axes") -> None:
        bars(
            axes,
            [label(name) for name, _ in shown],
            *([share[key] for _, share in shown] for key in ("value", "stderr")),
        )
        axes.set_xlabel("contribution to the ES")

    note = f"The {len(shown)} largest of {len(allocation)}." if len(allocation) > len(shown) else ""
    return [Plot("Where the ES comes from", draw, note, bar_height(len(shown)))]


def tail_plot(curves: Mapping[str, Sequence[Sequence[float]]], level: float) -> Plot:
    def draw(axes: "Axes") -> None:
        for (name, (losses, tails)), colour in zip(curves.items(), (RED, BLUE), strict=False):
            axes.plot(losses, tails, label=name, color=colour)
        axes.axhline(1 - level, color=MUTED, linewidth=1, linestyle="--", label=f"1 − {level:g}")
        log_axis(axes.yaxis)
        losses = [x for curve in curves.values() for x in curve[0]]
        if min(losses) > 0 and max(losses) > 50 * min(losses):
            log_axis(axes.xaxis)
        axes.set(xlabel="aggregate loss", ylabel="probability of a larger loss")
        axes.legend(loc="upper right")

    return Plot(
        "The tail of the aggregate loss",
        draw,
        "A curve meets the dashed line at its VaR. From the pilot draws.",
    )


def log_axis(axis: Any) -> None:
    """A logarithmic axis with plain labels, which are several times quicker to set than mathematical ones."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(lambda value, _: number(float(value), 3))
    axis.set_ticks([], minor=True)


def scatter_plot(title: str, picture: Json) -> list[Block]:
    if len(picture["names"]) < 2:
        return []

    def draw(axes: "Axes") -> None:
        axes.plot(*picture["points"], ".", markersize=3, alpha=0.6, markeredgewidth=0)
        first, second = (label(name) for name in picture["names"])
        axes.set(xlabel=f"level of {first}", ylabel=f"level of {second}", xlim=(0, 1), ylim=(0, 1), aspect="equal")

    return [Plot(title, draw, "Each point is one draw, as the probability level of each loss.", 3.8)]


def efficiency_sentence(sampling: Json) -> str:
    text = f"{number(sampling['samples'])} draws on {_METHODS[sampling['method']]}"
    used = sorted({part["importance"] for part in sampling["components"]} - {"none"})
    helps = [
        *(["a control variate"] if sampling["control"] else []),
        *(f"importance sampling ({name})" for name in used),
    ]
    text += f", with {' and '.join(helps)}." if helps else "."
    if factor := sampling["variance_reduction"]:
        text += f" Variance reduction against plain Monte Carlo: {number(float(f'{factor:.2g}'))}."
    if sampling["effective_sample_size"]:
        text += f" Effective sample size in the tail: {number(round(sampling['effective_sample_size']))}."
    return text


def sampling_assumptions(result: Json) -> list[str]:
    sampling = result["sampling"]
    aggregate = "the sum of the positions" if result["aggregation"] == "sum" else result["aggregation"]
    return [
        "The marginal distributions are taken as known: no error here covers doubt about them or their parameters.",
        f"Losses are positive, and the aggregate loss is {aggregate}.",
        f"VaR is the lower {percent(result['level'])} quantile, and ES = VaR + E(loss − VaR)⁺ / (1 − level).",
        efficiency_sentence(sampling),
        f"A figure after ± is one standard error, from {sampling['scrambles']} independent randomisations and the "
        "numerical error of tables and transforms. A whisker is two.",
    ]


def said(figure: Json) -> str:
    """A figure in a sentence, with the digits that its error supports."""
    cell = estimate(figure)
    assert cell is not None
    if "(" not in cell.text:
        return cell.text.partition(" ± ")[0]
    return number(value_of(figure), max(sum(c.isdigit() for c in cell.text.partition(" ± ")[0]), 1))

"""Tables, plots and sentences that the sampled commands share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from dmrisk.commands.capital_result import CapitalParts
from dmrisk.commands.simulated_result import SamplingResult, Scatter, SimulatedResult
from dmrisk.core.arrays import Array
from dmrisk.core.errors import listing
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.charts import MOST_BARS, bar_height, bars, tail_plot
from dmrisk.report.labels import labels
from dmrisk.report.numbers import Figure, number, percent
from dmrisk.report.plots import amount_axis
from dmrisk.report.units import Unit
from dmrisk.results.common import EstimateResult

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = {
    "sobol": "scrambled Sobol points",
    "halton": "scrambled Halton points",
    "random": "pseudo-random points",
}


def unit_of(result: SimulatedResult) -> Unit:
    """One unit serves all of a result, so that its tables, plots and sentences agree."""
    return Unit.of(result.unit, *result.sizes)


def cell_of(result: SimulatedResult, figure: EstimateResult | None) -> Figure | None:
    return unit_of(result).estimate(figure, exact=bool(result.simulations))


def words_of(result: SimulatedResult, figure: EstimateResult) -> str:
    return unit_of(result).said(figure, exact=bool(result.simulations))


def _largest_first(allocation: dict[str, EstimateResult]) -> list[tuple[str, EstimateResult]]:
    return sorted(allocation.items(), key=lambda item: -item[1].number)


def allocation_table(
    title: str, result: SimulatedResult, allocation: dict[str, EstimateResult] | None, note: str = ""
) -> list[Block]:
    if not allocation:
        return []
    total = sum(share.number for share in allocation.values())
    rows: list[list[Cell]] = []
    for name, share in _largest_first(allocation):
        part = share.number / total if total else None
        rows.append([name, cell_of(result, share), None if part is None else Figure(f"{part:.1%}", part)])
    return [Table(title, ["marginal", "contribution", "share"], rows, note, most=12, name="allocation")]


def allocation_plot(result: SimulatedResult, capital: CapitalParts | None) -> list[Block]:
    allocation, figure = (capital.allocation, "capital") if capital else (result.allocation, "ES")
    if not allocation or len(allocation) < 2:
        return []
    shown = _largest_first(allocation)[:MOST_BARS]

    def draw(axes: "Axes") -> None:
        names, shares = list(labels(dict(shown)).values()), [share for _, share in shown]
        bars(axes, names, [share.number for share in shares], [share.stderr or 0.0 for share in shares])
        amount_axis(axes.xaxis, f"contribution to the {figure}", unit_of(result))

    note = f"The {len(shown)} largest of {len(allocation)}." if len(allocation) > len(shown) else ""
    return [Plot(f"Where the {figure} comes from", draw, note, bar_height(len(shown)))]


def loss_tails(curves: Mapping[str, Array], result: SimulatedResult) -> Plot:
    note = "" if result.simulations else "Its ends rest on few draws."
    return tail_plot("The tail of the aggregate loss", curves, result.level, unit_of(result), note)


def error_note(result: SimulatedResult) -> str:
    if result.simulations:
        return "The figures are exact for this table; ± is one standard error of its own sampling."
    return "± is one standard error."


def table_blocks(result: SimulatedResult) -> list[Block]:
    """How the simulations were read."""
    if not (table := result.simulations):
        return []
    years = f"{table.years:,} {'weighted' if table.weighted else 'equally likely'} years"
    named = f", named by {table.id}" if table.id else ""
    return [Paragraph(f"{table.file} gave {years}{named}. The risks are {listing(table.columns)}.")]


def scatter_plot(title: str, picture: Scatter) -> list[Block]:
    if len(picture.names) < 2:
        return []

    def draw(axes: "Axes") -> None:
        axes.plot(*picture.points, ".", markersize=3, alpha=0.6, markeredgewidth=0)
        first, second = labels(picture.names).values()
        axes.set(xlabel=f"level of {first}", ylabel=f"level of {second}", xlim=(0, 1), ylim=(0, 1), aspect="equal")

    return [Plot(title, draw, "Each point is one draw, as the probability level of each loss.", 3.8)]


def efficiency_sentence(sampling: SamplingResult) -> str:
    text = f"{number(sampling.samples)} draws on {_METHODS[sampling.method]}"
    used = sorted({part.importance for part in sampling.components} - {"none"})
    helps = [
        *(["a control variate"] if sampling.control else []),
        *(f"importance sampling ({name})" for name in used),
        *(["draws aimed at rare losses"] if any(part.rare_losses for part in sampling.components) else []),
    ]
    text += f", with {' and '.join(helps)}." if helps else "."
    if factor := sampling.variance_reduction:
        text += f" Variance reduction against plain Monte Carlo: {number(float(f'{factor:.2g}'))}."
    if sampling.effective_sample_size:
        text += f" Effective sample size in the tail: {number(round(sampling.effective_sample_size))}."
    return text


def sampling_assumptions(result: SimulatedResult) -> list[str]:
    sampling = result.sampling
    aggregate = "the sum of the positions" if result.aggregation == "sum" else result.aggregation
    aggregate += ", net of treaties" if result.treaties else ""
    definitions = [
        f"Losses are positive, and the aggregate loss is {aggregate}.",
        f"VaR is the lower {percent(result.level)} quantile, and ES = VaR + E(loss − VaR)⁺ / (1 − level).",
    ]
    if result.simulations:
        return [
            "The table is taken as the model: no error here covers doubt about the model that simulated it.",
            *definitions,
            "A figure after ± is one standard error, with the years as independent draws. A whisker is two.",
        ]
    return [
        "The marginal distributions are taken as known: no error here covers doubt about them or their parameters.",
        *definitions,
        efficiency_sentence(sampling),
        f"A figure after ± is one standard error, from {sampling.scrambles} independent randomisations and the "
        "numerical error of tables and transforms. A whisker is two.",
    ]

"""How the error of estimation is shown."""

from dmrisk.commands.refitting_result import EstimationResult
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import bracket, rounded
from dmrisk.report.units import Unit
from dmrisk.results.common import BracketResult, EstimateResult

_DIGITS = 3  # the ends of a range are themselves uncertain in the second


def _between(ends: BracketResult, unit: Unit) -> str:
    if ends.lower is None:
        return "infinite"
    lower = unit.outward(ends.lower, -1, _DIGITS)
    if ends.upper is None:
        return f"at least {unit.after(lower)}, with no upper end"
    return unit.after(f"{lower} to {unit.outward(ends.upper, 1, _DIGITS)}")


def estimation_blocks(
    estimation: EstimationResult | None, unit: Unit, best: EstimateResult, center: EstimateResult, worst: EstimateResult
) -> list[Block]:
    """The range in a sentence, and its causes. The three figures are the run's ES, alike if it has one model."""
    if estimation is None:
        return []
    widths = estimation.widths
    doubts = {"the marginals": widths.marginals, "the fitted dependence": widths.dependence}
    if widths.tail is not None:
        doubts["the tail beyond the data"] = widths.tail
    sizes = {name: float("inf") if width is None else width for name, width in doubts.items()}
    largest = max(sizes, key=sizes.__getitem__)
    text = (
        f"With the error of estimation from {estimation.observations:,} observations (95%), the ES is "
        f"{_between(estimation.es, unit)}, and the VaR is {_between(estimation.var, unit)}."
    )
    text += f" The largest doubt is about {largest}." if sizes[largest] > 0 else ""
    relative = widths.measure == "es" and center.number > 0
    rows: list[list[Cell]] = [
        [name, unit.cell(size, _DIGITS), *([rounded(100 * size / center.number, 2)] if relative else [])]
        for name, size in sizes.items()
    ]
    header = ["doubt about", f"width in {'ES' if widths.measure == 'es' else 'VaR'}", *["% of the ES"] * relative]
    note = f"Each alone, from {estimation.resamples} fits to resampled rows; they do not add up."
    if widths.tail is not None and widths.measure == "es":
        low, high = (unit.amount(case.number, 4) for case in (best, worst))
        note += f" The last is from the best case, {low}, to the worst, {high}."
    strong = [list(sizes).index(largest)]
    return [Paragraph(text), Table("Where the doubt comes from", header, rows, note, strong, name="doubts")]


def estimation_details(estimation: EstimationResult | None) -> list[Block]:
    """The ranges of the sentence, as data."""
    if estimation is None:
        return []
    rows: list[list[Cell]] = [["VaR", bracket(estimation.var)], ["ES", bracket(estimation.es)]]
    title = "The 95% ranges with the error of estimation"
    return [Table(title, ["measure", "range"], rows, most_on_page=0, name="estimation")]


def estimation_assumptions(estimation: EstimationResult | None) -> list[str]:
    if estimation is None:
        return []
    rows = "single rows" if estimation.block == 1 else f"blocks of {estimation.block} neighbouring rows"
    return [
        f"The error of estimation comes from resampling {rows}. It keeps the centre's family, and does not cover a "
        "trend or a kind of loss that the data lack. Figures after ± leave it out."
    ]

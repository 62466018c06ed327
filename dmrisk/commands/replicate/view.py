"""What `dmrisk replicate` shows."""

from typing import TYPE_CHECKING

from dmrisk.commands.replicate.result import PATHS_FILE, PlottedPaths, ReplicateResult
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.capital import capital_table, saved_tails
from dmrisk.report.numbers import estimate, number, percent, rounded, share
from dmrisk.report.plots import BLUE, MUTED, amount_axis
from dmrisk.report.units import Unit, spoken
from dmrisk.results.common import EstimateResult
from dmrisk.store.codec import decode
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {"k2.es": "ES of K2", "k1.es": "ES of K1"}
_MOST_COEFFICIENTS = 200
"""The page lists no more; coefficients.csv has them all."""
_MOST_IN_TERMINAL = 12  # what fits a screen beside the capital


def _unit(result: ReplicateResult) -> Unit:
    return Unit.of(result.unit, result.k2.es.number, result.k1.es.number)


def _capital(result: ReplicateResult) -> Table:
    risks = []
    for at in result.by_level or [result]:
        risks += [("K1: the portfolio", at.level, at.k1), ("K2: with the residual", at.level, at.k2)]
    if result.exact and not result.by_level:
        risks.append(("exact", result.level, result.exact))
    return capital_table(risks, _unit(result))


def _bounds(result: ReplicateResult) -> list[Block]:
    rows: list[list[Cell]] = [
        [share(at.level, 6), *map(_unit(result).estimate, (at.es_bounds.portfolio, at.es_bounds.loss))]
        for at in result.by_level or [result]
        if at.es_bounds
    ]
    if not rows:
        return [Paragraph(f"There are no bounds on the true ES, as {result.no_bounds}.")] if result.no_bounds else []
    note = "Both hold, so the smaller counts. They do not hold for the VaR."
    header = ["level", "from K1 and the residual", "from the loss alone"]
    return [Table("The true ES is at most", header, rows, note, name="es_bounds")]


def summary(result: ReplicateResult) -> list[Block]:
    unit = _unit(result)
    k1, k2 = (spoken(unit.sampled(es)) for es in (result.k1.es, result.k2.es))
    lead = f"ES at {percent(result.level)} is {k1} for the portfolio (K1) and {k2} with its residual (K2)."
    outside = result.residual_out_of_sample
    kind = "static" if result.static else "dynamic"
    facts = (
        f"A {kind} portfolio, fitted under {result.fit_under} to {result.paths:,} paths."
        f" Residual {unit.amount(result.residual, 4)} in sample"
        + (
            "; too few paths to test out of sample."
            if outside is None
            else f", {unit.amount(outside, 4)} out of sample."
        )
        + f" Rank {result.rank:,} of {result.parameters:,};"
        + f" condition number {number(result.condition, 3)}."
    )
    errors = result.coefficient_stderr or {}
    rows: list[list[Cell]] = [
        ["intercept", estimate(EstimateResult(value=result.intercept, stderr=result.intercept_stderr))]
    ]
    for name, value in result.coefficients.items():
        rows.append([name, estimate(EstimateResult(value=value, stderr=errors.get(name)))])
    note = "coefficients.csv has them all." if len(rows) > _MOST_IN_TERMINAL else ""
    return [
        Paragraph(lead, lead=True),
        _capital(result),
        *_bounds(result),
        Table(
            "Coefficients",
            ["product", "coefficient"],
            rows,
            note,
            (),
            _MOST_IN_TERMINAL,
            _MOST_COEFFICIENTS,
            "coefficients",
        ),
        Paragraph(facts),
    ]


def _plots(result: ReplicateResult, folder: RunFolder) -> list[Block]:
    fit = decode(PlottedPaths, folder.read_json(PATHS_FILE))

    def draw(axes: "Axes") -> None:
        axes.plot(fit.portfolio, fit.loss, ".", color=BLUE, markersize=4, alpha=0.6)
        axes.axline((fit.loss[0],) * 2, slope=1, color=MUTED, linewidth=0.8)
        amount_axis(axes.xaxis, "terminal value of the portfolio", _unit(result))
        amount_axis(axes.yaxis, "terminal loss", _unit(result))

    return [
        Plot("How well the loss is replicated", draw, f"{len(fit.loss):,} paths; a perfect fit lies on the line."),
        saved_tails("The loss at the horizon, by each proxy", result.level, _unit(result), folder),
    ]


def details(result: ReplicateResult, folder: RunFolder | None) -> list[Block]:
    rows: list[list[Cell]] = [
        [instrument, holding.period, rounded(holding.mean), rounded(holding.sd)]
        for instrument, periods in result.holdings.items()
        for holding in periods
    ]
    header = ["instrument", "period", "mean units", "standard deviation"]
    note = "Over the paths under P. Holdings vary when they depend on earlier gains."
    return [*(_plots(result, folder) if folder else ()), Table("Holdings", header, rows, note, name="holdings")]


def assumptions(result: ReplicateResult) -> list[str]:
    bounds = (
        "The bounds on the ES are those of Cambou and Filipović's Lemma 3.6. They need the change from P to Q after "
        "the horizon; a table without a density is taken to have none. With few paths for each coefficient the "
        "residual is too small, and so is its bound."
    )
    return [
        "Gains are discounted and have no mean under Q given the past; the loss is discounted too.",
        f"The capital horizon is the end of period {result.horizon}, and capital is measured under P.",
        "K1 leaves the residual out and K2 counts all of it as known at the horizon."
        " The true capital usually lies between them, but need not.",
        "Standard errors treat the paths as independent draws and include the error of the coefficients."
        " They do not cover what the instruments fail to replicate.",
        *([bounds] if result.es_bounds else []),
    ]

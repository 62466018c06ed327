"""What `dmrisk replicate` shows."""

from typing import TYPE_CHECKING, Any

from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.capital import capital_table, saved_tails
from dmrisk.report.numbers import estimate, number, percent, rounded, with_error
from dmrisk.report.plots import BLUE, MUTED
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {"k2.es": "ES of K2", "k1.es": "ES of K1"}
_PROXIES = {"k1": "K1: the portfolio", "k2": "K2: with the residual", "exact": "exact"}
_MOST_COEFFICIENTS = 200


def summary(result: dict[str, Any]) -> list[Block]:
    k1, k2 = (with_error(result[key]["es"]["value"], result[key]["es"]["stderr"]) for key in ("k1", "k2"))
    lead = f"ES at {percent(result['level'])} is {k1} for the portfolio (K1) and {k2} with its residual (K2)."
    outside = result["residual_out_of_sample"]
    kind = "static" if result["static"] else "dynamic"
    facts = (
        f"A {kind} portfolio, fitted under {result['fit_under']} to {result['paths']:,} paths."
        f" Residual {number(result['residual'], 4)} in sample"
        + ("; too few paths to test out of sample." if outside is None else f", {number(outside, 4)} out of sample.")
        + f" Rank {result['rank']:,} of {result['parameters']:,};"
        + f" condition number {number(result['condition'], 3)}."
    )
    errors = result["coefficient_stderr"] or {}
    rows: list[list[Cell]] = [
        ["intercept", estimate({"value": result["intercept"], "stderr": result["intercept_stderr"]})]
    ]
    for name, value in list(result["coefficients"].items())[:_MOST_COEFFICIENTS]:
        rows.append([name, estimate({"value": value, "stderr": errors.get(name)})])
    note = "coefficients.csv has them all." if len(rows) > 12 else ""
    return [
        Paragraph(lead, lead=True),
        capital_table(result, _PROXIES),
        Table("Coefficients", ["product", "coefficient"], rows, note=note, most=12),
        Paragraph(facts),
    ]


def details(result: dict[str, Any], folder: RunFolder) -> list[Block]:
    fit = folder.read_json("fit.json")

    def draw(axes: "Axes") -> None:
        axes.plot(fit["portfolio"], fit["loss"], ".", color=BLUE, markersize=4, alpha=0.6)
        axes.axline((fit["loss"][0],) * 2, slope=1, color=MUTED, linewidth=0.8)
        axes.set(xlabel="terminal value of the portfolio", ylabel="terminal loss")

    holdings = [
        [instrument, holding["period"], rounded(holding["mean"]), rounded(holding["sd"])]
        for instrument, periods in result["holdings"].items()
        for holding in periods
    ]
    return [
        Plot(
            "How well the loss is replicated",
            draw,
            f"{len(fit['loss']):,} paths; a perfect fit lies on the line.",
        ),
        saved_tails("The loss at the horizon, by each proxy", result, folder),
        Table(
            "Holdings",
            ["instrument", "period", "mean units", "standard deviation"],
            holdings,
            note="Over the paths under P. Holdings vary when they depend on earlier gains.",
        ),
    ]


def assumptions(result: dict[str, Any]) -> list[str]:
    return [
        "Gains are discounted and have no mean under Q given the past; the loss is discounted too.",
        f"The capital horizon is the end of period {result['horizon']}, and capital is measured under P.",
        "K1 leaves the residual out and K2 counts all of it as known at the horizon."
        " The true capital usually lies between them, but need not.",
        "Standard errors treat the paths as independent draws and include the error of the coefficients."
        " They do not cover what the instruments fail to replicate.",
    ]

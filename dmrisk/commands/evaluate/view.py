"""What `evaluate` shows."""

from typing import Any

from dmrisk.commands.simulated_view import (
    allocation_plot,
    allocation_table,
    efficiency_sentence,
    pilot_tails,
    sampling_assumptions,
    scatter_plot,
)
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import estimate, percent, said
from dmrisk.store.folder import RunFolder

LEADING = {"es": "ES", "var": "VaR"}
_BESIDE = {
    "variance_covariance": "variance-covariance",
    "comonotonic": "comonotonic",
    "diversification": "diversification benefit",
}
_EVENTS = {"any": "at least one", "at_least_two": "at least two", "all": "all"}


def summary(result: dict[str, Any]) -> list[Block]:
    level = percent(result["level"])
    answer = f"The expected shortfall at {level} is {said(result['es'])}, and the VaR is {said(result['var'])}."
    rows: list[list[Cell]] = [["this model", estimate(result["var"]), estimate(result["es"])]]
    rows += [
        [name, estimate(result[key]["var"]), estimate(result[key]["es"])]
        for key, name in _BESIDE.items()
        if result[key]["var"]
    ]
    note = "± is one standard error."
    if not result["variance_covariance"]["var"]:
        note += " The variance-covariance formula needs a sum of positions with finite variances."
    blocks: list[Block] = [
        Paragraph(answer, lead=True),
        Table("", ["", f"VaR {level}", f"ES {level}"], rows, note, [0]),
    ]
    if levels := result.get("by_level"):
        rows = [[percent(row["level"]), estimate(row["var"]), estimate(row["es"])] for row in levels]
        blocks.append(Table("By level", ["level", "VaR", "ES"], rows))
    if premiums := result["stop_loss"]:
        rows = [[premium["retention"], estimate(premium)] for premium in premiums]
        blocks.append(Table("Stop-loss premiums", ["retention", "premium"], rows))
    blocks += allocation_table("Euler allocation of the ES", result["allocation"])
    rows = [[name, estimate(result["joint_exceedance"][key])] for key, name in _EVENTS.items()]
    blocks.append(Table("Positions above their own VaR", ["how many", "probability"], rows))
    return [*blocks, Paragraph(efficiency_sentence(result["sampling"]))]


def details(result: dict[str, Any], folder: RunFolder) -> list[Block]:
    return [
        pilot_tails({"this model": folder.read_json("sample.json")["tail"]}, result["level"]),
        *allocation_plot(result["allocation"]),
        *scatter_plot("The copula", folder.read_json("pictures.json")["scatter"]),
    ]


def assumptions(result: dict[str, Any]) -> list[str]:
    return [
        "The copula is taken as known. `dmrisk worstcase` and `dmrisk bounds` show what doubt about it can do.",
        "The variance-covariance figure is the sum of the means plus √(Σ ρ c c), with each position's stand-alone "
        "capital c and this model's linear correlations ρ.",
        *sampling_assumptions(result),
    ]

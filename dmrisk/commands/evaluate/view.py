"""What `evaluate` shows."""

from functools import partial

from dmrisk.commands.evaluate.result import EvaluateResult, PartialRisk
from dmrisk.commands.old_pictures import read_pictures
from dmrisk.commands.refitting_view import estimation_assumptions, estimation_blocks
from dmrisk.commands.simulated_result import LossPictures
from dmrisk.commands.simulated_view import (
    allocation_plot,
    allocation_table,
    cell_of,
    efficiency_sentence,
    error_note,
    loss_tails,
    sampling_assumptions,
    scatter_plot,
    table_blocks,
)
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import percent, said
from dmrisk.results.common import RiskResult
from dmrisk.store.folder import RunFolder

LEADING = {"es": "ES", "var": "VaR"}


def summary(result: EvaluateResult) -> list[Block]:
    level, cell, exact = percent(result.level), partial(cell_of, result), bool(result.simulations)
    answer = f"The expected shortfall at {level} is {said(result.es, exact)}, and the VaR is {said(result.var, exact)}."
    rows: list[list[Cell]] = [["this model", cell(result.var), cell(result.es)]]
    beside: dict[str, PartialRisk | RiskResult] = {
        "variance-covariance": result.variance_covariance,
        "comonotonic": result.comonotonic,
        "diversification benefit": result.diversification,
    }
    rows += [[name, cell(risk.var), cell(risk.es)] for name, risk in beside.items() if risk.var]
    note = error_note(result)
    if not result.variance_covariance.var:
        note += " The variance-covariance formula needs a sum of positions with finite variances."
    blocks: list[Block] = [
        Paragraph(answer, lead=True),
        Table("", ["", f"VaR {level}", f"ES {level}"], rows, note, [0]),
        *estimation_blocks(result.estimation, result.es, result.es, result.es),
    ]
    if levels := result.by_level:
        rows = [[percent(row.level), cell(row.var), cell(row.es)] for row in levels]
        blocks.append(Table("By level", ["level", "VaR", "ES"], rows))
    if premiums := result.stop_loss:
        rows = [[premium.retention, cell(premium)] for premium in premiums]
        blocks.append(Table("Stop-loss premiums", ["retention", "premium"], rows))
    blocks += allocation_table("Euler allocation of the ES", result)
    joint = result.joint_exceedance
    events = {"at least one": joint.any, "at least two": joint.at_least_two, "all": joint.all}
    rows = [[name, cell(probability)] for name, probability in events.items()]
    blocks.append(Table("Positions above their own VaR", ["how many", "probability"], rows))
    return [*blocks, *(table_blocks(result) or [Paragraph(efficiency_sentence(result.sampling))])]


def details(result: EvaluateResult, folder: RunFolder) -> list[Block]:
    pictures = read_pictures(LossPictures, folder)
    return [
        loss_tails({"this model": pictures.tail}, result),
        *allocation_plot(result.allocation),
        *scatter_plot("The copula", pictures.scatter),
    ]


def assumptions(result: EvaluateResult) -> list[str]:
    return [
        "The copula is taken as known. `dmrisk worstcase` and `dmrisk bounds` show what doubt about it can do.",
        "The variance-covariance figure is the sum of the means plus √(Σ ρ c c), with each position's stand-alone "
        "capital c and this model's linear correlations ρ.",
        *estimation_assumptions(result.estimation),
        *sampling_assumptions(result),
    ]

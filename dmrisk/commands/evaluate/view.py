"""What `evaluate` shows."""

from functools import partial

from dmrisk.commands.capital_view import portfolio_details, statement_assumptions, statement_blocks
from dmrisk.commands.evaluate.pairs_view import pair_assumptions, pair_details, pair_map, pair_summary
from dmrisk.commands.evaluate.result import EvaluateResult, PartialRisk
from dmrisk.commands.old_pictures import read_pictures
from dmrisk.commands.refitting_view import estimation_assumptions, estimation_blocks, estimation_details
from dmrisk.commands.simulated_result import LossPictures
from dmrisk.commands.simulated_view import (
    allocation_plot,
    cell_of,
    efficiency_sentence,
    error_note,
    loss_tails,
    sampling_assumptions,
    scatter_plot,
    table_blocks,
    unit_of,
    words_of,
)
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import estimate, percent, share
from dmrisk.results.common import RiskResult
from dmrisk.store.folder import RunFolder

LEADING = {"capital": "capital", "es": "ES", "var": "VaR"}
_MODEL = "this model"


def _opening(result: EvaluateResult) -> list[Block]:
    level, say = percent(result.level), partial(words_of, result)
    the = "Net of treaties, the" if result.treaties else "The"
    if not (capital := result.capital):
        return [
            Paragraph(
                f"{the} expected shortfall at {level} is {say(result.es)}, and the VaR is {say(result.var)}.", lead=True
            )
        ]
    name, figure = ("VaR", result.var) if capital.measure == "var" else ("ES", result.es)
    shown = {f"{name} {level}": figure, "mean": capital.mean, "capital": capital}
    table = Table(
        "", ["", "value"], [[title, cell_of(result, each)] for title, each in shown.items()], strong=[2], name="capital"
    )
    return [Paragraph(f"{the} capital, {capital.words} at {level}, is {say(capital)}.", lead=True), table]


def summary(result: EvaluateResult) -> list[Block]:
    level, cell = percent(result.level), partial(cell_of, result)
    rows: list[list[Cell]] = [[_MODEL, cell(result.var), cell(result.es)]]
    beside: dict[str, PartialRisk | RiskResult] = {
        "variance-covariance": result.variance_covariance,
        "comonotonic": result.comonotonic,
        "diversification benefit": result.diversification,
    }
    rows += [[name, cell(risk.var), cell(risk.es)] for name, risk in beside.items() if risk.var]
    note = error_note(result)
    if not result.variance_covariance.var:
        note += " The variance-covariance formula needs a sum of positions with finite variances"
        note += ", and no treaty with layers." if result.treaties else "."
    blocks: list[Block] = [
        *_opening(result),
        Table("", ["", f"VaR {level}", f"ES {level}"], rows, note, [0], name="figures"),
        *estimation_blocks(result.estimation, unit_of(result), result.es, result.es, result.es),
    ]
    if levels := result.by_level:
        rows = [[share(row.level, 6), cell(row.var), cell(row.es)] for row in levels]
        cells = [
            (_MODEL, f"{title} {percent(at.level)}", cell(figure))
            for at in levels
            for title, figure in (("VaR", at.var), ("ES", at.es))
        ]
        blocks.append(Table("By level", ["level", "VaR", "ES"], rows, name="by_level", in_summary=cells))
    if premiums := result.stop_loss:
        rows = [[unit_of(result).cell(premium.retention, 9), cell(premium)] for premium in premiums]
        blocks.append(Table("Stop-loss premiums", ["retention", "premium"], rows, name="stop_loss"))
    blocks += statement_blocks(result, result.capital or result.es, result.capital)
    joint = result.joint_exceedance
    events = {"at least one": joint.any, "at least two": joint.at_least_two, "all": joint.all}
    rows = [[name, estimate(probability, exact=bool(result.simulations))] for name, probability in events.items()]
    title = f"{'Gross positions' if result.treaties else 'Positions'} above their own VaR"
    if result.allocation is None or len(result.allocation) > 1:
        blocks.append(Table(title, ["how many", "probability"], rows, name="joint_exceedance"))
    blocks += pair_summary(result)
    return [*blocks, *(table_blocks(result) or [Paragraph(efficiency_sentence(result.sampling))])]


def details(result: EvaluateResult, folder: RunFolder | None) -> list[Block]:
    tables = [*portfolio_details(result), *pair_details(result), *estimation_details(result.estimation)]
    if folder is None:
        return tables
    pictures = read_pictures(LossPictures, folder)
    return [
        loss_tails({_MODEL: pictures.tail}, result),
        *allocation_plot(result, result.capital),
        *pair_map(result),
        *tables,
        *scatter_plot("The copula", pictures.scatter),
    ]


def assumptions(result: EvaluateResult) -> list[str]:
    return [
        "The copula is taken as known. `dmrisk worstcase` and `dmrisk bounds` show what doubt about it can do.",
        "The variance-covariance figure is the sum of the means plus √(Σ ρ c c), with each position's stand-alone "
        "capital c and this model's linear correlations ρ.",
        *statement_assumptions(result, result.capital),
        *pair_assumptions(result),
        *estimation_assumptions(result.estimation),
        *sampling_assumptions(result),
    ]

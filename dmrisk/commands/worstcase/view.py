"""What `worstcase` shows."""

from functools import partial

from dmrisk.commands.capital_view import portfolio_details, statement_assumptions, statement_blocks
from dmrisk.commands.old_pictures import read_pictures
from dmrisk.commands.refitting_view import estimation_assumptions, estimation_blocks, estimation_details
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
from dmrisk.commands.worstcase import plots
from dmrisk.commands.worstcase.result import AscentResult, GridResult, WorstCasePictures, WorstCaseResult
from dmrisk.commands.worstcase.worst_mix import cause, mix_data, mix_table
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import MOST_DIGITS, number, percent, share
from dmrisk.report.units import Unit
from dmrisk.results.common import EstimateResult
from dmrisk.store.folder import RunFolder

LEADING = {
    "capital.worst": "worst capital",
    "capital.center": "centre capital",
    "es.worst": "worst ES",
    "es.center": "centre ES",
    "var.worst": "worst VaR",
}
_MOST_NAMED = 5
_UNSEEN_SHARE = 5e-4
"""A smaller change would be shown as 0.0%."""


def _centre(result: WorstCaseResult) -> str:
    return "the simulated years as they are" if result.simulations else "the spec's centre copula alone"


def _answer(result: WorstCaseResult) -> str:
    level, figure, say = percent(result.level), result.capital or result.es, partial(words_of, result)
    name = f"capital, {result.capital.words} at {level}," if result.capital else f"expected shortfall at {level}"
    subject = f"{'Net of treaties, the' if result.treaties else 'The'} {name}"
    if figure.worst.infinite:
        names = result.infinite_marginals
        causes = ", ".join(names[:_MOST_NAMED]) + (" and others" if names[_MOST_NAMED:] else "")
        text = f"{subject} is infinite, as the loss from {causes} has no finite mean."
        verb = "can be as large as" if result.var.worst.number >= result.var.center.number else "is at most"
        return f"{text} The VaR {verb} {say(result.var.worst)}. {cause(result)}".strip()
    if not figure.worst.mix:
        return f"{subject} is {say(figure.worst)}. The spec has no regions, so this is your own model, the centre."
    today, change = say(figure.center), figure.worst.number - figure.center.number
    verb = "can be as large as" if change >= 0 else "is, within these regions, at most"
    compared = f"Your own model, the centre, gives {today}."
    if figure.center.number > 0 and abs(change) >= _UNSEEN_SHARE * figure.center.number:
        gap = f"{abs(change) / figure.center.number:.1%} {'more' if change > 0 else 'less'}"
        compared = f"That is {gap} than the {today} of your own model, the centre."
    return f"{subject} {verb} {say(figure.worst)}. {compared} {cause(result)}"


def _own_regions(result: WorstCaseResult) -> list[Block]:
    """Which years are in doubt, and what the command chose itself."""
    if not result.own_regions:
        return []
    spans = [
        f"the worst {percent(1 - region.from_)}"
        if region.to == 1
        else f"{percent(region.from_)} to {percent(region.to)}"
        for region in result.own_regions.values()
    ]
    text = [f"The years in doubt are {' and '.join(spans)} by their aggregate; the candidate own leaves them alone."]
    if result.chosen:
        names = ", ".join(candidate["name"] for candidate in result.chosen.get("candidates", ()))
        chosen = ["this region"] if "regions" in result.chosen else []
        chosen += [f"the candidates {names}, from the table's rank correlations"] if names else []
        text.append(f"dmrisk chose {' and '.join(chosen)}. To change that, edit and run this run's chosen.yaml.")
    return [Paragraph(" ".join([*text, *(result.notes or ())]))]


def _output(result: WorstCaseResult) -> list[Block]:
    if not (output := result.output):
        return []
    by_var = result.capital and result.capital.measure == "var"
    amount = unit_of(result).amount
    figure = f"VaR is {amount(output.var)}" if by_var else f"ES is {amount(output.es)}"
    text = f"{output.rows:,} years under the worst mix are in {output.file}. Their {figure}."
    if result.treaties:
        text += " That is net; the " + ("file has the gross losses." if result.simulations else "columns add up to it.")
    return [Paragraph(f"{text} Columns other than the risks and an id are left out." if result.simulations else text)]


def _capital_ladder(result: WorstCaseResult) -> list[Block]:
    if not (capital := result.capital):
        return []
    rows: list[list[Cell]] = [[name, cell_of(result, capital[case])] for case, name in plots.cases(result).items()]
    strong = [index for index, cells in enumerate(rows) if cells[0] == ("worst" if capital.worst.mix else "centre")]
    note = f"The mean is {words_of(result, capital.mean)}" + (" under the worst mix." if capital.worst.mix else ".")
    return [Table("", ["", "capital"], rows, note, strong, name="capital")]


def _ladder(result: WorstCaseResult) -> Table:
    cell, unit = partial(cell_of, result), unit_of(result)
    rows: list[list[Cell]] = [
        [name, cell(result.var[case]), cell(result.es[case])] for case, name in plots.cases(result).items()
    ]
    note, regions = error_note(result), bool(result.es.worst.mix)
    if regions:
        note += f" The centre is your own model: {_centre(result)}."
        note += " Best and worst are over the candidates, for each measure on its own."
    if outer := result.bounds:
        rows.insert(0, ["best of any copula", unit.bracket(outer.var.best), unit.bracket(outer.es.best)])
        # The worst ES is the comonotonic one above it, so it gets the same digits.
        rows.append(["worst of any copula", unit.bracket(outer.var.worst), unit.bracket(outer.es.worst, MOST_DIGITS)])
        note += " The outer rows are proven ranges, which `dmrisk bounds` narrows."
    if observed := result.observed:
        figures = (observed.var, observed.es)
        rows.append(["observed", *(unit.sampled(each) if each.stderr is None else cell(each) for each in figures)])
    strong = [index for index, cells in enumerate(rows) if cells[0] == ("worst" if regions else "centre")]
    return Table(
        "", ["", f"VaR {percent(result.level)}", f"ES {percent(result.level)}"], rows, note, strong, name="figures"
    )


def _by_level(result: WorstCaseResult) -> list[Block]:
    cell = partial(cell_of, result)
    rows: list[list[Cell]] = [
        [share(row.level, 6), *map(cell, (row.var.worst, row.es.best, row.es.worst))] for row in result.by_level or ()
    ]
    cells = [
        (name, f"{title} {percent(at.level)}", cell(figures[case]))
        for at in result.by_level or ()
        for title, figures in (("VaR", at.var), ("ES", at.es))
        for case, name in plots.cases(result).items()
    ]
    header = ["level", "worst VaR", "best ES", "worst ES"]
    return [Table("By level", header, rows, name="by_level", in_summary=cells)] if rows else []


def summary(result: WorstCaseResult) -> list[Block]:
    estimation = estimation_blocks(
        result.estimation, unit_of(result), result.es.best, result.es.center, result.es.worst
    )
    blocks = [
        Paragraph(_answer(result), lead=True),
        *_capital_ladder(result),
        _ladder(result),
        *estimation,
        *_by_level(result),
        *_own_regions(result),
        *mix_table(result),
    ]
    blocks += statement_blocks(result, (result.capital or result.es).worst, result.capital, bool(result.es.worst.mix))
    if result.sampling.importance != "none":
        blocks.append(Paragraph(efficiency_sentence(result.sampling)))
    return [*blocks, *table_blocks(result), *_output(result)]


def _stages(worst: EstimateResult, ascent: AscentResult, grid: GridResult, unit: Unit) -> Table:
    rows: list[list[Cell]] = [
        [f"gradient ascent, {ascent.iterations} steps", unit.cell(ascent.value), unit.cell(ascent.gap, 2)],
        [f"grid search, {number(grid.points)} points", unit.cell(grid.value), unit.cell(grid.gap, 2)],
        ["exact optimum", unit.cell(worst.number), None],
    ]
    note = "The first two are Kim and Weber's stages. The headline is the exact optimum over all candidates."
    return Table("How close each stage came", ["stage", "ES", "short by"], rows, note, name="stages")


def details(result: WorstCaseResult, folder: RunFolder | None) -> list[Block]:
    stages = (
        [_stages(result.es.worst, result.sa, result.saa, unit_of(result))]
        if result.effects and result.sa and result.saa
        else []
    )
    tables = [*portfolio_details(result), *stages, *mix_data(result), *estimation_details(result.estimation)]
    if folder is None:
        return tables
    pictures = read_pictures(WorstCasePictures, folder)
    tails = {} if pictures.center_tail is None else {"your model (the centre)": pictures.center_tail}
    tails["worst mix" if result.es.worst.mix else "this model"] = pictures.tail
    blocks = [plots.ladder(result), *plots.effects(result), loss_tails(tails, result)]
    blocks += [*allocation_plot(result, result.capital), *tables, *(plots.stages(result, pictures) if stages else ())]
    return [*blocks, *scatter_plot("The worst copula", pictures.scatter), *plots.distortions(pictures.distortions)]


def assumptions(result: WorstCaseResult) -> list[str]:
    own = (
        "The copula is a distorted mix: the centre copula, and in each region any mixture of that region's candidates. "
        "A copula outside this family can give a larger figure."
    )
    if result.own_regions:
        own = (
            "Only the years of the regions are in doubt. Their losses are paired anew under any mixture of the "
            "candidates, which keeps every marginal. A pairing unlike all candidates can give a larger figure."
        )
    return [
        own,
        *statement_assumptions(result, result.capital),
        *estimation_assumptions(result.estimation),
        *sampling_assumptions(result),
    ]

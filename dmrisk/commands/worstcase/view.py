"""What `worstcase` shows."""

from typing import Any

from dmrisk.commands.simulated_view import (
    allocation_plot,
    allocation_table,
    efficiency_sentence,
    pilot_tails,
    sampling_assumptions,
    scatter_plot,
)
from dmrisk.commands.worstcase import plots
from dmrisk.report.blocks import Block, Cell, Json, Paragraph, Table
from dmrisk.report.numbers import MOST_DIGITS, bracket, estimate, number, percent, rounded, said, value_of
from dmrisk.store.folder import RunFolder

LEADING = {"es.worst": "worst ES", "es.center": "centre ES", "var.worst": "worst VaR"}


def _answer(result: Json) -> Paragraph:
    level, es = percent(result["level"]), result["es"]
    if es["worst"].get("infinite"):
        causes = ", ".join(result["infinite_marginals"][:5]) + (
            " and others" if result["infinite_marginals"][5:] else ""
        )
        text = f"The expected shortfall at {level} is infinite, as the loss from {causes} has no finite mean."
        return Paragraph(f"{text} The VaR can be as large as {said(result['var']['worst'])}.", lead=True)
    if not es["worst"]["mix"]:
        text = f"The expected shortfall at {level} is {said(es['worst'])}."
        return Paragraph(f"{text} The spec has no regions, so the centre copula is the whole model.", lead=True)
    text = f"The expected shortfall at {level} can be as large as {said(es['worst'])}."
    today, change = said(es["center"]), es["worst"]["value"] - es["center"]["value"]
    if es["center"]["value"] <= 0 or abs(change) < 5e-4 * es["center"]["value"]:
        return Paragraph(f"{text} The centre copula alone gives {today}.", lead=True)
    share = f"{abs(change) / es['center']['value']:.1%} {'more' if change > 0 else 'less'}"
    return Paragraph(f"{text} That is {share} than the {today} that the centre copula alone gives.", lead=True)


def _ladder(result: Json) -> Table:
    def row(name: str, var: Cell, es: Cell) -> list[Cell]:
        return [name, var, es]

    rows = [
        row(name, estimate(result["var"][rung]), estimate(result["es"][rung]))
        for rung, name in plots.rungs(result).items()
    ]
    note, regions = "± is one standard error.", bool(result["es"]["worst"]["mix"])
    if regions:
        note += " Best and worst are over the candidates, for each measure on its own."
    if outer := result["bounds"]:
        rows.insert(0, row("best of any copula", bracket(outer["var"]["best"]), bracket(outer["es"]["best"])))
        # The worst ES is the comonotonic one above it, so it gets the same digits.
        rows.append(
            row("worst of any copula", bracket(outer["var"]["worst"]), bracket(outer["es"]["worst"], MOST_DIGITS))
        )
        note += " The outer rows are proven ranges, which `dmrisk bounds` narrows."
    if observed := result.get("observed"):
        rows.append(row("observed", estimate(observed["var"]), estimate(observed["es"])))
    strong = [place for place, cells in enumerate(rows) if cells[0] == ("worst" if regions else "centre")]
    return Table("", ["", f"VaR {percent(result['level'])}", f"ES {percent(result['level'])}"], rows, note, strong)


def _mix_text(mix: Json) -> str:
    return " + ".join(name if len(mix) == 1 else f"{weight:.3g} {name}" for name, weight in mix.items())


def _worst_mix(result: Json) -> list[Block]:
    rows: list[list[Cell]] = []
    for region, mix in result["es"]["worst"]["mix"].items():
        effects = result["effects"].get(region)
        ties = [name for name, effect in (effects or {}).items() if effect["tied"] and name not in mix]
        everyone = effects and len(ties) > 1 and all(effect["tied"] for effect in effects.values())
        rows.append(
            [
                region,
                _mix_text(mix),
                "all candidates" if everyone else ", ".join(ties) or "none" if effects else "(fixed)",
            ]
        )
    title = "Mix with the worst VaR" if result["infinite_marginals"] else "Worst mix"
    return [Table(title, ["region", "copula", "tied within the error"], rows)] if rows else []


def _by_level(result: Json) -> list[Block]:
    rows: list[list[Cell]] = [
        [
            percent(row["level"]),
            *(estimate(row[m][side]) for m, side in (("var", "worst"), ("es", "best"), ("es", "worst"))),
        ]
        for row in result.get("by_level", ())
    ]
    return [Table("By level", ["level", "worst VaR", "best ES", "worst ES"], rows)] if rows else []


def summary(result: dict[str, Any]) -> list[Block]:
    blocks = [_answer(result), _ladder(result), *_by_level(result), *_worst_mix(result)]
    blocks += allocation_table("Euler allocation of the worst ES", result["allocation"])
    if result["sampling"]["importance"] != "none":
        blocks.append(Paragraph(efficiency_sentence(result["sampling"])))
    return blocks


def _stages(result: Json) -> Table:
    worst, ascent, grid = result["es"]["worst"], result["sa"], result["saa"]
    digits = len(said(worst).replace(",", "").replace(".", "").lstrip("-0"))
    rows: list[list[Cell]] = [
        [
            f"gradient ascent, {ascent['iterations']} steps",
            rounded(ascent["value"], digits),
            rounded(ascent["gap"], 2),
        ],
        [
            f"grid search, {number(grid['points'])} points",
            rounded(grid["value"], digits),
            rounded(grid["gap"], 2),
        ],
        ["exact optimum", rounded(value_of(worst), digits), ""],
    ]
    note = "The first two are Kim and Weber's stages. The headline is the exact optimum over all candidates."
    return Table("How close each stage came", ["stage", "ES", "short by"], rows, note)


def details(result: dict[str, Any], folder: RunFolder) -> list[Block]:
    pictures, exceedance = folder.read_json("pictures.json"), folder.read_json("sample.json")["exceedance"]
    names = {"center": "centre alone", "mix": "worst mix" if result["es"]["worst"]["mix"] else "this model"}
    blocks = [
        plots.ladder(result),
        *plots.effects(result),
        pilot_tails({title: exceedance[name] for name, title in names.items() if name in exceedance}, result["level"]),
        *allocation_plot(result["allocation"]),
    ]
    if result["sa"] and result["effects"]:
        blocks += [_stages(result), plots.ascent(result, folder.read_json("sa.json"), pictures["components"])]
        blocks.append(plots.grid(result, folder.read_json("saa.json")["profiles"]))
    return [
        *blocks,
        *scatter_plot("The worst copula", pictures["scatter"]),
        *plots.distortions(pictures["distortions"]),
    ]


def assumptions(result: dict[str, Any]) -> list[str]:
    own = (
        "The copula is a distorted mix: the centre copula, and in each region any mixture of that region's candidates. "
        "A copula outside this family can give a larger figure."
    )
    return [own, *sampling_assumptions(result)]

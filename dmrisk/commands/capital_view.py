"""How the capital, the portfolios and the treaties are shown."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from dmrisk.commands.capital_result import CapitalParts, LossResult, PortfolioResult
from dmrisk.commands.simulated_result import SimulatedResult
from dmrisk.commands.simulated_view import allocation_table, cell_of, unit_of
from dmrisk.report.blocks import Block, Cell, Table
from dmrisk.report.numbers import percent
from dmrisk.results.common import EstimateResult

_MOST_ROWS = 40
"""Of a tree in the terminal, which is about a screenful."""


def _branches(names: list[str]) -> dict[str, str]:
    return {name: f"{'└' if name == names[-1] else '├'} {name}" for name in names}


def _tree(portfolios: Mapping[str, PortfolioResult]) -> list[tuple[str, PortfolioResult]]:
    """Each portfolio under the smallest one that holds all of it, with its name indented."""
    members = {name: set(own.marginals) for name, own in portfolios.items()}
    by_size = sorted(members, key=lambda name: -len(members[name]))
    parents = {
        name: next((other for other in reversed(by_size[:place]) if members[name] < members[other]), None)
        for place, name in enumerate(by_size)
    }

    def below(parent: str | None, indent: str) -> Iterator[tuple[str, PortfolioResult]]:
        children = [name for name in portfolios if parents[name] == parent]
        for name, branch in _branches(children).items():
            yield indent + branch, portfolios[name]
            yield from below(name, indent + ("  " if name == children[-1] else "│ "))

    return list(below(None, ""))


def _portfolios(result: SimulatedResult, whole: EstimateResult, parts: CapitalParts | None, under: str) -> list[Block]:
    if not result.portfolios:
        return []
    cell = partial(cell_of, result)
    rows: list[list[Cell]] = [["total", cell(whole), cell(whole), None]]
    rows += [[name, *map(cell, (p.capital, p.allocated, p.diversification))] for name, p in _tree(result.portfolios)]
    note = f"Capital is {parts.words if parts else 'the ES'}{', net of treaties' if result.treaties else ''}."
    if any(p.diversification and p.diversification.number < 0 for p in result.portfolios.values()):
        note += " A VaR can have a negative diversification." if parts and parts.measure == "var" else ""
    header = ["", "stand-alone", "allocated", "diversification"]
    return [Table(f"Capital by portfolio{under}", header, rows, note, [0], _MOST_ROWS, name="portfolios")]


def _loss_table(
    key: str, title: str, result: SimulatedResult, losses: Sequence[tuple[str, LossResult]], note: str = ""
) -> Table:
    rows: list[list[Cell]] = [[name, *(cell_of(result, x) for x in (f.mean, f.var, f.es))] for name, f in losses]
    level, strong = percent(result.level), [index for index, (name, _) in enumerate(losses) if name == "net"]
    return Table(title, ["", "mean", f"VaR {level}", f"ES {level}"], rows, note, strong, name=key)


def _treaties(result: SimulatedResult, under: str) -> list[Block]:
    if not (result.gross and result.ceded and result.net and result.treaties):
        return []
    each = [(branch, result.treaties[name]) for name, branch in _branches([*result.treaties]).items()]
    losses = [("gross", result.gross), ("ceded", result.ceded), *each, ("net", result.net)]
    note = "Only the means add up: each VaR and ES is that of its own worst years."
    return [_loss_table("treaties", f"Gross, ceded and net{under}", result, losses, note)]


def _window_note(result: SimulatedResult, parts: CapitalParts) -> str:
    if not (window := parts.window):
        return ""
    years = f"the {window.rows:,} {'years' if result.simulations else 'draws'} with a total"
    if window.from_ == window.to:
        return f"From {years} of just the VaR." if window.rows > 1 else "From the one year whose total is the VaR."
    amount = unit_of(result).amount
    return f"From {years} between {amount(window.from_)} and {amount(window.to)}, around the VaR."


def statement_blocks(
    result: SimulatedResult, whole: EstimateResult, parts: CapitalParts | None, worst: bool = False
) -> list[Block]:
    """`whole` is the headline. With `worst`, the titles say that the figures are those of its mix."""
    under, whose = (", under the worst mix", "worst ") if worst else ("", "")
    if parts:
        title, note = f"Euler allocation of the {whose}capital", _window_note(result, parts)
        allocation = allocation_table(title, result, parts.allocation, note)
    else:
        allocation = allocation_table(f"Euler allocation of the {whose}ES", result, result.allocation)
    return [*_portfolios(result, whole, parts, under), *_treaties(result, under), *allocation]


def portfolio_details(result: SimulatedResult) -> list[Block]:
    if not result.portfolios:
        return []
    return [_loss_table("portfolios_alone", "Each portfolio alone", result, _tree(result.portfolios))]


def statement_assumptions(result: SimulatedResult, parts: CapitalParts | None) -> list[str]:
    sentences = [f"Capital is {parts.words}."] if parts else []
    if parts and parts.window:
        sentences.append("A position's part of the VaR is its mean in the years whose total is the VaR.")
    if result.treaties:
        sentences.append(
            "The figures are net of the treaties, each of which acts on what those before it leave. No premiums are "
            "counted, and every reinsurer pays. A recovery on several positions is shared in proportion to their "
            "losses in that year."
        )
    return sentences

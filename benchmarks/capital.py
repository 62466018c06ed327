"""What the portfolios and the gross and ceded figures of an insurance group add to the time of its net total."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from typing import Any

from benchmarks.measure import CONFIGS, command, fastest, table
from dmrisk import load_spec
from dmrisk.commands.context import Context
from dmrisk.commands.simulated import Simulator
from dmrisk.core.arrays import IntArray
from dmrisk.estimation.var_allocation import Window
from dmrisk.methods.capital.statement import Books, LossFigures, Risks, Statement
from dmrisk.methods.evaluation.figures import evaluate, single_copula
from dmrisk.risk.estimate import Estimate

GROUP = CONFIGS / "group.yaml"
PLAIN = {"portfolios": None, "treaties": None}


class NetAlone(Books):
    """The net capital and its allocation, and nothing else. No spec can ask for this, as treaties bring accounts."""

    @cached_property
    def groups(self) -> None:
        return None

    @cached_property
    def accounts(self) -> dict[str, IntArray]:
        return {}

    def statement(
        self,
        net: LossFigures,
        risks: Mapping[str, Risks],
        means: Sequence[Estimate],
        shares: Sequence[Estimate] | None,
        window: Window | None,
    ) -> Statement:
        return Statement(net=net, window=window)


def figures(books: type[Books], overrides: Mapping[str, Any]) -> None:
    """The work of `evaluate`. Each call loads the spec anew, so that it has to make its own tables of claims."""
    spec, context = load_spec(GROUP, overrides), Context()
    assert spec.capital is not None
    simulation = Simulator(spec, context, single_copula(spec.model())).simulate()
    evaluate(simulation, spec.all_levels, (), context.executor, context.progress, books(spec.capital, spec.ledger))


def main() -> None:
    run = command("evaluate", GROUP, "--no-report", "--json", repeats=2)
    capital, draws = run.result["capital"], run.result["sampling"]["samples"]
    row = table(["whole command", "wall", "target", "peak memory", "draws", "capital"])
    row(
        "`evaluate configs/group.yaml`",
        *(f"{run.wall:.1f} s", "about 10 s", f"{run.megabytes:,.0f} MB", f"{draws:,}"),
        f"{capital['value']:.1f} ± {capital['stderr']:.1f}",
    )
    plain, alone, whole = (
        fastest(partial(figures, *case), 2) for case in ((Books, PLAIN), (NetAlone, {}), (Books, {}))
    )
    row = table(["figures, without start-up", "wall", "times the net total", "target"])
    row("the net total alone, with its capital and allocation", f"{alone:.1f} s", 1, "")
    row("with all portfolios, gross and net", f"{whole:.1f} s", f"{whole / alone:.2f}", "at most 2.5")
    row("without portfolios and treaties", f"{plain:.1f} s", f"{plain / alone:.2f}", "")


if __name__ == "__main__":
    main()

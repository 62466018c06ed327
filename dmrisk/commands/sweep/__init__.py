"""`dmrisk sweep`: a command at several values of some keys."""

from collections.abc import Sequence
from functools import partial
from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request, spec_or_simulations


def _flags(
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B,C", help="A key and its values. Repeat it for a grid."),
    ] = None,
    swept: Annotated[str, typer.Option("--command", metavar="NAME", help="The command to run.")] = "worstcase",
) -> Request:
    """A command at several values of some keys.

    A point that fails is reported, and the others are kept. The headline for --fail-above is the largest one.
    """
    from dmrisk.commands.sweep.run import parse_vary

    varied, doubts = parse_vary(vary or [])
    return Request(
        options={"command": swept, "vary": varied} | ({"doubts": doubts} if doubts else {}),
        load=None if swept == "fit" else spec_or_simulations,
    )


def command(others: Sequence[Command]) -> Command:
    """The command that sweeps those of the others that allow it."""
    swept = {other.name: other for other in others if other.sweepable}

    def load() -> Implementation:
        from dmrisk.commands.sweep import result, run, view

        nested = partial(run.with_typed_rows, swept)
        return Implementation(result.SweepResult, partial(run.run, swept), view.SweepView(swept), nested=nested)

    return Command("sweep", _flags, load, needs_level=False, sweepable=False, cluster=True)

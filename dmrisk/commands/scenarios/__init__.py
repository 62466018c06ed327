"""`dmrisk scenarios`: figures after stress views."""

from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request


def _flags(
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="entropy, hellinger, l1, l2, lp, sst or point_mass.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show all methods side by side.")] = False,
) -> Request:
    """Reweight simulated losses as little as possible to meet stress views."""
    return Request(keys={"scenarios.method": method, "scenarios.compare": compare or None})


def _load() -> Implementation:
    from dmrisk.commands.scenarios import result, run, view

    return Implementation(result.ScenariosResult, run.run, view)


COMMAND = Command(
    "scenarios",
    _flags,
    _load,
    own_input=lambda spec: spec.scenarios is not None,
    uses_copula=lambda spec: spec.scenarios is not None and spec.scenarios.table is None,
)

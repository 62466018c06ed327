"""`dmrisk scenarios`."""

from typing import Annotated

import typer

from dmrisk.cli.running import Request, runs


@runs("scenarios")
def command(
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="entropy, hellinger, l2, lp, sst or point_mass.")
    ] = None,
    compare: Annotated[bool, typer.Option("--compare", help="Show all methods side by side.")] = False,
) -> Request:
    """Reweight simulated losses as little as possible to meet stress views."""
    return Request(keys={"scenarios.method": method, "scenarios.compare": compare or None})

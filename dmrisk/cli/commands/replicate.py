"""`dmrisk replicate`."""

from typing import Annotated

import typer

from dmrisk.cli.running import Request, runs


@runs("replicate")
def command(
    degree: Annotated[int | None, typer.Option(metavar="N", help="The most gains in one product.")] = None,
    static: Annotated[bool, typer.Option("--static", help="Buy and hold each instrument.")] = False,
) -> Request:
    """Fit a replicating portfolio to simulated paths, and estimate capital from it."""
    return Request(keys={"replicate.degree": degree, "replicate.static": static or None})

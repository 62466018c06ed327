"""`dmrisk replicate`: capital from a replicating portfolio."""

from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request


def _flags(
    degree: Annotated[int | None, typer.Option(metavar="N", help="The most gains in one product.")] = None,
    static: Annotated[bool, typer.Option("--static", help="Buy and hold each instrument.")] = False,
) -> Request:
    """Fit a replicating portfolio to simulated paths, and estimate capital from it."""
    return Request(keys={"replicate.degree": degree, "replicate.static": static or None})


def _load() -> Implementation:
    from dmrisk.commands.replicate import result, run, view

    return Implementation(result.ReplicateResult, run.run, view)


COMMAND = Command("replicate", _flags, _load, own_input=lambda spec: spec.replicate is not None)

from typing import Annotated

import typer

from dmrisk.cli.running import Request, runs


@runs("sweep", cluster=True)
def command(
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
    return Request(options={"command": swept, "vary": varied} | ({"doubts": doubts} if doubts else {}))

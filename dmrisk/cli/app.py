"""The `dmrisk` program: gathers the modules of `dmrisk.cli.commands`."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from dmrisk.cli import commands
from dmrisk.cli.exits import BAD_INPUT
from dmrisk.cli.terminal import complain, printing
from dmrisk.core.errors import Outage
from dmrisk.core.process import short_lived_process
from dmrisk.core.version import VERSION

_FIRST = (
    "init",
    "check",
    "worstcase",
    "bounds",
    "evaluate",
    "fit",
    "sample",
    "tail",
    "scenarios",
    "replicate",
)
"""The order of the help page. Other commands follow by name."""


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dmrisk {VERSION}", flush=True)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """How large can the expected shortfall be when tail dependence is uncertain?

    Start with: dmrisk init && dmrisk worstcase
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        name="dmrisk",
        callback=_root,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in sorted(names, key=lambda name: _FIRST.index(name) if name in _FIRST else len(_FIRST)):
        command = importlib.import_module(f"{commands.__name__}.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name)(command)
    return app


def main() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # The caller has closed it.
            setattr(sys, name, io.StringIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Under cron the locale may be ASCII; a name or a ± must not end the run.
            stream.reconfigure(errors="replace")
    # Plots need no backend, and matplotlib does not load if a notebook has named one that is missing here.
    os.environ.pop("MPLBACKEND", None)
    try:
        with short_lived_process(), printing():  # Commands guard their own output, so this is for the help pages.
            build_app()()
    except Outage as error:
        complain(str(error))
        sys.exit(BAD_INPUT)

"""The `dmrisk` program: the commands of the registry, and those that run no spec."""

import io
import os
import sys
from collections.abc import Callable
from dataclasses import fields
from inspect import Parameter, Signature, signature
from typing import Annotated, Any

import typer

from dmrisk.cli import check, init, runs
from dmrisk.cli.exits import BAD_INPUT, exit_after
from dmrisk.cli.options import Flags
from dmrisk.cli.terminal import complain, printing
from dmrisk.commands.command import Command
from dmrisk.core.errors import InputError, Outage
from dmrisk.core.kernel import kernel_name
from dmrisk.core.process import load_numpy, short_lived_process
from dmrisk.core.version import VERSION
from dmrisk.runner.registry import COMMANDS


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"dmrisk {VERSION} ({kernel_name()} kernel)", flush=True)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and the kernel.")
    ] = False,
) -> None:
    """How large can the expected shortfall be when tail dependence is uncertain?

    Start with: dmrisk init && dmrisk worstcase
    """


def _with_shared_flags(command: Command) -> Callable[..., None]:
    """A function that runs the command. Typer reads the flags from its signature: `Flags` and the command's own."""
    specs, *shared = (
        Parameter(flag.name, Parameter.KEYWORD_ONLY, default=flag.default, annotation=flag.type)
        for flag in fields(Flags)
        if command.cluster or flag.name != "scheduler"
    )
    own = {name: flag.replace(kind=flag.KEYWORD_ONLY) for name, flag in signature(command.flags).parameters.items()}

    def run(**given: Any) -> None:
        def work() -> int:
            load_numpy()
            from dmrisk.cli.batch import run_all

            request = command.flags(**{name: given.pop(name) for name in own})
            return run_all(command.name, request, Flags(**given))

        exit_after(work)

    run.__signature__ = Signature([specs, *own.values(), *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {flag.name: flag.annotation for flag in (specs, *own.values(), *shared)}
    return run


def build_app(called: str | None = None) -> typer.Typer:
    """If `called` names a command that runs a spec, the others are left out: Typer builds a checker for every flag."""
    app = typer.Typer(
        name="dmrisk",
        callback=_root,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.command()(init.init)
    app.command()(check.check)
    for command in [COMMANDS[called]] if called in COMMANDS else COMMANDS.values():
        app.command(command.name, help=command.flags.__doc__)(_with_shared_flags(command))
    app.command()(runs.report)
    app.command()(init.schema)
    app.add_typer(runs.group, name="runs")
    return app


def main() -> None:
    # The caller may have closed either stream.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Under cron the locale may be ASCII; a name or a ± must not end the run.
            stream.reconfigure(errors="replace")
    # Plots need no backend, and matplotlib does not load if a notebook has named one that is missing here.
    os.environ.pop("MPLBACKEND", None)
    try:
        with short_lived_process(), printing():  # Commands guard their own output, so this is for the help pages.
            build_app(*sys.argv[1:2])()
    except (InputError, Outage) as error:
        complain(str(error))
        sys.exit(BAD_INPUT)

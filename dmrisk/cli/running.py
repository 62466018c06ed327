"""The arguments and flags of every command that runs something.

The module `dmrisk.cli.commands.<name>` declares only the command's own flags, and imports nothing heavy:

    @runs("bounds")
    def command(method: Annotated[str | None, typer.Option(help="...")] = None) -> Request:
        '''The help text.'''
        return Request(keys={"bounds.method": method})
"""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from dmrisk.config.spec import Spec

DEFAULT_SPEC = Path("config.yaml")

Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, such as marginals.motor.shape=30. Repeatable."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON document and nothing else.")]
RunsDir = Annotated[Path, typer.Option(envvar="DMRISK_RUNS_DIR", metavar="DIR", help="Where run folders are kept.")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Threads; every usable core by default.")
]
Run = Annotated[str, typer.Argument(metavar="RUN", help="A run's path, name/0003, name/latest or latest.")]
Specs = Annotated[list[Path] | None, typer.Argument(metavar="[SPEC]...", help="Specs; config.yaml by default.")]


@dataclass(frozen=True)
class Request:
    """What a command's own flags ask for."""

    keys: Mapping[str, Any] = field(default_factory=dict)
    """Overrides of spec keys. A value of None is a flag that was not given."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """JSON values for `Context.options`. An option called `output` is a file outside the run folder."""
    load: Callable[[Path, list[Any]], "Spec"] | None = None
    """Replaces `load_spec(path, overrides)`, for a command that takes other files than specs."""


@dataclass(frozen=True)
class Flags:
    specs: Specs = None
    as_json: AsJson = False
    overrides: Overrides = None
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="Replace the spec's seed.")] = None
    workers: Workers = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Sample on this Dask cluster.")] = None
    runs_dir: RunsDir = Path("runs")
    quiet: Annotated[bool, typer.Option("--quiet", help="No progress and no table.")] = False
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False
    fail_above: Annotated[
        float | None, typer.Option(metavar="X", help="Exit with 3 if the headline figure exceeds X.")
    ] = None
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 4 if the target accuracy is missed.")] = False
    resume: Annotated[str | None, typer.Option(metavar="RUN", help="Go on with an unfinished run.")] = None


def runs(name: str, cluster: bool = False) -> Callable[[Callable[..., Request]], Callable[..., None]]:
    """Make a Typer command of a function that turns a command's own flags into a `Request`."""

    def decorate(own: Callable[..., Request]) -> Callable[..., None]:
        shared = [
            inspect.Parameter(flag.name, inspect.Parameter.KEYWORD_ONLY, default=flag.default, annotation=flag.type)
            for flag in fields(Flags)
            if cluster or flag.name != "scheduler"
        ]
        particular = [item.replace(kind=item.KEYWORD_ONLY) for item in inspect.signature(own).parameters.values()]

        def command(**given: Any) -> None:
            from dmrisk.cli.exits import exit_after

            def work() -> int:
                from dmrisk.cli.batch import run_all

                flags = Flags(**{item.name: given.pop(item.name) for item in shared})
                return run_all(name, own(**given), flags)

            exit_after(work)

        parameters = [shared[0], *particular, *shared[1:]]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {item.name: item.annotation for item in parameters}
        command.__doc__ = own.__doc__
        return command

    return decorate

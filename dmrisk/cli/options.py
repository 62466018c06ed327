"""The arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from dmrisk.core.frozen import frozen

DEFAULT_SPEC = Path("config.yaml")
DEFAULT_RUNS = Path("runs")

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


@frozen
class Flags:
    """The flags of every command that runs a spec."""

    specs: Specs = None
    as_json: AsJson = False
    overrides: Overrides = None
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="Replace the spec's seed.")] = None
    workers: Workers = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Sample on this Dask cluster.")] = None
    runs_dir: RunsDir = DEFAULT_RUNS
    quiet: Annotated[bool, typer.Option("--quiet", help="No progress and no table.")] = False
    no_report: Annotated[bool, typer.Option("--no-report", help="Do not write report.html.")] = False
    xlsx: Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the tables as a workbook.")] = None
    fail_above: Annotated[
        float | None, typer.Option(metavar="X", help="Exit with 3 if the headline figure exceeds X.")
    ] = None
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 4 if the target accuracy is missed.")] = False
    resume: Annotated[str | None, typer.Option(metavar="RUN", help="Go on with an unfinished run.")] = None

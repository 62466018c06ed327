"""`dmrisk sample`: joint draws to a file."""

from pathlib import Path
from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request, has_copula, has_one_copula, whole_count


def _flags(
    count: Annotated[float, typer.Option("-n", "--samples", metavar="N", help="How many draws.")] = 10_000,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="CSV, Parquet or xlsx; by default in the run folder."),
    ] = None,
    uniforms: Annotated[bool, typer.Option("--uniforms", help="The copula's uniforms, not the losses.")] = False,
) -> Request:
    """Joint draws of one given model, to a file.

    There is one column for each marginal, and a column `weight` under importance sampling.
    """
    return Request(options={"count": whole_count(count), "output": output and str(output), "uniforms": uniforms})


def _load() -> Implementation:
    from dmrisk.commands.sample import result, run, view

    return Implementation(result.SampleResult, run.run, view)


COMMAND = Command(
    "sample", _flags, _load, needs_level=False, sweepable=False, takes_model=has_one_copula, uses_copula=has_copula
)

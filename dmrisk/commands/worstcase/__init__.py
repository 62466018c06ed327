"""`dmrisk worstcase`: the worst ES over the candidate copulas."""

from pathlib import Path
from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request, has_copula, spec_or_simulations, whole_count


def _flags(
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="Write the worst mix's years: CSV, Parquet or xlsx."),
    ] = None,
    count: Annotated[
        float | None, typer.Option("-n", "--samples", metavar="N", help="The years that -o draws; 100,000 by default.")
    ] = None,
    no_estimation: Annotated[
        bool, typer.Option("--no-estimation", help="Skip a fitted spec's error of estimation.")
    ] = False,
) -> Request:
    """The largest capital or ES over the candidate copulas.

    SPEC may be a table of simulated years, whose own rows -o then gives back, paired anew.

    The headline for --fail-above is the worst capital, or else the worst ES.
    """
    options = {"output": output and str(output), "count": None if count is None else whole_count(count)}
    options["estimation"] = False if no_estimation else None
    return Request(
        options={key: value for key, value in options.items() if value is not None}, load=spec_or_simulations
    )


def _load() -> Implementation:
    from dmrisk.commands.worstcase import result, run, view

    return Implementation(result.WorstCaseResult, run.run, view)


COMMAND = Command("worstcase", _flags, _load, cluster=True, takes_model=has_copula, uses_copula=has_copula)

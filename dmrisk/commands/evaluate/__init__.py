"""`dmrisk evaluate`: the figures of one given model."""

from typing import Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request, has_copula, has_one_copula, spec_or_simulations


def _flags(
    no_estimation: Annotated[
        bool, typer.Option("--no-estimation", help="Skip a fitted spec's error of estimation.")
    ] = False,
    pairs: Annotated[
        bool, typer.Option("--pairs", help="Add each pair's correlations, and the capital's slope in them.")
    ] = False,
) -> Request:
    """VaR, ES and contributions of one given model.

    SPEC may be a table of simulated years, as in: dmrisk evaluate vendor.parquet

    Every region needs a mix, as in the worst.yaml of a run. The headline for --fail-above is the capital, or else
    the ES.
    """
    options = ({"estimation": False} if no_estimation else {}) | ({"pairs": True} if pairs else {})
    return Request(options=options, load=spec_or_simulations)


def _load() -> Implementation:
    from dmrisk.commands.evaluate import result, run, view

    return Implementation(result.EvaluateResult, run.run, view)


COMMAND = Command("evaluate", _flags, _load, cluster=True, takes_model=has_one_copula, uses_copula=has_copula)

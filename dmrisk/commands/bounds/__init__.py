"""`dmrisk bounds`: proven limits under any dependence."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dmrisk.commands.command import Command, Implementation, Request, spec_or_simulations

if TYPE_CHECKING:
    from dmrisk.config.spec import Spec

_METHODS = "auto (proven brackets), ra, ara, block_ra, explicit, convolution, dual, standard, tangent or lp."


def _flags(
    method: Annotated[str | None, typer.Option(metavar="NAME", help=_METHODS)] = None,
    doubt: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Trust the model but for this share of its years.")
    ] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help="Rows of the arrangement in ra and -o.")] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Save the worst arrangement as CSV, Parquet or xlsx."),
    ] = None,
) -> Request:
    """Best and worst VaR and ES, whatever the dependence or within a doubt.

    SPEC may be a table of simulated years.

    The headline for --fail-above is the upper end of the worst capital, or else of the worst VaR.
    """
    return Request(
        keys={"bounds.method": method, "bounds.points": points, "bounds.doubt": doubt},
        options={"output": output and str(output)},
        load=spec_or_simulations,
    )


def _load() -> Implementation:
    from dmrisk.commands.bounds import result, run, view

    return Implementation(result.BoundsResult, run.run, view)


def _is_a_sum(spec: "Spec") -> bool:
    from dmrisk.model.net_positions import obstacle

    return spec.has_positions and spec.ledger is not None and obstacle(spec.ledger) is None


def _needs_the_model(spec: "Spec") -> bool:
    return spec.bounds.knowledge not in (None, "max_sd")


COMMAND = Command("bounds", _flags, _load, takes_model=_is_a_sum, uses_copula=_needs_the_model)

"""`dmrisk fit`: a spec from data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dmrisk.commands.command import Command, Implementation, Request

if TYPE_CHECKING:
    from dmrisk.config.spec import Spec


def _spec(path: Path, overrides: list[Any]) -> "Spec":
    from dmrisk.commands.fit.loading import load_for_fit

    return load_for_fit(path, overrides)


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else [word.strip() for word in text.split(",")]


def _amount_or_column(text: str | None) -> float | str | None:
    try:
        return float(text or "")
    except ValueError:
        return text


def _flags(
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="Copy the fitted spec.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let -o replace a file that fit did not write.")] = False,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="The columns; all numeric by default.")] = None,
    transform: Annotated[str | None, typer.Option(metavar="NAME", help="For prices: loss or log_return.")] = None,
    period: Annotated[str | None, typer.Option(metavar="NAME", help="Add up dated claims, such as by month.")] = None,
    horizon: Annotated[int | None, typer.Option(metavar="N", help="Rows in a return, or periods in a total.")] = None,
    truncated_at: Annotated[
        str | None, typer.Option(metavar="X", help="The deductible, or its column: smaller claims were not reported.")
    ] = None,
    censored_at: Annotated[
        str | None, typer.Option(metavar="X", help="The limit, or its column: claims that reach it may be larger.")
    ] = None,
    marginals: Annotated[
        str | None, typer.Option(metavar="NAME", help="empirical, spliced, compound, auto or families.")
    ] = None,
    copulas: Annotated[str | None, typer.Option(metavar="A,B", help="Families, such as t,gumbel,vine,dm.")] = None,
) -> Request:
    """Fit marginals, copulas and regions to data, and write a spec of them.

    SPEC may be a bare data file, as in: dmrisk fit losses.xlsx -o config.yaml
    """
    keys = {
        "fit.data.columns": _listed(columns),
        "fit.data.transform": transform,
        "fit.data.period": period,
        "fit.data.horizon": horizon,
        "fit.data.truncated_at": _amount_or_column(truncated_at),
        "fit.data.censored_at": _amount_or_column(censored_at),
        "fit.marginals": _listed(marginals) if "," in (marginals or "") else marginals,
        "fit.copulas": _listed(copulas),
    }
    return Request(keys, {"output": output and str(output), "force": force}, _spec)


def _load() -> Implementation:
    from dmrisk.commands.fit import result, run, spec, view

    return Implementation(result.FitResult, run.run, view, beside=lambda output: [spec.observations_beside(output)])


COMMAND = Command("fit", _flags, _load, needs_level=False, own_input=lambda spec: spec.fit is not None)

"""`dmrisk fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dmrisk.cli.running import Request, runs

if TYPE_CHECKING:
    from dmrisk.config.spec import Spec


def _load(path: Path, overrides: list[Any]) -> "Spec":
    from dmrisk.commands.fit.data import load_spec_or_data

    return load_spec_or_data(path, overrides)


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else [word.strip() for word in text.split(",")]


@runs("fit")
def command(
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="FILE", help="Copy the fitted spec.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Let -o replace a file that fit did not write.")] = False,
    columns: Annotated[str | None, typer.Option(metavar="A,B", help="The columns; all numeric by default.")] = None,
    transform: Annotated[str | None, typer.Option(metavar="NAME", help="For prices: loss or log_return.")] = None,
    period: Annotated[str | None, typer.Option(metavar="NAME", help="Add up dated claims, such as by month.")] = None,
    horizon: Annotated[int | None, typer.Option(metavar="N", help="Rows in a return, or periods in a total.")] = None,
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
        "fit.marginals": _listed(marginals) if "," in (marginals or "") else marginals,
        "fit.copulas": _listed(copulas),
    }
    return Request(keys, {"output": output and str(output), "force": force}, _load)

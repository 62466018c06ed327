"""The result of `fit`, whose fitted parts are declared in `methods.fit.results`."""

from typing import Any

from dmrisk.methods.fit.results import CopulaResult, MarginalResult
from dmrisk.results.base import OPTIONAL, Exact, Fields, NoFigure
from dmrisk.results.common import RunResult

PLOTS_FILE = "plots.json"


class DataResult(Fields):
    """How the file's rows became observations."""

    file: str
    transform: str
    horizon: int
    period: str | None
    truncated_at: NoFigure[Any] = OPTIONAL
    censored_at: NoFigure[Any] = OPTIONAL
    """Each is an amount, or the name of a column."""


class ColumnResult(Fields):
    """The observations of one column, as they were fitted. `zeros` is the share of them that are 0."""

    min: float
    mean: float
    max: float
    zeros: float


class CenterResult(Fields):
    """The copulas that were fitted to the rows outside the bands, best first."""

    copula: str | None
    rows: int
    copulas: dict[str, CopulaResult]


class BandResult(Fields):
    """The copulas that were fitted to one band's rows. None is fitted to an own region."""

    distortion: str | None = OPTIONAL
    from_: float
    to: float
    rows: int
    candidates: list[str]
    copulas: dict[str, CopulaResult]


class WidthResult(Fields):
    """The likelihood of one width of the bands."""

    width: float
    loglik: float


class FitErrors(Fields):
    """The root mean square gap between a copula and the empirical one, over four squares of levels."""

    lower: float
    upper: float
    center: float
    whole: float


class FitResult(RunResult):
    """The result of `fit`."""

    observations: Exact[int]
    data: DataResult
    columns: NoFigure[dict[str, ColumnResult] | None] = OPTIONAL
    marginals: dict[str, MarginalResult]
    kendall_tau: Exact[list[list[float]] | None]
    ties: str
    copulas: dict[str, CopulaResult]
    best_copula: str | None
    fit_errors: Exact[dict[str, FitErrors] | None] = OPTIONAL
    center: CenterResult
    regions: dict[str, BandResult]
    candidates: str | None = OPTIONAL
    ranks: str | None = OPTIONAL
    widths: list[WidthResult]
    file: str | None
    output: str | None
    fitted_spec: NoFigure[dict[str, Any]]

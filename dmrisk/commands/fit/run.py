"""`dmrisk fit`: read the data, fit marginals, copulas and regions, and write a spec of them."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from dmrisk.commands.context import Context
from dmrisk.commands.fit.columns import book_of, with_groups
from dmrisk.commands.fit.data import read_data
from dmrisk.commands.fit.marginals import fit_marginals
from dmrisk.commands.fit.pictures import pictures
from dmrisk.commands.fit.recipe import estimation_section
from dmrisk.commands.fit.result import (
    PLOTS_FILE,
    BandResult,
    CenterResult,
    ColumnResult,
    DataResult,
    FitErrors,
    FitResult,
    WidthResult,
)
from dmrisk.commands.fit.spec import FITTED, FittedSpec, bound_section, check_output
from dmrisk.config.spec import Spec
from dmrisk.copulas.base import Unavailable
from dmrisk.core.arrays import Array
from dmrisk.core.errors import under
from dmrisk.methods.fit.copulas.distances import distances
from dmrisk.methods.fit.copulas.fitted import CopulaFit
from dmrisk.methods.fit.marginals.fitted import MarginalFit
from dmrisk.methods.fit.regions.dependence import BandFit, DependenceFit, OwnFit, fit_dependence
from dmrisk.methods.fit.results import CopulaResult
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import FitSettings
from dmrisk.model.aggregate import parse_aggregation

_MOST_TAU_WORK = 3e7
"""Rows times columns squared. Kendall's tau of more would take longer than the fits."""
_BANDS_BY_DEFAULT = (
    "fit.regions is not set, so the spec gets bands, which put every loss in its tail at once and can lift even the "
    "best case above the truth; set fit.regions: own for a range that holds the fitted model, or bands to keep these"
)
_HEDGED_BANDS = (
    "the book has long and short positions, and a band puts them all in their tails at once, so the hedge fails under "
    "every candidate and even the best case can lie far above the observed ES; set fit.regions: own to keep the hedge"
)


def _copulas(fits: Mapping[str, CopulaFit]) -> dict[str, CopulaResult]:
    return {
        name: CopulaResult(
            family=fit.family,
            method=fit.method,
            params=fit.params,
            stderr=fit.stderr,
            loglik=fit.loglik,
            aic=fit.aic,
            parameters=fit.parameters,
            likelihood=fit.likelihood,
            edge=fit.edge,
        )
        for name, fit in fits.items()
    }


def _band(fit: BandFit) -> BandResult:
    copulas = _copulas(fit.fits)
    return BandResult(from_=fit.start, to=fit.end, rows=fit.rows, candidates=[*fit.candidates], copulas=copulas)


def _own(fit: OwnFit | None, count: int) -> dict[str, BandResult]:
    if fit is None:
        return {}
    rows, names = round((1 - fit.start) * count), [keys["name"] for keys in fit.candidates]
    return {fit.name: BandResult(distortion="own", from_=fit.start, to=1.0, rows=rows, candidates=names, copulas={})}


def _fit_errors(fit: DependenceFit) -> dict[str, FitErrors] | None:
    """They show what dm gains in the tails. Heavy ties would swamp them."""
    sample, errors = fit.sample, {}
    if sample.dim != 2 or sample.intervals or all(each.family != "dm" for each in fit.overall.values()):
        return None
    for name, each in fit.overall.items():
        with suppress(Unavailable):
            errors[name] = FitErrors(**distances(bound_section(each.dependence, sample.names).cdf, sample))
    return errors


def _warnings(settings: FitSettings, data: Observations, marginals: Mapping[str, MarginalFit]) -> list[str]:
    warnings = [*data.warnings, *(warning for fit in marginals.values() for warning in fit.warnings)]
    if settings.data.horizon > 1 and not settings.data.period and any(fit.check for fit in marginals.values()):
        warnings.append("the returns overlap; the standard errors allow for that, but the p-values do not")
    return warnings


def _column(values: Array) -> ColumnResult:
    zeros = float(np.mean(values == 0))
    return ColumnResult(min=float(values.min()), mean=float(values.mean()), max=float(values.max()), zeros=zeros)


def run(spec: Spec, context: Context) -> FitResult:
    settings = spec.need("fit", spec.fit)
    source, output = settings.data, context.options.get("output")
    if output:
        check_output(Path(output), bool(context.options.get("force")))
    with under("fit", "data"):
        data, _ = read_data(spec, source)
    verbatim = not data.derived
    spec.files.release()
    if context.record:
        spec.files.refuse_changes()
    with under("aggregation"):
        parse_aggregation(spec.aggregation, data.names)
    # Matrices here are small, and one thread adds their products in one order.
    with under("fit"), threadpool_limits(1):
        settings, (book, about_book) = with_groups(settings, data.names), book_of(settings, data.names)
        marginals = fit_marginals(data, settings, book, spec.seed, context)
        dependence = fit_dependence(data, settings, spec.level, book, context.progress)
        warnings = [*spec.files.warnings, *about_book, *_warnings(settings, data, marginals), *dependence.warnings]
        if dependence.bands and not settings.regions_chosen:
            warnings.append(_BANDS_BY_DEFAULT)
        if dependence.bands and book.hedged:
            warnings.append(_HEDGED_BANDS)
        own = settings.regions == "own"
        estimation = estimation_section(spec, settings, data, book, marginals, dependence, warnings) if own else None
        fitted = FittedSpec(spec, source, data, book, marginals, dependence, verbatim, estimation)
        if context.record:
            context.save_json(PLOTS_FILE, pictures(fitted))
    document = fitted.save(context)
    if output:
        fitted.copy_to(Path(output))

    sample, centers = dependence.sample, _copulas(dependence.center)
    return FitResult(
        observations=data.count,
        data=DataResult(
            file=source.file, transform=source.transform, horizon=source.horizon, period=source.period, **source.limits
        ),
        columns=dict(zip(data.names, map(_column, data.values), strict=True)),
        marginals={name: fit.result for name, fit in marginals.items()},
        kendall_tau=dependence.kendall.tolist() if sample.count * sample.dim**2 <= _MOST_TAU_WORK else None,
        ties="intervals" if sample.intervals else "average",
        copulas=_copulas(dependence.overall),
        best_copula=next(iter(dependence.overall), None),
        fit_errors=_fit_errors(dependence),
        center=CenterResult(copula=next(iter(centers), None), rows=dependence.center_rows, copulas=centers),
        regions={band.name: _band(band) for band in dependence.bands} | _own(dependence.own, data.count),
        candidates=settings.candidates if dependence.bands else None,
        ranks=settings.ranks if dependence.bands else None,
        widths=[WidthResult(width=width, loglik=loglik) for width, loglik in dependence.widths.items()],
        file=(context.record.folder.path / FITTED).as_posix() if context.record else None,
        output=output,
        fitted_spec=document,
        converged=dependence.converged and all(fit.converged for fit in marginals.values()),
        warnings=warnings,
    )

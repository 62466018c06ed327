"""`dmrisk fit`: read the data, fit marginals, copulas and regions, and write a spec of them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from dmrisk.commands.context import Context, Outcome
from dmrisk.commands.fit.data import read_data
from dmrisk.commands.fit.spec import FITTED, FittedSpec, check_output, observations_beside
from dmrisk.config.spec import Spec
from dmrisk.core.errors import InputError, suggestion, under
from dmrisk.methods.fit import diagnostics
from dmrisk.methods.fit.copulas.fitted import CopulaFit
from dmrisk.methods.fit.marginals.column import MarginalFit, fit_marginal
from dmrisk.methods.fit.regions.dependence import DependenceFit, fit_dependence
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import FitSettings
from dmrisk.model.model import aggregation
from dmrisk.tables.cells import folded

NEEDS_LEVEL = False
_MOST_PLOTTED = 8
_MOST_TAU_WORK = 3e7
"""Rows times columns squared."""

T = TypeVar("T")


def beside(output: Path) -> list[Path]:
    return [observations_beside(output)]


def _by_column(given: Mapping[str, T], names: tuple[str, ...], *key: str) -> dict[str, T]:
    """A mapping under the names as the file spells them."""
    spelt = {folded(name): name for name in names}
    for name in given:
        if folded(name) not in spelt:
            raise InputError(f"is not a fitted column; {suggestion(name, names)}", (*key, name))
    return {name if name in names else spelt[folded(name)]: item for name, item in given.items()}


def _fit_marginals(data: Observations, settings: FitSettings, seed: int, context: Context) -> dict[str, MarginalFit]:
    given = settings.marginals
    choices = (
        _by_column(given, data.names, "marginals") if isinstance(given, dict) else dict.fromkeys(data.names, given)
    )
    thresholds = _by_column(settings.spliced.thresholds, data.names, "spliced", "thresholds")
    for name in thresholds:
        if choices.get(name) != "spliced":
            raise InputError("is given, but that marginal is not spliced", ("spliced", "thresholds", name))
    settings = settings.model_copy(update={"spliced": settings.spliced.model_copy(update={"thresholds": thresholds})})
    fits = {}
    for place, name in enumerate(data.names):
        context.progress("marginals", place / len(data.names))
        with under("marginals", name):
            fits[name] = fit_marginal(data, place, choices.get(name, "empirical"), settings, seed)
    return fits


def _copulas(fits: Mapping[str, CopulaFit]) -> dict[str, Any]:
    return {name: fit.to_json() for name, fit in fits.items()}


def _dependence_fields(fit: DependenceFit) -> dict[str, Any]:
    sample = fit.sample
    center = {"copula": next(iter(fit.center), None), "rows": fit.center_rows, "copulas": _copulas(fit.center)}
    regions = {
        band.name: {"from": band.start, "to": band.end, "rows": band.rows, "candidates": list(band.candidates)}
        | {"copulas": _copulas(band.fits)}
        for band in fit.bands
    }
    return {
        "kendall_tau": sample.kendall if sample.count * sample.dim**2 <= _MOST_TAU_WORK else None,
        "ties": "intervals" if sample.intervals else "average",
        "copulas": _copulas(fit.overall),
        "best_copula": next(iter(fit.overall), None),
        "center": center,
        "regions": regions,
        "widths": [{"width": width, "loglik": loglik} for width, loglik in fit.widths.items()],
    }


def _marginal_fields(fitted: FittedSpec, name: str) -> dict[str, Any]:
    params = dict(fitted.marginal(name, lambda column: {"column": column}))
    return {"family": params.pop("family"), "params": params, "loglik": None, "aic": None} | fitted.marginals[
        name
    ].facts


def _plots(fitted: FittedSpec, sign: int) -> dict[str, Any]:
    data, fit = fitted.data, fitted.dependence
    checks = [(name, marginal.check) for name, marginal in fitted.marginals.items() if marginal.check]
    widest = np.sort(np.argsort(-data.values.std(axis=1), kind="stable")[:_MOST_PLOTTED])
    models = list(fit.overall.items())[:_MOST_PLOTTED]
    return {
        "qq": {name: diagnostics.qq_points(*check) for name, check in checks[:_MOST_PLOTTED]},
        "mean_excess": {data.names[k]: diagnostics.mean_excess(sign * data.values[k]) for k in widest},
        "levels": diagnostics.LEVELS,
        "observed": diagnostics.observed_concentration(fit.sample) if models else None,
        "models": {
            name: diagnostics.model_concentration(diagnostics.bound_section(model.dependence, data.names))
            for name, model in models
        },
    }


def run(spec: Spec, context: Context) -> Outcome:
    settings: FitSettings = spec.need("fit")
    source, output = settings.data, context.options.get("output")
    sign = -1 if source.transform == "log_return" else 1
    if output:
        check_output(Path(output), bool(context.options.get("force")))
    with under("fit", "data"):
        data, table = read_data(spec, source)
    verbatim = not data.serial and data.count == table.row_count
    spec.files.release()
    if context.record:
        spec.files.refuse_changes()
    with under("aggregation"):
        aggregation(spec.aggregation, data.names)
    # Matrices here are small, and one thread adds their products in one order.
    with under("fit"), threadpool_limits(1):
        marginals = _fit_marginals(data, settings, spec.seed, context)
        dependence = fit_dependence(data, settings, spec.level, sign, context.progress)
        fitted = FittedSpec(spec, source, data, marginals, dependence, verbatim)
        if context.record:
            context.save_json("plots.json", _plots(fitted, sign))
    document = fitted.save(context)
    if output:
        fitted.copy_to(Path(output))

    warnings = [*data.warnings, *(warning for fit in marginals.values() for warning in fit.warnings)]
    if source.horizon > 1 and not source.period and any(fit.check for fit in marginals.values()):
        warnings.append("the returns overlap; the standard errors allow for that, but the p-values do not")
    fields = {
        "observations": data.count,
        "data": {key: getattr(source, key) for key in ("file", "transform", "horizon", "period")},
        "marginals": {name: _marginal_fields(fitted, name) for name in data.names},
        **_dependence_fields(dependence),
        "file": (context.record.folder.path / FITTED).as_posix() if context.record else None,
        "output": output,
        "fitted_spec": document,
    }
    converged = dependence.converged and all(fit.converged for fit in marginals.values())
    return Outcome(fields, None, converged, [*warnings, *dependence.warnings])

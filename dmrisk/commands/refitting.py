"""The error of estimation of a fitted spec, for `evaluate` and `worstcase`."""

import math
from dataclasses import replace

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.refitting_result import DoubtWidths, EstimationResult
from dmrisk.config.spec import Spec
from dmrisk.core.errors import InputError, listing, under
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.methods.fit.resampling import fingerprints
from dmrisk.methods.fit.resampling.settings import LEAST_RESAMPLES, EstimationSettings
from dmrisk.methods.fit.series import Observations
from dmrisk.results.common import BracketResult
from dmrisk.risk.bracket import Bracket
from dmrisk.risk.estimate import Estimate

Extremes = tuple[Estimate, Estimate]
"""A run's best and worst figure."""
_NOTABLE_SHARE = 0.025  # of the resamples: as many as a 95% range leaves above it
_FEW_TAIL_YEARS = 20  # with fewer, the resamples' noise is no longer small beside their differences
_NO_RANGE = "there is no error of estimation"


def _data(spec: Spec, settings: EstimationSettings) -> Observations:
    from dmrisk.commands.fit.data import read_data

    try:
        with under("estimation", "data"):
            data = read_data(spec, settings.data)[0]
    except InputError as error:
        raise InputError(f"{error.problem}; or skip the error of estimation with --no-estimation", error.key) from None
    spec.files.release()
    return fingerprints.in_order(data)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _range(ends: tuple[float, float]) -> BracketResult:
    return BracketResult.of(Bracket(*ends, method="bootstrap", proven=False))


def _resampled(
    spec: Spec, context: Context, settings: EstimationSettings, es: Extremes, var: Extremes, extremes: bool
) -> tuple[EstimationResult | None, list[str]]:
    from threadpoolctl import threadpool_limits

    from dmrisk.commands.refitting_edits import recipe_of
    from dmrisk.methods.fit.resampling.ranges import ES, VAR, causes, interval
    from dmrisk.methods.fit.resampling.refits import Refits, refit

    data = _data(spec, settings)
    if fingerprints.of_data(data) != settings.fingerprint.data:
        return None, [f"the data were edited since the fit, so {_NO_RANGE}; run dmrisk fit again"]
    recipe, warnings = recipe_of(spec, settings, data)
    if not (recipe.marginals or recipe.center):
        return None, [*warnings, f"nothing is left as it was fitted, so {_NO_RANGE}"]
    model = spec.model() if extremes else replace(spec.model(), copula=spec.copula.settled())
    with threadpool_limits(1):
        refits = context.stage(
            "estimation",
            Refits,
            lambda: refit(model, recipe, spec.level, settings.resamples, spec.seed, context.progress),
        )
    defined = ~np.isnan(np.hstack([refits.best, refits.worst, refits.marginals, refits.dependence]).max(axis=1))
    if not defined[0] or defined[1:].sum() < LEAST_RESAMPLES:
        return None, [*warnings, f"the aggregation is not defined in most resamples, so {_NO_RANGE}"]

    var_ends, es_ends = interval(refits, VAR, *var), interval(refits, ES, *es)
    finite = math.isfinite(es[1].value) and math.isfinite(refits.marginals[0, ES])
    (marginals, dependence), (best, worst) = causes(refits, ES if finite else VAR), es if finite else var
    result = EstimationResult(
        resamples=int(defined[1:].sum()),
        es=_range((max(es_ends[0], var_ends[0]), max(es_ends[1], var_ends[1]))),
        var=_range(var_ends),
        from_marginals=marginals.share,
        from_dependence=dependence.share,
        widths=DoubtWidths(
            measure="es" if finite else "var",
            marginals=_finite(marginals.width),
            dependence=_finite(dependence.width),
            tail=worst.value - best.value if extremes and model.copula.free else None,
        ),
        observations=data.count,
        block=recipe.block,
        without_mean=int(np.isinf(refits.worst[1:, ES]).sum()),
    )
    bounded = [spec.positions[k].name for k, each in recipe.marginals.items() if isinstance(each.fitted, Empirical)]
    doubts = {
        f"no resample of {listing(bounded)} goes beyond the observed values, so the error of estimation may be too "
        "small at its upper end": bounded,
        f"the aggregation is not defined in {np.sum(~defined)} resamples, which are left out": not defined.all(),
        f"the ES is infinite in {result.without_mean} of {result.resamples} resamples: the data do not rule out a "
        "tail without a mean": finite and result.without_mean > _NOTABLE_SHARE * result.resamples,
        "the resamples' ES varies by more than its own size, so the data set no upper end for it": (
            finite and math.isinf(es_ends[1]) and result.without_mean <= _NOTABLE_SHARE * result.resamples
        ),
        "the error of estimation is the centre's, as only own regions are simulated in the resamples": (
            model.copula.regions and not model.copula.own
        ),
        f"the error of estimation is rough at this level, as it rests on {refits.tail_years:.2g} simulated years in "
        "the tail": refits.tail_years < _FEW_TAIL_YEARS,
    }
    return result, [*warnings, *(doubt for doubt, holds in doubts.items() if holds)]


def estimation_result(
    spec: Spec, context: Context, es: Extremes, var: Extremes, extremes: bool
) -> tuple[EstimationResult | None, list[str]]:
    """The ranges around the run's own figures, and the warnings, among them those of the fit.

    With `extremes` the regions are free, and else each has its default.
    """
    if (settings := spec.estimation) is None:
        return None, []
    repeated = [f"from the fit: {warning}" for warning in settings.warnings]
    if context.options.get("estimation") is False:
        return None, repeated
    if not spec.marginals:
        return None, [*repeated, f"the spec no longer has the fitted marginals, so {_NO_RANGE}"]
    result, warnings = _resampled(spec, context, settings, es, var, extremes)
    return result, [*repeated, *warnings]

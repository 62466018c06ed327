"""The fits as the result of `fit` states them, and the points of their plots."""

from collections.abc import Mapping, Sequence

import numpy as np

from dmrisk.commands.fit.result import (
    BandResult,
    CopulaResult,
    DistributionFit,
    FitPictures,
    GoodnessTest,
    GpdFit,
    MarginalResult,
    MeanExcessPoints,
    QuantilePoints,
)
from dmrisk.commands.fit.spec import FittedSpec
from dmrisk.methods.fit import diagnostics
from dmrisk.methods.fit.copulas.fitted import CopulaFit
from dmrisk.methods.fit.marginals.column import TestedTail
from dmrisk.methods.fit.marginals.goodness import Outcome
from dmrisk.methods.fit.marginals.parametric import ParametricFit
from dmrisk.methods.fit.marginals.tails import TailFit
from dmrisk.methods.fit.regions.dependence import BandFit
from dmrisk.report.charts import MOST_LINES
from dmrisk.results.common import EstimateResult


def copulas(fits: Mapping[str, CopulaFit]) -> dict[str, CopulaResult]:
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


def band(fit: BandFit) -> BandResult:
    return BandResult(
        from_=fit.start, to=fit.end, rows=fit.rows, candidates=[*fit.candidates], copulas=copulas(fit.fits)
    )


def _tests(tests: Mapping[str, Outcome]) -> dict[str, GoodnessTest] | None:
    return {name: GoodnessTest(statistic=test.statistic, p_value=test.p_value) for name, test in tests.items()} or None


def _distribution(fit: ParametricFit, ranking: Sequence[ParametricFit] = ()) -> DistributionFit:
    return DistributionFit(
        family=fit.family,
        params=fit.params,
        stderr=fit.stderr,
        loglik=fit.loglik,
        aic=fit.aic,
        tests=_tests(fit.tests),
        ranking=[_distribution(each) for each in ranking] or None,
    )


def _gpd(tail: TailFit) -> GpdFit:
    return GpdFit(
        threshold=tail.threshold,
        probability=tail.probability,
        xi=tail.params["xi"],
        scale=tail.params["scale"],
        excesses=tail.excesses.size,
        interior=tail.interior,
        stderr=tail.fit.stderr,
        loglik=tail.fit.loglik,
    )


def _tail(tested: TestedTail) -> GpdFit:
    return GpdFit(**_gpd(tested.tail), tests=_tests(tested.tests), stability=list(map(_gpd, tested.stability)))


def marginal(fitted: FittedSpec, name: str) -> MarginalResult:
    fit, params = fitted.marginals[name], dict(fitted.marginal(name, lambda column: {"column": column}))
    family = params.pop("family")
    if not fit.ranking:
        tails = {side: _tail(tested) for side, tested in fit.tails.items()}
        return MarginalResult(family=family, params=params, loglik=None, aic=None, tails=tails or None)
    best, zeros = fit.ranking[0], fit.zero_probability
    if fit.counts is None:
        share = EstimateResult(value=zeros.value, stderr=zeros.stderr) if zeros else None
        return MarginalResult(**_distribution(best, fit.ranking), zero_probability=share)
    return MarginalResult(
        family=family,
        params=params,
        loglik=fit.counts.chosen.loglik + best.loglik,
        aic=fit.counts.chosen.aic + best.aic,
        claims=fit.counts.claims,
        frequency=_distribution(fit.counts.chosen, fit.counts.ranking),
        severity=_distribution(best, fit.ranking),
    )


def pictures(fitted: FittedSpec, sign: int) -> FitPictures:
    data, fit = fitted.data, fitted.dependence
    checks = [(name, marginal.check) for name, marginal in fitted.marginals.items() if marginal.check]
    widest = np.sort(np.argsort(-data.values.std(axis=1), kind="stable")[:MOST_LINES])
    quantiles = {name: diagnostics.qq_points(*check) for name, check in checks[:MOST_LINES]}
    excesses = {data.names[k]: diagnostics.mean_excess(sign * data.values[k]) for k in widest}
    return FitPictures(
        qq={name: QuantilePoints(model=model, data=seen) for name, (model, seen) in quantiles.items()},
        mean_excess={name: MeanExcessPoints(threshold=u, excess=excess) for name, (u, excess) in excesses.items()},
        levels=diagnostics.LEVELS,
        observed=diagnostics.observed_concentration(fit.sample) if fit.overall else None,
        models={
            name: diagnostics.model_concentration(diagnostics.bound_section(model.dependence, data.names))
            for name, model in list(fit.overall.items())[:MOST_LINES]
        },
    )

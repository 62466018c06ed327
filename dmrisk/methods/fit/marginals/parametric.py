"""Parametric marginals by maximum likelihood: errors, tests, and a ranking by AIC."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.marginals import FAMILIES, Marginal
from dmrisk.methods.fit.marginals import goodness
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS, NoMaximum, Params
from dmrisk.methods.fit.results import GoodnessTest, ParametricFit
from dmrisk.methods.fit.search import jacobian

Tests = dict[str, GoodnessTest]
_STEP = 1e-4
"""Of the central differences, in each parameter's unit: about the fourth root of the rounding error."""
LEAST_DISTINCT = 3  # most families have two parameters, which two values would fit exactly
_AIC_DECIMALS = 4  # Lomax and a heavy-tailed GPD are one law, so rounding must not decide between them


def parametric_fit(
    family: str, params: Params, stderr: dict[str, float | None], loglik: float, tests: Tests | None = None
) -> ParametricFit:
    aic = 2 * len(params) - 2 * loglik
    return ParametricFit(family=family, params=params, stderr=stderr, loglik=loglik, aic=aic, tests=tests)


def law_of(fit: ParametricFit) -> Marginal:
    return FAMILIES[fit.family].model_validate(fit.params)


def likelihood_errors(
    logpdf: Callable[[Array], Array], estimate: Array, units: Array, runs: IntArray | None = None
) -> list[float | None]:
    """From the observed information; with `runs`, by the sandwich formula over those runs of dependent rows.

    `logpdf` gives each row's log density, and `units` a change in each parameter that would be large.
    """
    steps = np.full(estimate.size, _STEP)

    def scores(move: Array) -> Array:
        return jacobian(lambda point: logpdf(estimate + units * point), move, steps)

    with np.errstate(invalid="ignore"):
        information = -jacobian(lambda move: scores(move).sum(axis=1), np.zeros(estimate.size), steps)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        return [None] * estimate.size
    covariance = np.linalg.inv(information)
    if runs is not None and (count := np.unique(runs).size) > 1:
        parts = covariance @ np.array([np.bincount(runs, row) for row in scores(np.zeros(estimate.size))])
        covariance = parts @ parts.T * count / (count - 1)
    return (units * np.sqrt(np.diag(covariance))).tolist()


class _RegularLikelihood:
    """A family's log density as a function of the parameters that are not ends of its support."""

    def __init__(self, family: str, params: Params) -> None:
        self.family, self.params = family, params
        self.keys = [key for key in params if key not in ESTIMATORS[family].ends]
        self.estimate = np.array([params[key] for key in self.keys])
        spread = params.get("sd") or params.get("sigma") or params.get("scale")
        shifts = {"location": spread, "mu": spread, "xi": 1.0, "mean": spread}
        self.units = np.array([shifts.get(key) or params[key] for key in self.keys])

    def logpdf(self, x: Array) -> Callable[[Array], Array]:
        def at(point: Array) -> Array:
            moved: dict[str, Any] = self.params | dict(zip(self.keys, point.tolist(), strict=True))
            return FAMILIES[self.family].model_construct(None, **moved).logpdf(x)

        return at


def assess(family: str, params: Params, x: Array, runs: IntArray | None = None) -> ParametricFit:
    """The errors and statistics of an estimate from the values `x`."""
    params = {key: float(value) for key, value in params.items()}
    try:
        law = FAMILIES[family].model_validate(params)
    except ValidationError:
        raise NoMaximum("has its maximum likelihood outside the range of its parameters") from None
    regular, loglik = _RegularLikelihood(family, params), float(law.logpdf(x).sum())
    if not np.isfinite(loglik):
        raise NoMaximum("gives some of the values no density")
    # An end of the support is off by about one gap between neighbouring values.
    width = np.ptp(x) if not regular.keys else np.median(x) - x.min()
    stderr: dict[str, float | None] = dict.fromkeys(params, float(width) / x.size / (np.log(2) if regular.keys else 1))
    if regular.keys:
        errors = likelihood_errors(regular.logpdf(x), regular.estimate, regular.units, runs)
        stderr |= dict(zip(regular.keys, errors, strict=True))
    ordered = np.sort(x)
    tests = goodness.outcomes(goodness.statistics(law.cdf(ordered), law.sf(ordered)))
    return parametric_fit(family, params, stderr, loglik, tests)


def with_p_values(fit: ParametricFit) -> ParametricFit:
    regular = _RegularLikelihood(fit.family, fit.params)
    scores = jacobian(regular.logpdf(law_of(fit).ppf(goodness.NODES)), regular.estimate, _STEP * regular.units)
    observed = np.array([test.statistic for test in (fit.tests or {}).values()])
    p_values = goodness.limiting_p_values(observed, scores.reshape(-1, goodness.NODES.size))
    return parametric_fit(fit.family, fit.params, fit.stderr, fit.loglik, goodness.outcomes(observed, p_values))


def rank_families(
    families: Sequence[str], x: Array, runs: IntArray | None = None
) -> tuple[list[ParametricFit], dict[str, str]]:
    """The fits, best first, and why the other families could not be fitted. Raises if none could."""
    if np.unique(x).size < LEAST_DISTINCT:
        raise InputError(f"has fewer than {LEAST_DISTINCT} different values to fit a family to; use empirical")
    fits, failures = [], {}
    for family in dict.fromkeys(families):
        estimator = ESTIMATORS[family]
        try:
            if estimator.positive and x.min() <= 0:
                raise NoMaximum(f"holds positive values only, and the least is {x.min():g}")
            fits.append(assess(family, estimator.estimate(x), x, runs))
        except NoMaximum as reason:
            failures[family] = str(reason)
    if not fits:
        family, why = next(iter(failures.items()))
        raise InputError(f"cannot be fitted: {family} {why}; use auto, spliced or empirical")
    fits.sort(key=lambda fit: round(fit.aic, _AIC_DECIMALS))
    return fits, failures

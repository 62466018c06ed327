"""Parametric marginals by maximum likelihood: errors, tests, and a ranking by AIC."""

from collections.abc import Callable, Sequence

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.marginals import FAMILIES, Marginal
from dmrisk.methods.fit.marginals import goodness
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS, NoMaximum, Params
from dmrisk.methods.fit.marginals.likelihood import STEP, estimate, params_of, unchecked, units_of
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.results import GoodnessTest, ParametricFit
from dmrisk.methods.fit.search import jacobian

Tests = dict[str, GoodnessTest]
_TYPICAL_ROWS = 64  # their floors and caps stand for those of all rows in a p-value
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
    steps = np.full(estimate.size, STEP)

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
    """A family's log-likelihood as a function of the parameters that are not at an end of the values."""

    def __init__(self, family: str, params: Params, seen: Seen) -> None:
        self.family, self.params = family, params
        ends = {key for key in ESTIMATORS[family].ends if params[key] in (seen.exact.min(), seen.exact.max())}
        self.keys = [key for key in params if key not in ends]
        self.estimate = np.array([params[key] for key in self.keys])
        self.units = units_of(params)[0][[key not in ends for key in params]]

    def of(self, seen: Seen) -> Callable[[Array], Array]:
        def at(point: Array) -> Array:
            return seen.logliks(unchecked(self.family, self.params | dict(zip(self.keys, point.tolist(), strict=True))))

        return at

    def scores(self, seen: Seen) -> Array:
        """By parameter, in its unit, and by row."""
        with np.errstate(invalid="ignore"):
            slopes = jacobian(self.of(seen), self.estimate, STEP * self.units).reshape(-1, seen.values.size)
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0) * self.units[:, None]


def assess(family: str, law: Marginal, seen: Seen) -> ParametricFit:
    """The errors and statistics of an estimate from these values."""
    params, x = params_of(law), seen.values
    regular, loglik = _RegularLikelihood(family, params, seen), float(seen.logliks(law).sum())
    if not np.isfinite(loglik):
        raise NoMaximum("gives some of the values no density")
    # An end of the support is off by about one gap between neighbouring values.
    width = np.ptp(x) if family == "uniform" else (np.median(x) - x.min()) / np.log(2)
    stderr: dict[str, float | None] = dict.fromkeys(params, float(width) / x.size)
    if regular.keys:
        errors = likelihood_errors(regular.of(seen), regular.estimate, regular.units, seen.runs)
        stderr |= dict(zip(regular.keys, errors, strict=True))
    return parametric_fit(family, params, stderr, loglik, goodness.outcomes(goodness.statistics(*seen.levels(law))))


def with_p_values(fit: ParametricFit, seen: Seen) -> ParametricFit:
    """The tests see the exact values' levels, while the estimate also draws on the floors and the censored values."""
    law, regular = law_of(fit), _RegularLikelihood(fit.family, fit.params, seen)
    typical, size = seen.spread(1 if seen.complete else _TYPICAL_ROWS), goodness.NODES.size
    reached, passed = law.sf(typical.floors), law.sf(typical.caps) * (not seen.complete)
    exact = 1 - passed / reached
    x = law.isf(reached[:, None] - np.outer(reached - passed, goodness.NODES))
    inside = regular.scores(Seen(x.ravel(), typical.floors.repeat(size), np.full(x.size, np.inf)))
    capped = regular.scores(Seen(np.where(passed > 0, typical.caps, x[:, 0]), typical.floors, typical.caps))
    scores = np.concatenate([inside.reshape(-1, *x.shape), capped[..., None]], axis=-1)
    masses = np.column_stack([np.outer(exact, np.full(size, 1 / size)), 1 - exact])
    observed = np.array([test.statistic for test in (fit.tests or {}).values()])
    p_values = goodness.limiting_p_values(observed, scores, masses)
    return parametric_fit(fit.family, fit.params, fit.stderr, fit.loglik, goodness.outcomes(observed, p_values))


def rank_families(families: Sequence[str], seen: Seen) -> tuple[list[ParametricFit], dict[str, str]]:
    """The fits, best first, and why the other families could not be fitted. Raises if none could."""
    if np.unique(seen.exact).size < LEAST_DISTINCT:
        values = "values below censored_at" if seen.censored.any() else "values"
        raise InputError(f"has fewer than {LEAST_DISTINCT} different {values} to fit a family to; use empirical")
    fits, failures = [], {}
    for family in dict.fromkeys(families):
        try:
            fits.append(assess(family, estimate(family, seen), seen))
        except NoMaximum as reason:
            failures[family] = str(reason)
    if not fits:
        family, why = next(iter(failures.items()))
        raise InputError(f"cannot be fitted: {family} {why}; use auto, spliced or empirical")
    fits.sort(key=lambda fit: round(fit.aic, _AIC_DECIMALS))
    return fits, failures

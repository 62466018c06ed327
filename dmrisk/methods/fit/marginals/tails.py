"""Generalised Pareto tails above a threshold, with tests and a table of their stability."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.marginals import Marginal
from dmrisk.marginals.families.pareto import Gpd
from dmrisk.methods.fit.marginals import goodness
from dmrisk.methods.fit.marginals.estimators import NoMaximum
from dmrisk.methods.fit.marginals.gpd import bootstrap_p_values, fit_gpd, gpd_statistics
from dmrisk.methods.fit.marginals.likelihood import estimate
from dmrisk.methods.fit.marginals.parametric import Tests, assess, with_p_values
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.results import GpdFit, ParametricFit
from dmrisk.methods.fit.search import short

LEAST_EXCESSES = 3
"""One more than the GPD has parameters."""
FEW_EXCESSES = 30
"""With fewer, the standard error of xi is 0.2 or more."""
_STABILITY_SHARES = (0.2, 0.15, 0.1, 0.075, 0.05, 0.025, 0.01)
"""The shares of the rows beyond the thresholds that the table of stability tries."""


def threshold_at(x: Array, sign: int, share: float) -> float:
    """The value beyond which `share` of the rows lie, or fewer where values are tied."""
    return sign * float(np.sort(sign * x)[max(x.size - 1 - round(share * x.size), 0)])


def excess_law(excesses: Seen) -> tuple[Marginal, bool]:
    """The GPD, and whether its likelihood has an interior maximum. Without one, the exponential stands in."""
    try:
        return estimate("gpd", excesses), True
    except NoMaximum:
        exposure = (excesses.values - np.maximum(excesses.floors, 0.0)).sum()
        return Gpd(xi=0.0, scale=float(exposure / excesses.exact.size)), False


def _fit_beyond(seen: Seen, sign: int, threshold: float) -> tuple[GpdFit, ParametricFit, Seen]:
    """The tail, the fit of its excesses, and those. A lower tail is fitted as the upper one of `sign * x`."""
    excesses, count = seen.beyond(threshold, sign), seen.values.size
    if not LEAST_EXCESSES <= excesses.exact.size < seen.exact.size:
        values = "uncensored values" if seen.censored.any() else "values"
        raise InputError(
            f"has {excesses.exact.size} of {seen.exact.size} {values} {'above' if sign > 0 else 'below'} the threshold "
            f"{threshold:g}; a tail needs at least {LEAST_EXCESSES} and not all, so change spliced.probability or "
            "spliced.thresholds"
        )
    law, interior = excess_law(excesses)
    fit = assess("gpd", law, excesses)
    tail = GpdFit(
        threshold=threshold,
        probability=excesses.values.size / count,
        xi=short(fit.params["xi"]),
        scale=short(fit.params["scale"]),
        excesses=excesses.values.size,
        interior=interior,
        stderr=fit.stderr,
        loglik=fit.loglik,
    )
    return tail, fit, excesses


def tail_tests(fit: ParametricFit, excesses: Seen, samples: int, rng: np.random.Generator) -> Tests | None:
    """Both tests of a GPD. The p-values of complete excesses come from so many bootstrap samples."""
    if not excesses.complete:
        return with_p_values(fit, excesses).tests
    ordered = np.sort(excesses.values)[None]
    fits = fit_gpd(ordered)
    observed = gpd_statistics(ordered, fits)[:, 0]
    p_values = bootstrap_p_values(observed, float(fits.xi[0]), ordered.size, samples, rng) if samples else None
    return goodness.outcomes(observed, p_values)


def fit_tail(seen: Seen, sign: int, threshold: float, samples: int, rng: np.random.Generator) -> GpdFit:
    """With its tests, and the fits at rising thresholds: from where a GPD holds, xi stays the same within its error."""
    tail, fit, excesses = _fit_beyond(seen, sign, threshold)
    thresholds = dict.fromkeys(threshold_at(seen.exact, sign, share) for share in _STABILITY_SHARES)
    usable = (each for each in thresholds if np.count_nonzero(sign * seen.exact > sign * each) >= FEW_EXCESSES / 2)
    stability = [_fit_beyond(seen, sign, each)[0] for each in usable]
    return GpdFit(**tail, tests=tail_tests(fit, excesses, samples, rng), stability=stability)


def doubts(tail: GpdFit, what: str) -> list[str]:
    if not tail.interior:
        return [
            f"the GPD likelihood of {what} has no interior maximum on its {tail.excesses} excesses; "
            "an exponential tail (xi = 0) stands in, so move the threshold or use empirical"
        ]
    return [f"{what} rests on only {tail.excesses} excesses"] if tail.excesses < FEW_EXCESSES else []

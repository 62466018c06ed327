"""Generalised Pareto tails above a threshold, with tests and a table of their stability."""

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.methods.fit.marginals import goodness
from dmrisk.methods.fit.marginals.gpd import bootstrap_p_values, fit_gpd, gpd_statistics
from dmrisk.methods.fit.marginals.parametric import Tests, assess
from dmrisk.methods.fit.results import GpdFit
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


def _fit_beyond(x: Array, sign: int, threshold: float, runs: IntArray | None) -> tuple[GpdFit, Array]:
    """The fit, and the excesses behind it. A lower tail is fitted as the upper one of `sign * x`."""
    beyond = sign * x > sign * threshold
    excesses = sign * (x[beyond] - threshold)
    if not LEAST_EXCESSES <= excesses.size < x.size:
        raise InputError(
            f"has {excesses.size} of {x.size} values {'above' if sign > 0 else 'below'} the threshold {threshold:g}; "
            f"a tail needs at least {LEAST_EXCESSES} and not all, so change spliced.probability or spliced.thresholds"
        )
    fits = fit_gpd(excesses[None])
    params = {"xi": fits.xi[0], "scale": fits.scale[0]}
    fit = assess("gpd", params, excesses, None if runs is None else runs[beyond])
    return GpdFit(
        threshold=threshold,
        probability=excesses.size / x.size,
        xi=short(fit.params["xi"]),
        scale=short(fit.params["scale"]),
        excesses=excesses.size,
        interior=bool(fits.interior[0]),
        stderr=fit.stderr,
        loglik=fit.loglik,
    ), excesses


def tail_tests(excesses: Array, samples: int, rng: np.random.Generator) -> Tests:
    """Both tests of the GPD that fits these excesses, with p-values from so many bootstrap samples."""
    ordered = np.sort(excesses)[None]
    fits = fit_gpd(ordered)
    observed = gpd_statistics(ordered, fits)[:, 0]
    p_values = bootstrap_p_values(observed, float(fits.xi[0]), excesses.size, samples, rng) if samples else None
    return goodness.outcomes(observed, p_values)


def fit_tail(
    x: Array, sign: int, threshold: float, runs: IntArray | None, samples: int, rng: np.random.Generator
) -> GpdFit:
    """With its tests, and the fits at rising thresholds: from where a GPD holds, xi stays the same within its error."""
    fit, excesses = _fit_beyond(x, sign, threshold, runs)
    thresholds = dict.fromkeys(threshold_at(x, sign, share) for share in _STABILITY_SHARES)
    usable = (each for each in thresholds if np.count_nonzero(sign * x > sign * each) >= FEW_EXCESSES / 2)
    stability = [_fit_beyond(x, sign, each, runs)[0] for each in usable]
    return GpdFit(**fit, tests=tail_tests(excesses, samples, rng), stability=stability)


def doubts(tail: GpdFit, what: str) -> list[str]:
    if not tail.interior:
        return [
            f"the GPD likelihood of {what} has no interior maximum on its {tail.excesses} excesses; "
            "an exponential tail (xi = 0) stands in, so move the threshold or use empirical"
        ]
    return [f"{what} rests on only {tail.excesses} excesses"] if tail.excesses < FEW_EXCESSES else []

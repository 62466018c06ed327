"""The number of claims in a period: Poisson or negative binomial, by maximum likelihood."""

import math

import numpy as np
from scipy.special import betaln, gammaln, xlogy

from dmrisk.core.arrays import Array
from dmrisk.methods.fit.marginals.parametric import likelihood_errors, parametric_fit
from dmrisk.methods.fit.results import ParametricFit
from dmrisk.methods.fit.search import maximise

_SIZES = (1e-4, 1e7)
"""The range in which r is sought. At its top the law cannot be told from a Poisson."""


def _negative_binomial(counts: Array, r: float, mean: float) -> Array:
    choose = -np.log(counts + r) - betaln(r, counts + 1)
    return choose - r * math.log1p(mean / r) - counts * math.log1p(r / mean)


def rank_frequencies(counts: Array) -> list[ParametricFit]:
    """Both fits, best first. The negative binomial has one only if the variance exceeds the mean."""
    mean = float(counts.mean())
    poisson = float((xlogy(counts, mean) - mean - gammaln(counts + 1)).sum())
    fits = [parametric_fit("poisson", {"mean": mean}, {"mean": math.sqrt(mean / counts.size)}, poisson)]
    if counts.var() > mean:
        peak = maximise(lambda x: float(_negative_binomial(counts, math.exp(x), mean).sum()), *np.log(_SIZES))
        r = math.exp(peak.point)
        p = r / (r + mean)
        errors = likelihood_errors(
            lambda at: _negative_binomial(counts, at[0], at[0] * (1 - at[1]) / at[1]),
            np.array([r, p]),
            np.array([r, p * (1 - p)]),
        )
        fits.append(
            parametric_fit("negative_binomial", {"r": r, "p": p}, {"r": errors[0], "p": errors[1]}, peak.height)
        )
    return sorted(fits, key=lambda fit: fit.aic)

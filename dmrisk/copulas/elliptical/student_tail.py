"""The tail function of t and grouped t copulas: b(w) = E min_k w_k (Z_k⁺)^ν_k / E (Z_k⁺)^ν_k, for normal Z."""

import math

import numpy as np
from scipy.special import gammaln, log_ndtr, ndtr, ndtri, ndtri_exp, stdtr

from dmrisk.copulas.correlation import Correlation
from dmrisk.copulas.elliptical.normal_cdf import normal_cdf
from dmrisk.copulas.points import bounded
from dmrisk.copulas.tails import exact
from dmrisk.copulas.variates import log_gamma_variate
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import exp_capped
from dmrisk.core.sobol import sobol_uniforms

_ONE_FACTOR_DF, _ONE_FACTOR_RHO = 16, 0.999
"""Up to these, the mass of the integral lies where `normal_cdf` has its nodes, and those are few enough."""
_SCRAMBLES, _POINTS = 16, 2**12  # of the Sobol rule; the spread of the scrambles is reported as its error
_NO_SPREAD, _FAR, _FAR_LOG = 1e-30, 1e100, 300  # stand in for 0 and infinity, so that quotients stay finite
_PAIR_REACH = 8.0  # a score lies further out with a probability of 1e-15
_PAIR_STEP, _LEAST_PAIR_STEP = 0.02, 2e-4  # a share of the conditional spread, and a floor that bounds the nodes
_LOG_STEP = 0.1  # of the trapezoid rule in log x; less below one degree of freedom, where the integrand is steeper
_LOG_DEPTH, _LARGEST_NORMAL = 36, 12  # the ends of that rule, beyond which the integrand is lost in rounding


def _log_moment(df: Array) -> Array:
    """log E (Z⁺)^ν."""
    return df / 2 * math.log(2) + gammaln((df + 1) / 2) - math.log(2 * math.sqrt(math.pi))


def _thresholds(df: Array, w: Array, log_x: Array) -> Array:
    """What each Z_k must exceed for its term of the minimum to exceed x. Shape `(m, nodes)`."""
    return exp_capped(((_log_moment(df) - np.log(w))[:, None] + log_x) / df[:, None])


def _tilted(df: float, w: float, scores: Array) -> tuple[Array, Array]:
    """Z under the weight (Z⁺)^ν, which makes it a chi variate, and the logarithm of its term."""
    log_z = (math.log(2) + log_gamma_variate((df + 1) / 2, scores)) / 2
    return np.exp(log_z), math.log(w) + df * log_z - _log_moment(np.array(df))


def _pairs_of_one_df(df: Array, rho: Array, w: Array) -> Array:
    """Each weight times the chance that its term is the lesser; a ratio of the two Z is a shifted t variate."""
    gaps = rho - np.exp(np.clip(np.log(w / w[::-1]) / df, -_FAR_LOG, _FAR_LOG))
    spread = np.sqrt(np.maximum(1 - rho**2, _NO_SPREAD) / (df + 1))
    return exact(np.where(rho < 1, (w * stdtr(df + 1, gaps / spread)).sum(axis=0), w.min(axis=0)))


def _pair_of_two_dfs(df: Array, rho: float, w: Array) -> tuple[float, float]:
    step = max(_PAIR_STEP * math.sqrt(1 - rho**2), _LEAST_PAIR_STEP)
    scores = np.arange(-_PAIR_REACH, _PAIR_REACH, step)
    terms = np.zeros(scores.size)
    for own in (0, 1):
        z, log_x = _tilted(df[own], w[own], scores)
        gaps = np.maximum(rho * z - _thresholds(df, w, log_x)[1 - own], -_FAR)
        terms += w[own] * ndtr(gaps / math.sqrt(max(1 - rho**2, _NO_SPREAD)))
    terms *= np.exp(-(scores**2) / 2) * step / math.sqrt(2 * math.pi)
    return terms.sum(), abs(terms[::2].sum() - terms[1::2].sum())


def _by_one_factor(df: Array, structure: Correlation, w: Array) -> tuple[float, float]:
    step = _LOG_STEP * min(1.0, df.min())
    largest = (np.log(w) + df * math.log(_LARGEST_NORMAL) - _log_moment(df)).min()
    log_x = np.arange(math.log(w.min()) - _LOG_DEPTH, largest, step)
    return float(np.exp(log_x) @ normal_cdf(-_thresholds(df, w, log_x), structure)) * step, 0.0


def _by_separation(df: Array, structure: Correlation, w: Array) -> tuple[float, float]:
    """Genz's separation of variables: each normal is drawn above its threshold, and weighted by that chance."""
    factor, means = structure.cholesky, []
    for scramble in range(_SCRAMBLES):
        # The scrambles are part of the integration rule, so they do not follow the spec's seed.
        u = sobol_uniforms(len(w) + 1, _POINTS, np.random.default_rng(scramble))
        normals, log_chance = np.empty((len(w), _POINTS)), np.zeros(_POINTS)
        normals[0], log_term = _tilted(df[0], w[0], ndtri(u[0]))
        limits = np.minimum(_thresholds(df, w, log_term + np.log(u[1])), _FAR)
        for k in range(1, len(w)):
            log_own = log_ndtr((factor[k, :k] @ normals[:k] - limits[k]) / max(factor[k, k], _NO_SPREAD))
            normals[k] = -bounded(ndtri_exp(log_own + np.log(u[k + 1])))
            log_chance += log_own
        means.append(w[0] * np.exp(log_chance).mean())
    return float(np.mean(means)), float(np.std(means, ddof=1)) / math.sqrt(_SCRAMBLES)


def _one_set(df: Array, matrix: Array, w: Array) -> tuple[float, float]:
    order = np.argsort(w, kind="stable")
    structure = Correlation.of(matrix[np.ix_(order, order)])
    rho = structure.common
    one_factor = rho is not None and 0 <= rho <= _ONE_FACTOR_RHO and df.max() <= _ONE_FACTOR_DF
    return (_by_one_factor if one_factor else _by_separation)(df[order], structure, w[order])


def student_tail(dfs: Array, structure: Correlation, rows: IntArray, w: Array) -> Array:
    """Either tail, as the two are alike. `dfs` has each marginal's degrees of freedom."""
    df = dfs[rows]
    if len(rows) > 2:
        sets = zip(df.T, rows.T, w.T, strict=True)
        return np.array([_one_set(nu, structure.matrix[np.ix_(own, own)], weights) for nu, own, weights in sets]).T
    rho = structure.matrix[rows[0], rows[1]]
    found, mixed = _pairs_of_one_df(df[0], rho, w), df[0] != df[1]
    if mixed.any():
        cases, indices = np.unique(np.vstack([df, w, rho]).T[mixed], axis=0, return_inverse=True)
        found[:, mixed] = np.array([_pair_of_two_dfs(case[:2], case[4], case[2:4]) for case in cases])[indices].T
    return found

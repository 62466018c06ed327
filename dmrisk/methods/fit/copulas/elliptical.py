"""Gaussian and t copulas: by exact or approximate pseudo-likelihood, or from Kendall's tau or linear correlation."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from dmrisk.copulas.base import Copula
from dmrisk.copulas.correlation import nearest_correlation
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.families.student import Student
from dmrisk.copulas.vine.pairs import PAIR
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.copulas.correlations import DEFINITE, Variates, is_definite, normalised
from dmrisk.methods.fit.copulas.fitted import PERFECT, CopulaFit, as_written, correlation_as_written
from dmrisk.methods.fit.copulas.one_parameter import one_step_jackknife
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.copulas.ties import TiedPair, pairwise_loglik, tied_pair
from dmrisk.methods.fit.search import Peak, curvature, maximise, short
from dmrisk.methods.fit.settings import COPULA_KINDS

_LOG_DF = (math.log(0.5), math.log(1000.0))  # at the top, data cannot tell a t copula from a Gaussian
_DF_STEP = 0.02  # in log df; wide, because the profile likelihood is only as smooth as its inner search
_ROUGH = 1e-5  # the tolerance of a matrix that only serves a search or an error
_TIED_ROUNDS = 2  # the correlations depend only weakly on the degrees of freedom
_LEAST_BEND = 1e-9  # a flat likelihood gets the largest error, and no division by 0
_LARGEST_ANGLE = 6.0
"""Of atanh(ρ), by which a tied pair is searched."""
_MOST_REFINED = 5
"""With ties in more columns than this, a t copula keeps the Gaussian's correlations, to save time."""
_SHRINKAGE = 1e-3
"""The share of the identity that gives a repaired matrix a density."""


@frozen
class _Estimate:
    """A correlation matrix and, for a t copula, its degrees of freedom. Errors are worked out only when asked for."""

    matrix: Array
    df: Peak | None
    """Of the logarithm of the degrees of freedom."""
    loglik: float | None
    matrix_error: Callable[[], Array]
    profile: Callable[[PseudoObservations, float], float] | None = None
    """The log-likelihood of a sample as a function of log df."""
    converged: bool = True
    repaired: bool = False


def _pair(rho: float, df: float | None) -> Copula:
    rho = float(np.clip(rho, -math.tanh(_LARGEST_ANGLE), math.tanh(_LARGEST_ANGLE)))
    return (Gaussian(correlation=rho) if df is None else Student(correlation=rho, df=df)).bind(PAIR)


def _loglik(matrix: Array, sample: PseudoObservations, df: float | None) -> float:
    if sample.intervals:
        return pairwise_loglik(sample, lambda i, j: _pair(matrix[i, j], df))
    return Variates(sample, df).loglik(matrix)


def _free_columns(matrix: Array) -> list[int]:
    """As many columns as are not determined by the others."""
    kept: list[int] = []
    for column in range(len(matrix)):
        if is_definite(matrix[np.ix_([*kept, column], [*kept, column])]):
            kept.append(column)
    return kept


def _given_matrix(
    sample: PseudoObservations, student: bool, estimate: Callable[[PseudoObservations], Array]
) -> _Estimate:
    """Only the degrees of freedom come from the likelihood."""
    matrix = estimate(sample)
    repaired = bool(np.linalg.eigvalsh(matrix)[0] < -DEFINITE)
    if repaired:
        matrix = (1 - _SHRINKAGE) * nearest_correlation(matrix) + _SHRINKAGE * np.eye(sample.dim)
    error = partial(sample.jackknife, estimate)
    if not is_definite(matrix):
        kept = _free_columns(matrix)
        part = sample.of_columns(tuple(sample.names[k] for k in kept))
        df = _given_matrix(part, student, estimate).df if len(kept) > 1 else Peak(_LOG_DF[1], 0.0, True)
        return _Estimate(matrix, df if student else None, None, error)
    if not student:
        return _Estimate(matrix, None, _loglik(matrix, sample, None), error, repaired=repaired)

    def profile(part: PseudoObservations, log_df: float) -> float:
        return _loglik(matrix, part, math.exp(log_df))

    peak = maximise(partial(profile, sample), *_LOG_DF)
    return _Estimate(matrix, peak, peak.height, error, profile, repaired=repaired)


def score_correlation(sample: PseudoObservations) -> Array:
    return normalised(sample.points.z @ sample.points.z.T)


def _by_ranks(sample: PseudoObservations, student: bool) -> _Estimate:
    """The degrees of freedom by their profile likelihood, with each search for the matrix started at the last."""
    matrix = score_correlation(sample)

    def profile(part: PseudoObservations, log_df: float) -> float:
        nonlocal matrix
        variates = Variates(part, math.exp(log_df))
        best = variates.best_matrix(matrix, _ROUGH)[0]
        matrix = best if part is sample else matrix
        return variates.loglik(best)

    peak = maximise(partial(profile, sample), *_LOG_DF) if student else None
    df = math.exp(peak.point) if peak else None
    variates = Variates(sample, df)
    matrix, converged = variates.best_matrix(matrix)
    error = partial(sample.jackknife, lambda part: Variates(part, df).best_matrix(matrix, _ROUGH)[0])
    return _Estimate(matrix, peak, variates.loglik(matrix), error, profile, converged)


def _approximately(sample: PseudoObservations) -> _Estimate:
    """A t copula whose matrix, for each number of degrees of freedom, is a fixed point and not the maximum.

    On a sample's own ranks the two nearly agree. On levels that lie in one tail, this gives fewer degrees of freedom
    and higher correlations, as Kim and Weber's "approximate ML" does.
    """
    matrix = score_correlation(sample)

    def profile(part: PseudoObservations, log_df: float) -> float:
        variates = Variates(part, math.exp(log_df))
        return variates.loglik(variates.approximate_matrix(matrix)[0])

    peak = maximise(partial(profile, sample), *_LOG_DF)
    df = math.exp(peak.point)
    matrix, converged = Variates(sample, df).approximate_matrix(matrix)
    error = partial(sample.jackknife, lambda part: Variates(part, df).approximate_matrix(matrix)[0])
    return _Estimate(matrix, peak, _loglik(matrix, sample, df), error, profile, converged)


def _tied_loglik(pair: TiedPair, df: float | None, angle: float) -> float:
    return pair.loglik(_pair(math.tanh(angle), df))


def _tied_matrix(sample: PseudoObservations, df: float | None) -> tuple[Array, Array]:
    """Each correlation from its own pair, and its error from the curvature of that pair's likelihood."""
    if ("matrix", df) not in sample.memo:
        matrix, errors = np.eye(sample.dim), np.zeros((sample.dim, sample.dim))
        for i, j in combinations(range(sample.dim), 2):
            objective = partial(_tied_loglik, TiedPair(sample, (i, j)), df)
            angle = maximise(objective, -_LARGEST_ANGLE, _LARGEST_ANGLE).point
            bend = curvature(objective, angle)
            matrix[i, j] = matrix[j, i] = math.tanh(angle) if abs(angle) < _LARGEST_ANGLE else np.sign(angle)
            errors[i, j] = errors[j, i] = min((1 - matrix[i, j] ** 2) / math.sqrt(max(bend, _LEAST_BEND)), 1.0)
        sample.memo["matrix", df] = matrix, errors
    return sample.memo["matrix", df]


def _by_intervals(sample: PseudoObservations, student: bool) -> _Estimate:
    """For a t copula, the correlations and the degrees of freedom are improved in turn."""
    df: float | None = None
    few = sample.dim <= _MOST_REFINED

    def correlations(part: PseudoObservations) -> Array:
        return _tied_matrix(part, df)[0]

    found = _given_matrix(sample, student, correlations)
    for _ in range(_TIED_ROUNDS if few and found.df and found.loglik is not None else 0):
        assert found.df is not None
        df = math.exp(found.df.point)
        found = _given_matrix(sample, True, correlations)

    def objective(columns: tuple[int, int], part: PseudoObservations, angle: float) -> float:
        return _tied_loglik(tied_pair(part, columns), df, angle)

    def error() -> Array:
        matrix, errors = (each.copy() for each in _tied_matrix(sample, df))
        for i, j in combinations(range(sample.dim), 2) if few else ():
            if abs(matrix[i, j]) < 1:
                spread = one_step_jackknife(partial(objective, (i, j)), sample, math.atanh(matrix[i, j]))
                errors[i, j] = errors[j, i] = (1 - matrix[i, j] ** 2) * spread if spread else errors[i, j]
        return errors

    return replace(found, matrix_error=error)


def _pearson(sample: PseudoObservations) -> Array:
    centred = sample.values - sample.values.mean(axis=1, keepdims=True)
    return normalised(centred @ centred.T)


def _estimate(sample: PseudoObservations, student: bool, method: str) -> _Estimate:
    if method == "tau":
        return _given_matrix(sample, student, lambda part: np.sin(np.pi / 2 * part.kendall))
    if method == "pearson":
        return _given_matrix(sample, student, _pearson)
    if sample.intervals and method != "approximate":
        return _by_intervals(sample, student)
    if not is_definite(score_correlation(sample)):
        return _given_matrix(sample, student, score_correlation)
    return _approximately(sample) if method == "approximate" else _by_ranks(sample, student)


def fit_elliptical(family: str, method: str, sample: PseudoObservations, errors: bool = True) -> CopulaFit:
    student = "df" in COPULA_KINDS[family].model_fields
    found = _estimate(sample, student, method)
    params: dict[str, object] = {"correlation": correlation_as_written(found.matrix)}
    stderr: dict[str, object] = {"correlation": as_written(found.matrix_error()) if errors else None}
    singular = PERFECT if sample.count > sample.dim else "a singular matrix, for lack of rows"
    edge = singular if found.loglik is None else "the nearest valid matrix" if found.repaired else None
    if found.df:
        df, spread = math.exp(found.df.point), None
        if errors and found.profile and not found.df.at_edge:
            spread = one_step_jackknife(found.profile, sample, found.df.point, _DF_STEP)
        params, stderr = {"df": short(df), **params}, {"df": spread and df * spread, **stderr}
        edge = edge or (f"df = {df:g}" if found.df.at_edge else None)
    count = sample.dim * (sample.dim - 1) // 2 + student
    return CopulaFit(family, params, count, found.loglik, sample.likelihood, method, stderr, edge, found.converged)

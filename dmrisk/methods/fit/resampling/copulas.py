"""A fitted copula, fitted again to a resample, and its draws on fixed points.

A search for each resample would take minutes. So a parameter moves from its estimate by as much as the rank
correlations do, and the degrees of freedom by one step of Newton's method. Other fits are made in full.
"""

import math
from functools import cached_property

import numpy as np
from pydantic import TypeAdapter

from dmrisk.copulas import AnyCopula
from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.elliptical.base import Elliptical
from dmrisk.copulas.families.student import Student
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points, rank_intervals
from dmrisk.copulas.variates import log_gamma_variate
from dmrisk.core.arrays import Array, IntArray
from dmrisk.methods.fit.copulas.correlations import normalised
from dmrisk.methods.fit.copulas.one_parameter import SearchedFamily
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.copulas.ranking import fit_copula
from dmrisk.methods.fit.regions.own import RankScores
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import CopulaChoice

_INVERSE_DF = (1e-3, 2.0)  # the range that a fit searches
_INVERSE_DF_STEP = 1e-3  # of the difference that gives the likelihood's slope
_MIXING_KNOTS = np.linspace(-6.5, 6.5, 131)  # scores at which a t's mixing variable is computed; no point is beyond
_LEAST_SPREAD = 0.05  # the variance of the scores of a column that is nearly always the same value


class RankShifts:
    """How far the correlations of a resample's normal scores lie from those of the data."""

    def __init__(self, data: Observations) -> None:
        self._scores, (self._below, self._through) = RankScores(data.count), rank_intervals(data.values)
        self._order = np.argsort(data.values, axis=1, kind="stable")
        scatter = self._scatter(np.ones(data.count, dtype=np.intp))
        self._observed = normalised(scatter)
        spread = np.sqrt(np.maximum(np.diag(scatter), _LEAST_SPREAD))
        self.weakening = np.outer(spread, spread)
        """The factor by which ties weaken each correlation, to first order."""

    def _scatter(self, counts: IntArray) -> Array:
        taken = np.flatnonzero(counts)
        ranks = np.pad(np.cumsum(counts[self._order], axis=1), ((0, 0), (1, 0)))
        scores = self._scores.of(*(np.take_along_axis(ranks, at[:, taken], 1) for at in (self._below, self._through)))
        return (scores * counts[taken]) @ scores.T / counts.size

    def of(self, counts: IntArray) -> Array:
        return normalised(self._scatter(counts)) - self._observed


def _elliptical_draws(matrix: Array, df: float | None, points: Points) -> Array:
    """The symmetric root moves smoothly with the matrix, as principal components do not, and repairs it too."""
    values, vectors = np.linalg.eigh(matrix)
    draws = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T @ points.z[1 : len(matrix) + 1]
    if df is not None:
        draws *= np.exp(np.interp(points.z[0], _MIXING_KNOTS, -log_gamma_variate(df / 2, -_MIXING_KNOTS) / 2))
    return draws


def shifted_draws(copula: Copula, points: Points, shift: Array | float = 0.0, df: float | None = None) -> Array:
    """Values with the ranks of a copula's draws, once its correlations have moved by `shift`."""
    if isinstance(copula, Elliptical):
        df = df or (copula.df if isinstance(copula, Student) else None)
        return _elliptical_draws(copula.structure.matrix + shift, df, points)
    if isinstance(copula, OneParameter) and np.any(shift):
        family = SearchedFamily(("survival_" if copula.survival else "") + copula.__dict__["family"])
        low, high = (copula.tau_of(family.theta(end)) for end in family.range(copula.dim))
        mean = float(np.sum(shift)) / (copula.dim * (copula.dim - 1))
        moved = np.clip(math.sin(math.pi / 2 * copula.tau_of(copula.parameter)) + mean, -1.0, 1.0)
        tau = float(np.clip(2 / math.pi * math.asin(moved), low, high))
        copula = family.copula(family.x_of(copula.theta_of(tau)), copula.names)
    return copula.draw(points)


class CenterRefit:
    """The centre, with the data and the method by which it was fitted."""

    def __init__(self, data: Observations, fitted: Copula, choice: CopulaChoice) -> None:
        self._data, self._fitted, self._choice = data, fitted, choice

    @cached_property
    def _df_influence(self) -> Array:
        """How far each row moves the inverse of the degrees of freedom."""
        fitted = self._fitted
        assert isinstance(fitted, Student)
        data = self._data
        points = PseudoObservations(data.names, data.values, False, np.arange(data.count)).points
        other = fitted.model_copy(update={"df": 1 / (1 / fitted.df + _INVERSE_DF_STEP)}).bind(fitted.names)
        try:
            slopes = (other.logpdf(points) - fitted.logpdf(points)) / _INVERSE_DF_STEP
        except Unavailable:
            return np.zeros(data.count)
        slopes -= slopes.mean()
        return slopes / (slopes @ slopes or 1.0)

    def draws(self, points: Points, counts: IntArray, shift: Array) -> Array:
        """For the resample with these `counts`, whose correlations lie `shift` from the data's."""
        fitted, choice = self._fitted, self._choice
        if choice.family == "vine" or choice.chosen_method in ("pearson", "cvm"):
            values = np.repeat(self._data.values, counts, axis=1)
            fit = fit_copula(choice, PseudoObservations.of(self._data.names, values, ties="auto"), errors=False)
            copula: Copula = TypeAdapter(AnyCopula).validate_python(_with_tuples(fit.keys))
            return shifted_draws(copula.bind(fitted.names), points)
        df = None
        if isinstance(fitted, Student):
            df = 1 / float(np.clip(1 / fitted.df + counts @ self._df_influence, *_INVERSE_DF))
        return shifted_draws(fitted, points, shift, df)


def _with_tuples(node: object) -> object:
    """Keys as the reader of a spec gives them."""
    if isinstance(node, dict):
        return {key: _with_tuples(item) for key, item in node.items()}
    return tuple(map(_with_tuples, node)) if isinstance(node, list) else node

"""A fitted copula, fitted again to a resample, and its draws on fixed points.

A search for each resample would take minutes. So a parameter moves from its estimate by as much as the rank
correlations do, and the degrees of freedom by one step of Newton's method. Other fits are made in full.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from pydantic import TypeAdapter

from dmrisk.copulas import AnyCopula
from dmrisk.copulas.base import Copula, Unavailable, rows_of
from dmrisk.copulas.elliptical.base import Elliptical
from dmrisk.copulas.families.extremes import Independence
from dmrisk.copulas.families.grouped_t import GroupedStudent
from dmrisk.copulas.families.nested import Blocks
from dmrisk.copulas.families.student import Student
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.points import Points, rank_intervals
from dmrisk.copulas.variates import log_gamma_variate
from dmrisk.core.arrays import Array, IntArray
from dmrisk.methods.fit.copulas.correlations import normalised
from dmrisk.methods.fit.copulas.fitted import with_tuples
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


def _elliptical_draws(matrix: Array, dfs: Array | None, points: Points) -> Array:
    """The symmetric root moves smoothly with the matrix, as principal components do not, and repairs it too."""
    values, vectors = np.linalg.eigh(matrix)
    draws = (vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T @ points.z[1 : len(matrix) + 1]
    for df in () if dfs is None else np.unique(dfs).tolist():
        draws[dfs == df] *= np.exp(
            np.interp(points.z[0], _MIXING_KNOTS, -log_gamma_variate(df / 2, -_MIXING_KNOTS) / 2)
        )
    return draws


def _by_blocks(copula: Blocks, points: Points, draw: Callable[[IntArray, Copula, Points], Array]) -> Array:
    """Each block has all coordinates of the points, shuffled in its own way, as a refit may need more than the fit."""
    draws = np.empty((copula.dim, points.size))
    for index, (rows, block) in enumerate(copula.blocks):
        draws[rows] = draw(rows, block, points.columns(np.random.default_rng(index).permutation(points.size)))
    return draws


def _dfs(copula: Elliptical) -> Array | None:
    if isinstance(copula, Student):
        return np.full(copula.dim, copula.df)
    return copula.dfs if isinstance(copula, GroupedStudent) else None


def shifted_draws(copula: Copula, points: Points, shift: Array | float = 0.0, dfs: Array | None = None) -> Array:
    """Values with the ranks of a copula's draws, once its correlations have moved by `shift`.

    `dfs` replaces the degrees of freedom of each coordinate. Blocks are moved only by a `CenterRefit`.
    """
    if isinstance(copula, Blocks):
        draws = _by_blocks(copula, points, lambda _, block, own: shifted_draws(block, own))
        return -draws if copula.survival else draws
    if isinstance(copula, Elliptical):
        return _elliptical_draws(copula.structure.matrix + shift, _dfs(copula) if dfs is None else dfs, points)
    if isinstance(copula, OneParameter) and np.any(shift):
        family = SearchedFamily(("survival_" if copula.survival else "") + copula.__dict__["family"])
        low, high = (copula.tau_of(family.theta(end)) for end in family.range(copula.dim))
        mean = float(np.sum(shift)) / (copula.dim * (copula.dim - 1))
        moved = np.clip(math.sin(math.pi / 2 * copula.tau_of(copula.parameter)) + mean, -1.0, 1.0)
        tau = float(np.clip(2 / math.pi * math.asin(moved), low, high))
        copula = family.copula(family.x_of(copula.theta_of(tau)), copula.names)
    return copula.draw(points)


def _df_influence(fitted: Student, data: Observations) -> Array:
    """How far each row moves the inverse of the degrees of freedom. The copula may join only some of the columns."""
    values = data.values[[data.names.index(name) for name in fitted.names]]
    points = PseudoObservations(fitted.names, values, False, np.arange(data.count)).points
    other = fitted.model_copy(update={"df": 1 / (1 / fitted.df + _INVERSE_DF_STEP)}).bind(fitted.names)
    try:
        slopes = (other.logpdf(points) - fitted.logpdf(points)) / _INVERSE_DF_STEP
    except Unavailable:
        return np.zeros(data.count)
    slopes -= slopes.mean()
    return slopes / (slopes @ slopes or 1.0)


def _students(copula: Copula) -> list[Student]:
    """The t copula of each set of columns that shares its degrees of freedom."""
    if not isinstance(copula, GroupedStudent):
        return [copula] if isinstance(copula, Student) else []
    students = []
    for group in copula.groups:
        rows = rows_of(group.marginals, copula.names)
        matrix = tuple(map(tuple, copula.structure.matrix[np.ix_(rows, rows)].tolist()))
        students.append(Student(correlation=matrix, df=group.df).bind([copula.names[row] for row in rows]))
    return students


class CenterRefit:
    """The centre, with the data and the method by which it was fitted.

    `turns` has -1 for each column that is taken with its sign turned in the shifts that `draws` is given.
    """

    def __init__(self, data: Observations, fitted: Copula, choice: CopulaChoice, turns: Array) -> None:
        self._data, self._fitted, self._turns = data, fitted, turns
        self._choice = choice.model_copy(update={"groups": None})

    @cached_property
    def _influences(self) -> dict[tuple[str, ...], list[tuple[Student, Array]]]:
        """Of the rows on all degrees of freedom, by the columns of the block that has them."""
        return {
            leaf.names: [(student, _df_influence(student, self._data)) for student in _students(leaf)]
            for leaf in self._fitted.leaves()
        }

    def _block(self, counts: IntArray, shift: Array, rows: IntArray, fitted: Copula, points: Points) -> Array:
        choice = self._choice
        if isinstance(fitted, Independence):
            return fitted.draw(points)
        if choice.family == "vine" or choice.chosen_method in ("pearson", "cvm"):
            values = np.repeat(self._data.values[rows], counts, axis=1)
            fit = fit_copula(choice, PseudoObservations.of(fitted.names, values, ties="auto"), errors=False)
            copula: Copula = TypeAdapter(AnyCopula).validate_python(with_tuples(fit.keys))
            return shifted_draws(copula.bind(fitted.names), points)
        dfs = {
            name: 1 / float(np.clip(1 / student.df + counts @ influence, *_INVERSE_DF))
            for student, influence in self._influences[fitted.names]
            for name in student.names
        }
        moved = np.array([dfs[name] for name in fitted.names]) if dfs else None
        return shifted_draws(fitted, points, shift[np.ix_(rows, rows)], moved)

    def draws(self, points: Points, counts: IntArray, shift: Array) -> Array:
        """For the resample with these `counts`, whose correlations lie `shift` from the data's."""
        block = partial(self._block, counts, shift * np.outer(self._turns, self._turns))
        if isinstance(self._fitted, Blocks):
            return _by_blocks(self._fitted, points, block)
        return block(np.arange(self._fitted.dim), self._fitted, points)

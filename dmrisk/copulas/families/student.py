"""The t copula: the same dependence in both tails."""

import math
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field
from scipy.special import poch, stdtr

from dmrisk.copulas.base import FitMethod, PairFamily
from dmrisk.copulas.elliptical.base import PAIR_CORRELATIONS, Elliptical
from dmrisk.copulas.elliptical.normal_cdf import normal_cdf
from dmrisk.copulas.elliptical.student_tail import student_tail
from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.copulas.points import TABLE_TOLERANCE, VARIATE_CELLS, Points
from dmrisk.copulas.tails import Side
from dmrisk.copulas.variates import LARGEST_STUDENT, log_gamma_variate, student_scores, student_variate
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.lookup import Cells, Lookup
from dmrisk.core.recipe import Recipe

LEAST_DF, LARGEST_DF = 0.1, 1e9  # below, draws pass LARGEST_STUDENT; above, the copula is Gaussian in all but name
MIXING_REACH = 8.5  # the score of the mixing variable lies further out with a probability of 2e-17
MIXING_STEP = 0.1  # of the trapezoid rule in that score; less below one degree of freedom, where it is steeper
_TABLE_SCORE, _TABLE_VARIATE = 5.0, 200.0  # the table of scores ends at the nearer; draws beyond it are computed
_NARROW, _NARROW_CELLS, _WIDE_CELLS = 15, 2**12, 2**15  # either way a cell is at most about 0.01 wide
_SPEARMAN_REACH, _SPEARMAN_STEP = 6.0, 0.3  # a coarser rule, as the integral for Spearman's rho is a triple one
_SPEARMAN_KNOTS = 49  # of the spline that inverts it; each costs one such integral


def _mixing(df: float, scores: Array) -> Array:
    """sqrt(df / W) for a chi-squared W, rising with the score."""
    return np.exp(np.minimum(0.5 * (math.log(df / 2) - log_gamma_variate(df / 2, -scores)), math.log(LARGEST_STUDENT)))


@lru_cache(maxsize=256)
def mixing_table(df: float) -> Lookup:
    return Lookup(partial(_mixing, df), VARIATE_CELLS, TABLE_TOLERANCE, relative=True)


@lru_cache(maxsize=256)
def _score_table(df: float) -> Lookup:
    """Student variates to scores. The table reaches further, on more cells, as the tails get heavier."""
    reach = min(float(student_variate(df, np.array(_TABLE_SCORE))), _TABLE_VARIATE)
    cells = Cells(-reach, reach, _NARROW_CELLS if reach < _NARROW else _WIDE_CELLS)
    return Lookup(partial(student_scores, df), cells, TABLE_TOLERANCE)


def scores_of_variates(df: float, points: Points, x: Array) -> Array:
    """The normal scores of Student variates, from a table if the points allow that."""
    return points.through(_score_table(df), x)


def _tabulated_mixing(df: float, points: Points) -> Array:
    return mixing_table(df)(points.z[0])


def _tabulated_scores(df: float, x: Array) -> Array:
    return _score_table(df)(x)


def _spearman(df: float, rho: Array) -> Array:
    """Spearman's rho: 6/π · E asin(ρ / sqrt((1 + W/W')(1 + W/W''))) for three independent chi-squared W."""
    z = np.arange(-_SPEARMAN_REACH, _SPEARMAN_REACH + 0.01, _SPEARMAN_STEP * min(1.0, math.sqrt(df)))
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    logs = log_gamma_variate(df / 2, z)
    shrink = np.exp(-0.5 * np.logaddexp(0.0, logs[:, None] - logs))
    products = (shrink[:, :, None] * shrink[:, None, :]).ravel()
    mass = np.einsum("i,j,k->ijk", weights, weights, weights).ravel()
    return np.array([np.arcsin(value * products) @ mass for value in rho]) * 6 / np.pi


class Student(Elliptical):
    """The copula of Z / sqrt(W / df), for a normal vector Z and one chi-squared W."""

    family: Literal["t"] = "t"
    df: float = Field(ge=LEAST_DF, le=LARGEST_DF, description="The degrees of freedom.")
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ("likelihood", "tau", "pearson", "approximate")
    as_pair: ClassVar[PairFamily] = PairFamily(
        {"correlation": PAIR_CORRELATIONS, "df": (LEAST_DF, LARGEST_DF)}, fitted_as="student"
    )

    def reflected(self) -> "Student":
        return Student(correlation=-float(self.structure.matrix[0, 1]), df=self.df).bind(self.names)

    def _from_spearman(self, rho: Array) -> Array:
        from scipy.interpolate import CubicSpline

        angles = np.linspace(0.0, np.pi / 2, _SPEARMAN_KNOTS)
        ranks = _spearman(self.df, np.sin(angles))
        # The rank correlation is flat in the angle at 1, so the spline runs on the root of its distance from 1.
        spline = CubicSpline(-np.sqrt(np.maximum(1 - ranks / ranks[-1], 0.0)), angles)
        return np.sign(rho) * np.sin(spline(-np.sqrt(1 - np.abs(rho))))

    def _inputs(self) -> int:
        return self.dim + 1

    def _recipe(self, points: Points) -> Recipe:
        mixing = points.through(mixing_table(self.df), points.z[0])
        return points.then(replace(self.structure.recipe(points.z[1:]), factors=mixing), _score_table(self.df))

    def _normal_blocks(self) -> list[NormalBlock]:
        mixing, scores = partial(_tabulated_mixing, self.df), partial(_tabulated_scores, self.df)
        return [replace(self._as_block(), mixing_of=mixing, scores_of=scores)]

    @cached_property
    def _variate_table(self) -> Lookup:
        return Lookup(partial(student_variate, self.df), VARIATE_CELLS, TABLE_TOLERANCE, relative=True)

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        given = points.through(self._variate_table, score)
        mixing = points.through(mixing_table(self.df + 1), points.z[0]) * np.sqrt((self.df + given**2) / (self.df + 1))
        x = self._normals_given(index, given / mixing, points.z[1:]) * mixing
        scores = scores_of_variates(self.df, points, x)
        scores[index, np.arange(index.size)] = score
        return scores

    def _inverse_rosenblatt(self, points: Points) -> Array:
        white, squares = np.empty((self.dim, points.size)), np.full(points.size, self.df)
        for k in range(self.dim):
            white[k] = student_variate(self.df + k, points.z[k]) * np.sqrt(squares / (self.df + k))
            squares += np.minimum(np.abs(white[k]), LARGEST_STUDENT) ** 2
        return scores_of_variates(self.df, points, self.structure.cholesky @ white)

    def _rosenblatt(self, points: Points) -> Array:
        white = self._whitened(student_variate(self.df, points.z))[0]
        dfs = self.df + np.arange(self.dim)[:, None]
        before = np.vstack([np.zeros(points.size), np.cumsum(white[:-1] ** 2, axis=0)])
        return stdtr(dfs, white * np.sqrt(dfs / (self.df + before)))

    def _cdf(self, points: Points) -> Array:
        """The normal distribution function, averaged over the mixing variable by the trapezoid rule."""
        x = student_variate(self.df, points.z)
        step = MIXING_STEP * min(1.0, self.df)
        z = np.arange(-MIXING_REACH, MIXING_REACH, step)
        terms = zip(_mixing(self.df, z), np.exp(-(z**2) / 2) * step / math.sqrt(2 * math.pi), strict=True)
        return np.sum([weight * normal_cdf(x / mixing, self.structure) for mixing, weight in terms], axis=0)

    def _logpdf(self, points: Points) -> Array:
        df, x = self.df, student_variate(self.df, points.z)
        white, log_determinant = self._whitened(x)
        # Ratios of gamma functions by half steps, as differences of their logarithms cancel when df is large.
        constant = np.log(poch((df + np.arange(self.dim)) / 2, 0.5) / poch(df / 2, 0.5)).sum()
        joint = (df + self.dim) / 2 * np.log1p((white**2).sum(axis=0) / df)
        return constant - log_determinant - joint + (df + 1) / 2 * np.log1p(x**2 / df).sum(axis=0)

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return student_tail(np.full(self.dim, float(self.df)), self.structure, rows, w)

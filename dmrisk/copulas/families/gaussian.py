"""The Gaussian copula: no dependence in either tail."""

from typing import ClassVar, Literal

from scipy.special import ndtr

from dmrisk.copulas.base import FitMethod, PairFamily
from dmrisk.copulas.elliptical.base import PAIR_CORRELATIONS, Elliptical
from dmrisk.copulas.elliptical.normal_cdf import normal_cdf
from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, exact
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.recipe import Recipe


class Gaussian(Elliptical):
    """The copula of a normal vector with the given correlations."""

    family: Literal["gaussian"] = "gaussian"
    fit_methods: ClassVar[tuple[FitMethod, ...]] = ("likelihood", "tau", "pearson")
    as_pair: ClassVar[PairFamily] = PairFamily({"correlation": PAIR_CORRELATIONS}, fitted_as="gaussian")

    def _recipe(self, points: Points) -> Recipe:
        return self.structure.recipe(points.z)

    def _normal_blocks(self) -> list[NormalBlock]:
        return [self._as_block()]

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        return self._normals_given(index, score, points.z)

    def _inverse_rosenblatt(self, points: Points) -> Array:
        return self.structure.cholesky @ points.z

    def _rosenblatt(self, points: Points) -> Array:
        return ndtr(self._whitened(points.z)[0])

    def _cdf(self, points: Points) -> Array:
        return normal_cdf(points.z, self.structure)

    def _logpdf(self, points: Points) -> Array:
        white, log_determinant = self._whitened(points.z)
        return 0.5 * (points.z**2 - white**2).sum(axis=0) - log_determinant

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        """Only risks that are one and the same meet in the tail."""
        return exact(w.min(axis=0) * (self.structure.matrix[rows[0], rows] >= 1).all(axis=0))

"""The grouped t copula (Daul, De Giorgi, Lindskog and McNeil 2003): degrees of freedom by group."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import gammainc, gammaincc, poch

from dmrisk.copulas.base import rows_of
from dmrisk.copulas.elliptical.base import Elliptical
from dmrisk.copulas.elliptical.normal_cdf import normal_cdf
from dmrisk.copulas.elliptical.student_tail import student_tail
from dmrisk.copulas.families.student import (
    LARGEST_DF,
    LEAST_DF,
    MIXING_REACH,
    MIXING_STEP,
    mixing_table,
    scores_of_variates,
)
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side
from dmrisk.copulas.variates import student_variate
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing, under
from dmrisk.core.model import Frozen, Text
from dmrisk.core.numerics import score_of

_DENSITY_REACH = 9  # scores of the shock that count at the centre; an extreme point moves the peak further out
_FAR = 1e100  # stands in for infinity, so that sums of squares stay finite


class StudentGroup(Frozen):
    """Marginals that share their degrees of freedom."""

    marginals: tuple[Text, ...] = Field(min_length=1)
    df: float = Field(ge=LEAST_DF, le=LARGEST_DF, description="The degrees of freedom.")


class GroupedStudent(Elliptical):
    """The copula of Z_k / sqrt(W_g / df_g), for one normal vector Z and comonotonic chi-squared W_g.

    Each group has a t copula. For independent groups, use `blocks`.
    """

    family: Literal["grouped_t"] = "grouped_t"
    groups: tuple[StudentGroup, ...] = Field(min_length=1)

    @cached_property
    def dfs(self) -> Array:
        """The degrees of freedom of each marginal."""
        dfs = np.zeros(self.dim)
        for index, group in enumerate(self.groups):
            with under("groups", index, "marginals"):
                for row in rows_of(group.marginals, self.names):
                    if dfs[row]:
                        raise InputError(f"names {self.names[row]} again; a marginal belongs to one group")
                    dfs[row] = group.df
        if not dfs.all():
            left = listing(self.names[row] for row in np.flatnonzero(dfs == 0))
            raise InputError(f"leave out {left}; every marginal needs a group", ("groups",))
        return dfs

    @cached_property
    def _rows(self) -> list[tuple[float, IntArray]]:
        return [(float(df), np.flatnonzero(self.dfs == df)) for df in np.unique(self.dfs)]

    def _check(self) -> None:
        if self.spearman is not None:
            raise InputError("does not fix a grouped t copula; give correlation or tau", ("spearman",))
        super()._check()
        _ = self.dfs

    def notes(self) -> list[str]:
        if self.tau is None or len(self._rows) == 1:
            return super().notes()
        return [*super().notes(), f"between its groups, {self.label} has the given tau only approximately"]

    def _inputs(self) -> int:
        return self.dim + 1

    def _scores(self, normals: Array, shock: Array, points: Points) -> Array:
        scores = np.empty_like(normals)
        for df, rows in self._rows:
            scores[rows] = scores_of_variates(df, points, normals[rows] * points.through(mixing_table(df), shock))
        return scores

    def _draw(self, points: Points) -> Array:
        return self._scores(self.structure.mix(points.z[1:]), points.z[0], points)

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        """Given the variate x, its W is chi-squared with df + 1 degrees of freedom, over 1 + x²/df."""
        normal, shock = np.empty(score.size), np.empty(score.size)
        for df, _ in self._rows:
            own = np.flatnonzero(self.dfs[index] == df)
            x = student_variate(df, score[own])
            mixing = points.through(mixing_table(df + 1), points.z[0, own]) * np.sqrt((df + x**2) / (df + 1))
            half = df / 2 / mixing / mixing
            normal[own], shock[own] = x / mixing, score_of(gammaincc(df / 2, half), gammainc(df / 2, half))
        scores = self._scores(self._normals_given(index, normal, points.z[1:]), shock, points)
        scores[index, np.arange(index.size)] = score
        return scores

    def _variates(self, points: Points) -> Array:
        return np.array([student_variate(df, z) for df, z in zip(self.dfs, points.z, strict=True)])

    def _nodes(self, reach: float, step: float) -> Iterator[tuple[float, Array]]:
        """The trapezoid rule over the score of the shock: each node's log weight and mixing variables."""
        z = np.arange(-reach, reach, step)
        mixings = np.empty((self.dim, z.size))
        for df, rows in self._rows:
            mixings[rows] = mixing_table(df).exact(z)
        return zip(math.log(step / math.sqrt(2 * math.pi)) - z**2 / 2, mixings.T[:, :, None], strict=True)

    def _cdf(self, points: Points) -> Array:
        x, nodes = self._variates(points), self._nodes(MIXING_REACH, MIXING_STEP * min(1.0, self.dfs.min()))
        return np.sum([math.exp(weight) * normal_cdf(x / mixing, self.structure) for weight, mixing in nodes], axis=0)

    def _logpdf(self, points: Points) -> Array:
        x, df = self._variates(points), self.dfs[:, None]
        least, farthest = self.dfs.min(), min(float(np.abs(points.z).max(initial=0)), _DENSITY_REACH)
        reach = _DENSITY_REACH + math.sqrt(self.dim) * farthest
        joint = np.full(points.size, -np.inf)
        for weight, mixing in self._nodes(reach, MIXING_STEP * min(1.0, least) * math.sqrt(least / (least + self.dim))):
            white, log_determinant = self._whitened(np.clip(x / mixing, -_FAR, _FAR))
            term = weight - log_determinant - np.log(mixing).sum() - 0.5 * (white**2).sum(axis=0)
            joint = np.logaddexp(joint, term)
        margins = np.log(poch(df / 2, 0.5) / np.sqrt(df / 2)) - (df + 1) / 2 * np.log1p(x**2 / df)
        return joint - margins.sum(axis=0)

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        return student_tail(self.dfs, self.structure, rows, w)

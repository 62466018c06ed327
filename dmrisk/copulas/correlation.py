"""Correlation matrices: their repair, and factors that use whatever block structure they have."""

import math
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.kernel.data import Linear
from dmrisk.core.recipe import Recipe

_MOST_GROUPS = 32
"""With more groups than this, a full matrix product is no slower."""
_SAME = 1e-12
"""Correlations this close are equal. A repair leaves equal ones apart by its rounding, which must not regroup them."""
SINGULAR = 1e-10
"""An eigenvalue or pivot within this of 0 is 0: a singular matrix written in decimals is only nearly so."""
CLOSE = 2.0**-20
"""Eigenvalues this close, relative to the largest, share a space: rounding would turn their own vectors by 1e-10."""
TILT = 0.05
"""The first direction is that of the sum, tilted by this much so that no eigenvector is at right angles to it."""
_MOST_PROJECTIONS = 500  # bounds the time; the last step makes the matrix valid even if they have not converged
_CONVERGED = 1e-11  # the largest change of an entry, a tenth of SINGULAR


def nearest_correlation(matrix: Array) -> Array:
    """The nearest valid matrix in the Frobenius norm, by alternating projections (Higham 2002)."""
    current, correction = matrix.copy(), np.zeros_like(matrix)
    for _ in range(_MOST_PROJECTIONS):
        values, vectors = np.linalg.eigh(current - correction)
        definite = (vectors * np.maximum(values, 0.0)) @ vectors.T
        correction += definite - current
        current = definite.copy()
        np.fill_diagonal(current, 1.0)
        if np.abs(current - definite).max() < _CONVERGED:
            break
    scale = np.sqrt(np.diag(definite))
    definite = definite / np.outer(scale, scale)
    return np.clip((definite + definite.T) / 2, -1.0, 1.0)


def _directions(size: int, count: int) -> Array:
    """Fixed columns in general position. The generator is only a source of irregular numbers."""
    directions = np.random.default_rng(0).random((count, size)).T - 0.5
    directions[:, 0] = 1 + TILT * directions[:, 0]
    return directions


def principal_factor(values: Array, vectors: Array) -> Array:
    """`L` with `L Lᵀ = V diag(values) Vᵀ`, from falling eigenvalues that are at least 0.

    It is the matrix's symmetric root, applied to the fixed directions as projected on each eigenspace in turn.
    An eigenvector's sign is arbitrary, and so is the whole basis for a repeated eigenvalue. Rounding settles them,
    and differently on each processor. Here fixed directions do, so the factor depends on the matrix alone.
    """
    spaces = np.split(np.arange(values.size), np.flatnonzero(-np.diff(values) > CLOSE * values[0]) + 1)
    directions = _directions(values.size, max(space.size for space in spaces))
    factor = vectors * np.sqrt(values)
    for space in spaces:
        rotation, triangle = np.linalg.qr(vectors[:, space].T @ directions[:, : space.size])
        factor[:, space] = factor[:, space] @ (rotation * np.copysign(1.0, np.diag(triangle)))
    return np.ascontiguousarray(factor)


def _group_labels(matrix: Array) -> IntArray:
    """Risks share a label when each has the same correlation with every third risk."""
    labels = np.full(len(matrix), -1)
    for label in range(_MOST_GROUPS):
        if labels.min() >= 0:
            break
        first = int(np.argmin(labels >= 0))
        differs = np.abs(matrix - matrix[first]) > _SAME
        differs[:, first] = False
        np.fill_diagonal(differs, False)
        labels[~differs.any(axis=1) & (labels < 0)] = label
    return labels if labels.min() >= 0 else np.arange(len(matrix))


@frozen(eq=False)
class Correlation:
    """A correlation matrix, stored by groups of exchangeable risks. A general matrix has a group for each risk."""

    labels: IntArray
    between: Array
    """The correlation of two different risks, by their groups."""

    @classmethod
    def equal(cls, value: float, dim: int) -> "Correlation":
        return cls(np.zeros(dim, dtype=np.intp), np.array([[value]]))

    @classmethod
    def of(cls, matrix: Array) -> "Correlation":
        labels = _group_labels(matrix)
        members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        return cls(labels, matrix[np.ix_([rows[0] for rows in members], [rows[-1] for rows in members])])

    @cached_property
    def matrix(self) -> Array:
        matrix = self.between[np.ix_(self.labels, self.labels)]
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @property
    def common(self) -> float | None:
        """The correlation of every pair, if it is the same for all."""
        return float(self.between[0, 0]) if len(self.between) == 1 else None

    def columns(self, index: IntArray) -> Array:
        columns = self.between[:, self.labels[index]][self.labels]
        columns[index, np.arange(index.size)] = 1.0
        return columns

    @cached_property
    def _sizes(self) -> IntArray:
        return np.bincount(self.labels)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        """Of the covariance of the groups' sums, each divided by the root of its size."""
        roots = np.sqrt(self._sizes)
        return np.linalg.eigh(self.between * np.outer(roots, roots) + np.diag(1 - np.diag(self.between)))

    @property
    def least_eigenvalue(self) -> float:
        within = 1 - np.diag(self.between)[self._sizes > 1]
        return float(min(self._spectrum[0][0], within.min(initial=np.inf)))

    @cached_property
    def _loadings(self) -> Array:
        values, vectors = self._spectrum
        # The root of a rounding error would be 1e-8, and another on each processor.
        return principal_factor(np.where(values > SINGULAR, values, 0.0)[::-1], vectors[:, ::-1])

    @cached_property
    def _spreads(self) -> Array:
        """By group: the standard deviation of what its members do not share."""
        variances = 1 - np.diag(self.between)
        return np.sqrt(np.where(variances > SINGULAR, variances, 0.0))

    @cached_property
    def _wiring(self) -> tuple[IntArray, Array, IntArray]:
        """Each risk's own input, its slope, and its row of the common terms. The first of a group has no such input."""
        dim, order = self.labels.size, np.argsort(self.labels, kind="stable")
        later = np.ones(dim, dtype=bool)
        later[order[np.cumsum(self._sizes) - self._sizes]] = False
        rows = np.zeros(dim, dtype=np.intp)
        rows[order[later[order]]] = np.arange(len(self.between), dim)
        return rows, self._spreads[self.labels] * later, 2 * self.labels + later

    def recipe(self, normals: Array) -> Recipe:
        """Correlated normals from `d` independent ones, principal components first: Sobol points are best there.

        Within a group, a Householder reflection turns its sum and its remaining inputs into its members.
        """
        used = len(self.between)
        factors = self._loadings @ normals[:used] if used > 1 else self._loadings * normals[:1]
        if used == self.labels.size:
            return Recipe(factors)
        common = np.empty((used, 2, normals.shape[1]))
        for (first, later), factor, size, spread in zip(common, factors, self._sizes, self._spreads, strict=True):
            root = math.sqrt(size)
            total, used = normals[used : used + size - 1].sum(axis=0) * (spread / root), used + size - 1
            factor *= 1 / root
            np.add(factor, total, out=first)
            np.subtract(factor, total * (1 / (root - 1) if size > 1 else 0.0), out=later)
        rows, slopes, groups = self._wiring
        return Recipe(normals, Linear(rows, slopes, common.reshape(2 * len(common), -1), groups))

    def mix(self, normals: Array) -> Array:
        """Those correlated normals themselves."""
        return self.recipe(normals).scores()

    @cached_property
    def cholesky(self) -> Array:
        """The lower factor. Where the matrix is singular, a column is 0."""
        if self.least_eigenvalue > SINGULAR:
            return np.linalg.cholesky(self.matrix).astype(float, copy=False)
        factor = np.zeros_like(self.matrix)
        for k in range(len(factor)):
            column = self.matrix[k:, k] - factor[k:, :k] @ factor[k, :k]
            if column[0] > SINGULAR:
                factor[k:, k] = column / math.sqrt(column[0])
        return factor


@frozen
class Repair:
    """A copula's linear correlations as they were stated, and the valid ones that are used in their place."""

    label: str
    names: tuple[str, ...]
    stated: Correlation
    used: Correlation

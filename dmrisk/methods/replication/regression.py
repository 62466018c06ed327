"""Weighted least squares on a basis that is built block by block and never held whole."""

from collections.abc import Iterator

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray, Progress, no_progress
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.methods.replication.basis import Basis

FOLDS = 5  # the usual number; each keeps a Gram matrix in memory
_BLOCK_CELLS, _LEAST_BLOCK_ROWS = 2**20, 1024  # about 8 MB, but enough rows for a fast matrix product
_INVOLVED = 1e-6  # a term with less of its square in the null space is there only by rounding
_NEGLIGIBLE = 1e-12
"""An eigenvalue below this share of the largest counts as 0: the columns agree to six digits."""
_REFINE_FROM = 1e2
"""Normal equations lose twice the digits of the condition number. One correction wins them back."""


@frozen
class Design:
    """The design matrix: the terms of the basis on every path, worked out a block of paths at a time."""

    basis: Basis
    gains: Array

    def blocks(self, rows: IntArray | None = None) -> Iterator[tuple[IntArray, Array]]:
        """Row numbers, and the terms in those rows with shape `(terms, rows)`."""
        rows = np.arange(self.gains.shape[1]) if rows is None else rows
        size = max(_BLOCK_CELLS // self.basis.size, _LEAST_BLOCK_ROWS)
        for start in range(0, rows.size, size):
            block = rows[start : start + size]
            yield block, self.basis.evaluate(self.gains.take(block, axis=1))

    def combine(self, coefficients: Array) -> Array:
        """`coefficients @ terms` in every row."""
        return np.concatenate([coefficients @ terms for _, terms in self.blocks()], axis=-1)

    def moments(self, weights: Array) -> Array:
        """`terms @ weights`, from the rows whose weight is not 0."""
        parts = (terms @ weights[rows] for rows, terms in self.blocks(np.flatnonzero(weights)))
        return sum(parts, np.zeros(self.basis.size))


@frozen
class GramInverse:
    """The pseudo-inverse of a Gram matrix, taken after scaling so that units do not matter."""

    matrix: Array
    rank: int
    condition: float
    """Of the scaled design, over the directions that count."""
    collinear: BoolArray

    @classmethod
    def of(cls, gram: Array) -> "GramInverse":
        scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
        kept = values > _NEGLIGIBLE * values[-1]
        root = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        condition = float(np.sqrt(values[-1] / values[kept][0])) if kept.any() else 1.0
        return cls(root @ root.T, int(kept.sum()), condition, np.sum(vectors[:, ~kept] ** 2, axis=1) > _INVOLVED)


@frozen
class Regression:
    """A weighted least squares fit, with robust standard errors and cross-validated residuals."""

    coefficients: Array
    """Of every term."""
    stderr: Array | None
    """White's, which hold when the residual's size depends on the path. None if no paths are to spare."""
    residuals: Array
    held_out: Array | None
    """Each row's residual from a fit without its fold. None if the other folds do not determine the fit."""
    inverse: GramInverse
    """In the fitted parameters."""
    sensitivity: Array
    """The inverse in the terms: a row moves the coefficients by `sensitivity @ terms * weight * residual`."""


def regress(
    design: Design, target: Array, weights: Array, parameters: Array, progress: Progress = no_progress
) -> Regression:
    """Minimise `sum weights * (target - coefficients @ terms)^2` over `coefficients = parameters @ free`."""
    # Neighbours share a fold, since antithetic pairs usually stand next to each other.
    folds = [np.flatnonzero(np.arange(target.size) // 2 % FOLDS == fold) for fold in range(FOLDS)]
    grams, moments = [], []
    for fold, members in enumerate(folds):
        progress("fitting", fold / FOLDS)
        fold_gram, fold_moments = _normal_equations(design, members, target, weights)
        grams.append(parameters.T @ fold_gram @ parameters)
        moments.append(parameters.T @ fold_moments)
    gram, moment = np.sum(grams, axis=0), np.sum(moments, axis=0)
    inverse = GramInverse.of(gram)
    sensitivity = parameters @ inverse.matrix @ parameters.T
    coefficients = parameters @ (inverse.matrix @ moment)
    if inverse.condition > _REFINE_FROM:
        coefficients += sensitivity @ design.moments(weights * (target - design.combine(coefficients)))

    residuals, held_out = np.empty((2, target.size))
    spread = np.zeros_like(sensitivity)
    determined = True
    for fold, members in enumerate(folds):
        progress("testing out of sample", fold / FOLDS)
        others = GramInverse.of(sum(grams[k] for k in range(FOLDS) if k != fold) + np.zeros_like(gram))
        determined &= others.rank >= inverse.rank
        trained = parameters @ (others.matrix @ (moment - moments[fold]))
        for rows, terms in design.blocks(members):
            residuals[rows], held_out[rows] = target[rows] - np.array([coefficients, trained]) @ terms
            terms *= weights[rows] * residuals[rows]
            spread += terms @ terms.T

    spare = np.count_nonzero(weights) - inverse.rank
    variance = np.maximum(np.sum(sensitivity @ spread * sensitivity, axis=1), 0.0)
    stderr = np.sqrt(variance * (1 + inverse.rank / spare)) if spare > 0 else None
    return Regression(coefficients, stderr, residuals, held_out if determined else None, inverse, sensitivity)


def _normal_equations(design: Design, members: IntArray, target: Array, weights: Array) -> tuple[Array, Array]:
    gram, moments = np.zeros((design.basis.size,) * 2), np.zeros(design.basis.size)
    with np.errstate(over="ignore", invalid="ignore"):
        for rows, terms in design.blocks(members):
            roots = np.sqrt(weights[rows])
            terms *= roots
            gram += terms @ terms.T
            moments += terms @ (roots * target[rows])
        representable = np.isfinite(gram.trace() * (weights @ target**2))
    if not representable:
        raise InputError("have products too large to compute; state gains and losses in larger units", ("gains",))
    return gram, moments

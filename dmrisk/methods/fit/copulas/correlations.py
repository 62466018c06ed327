"""The likelihood of Gaussian and t copulas on ranks, and the correlation matrix that maximises it."""

import math

import numpy as np
from scipy.special import poch

from dmrisk.copulas.variates import student_variate
from dmrisk.core.arrays import Array
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations

DEFINITE = 1e-8
"""A matrix with a smaller eigenvalue counts as singular."""
_TOLERANCE = 1e-7  # correlations are written to seven places
_MOST_STEPS = 300  # a search that needs more is reported as not settled
_FIXED_POINT_TOLERANCE = 1e-9  # such a matrix is no maximum, so its error enters the likelihood to first order
_MOST_FIXED_POINT_STEPS = 2000  # they shrink slowly at few degrees of freedom
_MOST_HALVINGS = 20  # a millionth of a step gains nothing
_COST_ROUNDING = 1e-13  # at the maximum, a step may seem worse by this much


def normalised(scatter: Array) -> Array:
    """The correlations of a covariance matrix. A variable without variance is uncorrelated."""
    roots = np.sqrt(np.where(np.diag(scatter) > 0, np.diag(scatter), 1.0))
    matrix = scatter / np.outer(roots, roots)
    np.fill_diagonal(matrix, 1.0)
    return matrix


def is_definite(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] > DEFINITE)


def _cost(matrix: Array, scatter: Array) -> float:
    """`log det R + trace(R⁻¹ S)`: minus twice the mean log-likelihood of normals, up to a constant."""
    values, vectors = np.linalg.eigh(matrix)
    if values[0] <= DEFINITE / 10:
        return math.inf
    return float(np.log(values).sum() + ((scatter @ vectors) * vectors).sum(axis=0) @ (1 / values))


def scoring_step(matrix: Array, scatter: Array) -> Array:
    """A better correlation matrix R for normals with this scatter matrix S, or the same one if there is none.

    Under a unit diagonal the maximum solves R = S + R Λ R for a diagonal Λ; this is one step towards it.
    """
    multipliers = np.linalg.lstsq(matrix**2, 1 - np.diag(scatter), rcond=None)[0]
    move = scatter + (matrix * multipliers) @ matrix - matrix
    move = (move + move.T) / 2
    np.fill_diagonal(move, 0.0)
    before = _cost(matrix, scatter)
    for halvings in range(_MOST_HALVINGS):
        if _cost(moved := matrix + move / 2**halvings, scatter) <= before + _COST_ROUNDING:
            return moved
    return matrix


class Variates:
    """A sample as normal (`df` None) or Student variates."""

    def __init__(self, sample: PseudoObservations, df: float | None) -> None:
        z, self.df = sample.points.z, df
        if df is None:
            self.x = z
            return
        # All columns share their ranks, up to sign, so few quantiles are needed.
        if "sizes" not in sample.memo:
            sample.memo["sizes"] = np.unique(np.abs(z), return_inverse=True)
        sizes, indices = sample.memo["sizes"]
        self.x = np.copysign(student_variate(df, sizes)[indices].reshape(z.shape), z)

    def _squares(self, matrix: Array) -> Array:
        return np.einsum("ij,ij->j", np.linalg.inv(matrix) @ self.x, self.x)

    def loglik(self, matrix: Array) -> float:
        (dim, count), df, squares = self.x.shape, self.df, self._squares(matrix)
        volume = count / 2 * np.linalg.slogdet(matrix)[1]
        if df is None:
            return float(((self.x**2).sum() - squares.sum()) / 2 - volume)
        constant = count * np.log(poch((df + np.arange(dim)) / 2, 0.5) / poch(df / 2, 0.5)).sum()
        margins = (df + 1) / 2 * np.log1p(self.x**2 / df).sum()
        return float(constant - volume + margins - (df + dim) / 2 * np.log1p(squares / df).sum())

    def best_matrix(self, matrix: Array, tolerance: float = _TOLERANCE) -> tuple[Array, bool]:
        """The maximum from this start, by the EM algorithm, and whether it settled."""
        dim, count = self.x.shape
        scatter = self.x @ self.x.T / count
        for _ in range(_MOST_STEPS):
            if self.df is not None:
                scatter = (self.x * ((self.df + dim) / (self.df + self._squares(matrix)))) @ self.x.T / count
            matrix, before = scoring_step(matrix, scatter), matrix
            if np.abs(matrix - before).max() < tolerance:
                return matrix, True
        return matrix, False

    def approximate_matrix(self, matrix: Array) -> tuple[Array, bool]:
        """For Student variates: the matrix that equals their weighted scatter, rescaled to a unit diagonal.

        It is reached by repeating that step from this start. The second result is whether that settled.
        """
        assert self.df is not None
        for _ in range(_MOST_FIXED_POINT_STEPS):
            matrix, before = normalised((self.x / (self.df + self._squares(matrix))) @ self.x.T), matrix
            if not is_definite(matrix):
                return before, False
            if np.abs(matrix - before).max() < _FIXED_POINT_TOLERANCE:
                return matrix, True
        return matrix, False

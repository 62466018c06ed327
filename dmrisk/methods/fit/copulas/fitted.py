"""What the fit of any copula gives."""

import math
from dataclasses import field
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen

INDEPENDENT, PERFECT = "independence", "perfect dependence"
_DECIMALS = 7  # of a correlation, far beyond its standard error
_SAFE_EIGENVALUE = 1e-4  # rounding moves an eigenvalue by less, even with the most columns allowed


@frozen
class CopulaFit:
    """One copula fitted to one sample: its parameters, their standard errors, and its pseudo-likelihood."""

    family: str
    params: dict[str, Any]
    """Under the spec's own keys. For `dm` they are those of a whole `dependence` section."""
    parameters: int
    loglik: float | None
    """None where the copula has no density."""
    likelihood: str
    method: str = "likelihood"
    stderr: dict[str, Any] = field(default_factory=dict)
    edge: str | None = None
    """Which end of its range the estimate lies at, if any."""
    converged: bool = True
    doubt: str | None = None
    """Why the fit may not be what the user wants, and the cure."""

    @property
    def aic(self) -> float | None:
        return None if self.loglik is None else 2 * self.parameters - 2 * self.loglik

    @property
    def keys(self) -> dict[str, Any]:
        return {"family": self.family, **self.params}

    @property
    def dependence(self) -> dict[str, Any]:
        """The `dependence` section of this copula alone."""
        return self.params if self.family == "dm" else {"center": self.keys}

    def order(self, likelihood: str) -> tuple[bool, float]:
        """A key that sorts by AIC among fits with this kind of likelihood. An unbounded likelihood is best."""
        missing = -math.inf if self.edge == PERFECT else math.inf
        return self.likelihood != likelihood, missing if self.aic is None else self.aic


def with_tuples(node: object) -> object:
    """Keys as the reader of a spec gives them."""
    if isinstance(node, dict):
        return {key: with_tuples(item) for key, item in node.items()}
    return tuple(map(with_tuples, node)) if isinstance(node, list) else node


def as_written(matrix: Array, digits: int | None = _DECIMALS) -> float | list[list[float]]:
    """A symmetric matrix as a spec gives it: for two risks, one number."""
    rounded = matrix if digits is None else np.round(matrix, digits)
    return float(rounded[0, 1]) if len(matrix) == 2 else rounded.tolist()


def correlation_as_written(matrix: Array) -> float | list[list[float]]:
    """Rounding could make a nearly singular matrix indefinite, so that one keeps all its digits."""
    matrix = np.clip((matrix + matrix.T) / 2, -1.0, 1.0)
    np.fill_diagonal(matrix, 1.0)
    return as_written(matrix, _DECIMALS if np.linalg.eigvalsh(matrix)[0] > _SAFE_EIGENVALUE else None)

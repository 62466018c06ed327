"""A factor of a covariance matrix that has its principal components first, and depends on the matrix alone.

An eigenvector's sign is arbitrary, and so is the whole basis for a repeated eigenvalue. Rounding settles them, and
differently on each processor. Here fixed directions settle them instead.
"""

import numpy as np

from dmrisk.core.arrays import Array

CLOSE = 2.0**-20
"""Eigenvalues this close, relative to the largest, share a space: rounding would turn their own vectors by 1e-10."""
TILT = 0.05
"""The first direction is that of the sum, tilted by this much so that no eigenvector is at right angles to it."""


def _directions(size: int, count: int) -> Array:
    """Fixed columns in general position. The generator is only a source of irregular numbers."""
    directions = np.random.default_rng(0).random((count, size)).T - 0.5
    directions[:, 0] = 1 + TILT * directions[:, 0]
    return directions


def principal_factor(values: Array, vectors: Array) -> Array:
    """`L` with `L Lᵀ = V diag(values) Vᵀ`, from falling eigenvalues that are at least 0.

    It is the matrix's symmetric root, applied to the fixed directions as projected on each eigenspace in turn.
    """
    spaces = np.split(np.arange(values.size), np.flatnonzero(-np.diff(values) > CLOSE * values[0]) + 1)
    directions = _directions(values.size, max(space.size for space in spaces))
    factor = vectors * np.sqrt(values)
    for space in spaces:
        rotation, triangle = np.linalg.qr(vectors[:, space].T @ directions[:, : space.size])
        factor[:, space] = factor[:, space] @ (rotation * np.copysign(1.0, np.diag(triangle)))
    return np.ascontiguousarray(factor)

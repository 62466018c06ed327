"""The simplex of a region's weights: projecting onto it, and its grid points."""

import itertools
import math

import numpy as np

from dmrisk.core.arrays import Array


def project(y: Array) -> Array:
    """The nearest point of the simplex (Kim and Weber, Algorithm 3)."""
    y = y - y.max()
    descending = np.sort(y)[::-1]
    shifts = (1 - np.cumsum(descending)) / np.arange(1, y.size + 1)
    return np.maximum(y + shifts[np.flatnonzero(descending + shifts > 0)[-1]], 0.0)


def grid_size(parts: int, divisions: int) -> int:
    return math.comb(divisions + parts - 1, parts - 1)


def grid(parts: int, divisions: int) -> Array:
    """All weights that are multiples of 1 / divisions, one point a row."""
    bars = np.array(list(itertools.combinations(range(divisions + parts - 1), parts - 1)), dtype=float)
    ends = np.full((len(bars), 1), divisions + parts - 1.0)
    return (np.diff(np.hstack([-np.ones_like(ends), bars, ends]), axis=1) - 1) / divisions


def neighbours(point: Array, step: float) -> Array:
    """The point, and those reached by moving one or two steps of weight from one part to another."""
    unit = np.eye(point.size)
    moves = [
        min(count * step, point[giver]) * (unit[taker] - unit[giver])
        for giver in np.flatnonzero(point > 0)
        for taker in range(point.size)
        for count in (1, 2)
        if taker != giver
    ]
    return np.vstack([point, *(point + move for move in moves)])

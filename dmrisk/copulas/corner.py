"""The probability of a small corner of the cube, by drawing one coordinate inside it and the rest given that one."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.base import Copula
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side
from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.sobol import sobol_uniforms

_SCRAMBLES = 16  # their spread gives the standard error, to within about a fifth


def corner_draws(copula: Copula, side: Side, row: int, reach: float, seed: int, count: int) -> Iterator[Array]:
    """For each scramble, the scores of draws whose coordinate `row` is within `reach` of the end.

    They are turned so that the corner is the lower one.
    """
    sign = 1.0 if side == "lower" else -1.0
    for scramble in range(_SCRAMBLES):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(scramble,)))
        u = sobol_uniforms(1 + copula.inputs_given(), count, rng)
        yield sign * copula.draw_given(np.full(count, row), sign * ndtri(reach * u[0]), Points.of(u[1:]))


def share_of(hits: BoolArray) -> tuple[float, float]:
    """The mean of indicators of shape `(scrambles, draws)`, and its standard error, which is at least one draw's."""
    return float(hits.mean()), max(float(hits.mean(axis=1).std(ddof=1)) / math.sqrt(len(hits)), 1 / hits.size)

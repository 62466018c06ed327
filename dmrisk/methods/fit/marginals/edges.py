"""Signs that claims were capped at a limit, or reported only above a deductible."""

import math

import numpy as np

from dmrisk.core.arrays import Array

_LEAST_AT_CAP, _CAP_SHARE = 3, 0.005  # so many rows, and this share of all, at the very largest value show a limit
_LEAST_CLAIMS, _LEAST_DISTINCT = 100, 20  # fewer say little of an edge; fewer different ones are classes or counts
_PILE = 3  # times as many rows as each of so many values below it has; rounding alone gives about as many
_RUN_PER_ROOT = 2.5  # times the root of the claims: the run of the least claims whose spread is judged
_SHARP = 1.5
"""The least claims spread over less than this times the width of the next as many, in logs. The ratio is about 1 at
a cut, and near 3 or more where a density fades out."""


def capped(x: Array) -> bool:
    return int(np.count_nonzero(x == x.max())) >= max(_LEAST_AT_CAP, _CAP_SHARE * x.size)


def piles_at_the_top(claims: Array) -> bool:
    counts = np.unique(claims, return_counts=True)[1]
    return counts.size >= _LEAST_DISTINCT and capped(claims) and counts[-1] >= _PILE * counts[-1 - _PILE : -1].mean()


def starts_sharply(claims: Array, floor: float = 0.0) -> bool:
    """Whether positive claims are about as dense at their least value as just above it, well clear of their floor."""
    if claims.size < _LEAST_CLAIMS or claims.min() <= 0 or np.unique(claims).size < _LEAST_DISTINCT:
        return False
    run = round(_RUN_PER_ROOT * math.sqrt(claims.size))
    least, next_least = np.diff(np.log(np.sort(claims)[[0, run, 2 * run]]))
    return bool(least < _SHARP * next_least and floor < claims.min() * math.exp(-next_least))

"""Resampling observations: single rows, or blocks of neighbours for a time series."""

import math

import numpy as np

from dmrisk.core.arrays import IntArray

_BLOCK_PER_ROOT = 0.5  # times the root of the rows: a month of ten years' days, for volatility that clusters
_BLOCK_PER_OVERLAP = 5  # times the rows that a return spans; the blocks' ends then cut a fifteenth of the variance
_LEAST_BLOCKS = 5  # with fewer, every resample is much like the data


def block_length(count: int, serial: bool, overlap: int = 1) -> int:
    """How many neighbours stay together. `overlap` is the number of rows that one return spans."""
    if not serial:
        return 1
    wanted = max(round(_BLOCK_PER_ROOT * math.sqrt(count)), _BLOCK_PER_OVERLAP * overlap if overlap > 1 else 1)
    return max(min(wanted, count // _LEAST_BLOCKS), 1)


def multiplicities(count: int, block: int, rng: np.random.Generator) -> IntArray:
    """How often each row is in one resample. Blocks wrap round the end, so that every row is as likely."""
    starts = rng.integers(count, size=-(-count // block))
    return np.bincount((starts[:, None] + np.arange(block)).ravel()[:count] % count, minlength=count)

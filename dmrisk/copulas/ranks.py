"""The ranks of a sample, with ties as intervals."""

import numpy as np

from dmrisk.core.arrays import Array, IntArray


def rank_intervals(values: Array) -> tuple[IntArray, IntArray]:
    """For each entry of each row, how many entries of that row are below it, and how many are not above it."""
    below, through = np.empty(values.shape, dtype=np.intp), np.empty(values.shape, dtype=np.intp)
    for k, row in enumerate(values):
        _, places, counts = np.unique(row, return_inverse=True, return_counts=True)
        ends = np.cumsum(counts)
        below[k], through[k] = (ends - counts)[places], ends[places]
    return below, through

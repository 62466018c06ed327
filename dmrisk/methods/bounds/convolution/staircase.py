"""The coupling that the optimum of the convolution bound points to, built and checked.

The rows outside the windows each hold one large value, from the top of one column, and small ones from the
bottoms of all the others. They are laid out in stairs: on each, every column gives up a little more of its
top, and the stair is valued at the least that each of its entries can be. So its minimal row sum is proven
whatever the marginals, and however roughly the stairs were placed.
"""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import RowGroups
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights
from dmrisk.methods.bounds.convolution.search import balance
from dmrisk.methods.bounds.convolution.shapes import densities_fall, mixes
from dmrisk.methods.bounds.convolution.table import QuantileTable

NEGLIGIBLE_TOP = 1e-30
"""A smaller top gets no rows: leaving it out lowers the column, and moves no level that a float can hold."""
MOST_CORNERS = 60_000
"""Stairs times laws that are placed at once. Many laws may still have `FEW_STAIRS` in all."""
FEW_STAIRS, MOST_STAIRS = 250, 4_000  # more stairs only tighten the bound, so these trade time against width
_FIRST_STAIRS = np.geomspace(8, 1e-7, 24)  # logits below the cut, crowded towards it, where the sums are lowest
_SPLITTINGS, _PARTS, _DEEPER = 8, 4, 16  # each round cuts a low stair in four; the first is taken to be 16 logits wide
_PAST_THE_CUT = np.geomspace(1e-7, 0.1, 13)  # logits: the table can place the cut that mixes a little too early
_LEAST_MIDDLE = 1e-6  # the means of narrower windows have too few digits to prove that they mix


def _least_sums(weights: ConvolutionWeights, tops: Array) -> Array:
    """The least row sum, by the law that holds the large value and by stair, from the tops given up by its end."""
    block = weights.block
    bottoms = np.pad(np.maximum(block.total(tops) - tops, 0.0)[:, :-1], ((0, 0), (1, 0)))
    values = block.values_at(np.hstack([bottoms, 1 - tops]), np.hstack([1 - bottoms, tops]))
    small, large = np.split(values, 2, axis=1)
    if not np.isfinite(small).all():
        return np.full(tops.shape, -np.inf)
    return block.total(small) + np.where(tops > NEGLIGIBLE_TOP, large - small, np.inf)


def staircase(table: QuantileTable, weights: ConvolutionWeights, target: float) -> RowGroups:
    """The stairs up to balanced weights. They are split until their minimal row sum reaches `target`."""
    logits = weights.logit - _FIRST_STAIRS
    tops = np.column_stack([balance(table, logits), weights.tops])
    logits = np.append(logits, weights.logit)
    for _ in range(_SPLITTINGS):
        given_up = np.maximum.accumulate(np.minimum(tops, weights.tops[:, None]), axis=1)
        least_sums = _least_sums(weights, given_up)
        by_stair = least_sums.min(axis=0)
        # The last stair is as fine as it can be, so the others need only come near it.
        low = np.flatnonzero(by_stair < min(target, 2 * by_stair[-1] - target))
        size = logits.size + (_PARTS - 1) * low.size
        if not low.size or size > np.clip(MOST_CORNERS / len(tops), FEW_STAIRS, MOST_STAIRS):
            break
        starts = np.append(logits[0] - _DEEPER, logits)[low]
        added = np.linspace(starts, logits[low], _PARTS + 1)[1:-1].ravel()
        order = np.argsort(np.append(logits, added))
        batches = np.array_split(added, 1 + added.size * len(tops) // MOST_CORNERS)
        tops = np.hstack([tops, *(balance(table, batch) for batch in batches)])[:, order]
        logits = np.append(logits, added)[order]
    shares: Array = np.diff(given_up, axis=1, prepend=0.0) * weights.block.counts[:, None]
    return RowGroups(shares.ravel(), least_sums.ravel())


def just_mixing(table: QuantileTable, weights: ConvolutionWeights) -> ConvolutionWeights | None:
    """Balanced weights, at this cut or a little past it, whose windows are proven to mix to a constant sum."""
    if not densities_fall(weights.middle):
        return None
    logits = weights.logit + _PAST_THE_CUT
    logits = logits[expit(-logits) > _LEAST_MIDDLE]
    tops = balance(table, logits) if logits.size else np.empty((0, 0))
    candidates = (ConvolutionWeights(table.block, top, logit) for top, logit in zip(tops.T, logits, strict=True))
    return next((candidate for candidate in candidates if mixes(candidate.middle)), None)

"""The coupling that the optimum of the convolution bound points to, built and checked.

The rows outside the windows each hold one large value, from the top of one column, and small ones from the
bottoms of all the others. They are laid out in stairs: on each, every column gives up a little more of its
top, and the stair is valued at the least that each of its entries can be. So its floor is proven whatever
the marginals, and however roughly the stairs were placed.
"""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.search import balance
from dmrisk.methods.bounds.shapes import densities_fall, mixes
from dmrisk.methods.bounds.table import QuantileTable
from dmrisk.methods.bounds.windows import Windows

NEGLIGIBLE_TOP = 1e-30
"""A smaller top gets no rows: leaving it out lowers the column, and moves no level that a float can hold."""
MOST_CORNERS = 60_000
"""Stairs times laws that are placed at once. Many laws may still have `FEW_STAIRS` in all."""
FEW_STAIRS, MOST_STAIRS = 250, 4_000


def _stair_floors(windows: Windows, tops: Array) -> Array:
    """The least row sum on each stair, from the tops given up by the end of each."""
    block = windows.block
    tops = np.maximum.accumulate(np.minimum(tops, windows.tops[:, None]), axis=1)
    bottoms = np.pad(np.maximum(block.total(tops) - tops, 0.0)[:, :-1], ((0, 0), (1, 0)))
    values = block.values_at(np.hstack([bottoms, 1 - tops]), np.hstack([1 - bottoms, tops]))
    small, large = np.split(values, 2, axis=1)
    if not np.isfinite(small).all():
        return np.full(tops.shape[1], -np.inf)
    return block.total(small) + np.where(tops > NEGLIGIBLE_TOP, large - small, np.inf).min(axis=0)


def staircase_floor(table: QuantileTable, windows: Windows, target: float) -> float:
    """A proven floor of the rows outside balanced windows. Stairs are split until it reaches `target`."""
    logits = windows.logit - np.geomspace(8, 1e-7, 24)
    tops = np.column_stack([balance(table, logits), windows.tops])
    logits = np.append(logits, windows.logit)
    for _ in range(8):
        floors = _stair_floors(windows, tops)
        # The last stair is as fine as it can be, so the others need only come near it.
        low = np.flatnonzero(floors < min(target, 2 * floors[-1] - target))
        size = logits.size + 3 * low.size
        if not low.size or size > np.clip(MOST_CORNERS / len(tops), FEW_STAIRS, MOST_STAIRS):
            break
        starts = np.append(logits[0] - 16, logits)[low]
        added = np.linspace(starts, logits[low], 5)[1:-1].ravel()
        order = np.argsort(np.append(logits, added))
        batches = np.array_split(added, 1 + added.size * len(tops) // MOST_CORNERS)
        tops = np.hstack([tops, *(balance(table, batch) for batch in batches)])[:, order]
        logits = np.append(logits, added)[order]
    return float(floors.min())


def just_mixing(table: QuantileTable, windows: Windows) -> Windows | None:
    """Balanced windows, at this cut or a little past it, that are proven to mix to a constant sum."""
    if not densities_fall(windows.middle):
        return None
    logits = windows.logit + np.geomspace(1e-7, 0.1, 13)
    logits = logits[expit(-logits) > 1e-6]
    tops = balance(table, logits) if logits.size else np.empty((0, 0))
    for candidate in (Windows(table.block, top, logit) for top, logit in zip(tops.T, logits, strict=True)):
        if mixes(candidate.middle):
            return candidate
    return None

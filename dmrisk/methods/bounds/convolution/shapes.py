"""Minimal row sums that follow from the shape of the densities.

Everything here rests on one theorem, which is due to Wang and Wang ("Joint mixability", 2016). Laws with falling
densities on `[0, s]`, whose means add up to `s`, can be coupled so that their sum is `s`. The proof is short:

1. Uniform laws on `[0, w_k]` mix if no width is above `c = Σ w_k / 2`. Add them up, in step, into three with widths
   of at most `c`, and call the three `c - w_k` α, β and γ. The triangle with the corners `(w_1, 0, α)`, `(β, w_2, 0)`
   and `(0, γ, w_3)` has these margins when its sides carry masses in the ratio αγ : αβ : βγ.
2. A falling density is a mixture of uniform laws on `[0, z]`. The sum `T` of independent `z_k` has the mean `2s`,
   and changing one `z_k` moves it by at most `s`. So `s < T <= 2s` has a positive probability.
3. For such `z_k`, the uniform laws on `[z_k - w_k, z_k]` mix to the sum `s` if `w_k = min(λ z_k, T - s)` adds up to
   `2 (T - s)`, as it does for some `λ <= 1`. Taking a little of them away leaves falling densities, with the same
   sum of means. So the greatest mass that can be mixed in such a way that falling densities are left is all of it.

An atom at 0 is the uniform law with `z = 0`. Laws whose means add up to less than the widest range can be raised,
towards the uniform law on that range, until they mix: so their sum can be kept at or below that range.
"""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import QuantileBlock

_LOGITS = np.concatenate([[-np.inf], np.sinh(np.linspace(-4.2, 4.2, 2047)), [np.inf]])
"""Levels out to tails of 3e-15, so close that a bump in a density shows in the slopes between them."""
_MIXING_ROUNDING = 16 * np.finfo(float).eps  # so that means which just suffice are not refused
_QUANTILE_ROUNDING, _LARGEST_QUANTILE = 1e-12, 1e250  # the hull allows for rounding, and its products must be finite
_ERROR_SHARE = 1 / 4  # of a marginal's error, by which its quantiles may miss convexity: `allowance` covers that


def _above_convex_hull(values: Array, widths: Array) -> Array:
    """How far each point after the first lies above the greatest convex curve below all points."""
    pools: list[tuple[float, float, int]] = []
    for rise, width in zip(np.diff(values).tolist(), widths.tolist(), strict=True):
        count = 1
        while pools and pools[-1][0] * width > rise * pools[-1][1]:
            earlier = pools.pop()
            rise, width, count = rise + earlier[0], width + earlier[1], count + earlier[2]
        pools.append((rise, width, count))
    rises, spans, counts = map(np.array, zip(*pools, strict=True))
    return values[1:] - values[0] - np.cumsum(np.repeat(rises / spans, counts) * widths)


def _falls(block: QuantileBlock, k: int) -> bool:
    law, bottom, top = block.laws[k], block.ends[0][k], block.ends[1][k]
    mode = np.inf if law.mode is None else block.sign * law.mode
    if bottom == top or mode <= bottom:
        return True
    if law.discrete or bottom == -np.inf or mode < top:
        return False
    # No formula settles it, so the quantiles must be convex on a fine grid, to within their own error.
    v, w = expit(_LOGITS), expit(-_LOGITS)
    values = block.value(k, v, w)
    finite = np.abs(values) < _LARGEST_QUANTILE
    values, widths = values[finite], np.where(v[1:] < 0.5, np.diff(v), -np.diff(w))[finite[1:]]
    size = abs(bottom) + abs(float(block.value(k, 0.5, 0.5))) + np.abs(values[1:])
    error = (_QUANTILE_ROUNDING + law.marginal.quantile_error * _ERROR_SHARE) * (size + law.retained)
    return bool((_above_convex_hull(values, widths) <= error).all())


def densities_fall(block: QuantileBlock) -> bool:
    """Whether no density rises anywhere on its slice. An atom at the bottom is allowed."""
    return all(_falls(block, k) for k in range(len(block.laws)))


def mixes(block: QuantileBlock) -> bool:
    """Whether slices with falling densities can be coupled to a constant sum."""
    bottoms, tops = block.ends
    widest = (tops - bottoms).max()
    return bool(np.isfinite(widest) and block.total(block.means - bottoms) >= widest * (1 - _MIXING_ROUNDING))


def simple_upper_bound(block: QuantileBlock) -> float:
    """The mean sum, or the sum of the tops with one column at its bottom instead, whichever is less.

    No coupling has a higher minimal row sum, and where all densities rise one reaches it.
    """
    bottoms, tops = block.ends
    mean = float(block.total(block.means))
    one_low = float(block.total(tops) - (tops - bottoms).max()) if np.isfinite(tops).all() else np.inf
    return one_low if np.isnan(mean) else min(mean, one_low)

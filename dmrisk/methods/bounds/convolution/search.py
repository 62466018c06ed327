"""Searches for the weights that make the convolution bound least.

Moving a little of the cut from one column to another changes the bound by the difference of the two
windows' ranges. So at an optimum all windows with a positive top have one range. With convex quantiles that
condition is enough; otherwise one column, the leader, may take far more than the rest.
"""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights, window_bounds
from dmrisk.methods.bounds.convolution.table import QuantileTable

LEAST_LOGIT, GREATEST_LOGIT = -74.0, 12.0
"""The range of the cut, from 1e-32 to within 6e-6 of 1."""
LEAST_TOP = 1e-70
"""Smaller tops are past the table, which would understate their windows' ranges."""
LEVELLING_ROUNDS = 4
"""A window's bottom depends only weakly on its top, so the two settle quickly when found in turn."""
# Any weights give a valid bound, so all that follows trades time against tightness, and never against truth.
_EPSILON, _RANGE_MARGIN, _LEAST_GAP = 1e-15, 1e-12, 1e-30  # keep rounding from closing a bracket or a divisor
_SHARE_SPAN = (-5, 3)  # a top's share of the cut is tried at logits of 2 sinh of these: from 1e-64 to 1 - 2e-9
_NEGLIGIBLE_LOGIT = -30  # a share of 1e-13 of the cut
_ZOOMS, _ZOOM_POINTS = 4, 9  # a search along a line narrows fourfold or more in each round
_BALANCE_POINTS, _BALANCE_BISECTIONS = 25, 14  # a coarse first grid of shares, and the halvings of the common range
_BALANCE_REACHES, _BALANCE_OFFSETS = (0.2, 0.02, 0.002), np.linspace(-1, 1, 6)  # then ever finer grids round each share
_MIXING_CUTS, _LED_CUTS = 14, 20  # the first grids of cuts; with a leader the bound may have several minima
_LED_POINTS, _LED_ZOOMS, _LED_ZOOM_POINTS = 64, 3, 7  # a leader's grid of shares is never refined, so it starts finer
_LEVELLING_POINTS, _LEVELLING_ZOOMS = 64, 6  # enough to place the corner at an atom to nine digits
_TRIALS, _STEP_SIZES = 192, np.geomspace(0.3, 1e-4, 24)  # random steps shrink to the default rtol
_MOVED_SHARE, _RELATIVE_STEP = 0.6, 3  # a step leaves some weights alone, since an optimum often lies on a face
_LEAST_WEIGHT, _LEAST_LAST_WEIGHT = 1e-12, 1e-5  # the last is the windows' share, which must keep its digits


def _share_logits(count: int) -> Array:
    return 2 * np.sinh(np.linspace(*_SHARE_SPAN, count))


def _cut_logits(greatest: float, count: int) -> Array:
    return np.sinh(np.linspace(np.arcsinh(min(LEAST_LOGIT, greatest - 1)), np.arcsinh(greatest), count))


def _log_ranges(table: QuantileTable, logits: Array, grid: Array) -> Array:
    """Running minima of the log ranges, shape `(laws, cuts, shares)`, for tops of `cut * expit(logit)`."""
    cut, share = expit(logits)[:, None], expit(-logits)[:, None]
    low, high = table.ends(cut * expit(-grid), cut * expit(grid), share)
    return np.minimum.accumulate(np.log(np.maximum(high - low, TINY)), axis=2)


def _logits_at(log_ranges: Array, grid: Array, log_range: Array) -> Array:
    """Where each law's range first falls to `log_range`, which has one entry for each cut."""
    size = log_ranges.shape[2]
    cell = np.clip((log_ranges > log_range[:, None]).sum(axis=2) - 1, 0, size - 2)
    flat = cell + size * np.arange(cell.size).reshape(cell.shape)
    first, second = log_ranges.take(flat), log_ranges.take(flat + 1)
    t = np.clip((first - log_range) / np.maximum(first - second, _EPSILON), 0.0, 1.0)
    return (1 - t) * grid.take(flat) + t * grid.take(flat + 1)


def balance(table: QuantileTable, logits: Array) -> Array:
    """For each cut, the tops, shape `(laws, cuts)`, that give all windows the same range."""
    block = table.block
    if len(block.laws) == 1:
        return expit(logits)[None, :] / block.dimension
    grid = np.tile(_share_logits(_BALANCE_POINTS), (len(block.laws), logits.size, 1))
    for reach in (*_BALANCE_REACHES, None):
        log_ranges = _log_ranges(table, logits, grid)
        # A law whose top is negligible, and may be off the table, must not hold the common range up.
        low = np.where(grid[:, :, -1] > _NEGLIGIBLE_LOGIT, log_ranges[:, :, -1], -np.inf).max(axis=0) - _RANGE_MARGIN
        high = log_ranges[:, :, 0].max(axis=0) + _RANGE_MARGIN
        for _ in range(_BALANCE_BISECTIONS):
            middle = (low + high) / 2
            too_much = block.total(expit(_logits_at(log_ranges, grid, middle))) > 1
            low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
        more, less = (expit(_logits_at(log_ranges, grid, end)) for end in (low, high))
        surplus, lack = block.total(more) - 1, 1 - block.total(less)
        shares = less + (more - less) * np.clip(lack / np.maximum(surplus + lack, _LEAST_GAP), 0.0, 1.0)
        shares /= block.total(shares)
        if reach:
            found = np.log(shares) - np.log(np.maximum(1 - shares, _EPSILON))
            grid = found[:, :, None] + reach * np.hypot(2, found)[:, :, None] * _BALANCE_OFFSETS
    return np.maximum(expit(logits) * shares, LEAST_TOP)


def _mixing_slack(table: QuantileTable, logits: Array, tops: Array) -> Array:
    """The mean row sum of the windows, less the sum of the row with the largest entry and all else least."""
    v, w, share = np.maximum(expit(logits) - tops, 0.0)[:, :, None], tops[:, :, None], expit(-logits)[:, None]
    low, high = table.ends(v, w, share)
    return (table.block.total(table.means(v, w, share) - low) - (high - low).max(axis=0))[:, 0]


def balanced_weights(table: QuantileTable, greatest: float = GREATEST_LOGIT) -> ConvolutionWeights:
    """The balanced weights at the least cut that lets the windows mix to a constant sum, where the bound turns."""
    logits = _cut_logits(greatest, _MIXING_CUTS)
    for _ in range(_ZOOMS):
        tops = balance(table, logits)
        slack = _mixing_slack(table, logits, tops)
        first = int(np.argmax(slack >= 0)) if (slack >= 0).any() else -1
        if first <= 0:
            return ConvolutionWeights(table.block, tops[:, first], float(logits[first]))
        low, high = logits[first - 1 : first + 1]
        logits = np.linspace(low, high, _ZOOM_POINTS)
    root = low + (high - low) * slack[first - 1] / (slack[first - 1] - slack[first])
    return ConvolutionWeights(table.block, balance(table, np.array([root]))[:, 0], float(root))


def levelled_weights(start: ConvolutionWeights) -> ConvolutionWeights:
    """Weights for the whole marginals with the same cut, whose windows' ranges are equal by the laws' own formulas.

    The table rounds off the corner where a law leaves an atom, as above a retention, and the best windows often
    end just there.
    """
    block, cut, tops = start.block, start.cut, start.tops

    def tops_for(lows: Array, ranges: Array) -> Array:
        above = np.array([law.sf(low + ranges) for law, low in zip(block.laws, lows, strict=True)])
        return np.clip(above, LEAST_TOP, 2 * cut)

    for _ in range(LEVELLING_ROUNDS):
        lows = ConvolutionWeights(block, tops, start.logit).middle.ends[0]
        least = np.full(tops.size, cut / (2 * block.dimension))
        widest = float((block.values_at(1 - least, least) - lows).max())
        if not 0 < widest < np.inf:
            break
        ranges = np.append(0.0, widest * np.geomspace(_EPSILON, 2, _LEVELLING_POINTS - 1))
        for _ in range(_LEVELLING_ZOOMS):
            trials = tops_for(lows, ranges)
            first = int(np.argmax(block.total(trials) <= cut))
            ranges = np.linspace(ranges[max(first - 1, 0)], ranges[first], _LEVELLING_POINTS)
        more, less = trials[:, max(first - 1, 0)], trials[:, first]
        # What is still lacking lies on atoms, whose values are the same on either side of the window's end.
        shares = more - less if first else np.ones(tops.size)
        tops = less + (cut - block.total(less)) * shares / block.total(shares)
        tops *= cut / block.total(tops)
    return ConvolutionWeights(block, tops, start.logit)


def _led_search(table: QuantileTable, logits: Array) -> tuple[Array, Array, Array]:
    """For each cut: the least bound found, the followers' shares of the cut, and the leader's gain by law."""
    block, cuts = table.block, np.arange(logits.size)
    cut, share = expit(logits)[:, None], expit(-logits)[:, None]
    grid = np.tile(_share_logits(_LED_POINTS), (len(block.laws), logits.size, 1))
    log_ranges = _log_ranges(table, logits, grid)
    trials = np.quantile(log_ranges, np.linspace(0, 1, _ZOOM_POINTS), axis=(0, 2))
    trials[-1] += 1.0
    for _ in range(_ZOOMS):
        shares = np.stack([expit(_logits_at(log_ranges, grid, trial)) for trial in trials], axis=2)
        shares /= np.maximum(block.total(shares), 1.0)
        leading = np.clip(shares + 1 - block.total(shares), shares, 1.0)
        followers = table.means(cut * (1 - shares), cut * shares, share)
        gains = table.means(cut * (1 - leading), cut * leading, share) - followers
        bounds = block.total(followers) + gains.min(axis=0)
        best = bounds.argmin(axis=1)
        around = trials[np.maximum(best - 1, 0), cuts], trials[np.minimum(best + 1, len(trials) - 1), cuts]
        trials = np.linspace(*around, _ZOOM_POINTS)
    return bounds[cuts, best], shares[:, cuts, best], gains[:, cuts, best]


def led_weights(
    table: QuantileTable, least: float | None = None, greatest: float = GREATEST_LOGIT
) -> ConvolutionWeights:
    """The best weights under which the followers share one range and a leader takes the rest of the cut."""
    logits = _cut_logits(greatest, _LED_CUTS) if least is None else np.linspace(least, greatest, 2)
    for _ in range(_LED_ZOOMS):
        bounds, shares, gains = _led_search(table, logits)
        best = int(bounds.argmin())
        logit = float(logits[best])
        logits = np.linspace(logits[max(best - 1, 0)], logits[min(best + 1, logits.size - 1)], _LED_ZOOM_POINTS)
    block, leader = table.block, int(gains[:, best].argmin())
    followers = shares[:, best]
    tops = np.append(followers, followers[leader] + max(1 - float(block.total(followers)), 0.0))
    if block.counts[leader] == 1:
        tops = np.delete(tops, leader)
    return ConvolutionWeights(block.singled_out(leader), expit(logit) * tops, logit)


def perturbed_weights(start: ConvolutionWeights, rng: np.random.Generator) -> ConvolutionWeights:
    """Weights improved by random steps on the exact bound. It serves where steps defeat the table."""
    block = start.block
    weights = np.append(block.counts * start.tops, start.share)
    least, shape = start.bound, (weights.size, _TRIALS)
    for size in _STEP_SIZES:
        # Even trials move the weights in proportion, odd ones by an amount, which can revive a weight of 0.
        steps = size * rng.standard_normal(shape) * (rng.random(shape) < _MOVED_SHARE)
        scales = np.where(np.arange(_TRIALS) % 2, 1.0, _RELATIVE_STEP * weights[:, None])
        trials = np.maximum(weights[:, None] + steps * scales, _LEAST_WEIGHT)
        trials[-1] = np.maximum(trials[-1], _LEAST_LAST_WEIGHT)
        trials /= trials.sum(axis=0)
        bounds = window_bounds(block, trials[:-1] / block.counts[:, None], trials[-1])
        if bounds.min() < least:
            weights, least = trials[:, bounds.argmin()], bounds.min()
    return ConvolutionWeights(block, weights[:-1] / block.counts, float(np.log(weights[:-1].sum() / weights[-1])))

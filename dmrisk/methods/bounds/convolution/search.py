"""Searches for the windows that make the convolution bound least.

Moving a little of the cut from one column to another changes the bound by the difference of the two
windows' ranges. So at an optimum all windows with a positive top have one range. With convex quantiles that
condition is enough; otherwise one column, the leader, may take far more than the rest.
"""

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights, window_bounds
from dmrisk.methods.bounds.convolution.table import QuantileTable

LEAST_LOGIT, GREATEST_LOGIT = -74.0, 12.0
"""The range of the cut, from 1e-32 to within 6e-6 of 1."""
LEAST_TOP = 1e-70
"""Smaller tops are past the table, which would understate their windows' ranges."""
LEVELLING_ROUNDS = 4
"""A window's bottom depends only weakly on its top, so the two settle quickly when found in turn."""
_TINY = 1e-300


def _share_logits(count: int) -> Array:
    return 2 * np.sinh(np.linspace(-5, 3, count))


def _cut_logits(greatest: float, count: int) -> Array:
    return np.sinh(np.linspace(np.arcsinh(min(LEAST_LOGIT, greatest - 1)), np.arcsinh(greatest), count))


def _log_ranges(table: QuantileTable, logits: Array, places: Array) -> Array:
    """Running minima of the log ranges, shape `(laws, cuts, places)`, for tops of `cut * expit(place)`."""
    cut, share = expit(logits)[:, None], expit(-logits)[:, None]
    low, high = table.ends(cut * expit(-places), cut * expit(places), share)
    return np.minimum.accumulate(np.log(np.maximum(high - low, _TINY)), axis=2)


def _places_at(log_ranges: Array, places: Array, log_range: Array) -> Array:
    """Where each law's range first falls to `log_range`, which has one entry for each cut."""
    size = log_ranges.shape[2]
    cell = np.clip((log_ranges > log_range[:, None]).sum(axis=2) - 1, 0, size - 2)
    flat = cell + size * np.arange(cell.size).reshape(cell.shape)
    first, second = log_ranges.take(flat), log_ranges.take(flat + 1)
    t = np.clip((first - log_range) / np.maximum(first - second, 1e-15), 0.0, 1.0)
    return (1 - t) * places.take(flat) + t * places.take(flat + 1)


def balance(table: QuantileTable, logits: Array) -> Array:
    """For each cut, the tops, shape `(laws, cuts)`, that give all windows the same range."""
    block = table.block
    if len(block.laws) == 1:
        return expit(logits)[None, :] / block.dimension
    places = np.tile(_share_logits(25), (len(block.laws), logits.size, 1))
    for reach in (0.2, 0.02, 0.002, None):
        log_ranges = _log_ranges(table, logits, places)
        # A law whose top is negligible, and may be off the table, must not hold the common range up.
        low = np.where(places[:, :, -1] > -30, log_ranges[:, :, -1], -np.inf).max(axis=0) - 1e-12
        high = log_ranges[:, :, 0].max(axis=0) + 1e-12
        for _ in range(14):
            middle = (low + high) / 2
            too_much = block.total(expit(_places_at(log_ranges, places, middle))) > 1
            low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
        more, less = (expit(_places_at(log_ranges, places, end)) for end in (low, high))
        surplus, lack = block.total(more) - 1, 1 - block.total(less)
        shares = less + (more - less) * np.clip(lack / np.maximum(surplus + lack, 1e-30), 0.0, 1.0)
        shares /= block.total(shares)
        if reach:
            found = np.log(shares) - np.log(np.maximum(1 - shares, 1e-15))
            places = found[:, :, None] + reach * np.hypot(2, found)[:, :, None] * np.linspace(-1, 1, 6)
    return np.maximum(expit(logits) * shares, LEAST_TOP)


def _mixing_slack(table: QuantileTable, logits: Array, tops: Array) -> Array:
    """The mean row sum of the windows, less the sum of the row with the largest entry and all else least."""
    v, w, share = np.maximum(expit(logits) - tops, 0.0)[:, :, None], tops[:, :, None], expit(-logits)[:, None]
    low, high = table.ends(v, w, share)
    return (table.block.total(table.means(v, w, share) - low) - (high - low).max(axis=0))[:, 0]


def balanced_weights(table: QuantileTable, greatest: float = GREATEST_LOGIT) -> ConvolutionWeights:
    """The balanced windows at the least cut that lets them mix to a constant sum, where the bound turns."""
    logits = _cut_logits(greatest, 14)
    for _ in range(4):
        tops = balance(table, logits)
        slack = _mixing_slack(table, logits, tops)
        first = int(np.argmax(slack >= 0)) if (slack >= 0).any() else -1
        if first <= 0:
            return ConvolutionWeights(table.block, tops[:, first], float(logits[first]))
        low, high = logits[first - 1 : first + 1]
        logits = np.linspace(low, high, 9)
    root = low + (high - low) * slack[first - 1] / (slack[first - 1] - slack[first])
    return ConvolutionWeights(table.block, balance(table, np.array([root]))[:, 0], float(root))


def levelled_weights(start: ConvolutionWeights) -> ConvolutionWeights:
    """Windows of the whole marginals with the same cut, whose ranges are made equal by the laws' own formulas.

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
        ranges = np.append(0.0, widest * np.geomspace(1e-15, 2, 63))
        for _ in range(6):
            trials = tops_for(lows, ranges)
            first = int(np.argmax(block.total(trials) <= cut))
            ranges = np.linspace(ranges[max(first - 1, 0)], ranges[first], 64)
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
    places = np.tile(_share_logits(64), (len(block.laws), logits.size, 1))
    log_ranges = _log_ranges(table, logits, places)
    trials = np.quantile(log_ranges, np.linspace(0, 1, 9), axis=(0, 2))
    trials[-1] += 1.0
    for _ in range(4):
        shares = np.stack([expit(_places_at(log_ranges, places, trial)) for trial in trials], axis=2)
        shares /= np.maximum(block.total(shares), 1.0)
        leading = np.clip(shares + 1 - block.total(shares), shares, 1.0)
        followers = table.means(cut * (1 - shares), cut * shares, share)
        gains = table.means(cut * (1 - leading), cut * leading, share) - followers
        bounds = block.total(followers) + gains.min(axis=0)
        best = bounds.argmin(axis=1)
        around = trials[np.maximum(best - 1, 0), cuts], trials[np.minimum(best + 1, len(trials) - 1), cuts]
        trials = np.linspace(*around, 9)
    return bounds[cuts, best], shares[:, cuts, best], gains[:, cuts, best]


def led_weights(
    table: QuantileTable, least: float | None = None, greatest: float = GREATEST_LOGIT
) -> ConvolutionWeights:
    """The best windows in which the followers share one range and a leader takes the rest of the cut."""
    logits = _cut_logits(greatest, 20) if least is None else np.linspace(least, greatest, 2)
    for _ in range(3):
        bounds, shares, gains = _led_search(table, logits)
        best = int(bounds.argmin())
        logit = float(logits[best])
        logits = np.linspace(logits[max(best - 1, 0)], logits[min(best + 1, logits.size - 1)], 7)
    block, leader = table.block, int(gains[:, best].argmin())
    followers = shares[:, best]
    tops = np.append(followers, followers[leader] + max(1 - float(block.total(followers)), 0.0))
    if block.counts[leader] == 1:
        tops = np.delete(tops, leader)
    return ConvolutionWeights(block.singled_out(leader), expit(logit) * tops, logit)


def perturbed_weights(start: ConvolutionWeights, rng: np.random.Generator) -> ConvolutionWeights:
    """Windows improved by random steps on the exact bound. It serves where steps defeat the table."""
    block = start.block
    weights = np.append(block.counts * start.tops, start.share)
    least = start.bound
    for size in np.geomspace(0.3, 1e-4, 24):
        # Even trials move the weights in proportion, odd ones by an amount, which can revive a weight of 0.
        steps = size * rng.standard_normal((weights.size, 192)) * (rng.random((weights.size, 192)) < 0.6)
        scales = np.where(np.arange(192) % 2, 1.0, 3 * weights[:, None])
        trials = np.maximum(weights[:, None] + steps * scales, 1e-12)
        trials[-1] = np.maximum(trials[-1], 1e-5)
        trials /= trials.sum(axis=0)
        bounds = window_bounds(block, trials[:-1] / block.counts[:, None], trials[-1])
        if bounds.min() < least:
            weights, least = trials[:, bounds.argmin()], bounds.min()
    return ConvolutionWeights(block, weights[:-1] / block.counts, float(np.log(weights[:-1].sum() / weights[-1])))

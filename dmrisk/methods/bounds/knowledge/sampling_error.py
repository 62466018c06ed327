"""How far the worst figures of drawn years can lie from those of the model behind them."""

import math
from dataclasses import replace

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.estimation.errors import standard_error
from dmrisk.estimation.probes import UNSEEN_DRAWS
from dmrisk.methods.bounds.knowledge.doubt import Doubt
from dmrisk.methods.bounds.knowledge.worst_es import WorstES
from dmrisk.methods.bounds.knowledge.worst_var import Ramps
from dmrisk.methods.bounds.knowledge.years import ModelYears
from dmrisk.sampling.settings import SCRAMBLES

WIDENING = 2.0
"""The standard errors by which a bracket is widened on each side."""
_STEPS = 2**16
"""A shift of the VaR is sought to one part in so many of its range."""


def _error(values: Array) -> float:
    return float(standard_error(values.reshape(SCRAMBLES, -1).mean(axis=1)))


def _surplus(doubt: Doubt, gains: Array) -> Array:
    """Each year's part in the total gain. The rest of that is the doubt times its price, which needs no draws."""
    return np.maximum(gains - doubt.price(gains), 0.0) * doubt.free


def _premiums(doubt: Doubt, found: WorstES) -> Array:
    """Each year's part in the worst stop-loss."""
    return np.maximum(doubt.total - found.thresholds.sum(), 0.0) + _surplus(doubt, found.gains(doubt))


def plain_es_error(doubt: Doubt, found: WorstES) -> float:
    """That of the draws' own worst ES, without the correction. It serves a VaR that all but reaches that ES."""
    return _error(_premiums(doubt, found)) / doubt.tail


def es_correction(years: ModelYears, blocks: list[IntArray], doubt: Doubt, found: WorstES) -> tuple[float, float]:
    """What to add to the draws' worst ES, and the standard error.

    The marginals' own stop-losses are exact. What they leave to be sampled is bounded, however heavy the tails.
    """
    retention, exact, fixed = float(found.thresholds.sum()), 0.0, 0.0
    control = np.zeros(years.count)
    for rows, own in zip(blocks, found.thresholds.tolist(), strict=True):
        for row in rows.tolist():
            law = years.laws[row]
            threshold = own if rows.size == 1 else law.var(doubt.level)
            exact, fixed = exact + float(law.stop_loss(threshold)), fixed + law.premium_error(threshold)
            control += np.maximum(years.net[row] - threshold, 0.0)
    rest = _premiums(doubt, found) - control
    correction = (exact - float(control.mean())) / doubt.tail
    unseen = UNSEEN_DRAWS * min(float(np.ptp(rest)), abs(found.upper + correction - retention)) / years.count
    return correction, math.hypot(_error(rest), unseen, fixed) / doubt.tail


def level_error(doubt: Doubt, ramps: Ramps) -> float:
    """The standard error of the largest probability of reaching the target."""
    parts = (doubt.total >= ramps.target) + _surplus(doubt, ramps.gains(doubt))
    return math.hypot(_error(parts), UNSEEN_DRAWS / parts.size)


def var_error(doubt: Doubt, ramps: Ramps, reach: float) -> float:
    """Woodruff's: how far the ramps' bound moves, within `reach`, when the level moves by its error."""
    shift, low, high = WIDENING * level_error(doubt, ramps), ramps.target - reach, ramps.target + reach
    levels = (doubt.level - shift, min(doubt.level + shift, 1 - 1 / doubt.total.size))
    near = doubt.at(np.flatnonzero(doubt.that_matter(ramps.gains(doubt))))
    below, above = (ramps.least_target(replace(near, level=p), low, high, reach / _STEPS) for p in levels)
    return (above - below) / (2 * WIDENING)

"""The law of a random sum of claims as one table, with its tails continued and its errors summed up."""

import math
from functools import cached_property

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array
from dmrisk.marginals.frequency import Frequency, compound_support
from dmrisk.marginals.law import Law, TailIntegrals
from dmrisk.marginals.laws.compound.fft import RandomSum
from dmrisk.marginals.laws.compound.octaves import LEVEL_ROUNDING, TOLERANCE, Knots, tabulate
from dmrisk.marginals.position import Position
from dmrisk.marginals.quadrature import LARGEST_KNOT

_LEAST_RISE = 1e-14  # just enough to survive the rounding of a logit
_FAR_LOGITS = np.append(np.arange(1, 1280) / 32, np.arange(40, 650, 0.25))  # past the last knot, nearly to underflow
_LAST_SLOPES = 4  # the least of so many continues the tail, since any one of them may span a gap between lumps
_LOGITS_BELOW = 40  # panels of one logit below the first knot, after which the probability is lost in rounding
_ORDER = 3  # of the quadrature; the knots are so close that a low one is enough


def _interpolate(at: Array, knots: Array, values: Array) -> Array:
    """Linear interpolation that continues the first and the last segment."""
    before = (values[1] - values[0]) / (knots[1] - knots[0]) * np.minimum(at - knots[0], 0.0)
    after = (values[-1] - values[-2]) / (knots[-1] - knots[-2]) * np.maximum(at - knots[-1], 0.0)
    return np.interp(at, knots, values) + before + after


def _rising(values: Array) -> Array:
    """The values made strictly increasing, by steps far below their error."""
    return np.maximum.accumulate(values) + _LEAST_RISE * np.arange(values.size)


def _from_the_top(terms: Array) -> Array:
    return np.cumsum(terms[::-1])[::-1]


def _errors(knots: Knots, start: float, everywhere: float) -> tuple[float, float]:
    """The greatest relative error of a quantile, and of the mean beyond a quantile on either side."""
    excess, tails = np.exp(knots.log_excess), expit(-knots.logits)
    x, masses = start + excess, np.maximum(-np.diff(tails, append=0.0), np.finfo(float).tiny)
    of_quantiles = excess * (np.maximum(knots.errors, knots.unseen) + everywhere) / x
    errors = masses * excess * (knots.errors + everywhere)
    # Noise in a probability is no error of a quantile across a gap, but it adds up in the mean above. It can also
    # hide a further octave beyond the last knot.
    noise = knots.noise * tails * (1 - tails) * np.diff(excess, append=3 * excess[-1])
    below, above = np.cumsum(errors) / np.cumsum(masses * x), _from_the_top(errors + noise) / _from_the_top(masses * x)
    # An ES counts only part of the stretch that its level lies in, so the next knot is judged too.
    judged = knots.judged | np.roll(knots.judged, 1)
    return float(of_quantiles[judged].max(initial=0.0)), float(np.maximum(below, above)[judged].max(initial=0.0))


class CompoundTable(Law):
    """An atom at 0, and above it the logit of the level as a piecewise linear function of `log(x - start)`."""

    def __init__(self, frequency: Frequency, severity: Position) -> None:
        self._frequency, self._severity = frequency, severity
        self._ends = compound_support(frequency, severity.support)
        self.continuous, self.upper_index, self.light_tailed = False, severity.upper_index, severity.light_tailed
        total = RandomSum(frequency.unmodified, severity)
        self._zero, self._start = frequency.none_counts(float(severity.sf(0.0))), total.start
        self._positive = min(-frequency.factor * math.expm1(total.log_zero), 1.0)
        knots = tabulate(total)
        # Far in the upper tail, the higher of two octaves is the less noisy.
        logits = np.minimum.accumulate(knots.logits[::-1])[::-1]
        self._log_excess, self._logits = self._with_far_tails(knots.log_excess, _rising(logits))
        # Stretching the table to the exact mean closes the stop-loss; the stretch needed is a check on it.
        stretch = 0.0
        if severity.upper_index > 1:
            tabulated = self._fresh_integrals().stop_loss(np.full(1, self._start))[0]
            stretch = math.log((self.expectation - self._positive * self._start) / tabulated)
            self._log_excess = self._log_excess + stretch
        # The second term stands for the lines between neighbouring cells, and for the continued tails.
        quantile_error, error = _errors(knots, self._start, abs(stretch) + TOLERANCE / 10)
        self.quantile_error = quantile_error + severity.quantile_error
        self.relative_error = error + severity.relative_error

    def _with_far_tails(self, log_excess: Array, logits: Array) -> tuple[Array, Array]:
        """Continue upward by the larger of an exponential tail and one large claim on top of the rest."""
        far = logits[-1] + _FAR_LOGITS
        last, median = np.exp(np.interp([logits[-1], 0.0], logits, log_excess))
        slope = np.diff(np.exp(np.interp(logits[-1] - np.arange(_LAST_SLOPES, -1, -1), logits, log_excess))).min()
        exponential = last + slope * (far - logits[-1])
        one_claim = self._severity.isf(self._positive * expit(-far) / self._frequency.expectation)
        excess = np.maximum(exponential, one_claim + min(median, max(last - one_claim[0], 0.0)))
        before = log_excess[0] - (np.interp(logits[0] + 1, logits, log_excess) - log_excess[0])
        return (
            _rising(np.concatenate([[before], log_excess, np.log(excess[excess < LARGEST_KNOT])])),
            np.concatenate([[logits[0] - 1], logits, far[excess < LARGEST_KNOT]]),
        )

    def _fresh_integrals(self) -> TailIntegrals:
        below = self._log_excess[0] - (self._log_excess[1] - self._log_excess[0]) * np.arange(1, _LOGITS_BELOW)
        with np.errstate(over="ignore"):
            knots = self._start + np.append(0.0, np.exp(np.append(below, self._log_excess)))
        return TailIntegrals(self, np.append(self._ends[0], np.clip(knots, *self._ends)), order=_ORDER)

    @cached_property
    def _integrals(self) -> TailIntegrals:
        return self._fresh_integrals()

    def _logit(self, x: Array) -> Array:
        return _interpolate(np.log(np.maximum(x - self._start, 0.0)), self._log_excess, self._logits)

    def _cdf(self, x: Array) -> Array:
        return self._zero + self._positive * expit(self._logit(x))

    def _sf(self, x: Array) -> Array:
        return self._positive * expit(-self._logit(x))

    def _look_up(self, u: Array, q: Array, nudge: int) -> Array:
        """A level that is tied with a gap between the totals is moved to the side of it that `nudge` gives."""
        above_zero = np.maximum(np.where(u < q, u - self._zero, self._positive - q), 0.0)
        logits = np.log(above_zero) - np.log(q) + nudge * LEVEL_ROUNDING
        x = self._start + np.exp(_interpolate(logits, self._logits, self._log_excess))
        return np.clip(np.where(above_zero > 0, x, 0.0), *self._ends)

    def _quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, -1)

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._look_up(u, q, 1)

    @cached_property
    def expectation(self) -> float:
        return self._frequency.expectation * self._severity.expectation

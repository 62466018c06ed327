"""The law of a random sum of claims, from FFTs on several scales.

No single grid can hold a heavy tail. But the sum's law up to `span` depends only on the claims capped at
`span`, so each scale is a small exact problem, and the scales are joined into one table.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, expm1

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.marginals.frequency import Frequency, compound_support
from dmrisk.marginals.law import Law
from dmrisk.marginals.quadrature import LARGEST, TailIntegrals

CELLS, MOST_CELLS = 2**14, 2**20
SCALE_RATIO = 8
MOST_SCALES_DOWN = 16
PADDING, DAMPING = 4, 28.0
"""The FFT is this many times longer than the grid, and what wraps around it is damped by `exp(-DAMPING)`."""
LOWEST, HIGHEST = -16.0, 20.7
"""The logits between which an FFT stands clear of rounding: tails of 1e-7 and 1e-9."""
GRID_TOLERANCE = 1e-5


def _survival_of_sum(frequency: Frequency, claim_survival: Array) -> Array:
    """`P(S > k)` from `P(claim > k)` on a lattice. Transforming tails, not masses, keeps small ones exact."""
    size = PADDING * claim_survival.size
    damping = np.exp(-DAMPING / size * np.arange(claim_survival.size))
    one_minus_z = -expm1(-(DAMPING + 2j * np.pi * np.arange(size // 2 + 1)) / size)
    claims = one_minus_z * np.fft.rfft(claim_survival * damping, size)
    transform = -expm1(frequency.log_pgf(claims)) / one_minus_z
    return np.fft.irfft(transform, size)[: claim_survival.size] / damping


def _central(logits: Array) -> BoolArray:
    """The levels, about 0.007 to 0.999999, on which the error is judged."""
    return (logits > -5) & (logits < 14)


@dataclass(frozen=True)
class _Scale:
    """Knots from one grid, the relative error of each, and the logits at the grid's two ends."""

    log_x: Array
    logits: Array
    errors: Array
    first: float
    last: float


def _scale(frequency: Frequency, severity: Law, positive: float, span: float) -> _Scale:
    """The top part of `[0, span]`, on a grid that is refined until halving it changes little."""

    def curve(claim_survival: Array) -> tuple[Array, Array]:
        cells = claim_survival.size
        start = cells // SCALE_RATIO
        tail = np.clip(_survival_of_sum(frequency, claim_survival)[start:] / positive, 1e-16, 1 - 1e-16)
        logits = np.maximum.accumulate(np.log1p(-tail) - np.log(tail))
        return np.log((np.arange(start, cells) + 0.5) * (span / cells)), logits

    cells = CELLS
    while True:
        # Averaging the survival function over each cell keeps the mean of every claim.
        edges = np.linspace(0, span, cells + 1)
        claim_survival = severity.layer(edges[:-1], edges[1:]) / (span / cells)
        log_x, logits = curve(claim_survival)
        rough_x, rough_logits = curve(claim_survival.reshape(-1, 2).mean(axis=1))
        moved = np.diff(np.floor(256 * logits + 256 * log_x)) > 0
        keep = (np.append(True, moved) | np.append(moved, True)) & (logits > LOWEST) & (logits < HIGHEST)
        keep[[0, -1]] = False  # the rough grid does not reach them
        errors = np.minimum(
            np.abs(np.interp(logits[keep], rough_logits, rough_x) - log_x[keep]),
            np.abs(np.interp(log_x[keep], rough_x, rough_logits) - logits[keep]),
        )
        central = errors[_central(logits[keep])]
        if cells >= MOST_CELLS or not central.size or np.median(central) < GRID_TOLERANCE:
            return _Scale(log_x[keep], logits[keep], errors, logits[0], logits[-1])
        cells *= 4


def _scales(frequency: Frequency, severity: Law, positive: float) -> list[_Scale]:
    """Scales in rising order, from the one that holds the bulk outward until both tails are resolved."""
    any_claim = float(severity.sf(0.0))
    claims = max(frequency.expectation * any_claim, 1.0)
    large = float(severity.isf(any_claim / (2 * claims)))
    bulk = max(1.5 * claims * float(severity.layer(0.0, large)) / any_claim, 1e-250)
    scales = [_scale(frequency, severity, positive, bulk)]
    span = bulk
    while scales[0].first > LOWEST and len(scales) < MOST_SCALES_DOWN:
        span /= SCALE_RATIO
        scales.insert(0, _scale(frequency, severity, positive, span))
    span = bulk
    while scales[-1].last < HIGHEST and span < LARGEST / SCALE_RATIO:
        span *= SCALE_RATIO
        scales.append(_scale(frequency, severity, positive, span))
    return scales


def _interpolate(at: Array, knots: Array, values: Array) -> Array:
    """Linear interpolation that continues the first and the last segment."""
    before = (values[1] - values[0]) / (knots[1] - knots[0]) * np.minimum(at - knots[0], 0.0)
    after = (values[-1] - values[-2]) / (knots[-1] - knots[-2]) * np.maximum(at - knots[-1], 0.0)
    return np.interp(at, knots, values) + before + after


def _rising(values: Array) -> Array:
    """The values made strictly increasing, by steps far below their error."""
    return np.maximum.accumulate(values) + 1e-12 * np.arange(values.size)


class CompoundTable(Law):
    """An atom at 0, and above it the logit of the level as a piecewise linear function of `log x`."""

    def __init__(self, frequency: Frequency, severity: Law) -> None:
        self._frequency, self._severity = frequency, severity
        self._ends = compound_support(frequency, severity.support)
        log_zero = float(frequency.log_pgf(severity.sf(0.0)))
        self._zero, self._positive = math.exp(log_zero), -math.expm1(log_zero)
        scales = _scales(frequency, severity, self._positive)
        log_x, logits, errors = (
            np.concatenate([getattr(scale, part) for scale in scales]) for part in ("log_x", "logits", "errors")
        )
        central = _central(logits)
        self._log_x, self._logits = self._with_far_tails(_rising(log_x), _rising(logits))
        # Stretching the table to the exact mean closes the stop-loss; the stretch needed is a check on it.
        stretch = 0.0
        if severity.upper_index > 1:
            stretch = math.log(self.expectation / self._fresh_integrals().stop_loss(np.zeros(1))[0])
            self._log_x = self._log_x + stretch
        inherited = abs(stretch) + GRID_TOLERANCE / 10  # the second term stands for the interpolation
        self._quantile_error = float(errors[central].max(initial=0.0)) + inherited + severity.quantile_error
        self._error = float(np.mean(errors[central] if central.any() else 0)) + inherited
        self._error += severity.relative_error

    def _with_far_tails(self, log_x: Array, logits: Array) -> tuple[Array, Array]:
        """Continue upward by the larger of an exponential tail and one large claim on top of the rest."""
        far = logits[-1] + np.append(np.arange(1, 1280) / 32, np.arange(40, 660, 0.25))
        last, earlier, median = np.exp(np.interp([logits[-1], logits[-1] - 1, 0.0], logits, log_x))
        exponential = last + (last - earlier) * (far - logits[-1])
        one_claim = self._severity.isf(self._positive * expit(-far) / self._frequency.expectation)
        x = np.maximum(exponential, one_claim + min(median, max(last - one_claim[0], 0.0)))
        start = log_x[0] - (np.interp(logits[0] + 1, logits, log_x) - log_x[0])
        return (
            _rising(np.concatenate([[start], log_x, np.log(x[x < LARGEST])])),
            np.concatenate([[logits[0] - 1], logits, far[x < LARGEST]]),
        )

    def _fresh_integrals(self) -> TailIntegrals:
        with np.errstate(over="ignore"):
            below = self._log_x[0] - (self._log_x[1] - self._log_x[0]) * np.arange(1, 40)
            knots = np.clip(np.exp(np.append(below, self._log_x)), *self._ends)
        return TailIntegrals(self, np.append(self._ends[0], knots), order=3)

    @cached_property
    def _integrals(self) -> TailIntegrals:
        return self._fresh_integrals()

    def _logit(self, x: Array) -> Array:
        return _interpolate(np.log(x), self._log_x, self._logits)

    def _cdf(self, x: Array) -> Array:
        return self._zero + self._positive * expit(self._logit(x))

    def _sf(self, x: Array) -> Array:
        return self._positive * expit(-self._logit(x))

    def _quantile(self, u: Array, q: Array) -> Array:
        above_zero = np.maximum(np.where(u < q, u - self._zero, self._positive - q), 0.0)
        log_x = _interpolate(np.log(above_zero) - np.log(q), self._logits, self._log_x)
        return np.clip(np.exp(log_x), *self._ends)

    @cached_property
    def expectation(self) -> float:
        return self._frequency.expectation * self._severity.expectation

    @property
    def continuous(self) -> bool:
        return False

    @property
    def upper_index(self) -> float:
        return self._severity.upper_index

    @property
    def light_tailed(self) -> bool:
        return self._severity.light_tailed

    @property
    def relative_error(self) -> float:
        return self._error

    @property
    def quantile_error(self) -> float:
        return self._quantile_error

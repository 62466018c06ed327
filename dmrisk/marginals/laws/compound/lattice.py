"""The exact law of a random sum of claims that are all multiples of one step."""

import math
from fractions import Fraction

import numpy as np
from scipy.special import logsumexp

from dmrisk.core.arrays import Array, IntArray
from dmrisk.marginals.frequency import Frequency, compound_support
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.steps import Steps, TruncatedSteps

MOST_LATTICE_POINTS = 2**20  # bounds the time and the memory of the FFTs, of which there is one for each tilt
NEGLIGIBLE_TAIL = 1e-40  # the table ends where Chernoff's bound is this small, far beyond any level
TILTS = (0.0, 0.25, 0.5, 0.7, -0.35, -0.7)
"""Exponential tilts, as shares of the one that is centred on the far end of the table."""
LOST_SHARE = 1e-7
"""Masses below 1e-14 can be lost to rounding. Those of two rare claims hold at most its root, as a share of an ES."""
_ROUNDING = 1e-14  # relative to the largest value: what decimal claims and an FFT can be off by
_CHERNOFF_TILTS = np.geomspace(1e-9, 100, 400)  # per largest claim; any gives a valid bound, and the best is taken
_LEAST_TILTED_MASS = 1e-3  # a tilt that leaves the claims less mass loses their digits in 1 - transform
_NOISE_MARGIN = 8  # a negative probability is pure noise, and positive noise may be some times larger


def _lattice_step(values: Array) -> float | None:
    """The largest step of which all the values are multiples, unless it is too fine."""
    top, divisions = values[-1], 1
    while divisions <= MOST_LATTICE_POINTS:
        multiples = values / top * divisions
        off = np.abs(multiples - np.rint(multiples)) > _ROUNDING * divisions
        if not off.any():
            return float(f"{top / divisions:.15g}")
        finer = Fraction(float(multiples[off][0])).limit_denominator(MOST_LATTICE_POINTS).denominator
        if finer == 1:
            break
        divisions *= finer
    return None


def _reach(frequency: Frequency, multiples: IntArray, masses: Array) -> tuple[float, float]:
    """Chernoff's bound on where the tail becomes negligible, and the tilt that gives it."""
    tilts = _CHERNOFF_TILTS / multiples[-1]
    with np.errstate(all="ignore"):
        cumulants = frequency.log_pgf(np.array([-np.expm1(tilt * multiples) @ masses for tilt in tilts]))
        reaches = np.nan_to_num((cumulants - math.log(NEGLIGIBLE_TAIL)) / tilts, nan=np.inf, posinf=np.inf)
    best = int(reaches.argmin())
    return float(reaches[best]), float(tilts[best])


def lattice_sum(frequency: Frequency, severity: Law) -> Steps | None:
    """The law of the sum, or None if the claims lie on no lattice of a manageable size.

    An FFT gives probabilities to about 1e-16 of the largest. Repeating it under several exponential tilts,
    and taking each value from the tilt that suits it, keeps their digits far into the tails.
    """
    atoms = severity.atoms
    if atoms is None or math.isfinite(severity.upper_index):
        return None
    values, masses = np.maximum(atoms[0], 0.0), atoms[1]
    if values[-1] == 0:
        return Steps(np.zeros(1))
    step = _lattice_step(values)
    if step is None:
        return None
    pooled = np.bincount(np.rint(values / step).astype(np.intp), masses)
    multiples = np.flatnonzero(pooled)
    masses = pooled[multiples].astype(float)
    reach, far_tilt = _reach(frequency, multiples, masses)
    reach = max(min(reach, frequency.support[1] * multiples[-1]), multiples[-1])
    if reach > MOST_LATTICE_POINTS:
        return None
    totals = np.arange(int(reach) + 1)
    size = 2 ** math.ceil(math.log2(2 * totals.size))
    best, least_noise = np.zeros(totals.size), np.full(totals.size, np.inf)
    for share in TILTS:
        tilt = share * far_tilt
        claims = np.bincount(multiples, masses * np.exp(tilt * multiples), size)
        with np.errstate(divide="ignore"):
            cumulant = float(frequency.log_pgf(-np.expm1(logsumexp(tilt * multiples, b=masses))))
            if not math.isfinite(cumulant) or claims.sum() < _LEAST_TILTED_MASS:
                continue
            tilted = np.fft.irfft(np.exp(frequency.log_pgf(1 - np.fft.rfft(claims)) - cumulant), size)
        noise = max(-_NOISE_MARGIN * tilted.min(), _ROUNDING * tilted.max())
        untilt = cumulant - tilt * totals
        better = math.log(noise) + untilt < least_noise
        least_noise[better] = math.log(noise) + untilt[better]
        kept = tilted[: totals.size][better]
        best[better] = np.where(kept > noise, kept * np.exp(untilt[better]), 0.0)
    if frequency.zero_probability is not None:
        best *= frequency.factor
        best[0] = frequency.none_counts(float(severity.sf(0.0)))
    # Dividing by a whole number gives 0.3, where multiplying by 0.1 would not.
    sums = totals / round(1 / step) if step < 1 and (1 / step).is_integer() else totals * step
    low, high = compound_support(frequency, severity.support)
    listed = sums[best > 0]
    ends = min(low, listed[0]), max(high, listed[-1])
    return TruncatedSteps(
        sums.astype(float), best, ends, error=severity.quantile_error, lost=severity.relative_error + LOST_SHARE
    )

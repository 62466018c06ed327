"""Maximum likelihood for the generalised Pareto distribution, for many samples at once."""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.marginals.goodness import statistics

_GRID = 3 * np.sinh(np.linspace(-2.1, 3.9, 44))
"""Of s = log(1 + ξ · largest excess / scale), which is about ξ · log n."""
_GOLDEN = (5**0.5 - 1) / 2
_LARGEST_BOOTSTRAP_SAMPLE = 1000
"""The statistics' distributions have settled by this size."""
_BOOTSTRAP_BATCH = 128  # samples fitted at once, which bounds the memory
_GOLDEN_STEPS = 32  # they narrow two cells of the grid to seven digits, about all that a flat peak allows
_NEARLY_ZERO = 1e-12  # stands in for ξ = 0, where the formulas are 0/0


@frozen
class GpdFits:
    """Maximum likelihood estimates, one for each sample. Without an interior maximum, the fit is exponential."""

    xi: Array
    scale: Array
    interior: BoolArray


def _profile(shares: Array, s: Array) -> tuple[Array, Array, Array]:
    """The mean log-likelihood, ξ and the scale at `s`: given ξ / scale, both have a formula (Grimshaw 1993)."""
    ratio = np.expm1(np.where(np.abs(s) < _NEARLY_ZERO, _NEARLY_ZERO, s))
    xi = np.log1p(ratio[:, None] * shares).mean(axis=1)
    return -np.log(xi / ratio) - xi - 1, xi, xi / ratio


def fit_gpd(excesses: Array) -> GpdFits:
    """Fit each row of positive excesses. The likelihood grows without bound for ξ < -1, so a peak is sought above."""
    largest = excesses.max(axis=1)
    shares = excesses / largest[:, None]
    heights, xis, _ = np.array([_profile(shares, np.full(len(shares), s)) for s in _GRID]).swapaxes(0, 1)
    peaks = (heights[1:-1] >= heights[:-2]) & (heights[1:-1] >= heights[2:]) & (xis[1:-1] > -1)
    best = np.where(peaks, heights[1:-1], -np.inf).argmax(axis=0)

    # A golden-section search, in which `far` is the end of the bracket that is further from `inner`.
    near, far = _GRID[best], _GRID[best + 2]
    inner = far + _GOLDEN * (near - far)
    height = _profile(shares, inner)[0]
    for _ in range(_GOLDEN_STEPS):
        trial = near + _GOLDEN * (far - near)
        new = _profile(shares, trial)[0]
        better = new > height
        near, far = np.where(better, inner, trial), np.where(better, far, near)
        inner, height = np.where(better, trial, inner), np.maximum(new, height)
    _, xi, scale = _profile(shares, inner)
    interior = peaks.any(axis=0) & (xi > -1)
    return GpdFits(np.where(interior, xi, 0.0), np.where(interior, scale, shares.mean(axis=1)) * largest, interior)


def gpd_statistics(excesses: Array, fits: GpdFits) -> Array:
    """The tests' statistics, shape `(2, samples)`, of rows that are sorted."""
    xi = np.where(fits.xi == 0, _NEARLY_ZERO, fits.xi)[:, None]
    log_q = -np.log1p(xi * excesses / fits.scale[:, None]) / xi
    return statistics(-np.expm1(log_q), np.exp(log_q))


def bootstrap_p_values(observed: Array, xi: float, count: int, samples: int, rng: np.random.Generator) -> list[float]:
    """How often the statistics of refitted samples from the fit are as large (Choulakian and Stephens 2001)."""
    xi, larger = xi or _NEARLY_ZERO, np.zeros(2)
    for done in range(0, samples, _BOOTSTRAP_BATCH):
        shape = min(_BOOTSTRAP_BATCH, samples - done), min(count, _LARGEST_BOOTSTRAP_SAMPLE)
        drawn = np.expm1(xi * np.sort(rng.standard_exponential(shape), axis=1)) / xi
        larger += (gpd_statistics(drawn, fit_gpd(drawn)) >= observed[:, None]).sum(axis=1)
    return ((larger + 1) / (samples + 1)).tolist()

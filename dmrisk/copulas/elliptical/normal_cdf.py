"""The multivariate normal distribution function, where a formula or one integral gives it exactly."""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr, owens_t

from dmrisk.copulas.base import Unavailable
from dmrisk.copulas.correlation import Correlation
from dmrisk.copulas.points import bounded
from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY

_NEAR_ZERO = 1e-100  # Owen's formula divides by each limit, and is continuous at 0
_REACH = 9.0  # the factor lies further out with a probability of 2e-19
_STEP = 0.25  # of the trapezoid rule, as a share of the width over which a conditional probability changes
_VALUES_AT_A_TIME = 2**20  # keeps each array near 8 MB


def bivariate_normal_cdf(h: Array, k: Array, rho: float) -> Array:
    """Owen's (1956) formula, to an absolute 1e-16."""
    lowest, highest = np.maximum(ndtr(h) - ndtr(-k), 0.0), ndtr(np.minimum(h, k))
    if abs(rho) >= 1:
        return highest if rho > 0 else lowest
    h, k = (np.where(np.abs(x) < _NEAR_ZERO, _NEAR_ZERO, x) for x in (h, k))
    root = math.sqrt(1 - rho**2)
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return np.clip(0.5 * (ndtr(h) + ndtr(k) - (h * k < 0)) - wedges, lowest, highest)


def normal_cdf(z: Array, correlation: Correlation) -> Array:
    """For two risks, or by quadrature over the one factor of an equal, non-negative correlation."""
    z, rho = bounded(z), correlation.common
    if len(z) == 1 or rho == 1:
        return ndtr(z.min(axis=0))
    if len(z) == 2 and rho is not None:
        return bivariate_normal_cdf(z[0], z[1], rho)
    if rho is None or rho < 0:
        raise Unavailable("a Gaussian or t copula has an exact distribution function only for equal correlations")
    step = _STEP * min(1.0, math.sqrt((1 - rho) / max(rho, TINY)))
    factors = np.arange(-_REACH, _REACH, step)
    total = np.zeros(z.shape[1])
    for part in np.array_split(factors, min(1 + factors.size * z.size // _VALUES_AT_A_TIME, factors.size)):
        logs = log_ndtr((z[:, :, None] - math.sqrt(rho) * part) / math.sqrt(1 - rho)).sum(axis=0)
        total += np.exp(logs - part**2 / 2).sum(axis=1)
    return total * step / math.sqrt(2 * math.pi)

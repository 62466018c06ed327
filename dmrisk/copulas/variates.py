"""Gamma and Student variates from normal scores and back, accurate in both tails."""

import numpy as np
from scipy.special import gammainccinv, gammaincinv, gammaln, log_ndtr, ndtr, stdtr, stdtrit

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import score_of

_STUDENT_SCORES = 20.0
"""SciPy's Student quantile is reliable down to the tail probability of this score, about 1e-89."""
LARGEST_STUDENT = 1e150
"""Student variates are kept within this, so that their squares stay finite."""
_LEADING_TERM_SUFFICES = -40  # below this log of a gamma quantile, the rest of its series is lost in rounding


def log_gamma_variate(shape: float, scores: Array) -> Array:
    """The logarithm of a gamma quantile. With a small shape the quantile underflows long before its logarithm."""
    lower = scores < 0
    quantile = np.empty(scores.shape)
    quantile[lower] = gammaincinv(shape, ndtr(scores[lower]))
    quantile[~lower] = gammainccinv(shape, ndtr(-scores[~lower]))
    leading = (log_ndtr(scores) + gammaln(shape + 1)) / shape
    with np.errstate(divide="ignore"):
        return np.where(leading < _LEADING_TERM_SUFFICES, leading, np.log(quantile))


def student_variate(df: float, scores: Array) -> Array:
    size = -stdtrit(df, ndtr(-np.minimum(np.abs(scores), _STUDENT_SCORES)))
    return np.copysign(np.minimum(np.abs(size), LARGEST_STUDENT), scores)


def student_scores(df: float, x: Array) -> Array:
    tail = stdtr(df, -np.abs(x))
    return np.copysign(score_of(1 - tail, tail), x)

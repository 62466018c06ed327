"""The Anderson-Darling and Cramér-von Mises tests of a fitted distribution."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from dmrisk.core.arrays import Array
from dmrisk.methods.fit.results import GoodnessTest

TESTS = ("anderson_darling", "cramer_von_mises")
NODES = (np.arange(400) + 0.5) / 400
"""The levels at which `limiting_p_values` needs the scores."""
_SHORT_OF_POLE = 1 - 1e-12  # the saddlepoint is sought up to here, as the function is infinite at its pole
_NEAR_MEAN, _NUDGE = 1e-4, 1.002  # the formula is 0/0 at the mean, where the probability changes slowly
_LEAST_EIGENVALUE = 1e-12  # smaller ones are rounding in the directions that were projected out


def statistics(u: Array, q: Array) -> Array:
    """Both statistics from the sorted probabilities `u = 1 - q`, along the last axis.

    An estimated end of the support puts an observation at exactly 0 or 1; it counts as half a row further in.
    """
    n = u.shape[-1]
    middles = (np.arange(n) + 0.5) / n
    shift = 0.5 / n * ((u == 0) * 1.0 - (q == 0))
    log_u, log_q = np.log(u + shift), np.log(q - shift)
    anderson = -n - 2 * (middles * log_u + (1 - middles) * log_q).sum(axis=-1)
    return np.array([anderson, 1 / (12 * n) + ((u - middles) ** 2).sum(axis=-1)])


def _chi_squared_tail(weights: Array, value: float) -> float:
    """P(Σ weight · χ²₁ > value), to a few percent of itself, by the saddlepoint formula (Kuonen 1999)."""

    def gap(s: float) -> float:
        return float((weights / (1 - 2 * s * weights)).sum()) - value

    saddle = brentq(gap, -weights.size / value, _SHORT_OF_POLE / (2 * weights.max()))
    if abs(saddle) * weights.max() < _NEAR_MEAN:
        return _chi_squared_tail(weights, _NUDGE * value)
    root = math.copysign(math.sqrt(2 * saddle * value + np.log1p(-2 * saddle * weights).sum()), saddle)
    spread = saddle * math.sqrt(2 * ((weights / (1 - 2 * saddle * weights)) ** 2).sum())
    return float(ndtr(-root - math.log(spread / root) / root))


def limiting_p_values(observed: Array, scores: Array, masses: Array) -> list[float]:
    """Large-sample p-values that allow for the estimated parameters (Durbin 1973).

    `scores` has the derivatives of a row's log-likelihood by parameter, kind of row and outcome, and `masses` the
    outcomes' probabilities in each kind. The outcomes are `NODES`, and last any that the tests do not see.
    The empirical process is a Brownian bridge, less what the estimates explain of it.
    """
    size, roots = NODES.size, np.sqrt(masses / len(masses))
    centred = scores - (scores * masses).sum(axis=-1, keepdims=True)
    basis = np.linalg.qr((centred * roots).reshape(-1, roots.size).T)[0].T.reshape(centred.shape)
    explained = (basis * roots).sum(axis=1)[:, :size] / np.linalg.norm(roots[:, 0])
    bridge = np.cumsum(np.eye(size) - 1 / size, axis=0)[:-1] / size
    covariance = bridge @ (np.eye(size) - explained.T @ explained) @ bridge.T
    levels = np.arange(1, size) / size
    weights = 1 / np.sqrt(levels * (1 - levels))
    spectra = (np.linalg.eigvalsh(each) for each in (covariance * np.outer(weights, weights), covariance))
    return [
        _chi_squared_tail(w[w > _LEAST_EIGENVALUE], float(value)) for w, value in zip(spectra, observed, strict=True)
    ]


def outcomes(observed: Array, p_values: list[float] | None = None) -> dict[str, GoodnessTest]:
    return {
        test: GoodnessTest(statistic=float(observed[k]), p_value=p_values[k] if p_values else None)
        for k, test in enumerate(TESTS)
    }

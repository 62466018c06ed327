"""Closed forms of three log-likelihoods, several times faster than the general Archimedean density.

They hold on ranks, which stay well inside the unit cube. Each returns None where it does not apply.
"""

import math

import numpy as np

from dmrisk.copulas.points import Points

_LARGEST_EXPONENT = 600.0


def clayton_loglik(theta: float, points: Points) -> float | None:
    logs = points.log_u
    if theta <= 0 or -theta * logs.min() > _LARGEST_EXPONENT:
        return None
    dim, count = logs.shape
    joint = np.log1p(np.expm1(-theta * logs).sum(axis=0)).sum()
    return float(count * np.log1p(theta * np.arange(dim)).sum() - (1 + theta) * logs.sum() - (dim + 1 / theta) * joint)


def frank_loglik(theta: float, points: Points) -> float | None:
    """For two columns. The usual denominator is a difference; here it is a sum of positive terms."""
    if len(points.u) != 2 or not 0 < abs(theta) <= _LARGEST_EXPONENT:
        return None
    size, u = abs(theta), points.u[0]
    v, rest = (points.u[1], points.q[1]) if theta > 0 else (points.q[1], points.u[1])
    half = np.exp(size / 2 * (v - u))
    root = -half * np.expm1(-size * v) - np.expm1(-size * rest) / half
    return float(u.size * math.log(-size * math.expm1(-size)) - 2 * np.log(root).sum())


def gumbel_loglik(theta: float, points: Points) -> float | None:
    """For two columns."""
    logs = points.log_exponential
    if len(logs) != 2 or theta <= 1 or theta * np.abs(logs).max() > _LARGEST_EXPONENT:
        return None
    log_sum = np.log(np.exp(theta * logs).sum(axis=0))
    root = np.exp(log_sum / theta)
    joint = (np.log(root + theta - 1) - root + (1 / theta - 2) * log_sum).sum()
    return float(joint + (theta - 1) * logs.sum() - points.log_u.sum())


SHORTCUTS = {"clayton": clayton_loglik, "frank": frank_loglik, "gumbel": gumbel_loglik}

"""The exact joint law of discrete marginals under a distorted mix copula. Nothing here uses dmrisk.

A joint law is an array with one axis for each marginal, which holds the probability of each combination of values.
Distribution functions are taken to 50 digits, since a cell far out is a small difference of numbers near 1.
"""

import itertools
from functools import reduce

import mpmath
import numpy as np
from scipy import stats
from scipy.special import ndtr

mp = mpmath.mp.clone()
mp.dps = 50
_FACTOR = np.linspace(-12.0, 12.0, 481)
"""Nodes for the common normal factor. The trapezoid rule converges exponentially on such smooth integrands."""
_LOG_MIXING = np.linspace(-45.0, 6.0, 256)
"""Nodes for the logarithm of a t copula's chi-squared variable."""


def exactly(number):
    """The decimal that was typed, not the float nearest to it."""
    return mp.mpf(repr(number))


def weight_of(region):
    return exactly(region["to"]) - exactly(region["from"]) if "from" in region else exactly(region["weight"])


def distortion(region, x):
    alpha, kind = weight_of(region), region["distortion"]
    if kind == "band":
        return min(max((x - exactly(region["from"])) / alpha, 0), 1)
    if kind == "identity":
        return x
    if region.get("side") == "lower":
        return 1 - distortion(region | {"side": "upper"}, 1 - x)
    if kind == "power":
        return x ** (1 / alpha)
    if kind == "exponential":
        return x**2 * mp.exp((1 / alpha - 2) * (x - 1))
    beta = region.get("beta", 1)
    return alpha * beta * x**2 / (alpha * beta + (1 - 2 * alpha) * (1 - x**beta))


def remainder(regions, x):
    """The centre's distortion."""
    share = 1 - sum(map(weight_of, regions))
    left = (x - sum(weight_of(region) * distortion(region, x) for region in regions)) / share
    return min(max(mp.chop(left, 1e-40), 0), 1)


def _distribution_function(copula, u):
    family, theta = copula["family"], mp.mpf(copula.get("theta", 0))
    if min(u) <= 0:
        return mp.mpf(0)
    if family == "independence":
        return mp.fprod(u)
    if family == "comonotonic":
        return min(u)
    if family == "countermonotonic":
        return max(sum(u) - 1, 0)
    if family == "clayton":
        return (sum(v**-theta for v in u) - len(u) + 1) ** (-1 / theta)
    if family == "gumbel":
        return mp.exp(-(sum((-mp.log(v)) ** theta for v in u) ** (1 / theta)))
    if family == "joe":
        return 1 - (1 - mp.fprod(1 - (1 - v) ** theta for v in u)) ** (1 / theta)
    assert family == "frank"
    return -mp.log1p(mp.fprod(mp.expm1(-theta * v) for v in u) / mp.expm1(-theta) ** (len(u) - 1)) / theta


def _by_differences(copula, edges):
    corners = [_distribution_function(copula, [mp.mpf(v) for v in u]) for u in itertools.product(*edges)]
    cells = np.array(corners, dtype=object).reshape([len(row) for row in edges])
    for axis in range(len(edges)):
        cells = np.diff(cells, axis=axis)
    cells = cells.astype(float)
    return np.where(cells > 1e-40, cells, 0.0)


def _by_one_factor(copula, edges):
    """Given the common factor, and a t copula's mixing variable, the coordinates are independent."""
    factor, weights, scale, law = _FACTOR, stats.norm.pdf(_FACTOR), 1.0, stats.norm
    if copula["family"] == "t":
        df, mixing = copula["df"], np.exp(_LOG_MIXING)
        weights = np.outer(stats.chi2(df).pdf(mixing) * mixing, weights).ravel()
        factor, scale, law = np.tile(factor, mixing.size), np.repeat(np.sqrt(mixing / df), factor.size), stats.t(df)
    rho, given = copula["correlation"], []
    for place, row in enumerate(edges):
        cuts = [-np.inf if u <= 0 else law.ppf(float(u)) if u < 0.5 else law.isf(float(1 - u)) for u in row]
        cuts = np.where([u >= 1 for u in row], np.inf, cuts)
        # A negative correlation, which is for two risks, turns the first one's loading round.
        loading = np.sqrt(abs(rho)) * (-1 if rho < 0 and place == 0 else 1)
        z = (cuts[:, None] * scale - loading * factor) / np.sqrt(1 - abs(rho))
        given.append(np.where(z[:-1] > 0, -np.diff(ndtr(-z), axis=0), np.diff(ndtr(z), axis=0)))
    all_but_one = reduce(lambda joint, one: joint[..., None, :] * one, given[:-1], weights / weights.sum())
    return all_but_one @ given[-1].T


def joint_law(copula, names, edges):
    """The probability of each box between the `edges`, which are rising levels from 0 to 1 for each marginal."""
    if copula.get("survival"):
        turned = [[1 - u for u in reversed(row)] for row in edges]
        return np.flip(joint_law(copula | {"survival": False}, names, turned))
    if copula["family"] == "mixture":
        return sum(part["weight"] * joint_law(part["copula"], names, edges) for part in copula["parts"])
    if copula["family"] == "blocks":
        groups = [(group["copula"], group["marginals"]) for group in copula["groups"]]
        grouped = [name for _, members in groups for name in members]
        groups += [({"family": "independence"}, [name]) for name in names if name not in grouped]
        laws = [joint_law(own, members, [edges[names.index(name)] for name in members]) for own, members in groups]
        order = [name for _, members in groups for name in members]
        return reduce(np.multiply.outer, laws).transpose([order.index(name) for name in names])
    return (_by_one_factor if copula["family"] in ("gaussian", "t") else _by_differences)(copula, edges)


def levels_of(marginal):
    """The levels between a marginal's values. They are added up from the top, where rare losses are."""
    tails = itertools.accumulate(map(exactly, reversed(marginal["probabilities"][1:])))
    return [mp.mpf(0), *reversed([1 - tail for tail in tails]), mp.mpf(1)]


def payoffs_of(marginal):
    values = np.array(marginal["values"], dtype=float)
    if "retention" in marginal:
        values = np.maximum(values - marginal["retention"], 0)
    return marginal.get("weight", 1) * np.minimum(values, marginal.get("limit", np.inf))

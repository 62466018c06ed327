"""The maximum likelihood estimate of each parametric marginal, under the spec's own keys."""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import digamma, poch

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.marginals.gpd import fit_gpd

Params = dict[str, float]
_LOG_SHAPES, _ROOT_TOLERANCE = (-4.5, 25.0), 1e-13  # from 0.01 to a nearly constant law, and close to rounding
_DF_RANGE = (0.2, 1e4)  # below it the fit piles onto tied values; above it the law is a normal
_LOG_SCALE_REACH = 12.0  # relative to the median deviation; a scale at the bottom has collapsed onto tied values
_NEAR_EDGE, _AT_EDGE = 0.1, 1e-6  # in logs: a search stops short of a bound where the likelihood is flat
_START = (1.5, 0.0, 0.0)  # log df, location and log scale: a moderately heavy tail, at the median
_USUAL_XI = 0.3  # a search starts from a moderately heavy tail, under which any value is possible
_SEARCH = {"ftol": 1e-15, "gtol": 1e-9}  # close to rounding, since the likelihood is flat in df
_FLAT_SLOPE = 1e-4
"""Of the mean log-likelihood, where a search may end. Searches that reach the maximum end below 1e-6."""


class NoMaximum(Exception):
    """The family cannot be fitted to these values. The text says why, and follows the family's name."""


@frozen
class Estimator:
    """The maximum likelihood estimator of one family, and what a fit must know about that family."""

    estimate: Callable[[Array], Params] | None
    """From complete values. Without it, and for values that are not complete, the estimate is searched for."""
    guess: Callable[[Array], Params] | None = None
    """Where that search starts, if `estimate` can fail."""
    positive: bool = True
    """Whether the family holds positive values only."""
    ends: tuple[str, ...] = ()
    """Parameters that are an end of the support, where the usual theory of errors does not hold."""
    auto: bool = True  # whether `auto` tries it
    generalised_pareto: bool = False  # if so, its p-values come from the bootstrap of a GPD


def _root(function: Callable[[float], float]) -> float:
    """The positive root of a monotone function."""
    try:
        return math.exp(brentq(lambda x: function(math.exp(x)), *_LOG_SHAPES, xtol=_ROOT_TOLERANCE))
    except ValueError:
        raise NoMaximum("has no maximum of its likelihood at any usable shape") from None


def _lognormal(x: Array) -> Params:
    return {"mu": np.log(x).mean(), "sigma": np.log(x).std()}


def _gamma(x: Array) -> Params:
    gap = -np.log(x / x.mean()).mean()
    shape = _root(lambda shape: math.log(shape) - digamma(shape) - gap)
    return {"shape": shape, "scale": x.mean() / shape}


def _weibull(x: Array) -> Params:
    logs = np.log(x / x.max())
    shape = _root(lambda shape: np.average(logs, weights=np.exp(shape * logs)) - logs.mean() - 1 / shape)
    return {"shape": shape, "scale": x.max() * np.exp(shape * logs).mean() ** (1 / shape)}


def _inverse_gaussian(x: Array) -> Params:
    mean = x.mean()
    return {"mean": mean, "shape": mean / np.mean((x / mean - 1) ** 2 / (x / mean))}


def _gpd(x: Array) -> Params:
    fit = fit_gpd(x[None])
    if not fit.interior[0]:
        raise NoMaximum("has no interior maximum of its likelihood, which keeps rising towards xi = -1")
    return {"xi": fit.xi[0], "scale": fit.scale[0]}


def _lomax(x: Array) -> Params:
    fit = fit_gpd(x[None])
    if fit.xi[0] <= 0:
        raise NoMaximum("has no interior maximum of its likelihood, as the tail is no heavier than an exponential")
    return {"alpha": 1 / fit.xi[0], "scale": fit.scale[0] / fit.xi[0]}


def _student(x: Array) -> Params:
    middle = np.median(x)
    spread = np.median(np.abs(x - middle)) or x.std()
    standard = (x - middle) / spread

    def cost(point: Array) -> tuple[float, Array]:
        df, scale = math.exp(point[0]), math.exp(point[2])
        z = (standard - point[1]) / scale
        logs, weights = np.log1p(z**2 / df).mean(), (df + 1) / (df + z**2)
        pull = np.mean(weights * z**2) - 1
        by_df = df / 2 * (digamma((df + 1) / 2) - digamma(df / 2) - logs) + pull / 2
        value = math.log(poch(df / 2, 0.5) / math.sqrt(df)) - point[2] - (df + 1) / 2 * logs
        return -value, -np.array([by_df, np.mean(weights * z) / scale, pull])

    bounds = [np.log(_DF_RANGE), (None, None), (-_LOG_SCALE_REACH, _LOG_SCALE_REACH)]
    search = minimize(cost, _START, jac=True, bounds=bounds, options=_SEARCH)
    found = search.x
    if found[0] > math.log(_DF_RANGE[1]) - _NEAR_EDGE:
        raise NoMaximum("has no interior maximum of its likelihood, as the tails are no heavier than a normal's")
    if found[0] < math.log(_DF_RANGE[0]) + _AT_EDGE or found[2] < _NEAR_EDGE - _LOG_SCALE_REACH:
        raise NoMaximum("has no interior maximum of its likelihood, as too many values are equal or nearly so")
    # The slope is judged, not the status: at this tolerance the search often reports a failure at the very top.
    if not np.abs(search.jac * [1.0, math.exp(found[2]), 1.0]).max() < _FLAT_SLOPE:
        raise NoMaximum("has a likelihood whose maximum the search did not reach")
    return {"df": math.exp(found[0]), "location": middle + spread * found[1], "scale": spread * math.exp(found[2])}


def _student_guess(x: Array) -> Params:
    middle = np.median(x)
    return {"df": math.exp(_START[0]), "location": middle, "scale": np.median(np.abs(x - middle)) or x.std()}


def _gumbel(x: Array) -> Params:
    """The GEV with xi = 0 that has these values' mean and variance. Its support holds them all."""
    scale = x.std() * math.sqrt(6) / math.pi
    return {"xi": 0.0, "location": x.mean() - np.euler_gamma * scale, "scale": scale}


ESTIMATORS = {
    "normal": Estimator(lambda x: {"mean": x.mean(), "sd": x.std()}, positive=False),
    "student_t": Estimator(_student, _student_guess, positive=False),
    # A uniform law denies any loss beyond the largest seen, so it must be asked for.
    "uniform": Estimator(lambda x: {"low": x.min(), "high": x.max()}, positive=False, ends=("low", "high"), auto=False),
    "lognormal": Estimator(_lognormal),
    "gamma": Estimator(_gamma),
    "weibull": Estimator(_weibull),
    "exponential": Estimator(lambda x: {"mean": x.mean()}),
    "inverse_gaussian": Estimator(_inverse_gaussian),
    "lomax": Estimator(
        _lomax, lambda x: {"alpha": 1 / _USUAL_XI, "scale": np.median(x) / _USUAL_XI}, generalised_pareto=True
    ),
    "pareto": Estimator(lambda x: {"alpha": 1 / np.log(x / x.min()).mean(), "scale": x.min()}, ends=("scale",)),
    "gpd": Estimator(_gpd, lambda x: {"xi": _USUAL_XI, "scale": np.median(x)}, generalised_pareto=True),
    # It is the law of maxima, which only the user can know the values to be.
    "gev": Estimator(None, _gumbel, positive=False, auto=False),
}

"""Copulas with one parameter: by pseudo-likelihood, from Kendall's tau, or by Cramér-von Mises distance."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np

from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.vine.pairs import PAIR
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.copulas.fitted import INDEPENDENT, CopulaFit
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.copulas.ties import pairwise_loglik
from dmrisk.methods.fit.search import STEP, Peak, curvature, maximise, short, slope
from dmrisk.methods.fit.settings import COPULA_KINDS

_THETA_SEARCH_LIMIT = 500.0  # Kendall's tau is above 0.99 there, and ranks cannot tell a larger θ from it


@frozen
class SearchedFamily:
    """A family by its label, such as `survival_gumbel`. Searches run over x = asinh(θ - θ at independence)."""

    label: str

    @property
    def name(self) -> str:
        return self.label.removeprefix("survival_")

    @property
    def survival(self) -> bool:
        return self.name != self.label

    @property
    def kind(self) -> type[OneParameter]:
        return cast(type[OneParameter], COPULA_KINDS[self.label])

    def theta(self, x: float) -> float:
        return self.kind.theta_of(0.0) + math.sinh(x)

    def x_of(self, theta: float) -> float:
        return math.asinh(theta - self.kind.theta_of(0.0))

    def range(self, dim: int) -> tuple[float, float]:
        low, high = self.kind.fit_range(dim)
        return self.x_of(max(low, -_THETA_SEARCH_LIMIT)), self.x_of(min(high, _THETA_SEARCH_LIMIT))

    def params(self, x: float, dim: int) -> dict[str, float | bool]:
        theta = float(np.clip(short(self.theta(x)), *self.kind.theta_range(dim)))
        return {"theta": theta} | ({"survival": True} if self.survival else {})

    def copula(self, x: float, names: Sequence[str]) -> Copula:
        low, high = self.kind.theta_range(len(names))
        theta = min(max(self.theta(x), low), high)
        return self.kind(theta=theta, survival=self.survival).bind(names)


def _loglik(family: SearchedFamily, sample: PseudoObservations, x: float) -> float:
    if sample.intervals:
        pair = family.copula(x, PAIR)
        return pairwise_loglik(sample, lambda i, j: pair)
    if not family.survival and (loglik := family.kind.quick_loglik(family.theta(x), sample.points)) is not None:
        return loglik
    return float(family.copula(x, sample.names).logpdf(sample.points).sum())


def _minus_cvm_distance(family: SearchedFamily, sample: PseudoObservations, x: float) -> float:
    points, shares = sample.empirical_copula
    return -float(((family.copula(x, sample.names).cdf(points) - shares) ** 2).sum())


def _from_tau(family: SearchedFamily, sample: PseudoObservations) -> float:
    """At the mean tau of all pairs, or the nearest that the family has."""
    tau = float(sample.kendall[np.triu_indices(sample.dim, 1)].mean())
    low, high = family.range(sample.dim)
    if tau <= family.kind.tau_of(family.theta(low)):
        return low
    return high if tau >= family.kind.tau_of(family.theta(high)) else family.x_of(family.kind.theta_of(tau))


def one_step_jackknife(
    objective: Callable[[PseudoObservations, float], float],
    sample: PseudoObservations,
    point: float,
    step: float = STEP,
) -> float | None:
    """The jackknife error of a maximum, with one step of Newton's method in place of each new search."""
    bend = curvature(partial(objective, sample), point, step) / sample.count
    if not bend > 0:
        return None
    return float(sample.jackknife(lambda part: slope(partial(objective, part), point, step) / part.count / bend))


def fit_one_parameter(label: str, method: str, sample: PseudoObservations, errors: bool = True) -> CopulaFit:
    family = SearchedFamily(label)
    low, high = family.range(sample.dim)
    objective = partial(_minus_cvm_distance if method == "cvm" else _loglik, family)
    if method == "tau":
        point = _from_tau(family, sample)
        peak = Peak(point, 0.0, point in (low, high))
    else:
        peak = maximise(partial(objective, sample), low, high)
    error = None
    if errors and method == "tau" and not peak.at_edge:
        error = float(sample.jackknife(partial(_from_tau, family)))
    elif errors and not peak.at_edge:
        error = one_step_jackknife(objective, sample, peak.point, min(STEP, peak.point - low, high - peak.point))
    try:
        loglik = peak.height if method == "likelihood" else _loglik(family, sample, peak.point)
    except Unavailable:
        loglik = None
    edge = None if not peak.at_edge else INDEPENDENT if peak.point == 0 else f"theta = {family.theta(peak.point):g}"
    stderr = {"theta": None if error is None else error * math.cosh(peak.point)}
    params = family.params(peak.point, sample.dim)
    return CopulaFit(family.name, params, 1, loglik, sample.likelihood, method, stderr, edge)

"""Copulas with one parameter: by pseudo-likelihood, from Kendall's tau, or by Cramér-von Mises distance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.one_parameter import OneParameter
from dmrisk.copulas.vine.pairs import PAIR
from dmrisk.methods.fit.copulas.fitted import INDEPENDENT, CopulaFit
from dmrisk.methods.fit.copulas.pseudo_observations import Ranked
from dmrisk.methods.fit.copulas.ties import pairwise_loglik
from dmrisk.methods.fit.search import STEP, Peak, curvature, maximise, short, slope
from dmrisk.methods.fit.settings import COPULA_KINDS

_THETA_SEARCH_LIMIT = 500.0  # Kendall's tau is above 0.99 there, and ranks cannot tell a larger θ from it


@dataclass(frozen=True)
class Family:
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

    def place(self, theta: float) -> float:
        return math.asinh(theta - self.kind.theta_of(0.0))

    def range(self, dim: int) -> tuple[float, float]:
        low, high = self.kind.fit_range(dim)
        return self.place(max(low, -_THETA_SEARCH_LIMIT)), self.place(min(high, _THETA_SEARCH_LIMIT))

    def params(self, x: float, dim: int) -> dict[str, float | bool]:
        theta = float(np.clip(short(self.theta(x)), *self.kind.theta_range(dim)))
        return {"theta": theta} | ({"survival": True} if self.survival else {})

    def copula(self, x: float, names: Sequence[str]) -> Copula:
        low, high = self.kind.theta_range(len(names))
        theta = min(max(self.theta(x), low), high)
        return self.kind(theta=theta, survival=self.survival).bind(names)


def _loglik(family: Family, sample: Ranked, x: float) -> float:
    if sample.intervals:
        pair = family.copula(x, PAIR)
        return pairwise_loglik(sample, lambda i, j: pair)
    if not family.survival and (loglik := family.kind.quick_loglik(family.theta(x), sample.points)) is not None:
        return loglik
    return float(family.copula(x, sample.names).logpdf(sample.points).sum())


def _closeness(family: Family, sample: Ranked, x: float) -> float:
    points, shares = sample.empirical_copula
    return -float(((family.copula(x, sample.names).cdf(points) - shares) ** 2).sum())


def _from_tau(family: Family, sample: Ranked) -> float:
    """At the mean tau of all pairs, or the nearest that the family has."""
    tau = float(sample.kendall[np.triu_indices(sample.dim, 1)].mean())
    low, high = family.range(sample.dim)
    if tau <= family.kind.tau_of(family.theta(low)):
        return low
    return high if tau >= family.kind.tau_of(family.theta(high)) else family.place(family.kind.theta_of(tau))


def one_step(
    objective: Callable[[Ranked, float], float], sample: Ranked, place: float, step: float = STEP
) -> float | None:
    """The jackknife error of a maximum, with one step of Newton's method in place of each new search."""
    bend = curvature(partial(objective, sample), place, step) / sample.count
    if not bend > 0:
        return None
    return float(sample.jackknife(lambda part: slope(partial(objective, part), place, step) / part.count / bend))


def fit_one_parameter(label: str, method: str, sample: Ranked, errors: bool = True) -> CopulaFit:
    family = Family(label)
    low, high = family.range(sample.dim)
    objective = partial(_closeness if method == "cvm" else _loglik, family)
    if method == "tau":
        place = _from_tau(family, sample)
        peak = Peak(place, 0.0, place in (low, high))
    else:
        peak = maximise(partial(objective, sample), low, high)
    error = None
    if errors and method == "tau" and not peak.at_edge:
        error = float(sample.jackknife(partial(_from_tau, family)))
    elif errors and not peak.at_edge:
        error = one_step(objective, sample, peak.place, min(STEP, peak.place - low, high - peak.place))
    try:
        loglik = peak.height if method == "likelihood" else _loglik(family, sample, peak.place)
    except Unavailable:
        loglik = None
    edge = None if not peak.at_edge else INDEPENDENT if peak.place == 0 else f"theta = {family.theta(peak.place):g}"
    stderr = {"theta": None if error is None else error * math.cosh(peak.place)}
    params = family.params(peak.place, sample.dim)
    return CopulaFit(family.name, params, 1, loglik, sample.likelihood, method, stderr, edge)

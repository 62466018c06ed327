"""The lognormal family."""

import math
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import log_ndtr, ndtr

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing
from dmrisk.core.model import Positive
from dmrisk.core.numerics import LARGEST_LOG
from dmrisk.marginals.base import Marginal
from dmrisk.marginals.families.normal import LOG_ROOT_TWO_PI, normal_score


class Lognormal(Marginal):
    """exp(mu + sigma Z) for a standard normal Z. Give mu and sigma, or the mean of X with its sd or cv."""

    family: Literal["lognormal"] = "lognormal"
    mu: float | None = Field(None, description="The mean of log X.")
    sigma: Positive | None = Field(None, description="The standard deviation of log X.")
    mean: Positive | None = Field(None, description="The mean of X.")
    sd: Positive | None = Field(None, description="The standard deviation of X.")
    cv: Positive | None = Field(None, description="sd / mean.")
    light_tailed: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [key for key in ("mu", "sigma", "mean", "sd", "cv") if getattr(self, key) is not None]
        if given not in (["mu", "sigma"], ["mean", "sd"], ["mean", "cv"]):
            found = listing(given) or "no parameters"
            raise InputError(f"has {found}; a lognormal needs mu and sigma, or mean with one of sd and cv")
        mu, sigma = self.log_moments
        if not (sigma > 0 and mu > -LARGEST_LOG and mu + sigma * sigma / 2 < LARGEST_LOG):
            raise InputError(
                f"has mu {mu:g} and sigma {sigma:g}, beyond the range of floating point; mu and sigma "
                "describe log X, so give mean and sd to describe X itself"
            )
        return self

    @cached_property
    def log_moments(self) -> tuple[float, float]:
        """mu and sigma, however the family was given."""
        if self.mean is None:
            return self.mu or 0.0, self.sigma or 0.0
        cv = self.cv or (self.sd or 0.0) / self.mean
        log_variance = math.log1p(cv * cv)
        return math.log(self.mean) - log_variance / 2, math.sqrt(log_variance)

    def _score(self, x: Array) -> Array:
        mu, sigma = self.log_moments
        return (np.log(x) - mu) / sigma

    def _cdf(self, x: Array) -> Array:
        return ndtr(self._score(x))

    def _sf(self, x: Array) -> Array:
        return ndtr(-self._score(x))

    def _quantile(self, u: Array, q: Array) -> Array:
        mu, sigma = self.log_moments
        return np.exp(mu + sigma * normal_score(u, q))

    def _logpdf(self, x: Array) -> Array:
        density = -(self._score(x) ** 2) / 2 - LOG_ROOT_TWO_PI - np.log(x * self.log_moments[1])
        return np.where(x > 0, density, -np.inf)

    def _stop_loss(self, x: Array) -> Array:
        z = self._score(x)
        return self.expectation * ndtr(self.log_moments[1] - z) - x * ndtr(-z)

    def _lower_stop_loss(self, x: Array) -> Array:
        z = self._score(x)
        return x * ndtr(z) - np.exp(math.log(self.expectation) + log_ndtr(z - self.log_moments[1]))

    @cached_property
    def expectation(self) -> float:
        mu, sigma = self.log_moments
        return math.exp(mu + sigma**2 / 2)

    @property
    def mode(self) -> float:
        mu, sigma = self.log_moments
        return math.exp(mu - sigma**2)

"""The five distortions."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.model import Probability
from dmrisk.distortions.base import Distortion, TailDistortion

LEAST_WEIGHT = 1e-9
"""A narrower region is lost in the rounding of the levels around it."""


class Band(Distortion):
    """D(x) = clip((x - from) / (to - from), 0, 1), of weight to - from."""

    distortion: Literal["band"] = "band"
    start: Probability = Field(alias="from")
    end: Probability = Field(alias="to")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.share < LEAST_WEIGHT:
            raise InputError(f"is {self.end:.12g}; it must be above from, which is {self.start:.12g}", ("to",))
        return self

    @property
    def share(self) -> float:
        return self.end - self.start

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(level for level in (self.start, self.end) if 0 < level < 1)

    def _distances(self, u: Array, q: Array) -> tuple[Array, Array]:
        """u - from and to - u, each from whichever of u and q is the more exact."""
        low = u < 0.5
        return np.where(low, u - self.start, (1 - self.start) - q), np.where(low, self.end - u, q - (1 - self.end))

    def split(self, u: Array, q: Array) -> tuple[Array, Array]:
        past, short = self._distances(u, q)
        return np.clip(past / self.share, 0.0, 1.0), np.clip(short / self.share, 0.0, 1.0)

    def slope(self, u: Array, q: Array) -> Array:
        past, short = self._distances(u, q)
        return ((past >= 0) & ((short > 0) | (self.end == 1))) / self.share


class Fractional(TailDistortion):
    """H(x) = αβx² / (αβ + (1 - 2α)(1 - x^β))."""

    distortion: Literal["fractional"] = "fractional"
    weight: float = Field(ge=LEAST_WEIGHT, le=0.5)
    beta: float = Field(1.0, ge=1e-6, le=1e6)

    @property
    def _steepness(self) -> float:
        return (1 - 2 * self.weight) / (self.weight * self.beta)

    def _log_curve(self, log_x: Array) -> Array:
        return 2 * log_x - np.log1p(-self._steepness * np.expm1(self.beta * log_x))

    def _elasticity(self, log_x: Array) -> Array:
        less_one = np.expm1(self.beta * log_x)
        return 2 + self._steepness * self.beta * (1 + less_one) / (1 - self._steepness * less_one)


class Power(TailDistortion):
    """H(x) = x^(1/α)."""

    distortion: Literal["power"] = "power"
    weight: float = Field(ge=LEAST_WEIGHT, lt=1)

    def _log_curve(self, log_x: Array) -> Array:
        return log_x / self.weight

    def _elasticity(self, log_x: Array) -> Array:
        return np.full(log_x.shape, 1 / self.weight)


class ExponentialDistortion(TailDistortion):
    """H(x) = x² exp((1/α - 2)(x - 1))."""

    distortion: Literal["exponential"] = "exponential"
    weight: float = Field(ge=LEAST_WEIGHT, lt=1)

    def _log_curve(self, log_x: Array) -> Array:
        return 2 * log_x + (1 / self.weight - 2) * np.expm1(log_x)

    def _elasticity(self, log_x: Array) -> Array:
        return 2 + (1 / self.weight - 2) * np.exp(log_x)


class Identity(Distortion):
    """D(x) = x: an ordinary mixture."""

    distortion: Literal["identity"] = "identity"
    weight: float = Field(ge=LEAST_WEIGHT, le=1)

    @property
    def share(self) -> float:
        return self.weight

    def split(self, u: Array, q: Array) -> tuple[Array, Array]:
        return u, q

    def slope(self, u: Array, q: Array) -> Array:
        return np.ones(u.shape)

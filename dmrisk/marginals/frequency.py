"""The number of claims in a compound loss."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import log1p

from dmrisk.core.model import Count, Frozen, Level, Positive


class Frequency(Frozen):
    """The law of the number of claims, N."""

    @property
    def expectation(self) -> float:
        raise NotImplementedError

    @property
    def variance(self) -> float:
        raise NotImplementedError

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, math.inf

    def log_pgf(self, w: NDArray[Any]) -> NDArray[Any]:
        """`log E (1 - w) ** N` for real or complex `w`. Taking `w` keeps the digits of a small one."""
        raise NotImplementedError

    def draw(self, rng: np.random.Generator, size: int, tilt: float = 1.0, others: bool = False) -> NDArray[Any]:
        """Counts with probabilities in proportion to `P(N = n) tilt ** n`.

        With `others` they are those of the other claims in the year of a claim that is picked at random.
        """
        raise NotImplementedError


class Poisson(Frequency):
    """A Poisson count."""

    family: Literal["poisson"] = "poisson"
    mean: Positive

    @property
    def expectation(self) -> float:
        return self.mean

    @property
    def variance(self) -> float:
        return self.mean

    def log_pgf(self, w: NDArray[Any]) -> NDArray[Any]:
        return -self.mean * w

    def draw(self, rng: np.random.Generator, size: int, tilt: float = 1.0, others: bool = False) -> NDArray[Any]:
        return rng.poisson(self.mean * tilt, size)


class NegativeBinomial(Frequency):
    """Failures before the `r`-th success, each trial a success with probability `p`: mean `r (1 - p) / p`."""

    family: Literal["negative_binomial"] = "negative_binomial"
    r: Positive
    p: Level

    @property
    def expectation(self) -> float:
        return self.r * (1 - self.p) / self.p

    @property
    def variance(self) -> float:
        return self.expectation / self.p

    def log_pgf(self, w: NDArray[Any]) -> NDArray[Any]:
        return -self.r * log1p((1 - self.p) / self.p * w)

    def draw(self, rng: np.random.Generator, size: int, tilt: float = 1.0, others: bool = False) -> NDArray[Any]:
        return rng.negative_binomial(self.r + others, 1 - (1 - self.p) * tilt, size)


class Binomial(Frequency):
    """Successes in `n` trials, each with probability `p`."""

    family: Literal["binomial"] = "binomial"
    n: Count
    p: float = Field(gt=0, le=1)

    @property
    def expectation(self) -> float:
        return self.n * self.p

    @property
    def variance(self) -> float:
        return self.expectation * (1 - self.p)

    @property
    def support(self) -> tuple[float, float]:
        return (self.n if self.p == 1 else 0.0), self.n

    def log_pgf(self, w: NDArray[Any]) -> NDArray[Any]:
        logs = log1p(-self.p * w)
        # Apart, because a complex product with log 0 is NaN.
        return self.n * logs.real + 1j * (self.n * logs.imag) if np.iscomplexobj(logs) else self.n * logs

    def draw(self, rng: np.random.Generator, size: int, tilt: float = 1.0, others: bool = False) -> NDArray[Any]:
        return rng.binomial(self.n - others, self.p * tilt / (1 - self.p + self.p * tilt), size)


AnyFrequency = Annotated[Poisson | NegativeBinomial | Binomial, Field(discriminator="family")]


def compound_support(frequency: Frequency, severity: tuple[float, float]) -> tuple[float, float]:
    """The ends of a sum of N non-negative claims, given those of one claim."""
    fewest, most = frequency.support
    return fewest * max(severity[0], 0.0), most * severity[1] if severity[1] > 0 else 0.0

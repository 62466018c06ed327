"""The number of claims in a compound loss."""

import math
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator
from scipy.special import expm1, log1p, softmax

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.model import Count, Frozen, Level, Positive, Probability, Whole
from dmrisk.core.numerics import LARGEST_LOG
from dmrisk.marginals.base import check_same_length, check_sums_to_one

_MOST_COUNTS = 1000  # each costs a pass over every frequency of every FFT


class Frequency(Frozen):
    """The law of the number of claims, N.

    `zero_probability` only multiplies the probabilities of all positive counts by one factor, and so those of all
    positive totals. So totals are computed for the `unmodified` law, which the underscored properties, `log_pgf` and
    `draw` describe, and are then multiplied by `factor`.
    """

    zero_probability: float | None = Field(
        None, ge=0, lt=1, description="The probability of no claim, in place of the family's own."
    )

    @property
    def _moments(self) -> tuple[float, float]:
        """The mean and the variance."""
        raise NotImplementedError

    @property
    def _support(self) -> tuple[float, float]:
        return 0.0, math.inf

    @cached_property
    def unmodified(self) -> Self:
        return self if self.zero_probability is None else self.model_validate(dict(self) | {"zero_probability": None})

    @property
    def factor(self) -> float:
        return 1.0 if self.zero_probability is None else (1 - self.zero_probability) / -math.expm1(self._log_none(1.0))

    def _log_none(self, share: float) -> float:
        with np.errstate(divide="ignore"):
            return float(self.log_pgf(np.array(share)))

    def none_counts(self, share: float) -> float:
        """The probability that no claim counts, if each does so with the probability `share`."""
        if self.zero_probability is None:
            return math.exp(self._log_none(share))
        return self.zero_probability + self.factor * (math.exp(self._log_none(share)) - math.exp(self._log_none(1.0)))

    @property
    def expectation(self) -> float:
        return self.factor * self._moments[0]

    @property
    def variance(self) -> float:
        (mean, variance), factor = self._moments, self.factor
        return factor * (variance + (1 - factor) * mean * mean)

    @property
    def support(self) -> tuple[float, float]:
        fewest, most = self._support
        if self.zero_probability is None:
            return fewest, most
        return (0.0 if self.zero_probability else max(fewest, 1.0)), most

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
    def _moments(self) -> tuple[float, float]:
        return self.mean, self.mean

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
    def _moments(self) -> tuple[float, float]:
        mean = self.r * (1 - self.p) / self.p
        return mean, mean / self.p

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
    def _moments(self) -> tuple[float, float]:
        return self.n * self.p, self.n * self.p * (1 - self.p)

    @property
    def _support(self) -> tuple[float, float]:
        return (self.n if self.p == 1 else 0.0), self.n

    def log_pgf(self, w: NDArray[Any]) -> NDArray[Any]:
        logs = log1p(-self.p * w)
        # Apart, because a complex product with log 0 is NaN.
        return self.n * logs.real + 1j * (self.n * logs.imag) if np.iscomplexobj(logs) else self.n * logs

    def draw(self, rng: np.random.Generator, size: int, tilt: float = 1.0, others: bool = False) -> NDArray[Any]:
        return rng.binomial(self.n - others, self.p * tilt / (1 - self.p + self.p * tilt), size)


class CountTable(Frequency):
    """Each of the counts with its probability."""

    family: Literal["table"] = "table"
    counts: tuple[Annotated[Whole, Field(ge=0, le=10**9)], ...] = Field(min_length=1, max_length=_MOST_COUNTS)
    probabilities: tuple[Probability, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_same_length("probabilities", self.probabilities, self.counts, "counts")
        check_sums_to_one("probabilities", self.probabilities)
        if not self._table[0].any():
            raise InputError("leave no chance of any claim; give a count above 0 some probability", ("probabilities",))
        return self

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        counts, masses = np.array([self.counts, self.probabilities])
        return counts[masses > 0], masses[masses > 0] / masses.sum()

    @property
    def _moments(self) -> tuple[float, float]:
        counts, masses = self._table
        mean = float(counts @ masses)
        return mean, float((counts - mean) ** 2 @ masses)

    @property
    def _support(self) -> tuple[float, float]:
        return float(self._table[0].min()), float(self._table[0].max())

    def log_pgf(self, w: NDArray[Any]) -> NDArray[Any]:
        logs = log1p(-w)
        logs = np.where(logs.real < -LARGEST_LOG, -LARGEST_LOG, logs)
        # The count with the largest power is taken out, so that no term overflows.
        leading = np.where(logs.real > 0, *self._support[::-1])
        whole, less_one = np.zeros_like(logs), np.zeros_like(logs)
        for count, mass in zip(*self._table, strict=True):
            exponent = (count - leading) * logs
            whole += mass * np.exp(exponent)
            less_one += mass * expm1(exponent)
        with np.errstate(divide="ignore", invalid="ignore"):
            return leading * logs + np.where(np.abs(less_one) < 0.5, log1p(less_one), np.log(whole))

    def draw(self, rng: np.random.Generator, size: int, tilt: float = 1.0, others: bool = False) -> NDArray[Any]:
        counts, masses = self._table
        with np.errstate(divide="ignore"):
            chances = softmax(np.log(masses * counts if others else masses) + counts * math.log(tilt))
        return rng.choice(counts, size, p=chances).astype(np.intp) - others


AnyFrequency = Annotated[Poisson | NegativeBinomial | Binomial | CountTable, Field(discriminator="family")]


def compound_support(frequency: Frequency, severity: tuple[float, float]) -> tuple[float, float]:
    """The ends of a sum of N non-negative claims, given those of one claim."""
    fewest, most = frequency.support
    return fewest * max(severity[0], 0.0), most * severity[1] if severity[1] > 0 else 0.0

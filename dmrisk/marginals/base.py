"""The keys that every marginal has, and the base of the families that hand their work to a shared law."""

import math
from collections.abc import Sequence
from functools import cached_property

from pydantic import Field

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.core.model import Count, Frozen, Positive, Text
from dmrisk.marginals.law import Law

POSITION_KEYS = ("name", "count", "weight", "retention", "limit")
SUM_TOLERANCE = 1e-9


class Marginal(Frozen, Law):
    """A loss X of one family. Its methods describe X itself, before weight, retention and limit."""

    name: Text | None = Field(None, description="The name by which the rest of the spec refers to it.")
    count: Count | None = Field(None, description="That many copies, named name_1, name_2 and so on.")
    weight: float = Field(1.0, description="Multiplies the loss; negative for a gain.")
    retention: float | None = Field(None, description="Only the part of the loss above this counts.")
    limit: Positive | None = Field(None, description="The most that counts, after the retention.")

    def refuse_keys(self, keys: Sequence[str], place: str) -> None:
        """Raise if this marginal, nested under the key `place`, sets one of the position's keys."""
        for key in keys:
            if getattr(self, key) != Marginal.model_fields[key].default:
                raise InputError(f"has no meaning in a {place}; move it to the outer marginal", (place, key))


def check_same_length(key: str, items: Sequence[float], values: Sequence[float]) -> None:
    """Raise unless there is one of `items` for each of `values`."""
    if len(items) != len(values):
        raise InputError(f"has {len(items)} entries and values has {len(values)}; they must match", (key,))


def check_sums_to_one(key: str, probabilities: Sequence[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"add up to {total:.12g}; they must add up to 1", (key,))


class Delegating(Marginal):
    """A family whose mathematics is that of the law that `_build` returns, on first use."""

    def _build(self) -> Law:
        raise NotImplementedError

    @cached_property
    def law(self) -> Law:
        return self._build()

    def _cdf(self, x: Array) -> Array:
        return self.law._cdf(x)

    def _sf(self, x: Array) -> Array:
        return self.law._sf(x)

    def _quantile(self, u: Array, q: Array) -> Array:
        return self.law._quantile(u, q)

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self.law._upper_quantile(u, q)

    def _logpdf(self, x: Array) -> Array:
        return self.law._logpdf(x)

    def _stop_loss(self, x: Array) -> Array:
        return self.law._stop_loss(x)

    def _shortfall(self, x: Array) -> Array:
        return self.law._shortfall(x)

    def _layer(self, low: Array, high: Array) -> Array:
        return self.law._layer(low, high)

    def _layer_below(self, low: Array, high: Array) -> Array:
        return self.law._layer_below(low, high)

    @property
    def discrete(self) -> bool:
        return self.law.discrete

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        return self.law.atoms

    @property
    def continuous(self) -> bool:
        return self.law.continuous

    @property
    def upper_index(self) -> float:
        return self.law.upper_index

    @property
    def lower_index(self) -> float:
        return self.law.lower_index

    @property
    def light_tailed(self) -> bool:
        return self.law.light_tailed

    @property
    def light_lower_tail(self) -> bool:
        return self.law.light_lower_tail

    @property
    def mode(self) -> float | None:
        return self.law.mode

    @property
    def relative_error(self) -> float:
        return self.law.relative_error

    @property
    def quantile_error(self) -> float:
        return self.law.quantile_error

    @property
    def resolution(self) -> float:
        return self.law.resolution

    @cached_property
    def expectation(self) -> float:
        return self.law.expectation

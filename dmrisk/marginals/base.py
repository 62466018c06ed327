"""The keys that every marginal has, and the base of the families that hand their work to a shared law."""

import math
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, ClassVar

from pydantic import Field

from dmrisk.core.errors import InputError
from dmrisk.core.model import Count, Frozen, Positive, Text
from dmrisk.marginals.law import Law

POSITION_KEYS = ("name", "count", "weight", "retention", "limit")
SUM_TOLERANCE = 1e-9  # probabilities written in decimals may miss a sum of 1 by this much


class Marginal(Frozen, Law):
    """A loss X of one family. Its methods describe X itself, before weight, retention and limit."""

    name: Text | None = Field(None, description="The name by which the rest of the spec refers to it.")
    count: Count | None = Field(None, description="That many copies, named name_1, name_2 and so on.")
    weight: float = Field(1.0, description="Multiplies the loss; negative for a gain.")
    retention: float | None = Field(None, description="Only the part of the loss above this counts.")
    limit: Positive | None = Field(None, description="The most that counts, after the retention.")

    @property
    def taken_off(self) -> float:
        """What was taken off a larger loss to leave X. The errors of X are relative to a value with this on top."""
        return 0.0

    def refuse_keys(self, keys: Sequence[str], parent: str) -> None:
        """Raise if this marginal, nested under the key `parent`, sets one of the position's keys."""
        for key in keys:
            if getattr(self, key) != Marginal.model_fields[key].default:
                raise InputError(f"has no meaning in a {parent}; move it to the outer marginal", (parent, key))


def check_same_length(key: str, items: Sequence[float], values: Sequence[float], other: str = "values") -> None:
    """Raise unless there is one of `items` for each of `values`, whose key is `other`."""
    if len(items) != len(values):
        raise InputError(f"has {len(items)} entries and {other} has {len(values)}; they must match", (key,))


def check_sums_to_one(key: str, probabilities: Sequence[float]) -> None:
    total = math.fsum(probabilities)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"add up to {total:.12g}; they must add up to 1", (key,))


def _from_law(name: str) -> Any:
    """The method or property of that name of `self.law`."""
    return property(attrgetter(f"law.{name}"))


class Delegating(Marginal):
    """A family whose mathematics is that of the law that `_build` returns, on first use."""

    def _build(self) -> Law:
        raise NotImplementedError

    @cached_property
    def law(self) -> Law:
        return self._build()

    _cdf = _from_law("_cdf")
    _sf = _from_law("_sf")
    _quantile = _from_law("_quantile")
    _upper_quantile = _from_law("_upper_quantile")
    _logpdf = _from_law("_logpdf")
    _stop_loss = _from_law("_stop_loss")
    _lower_stop_loss = _from_law("_lower_stop_loss")
    _layer = _from_law("_layer")
    _layer_below = _from_law("_layer_below")
    discrete: ClassVar[Any] = _from_law("discrete")
    atoms: ClassVar[Any] = _from_law("atoms")
    continuous: ClassVar[Any] = _from_law("continuous")
    upper_index: ClassVar[Any] = _from_law("upper_index")
    lower_index: ClassVar[Any] = _from_law("lower_index")
    light_tailed: ClassVar[Any] = _from_law("light_tailed")
    light_lower_tail: ClassVar[Any] = _from_law("light_lower_tail")
    mode: ClassVar[Any] = _from_law("mode")
    relative_error: ClassVar[Any] = _from_law("relative_error")
    quantile_error: ClassVar[Any] = _from_law("quantile_error")
    resolution: ClassVar[Any] = _from_law("resolution")
    expectation: ClassVar[Any] = _from_law("expectation")

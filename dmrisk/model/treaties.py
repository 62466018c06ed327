"""The spec's `treaties`, and what one treaty takes off the losses of a year."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core import limits
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, under
from dmrisk.core.frozen import frozen
from dmrisk.core.model import Frozen, NonNegative, Positive, Probability, Text
from dmrisk.core.numerics import ROUNDING
from dmrisk.model.portfolios import Members, member_rows


class Layer(Frozen):
    """The part of a loss between `retention` and `retention + limit`."""

    retention: NonNegative = Field(0.0, description="The layer pays the part of the loss above this.")
    limit: Positive | None = Field(None, description="The most that it pays of one loss; no limit by default.")
    annual_limit: Positive | None = Field(None, description="The most that it pays in a year, with reinstatements.")

    @property
    def top(self) -> float:
        return self.retention + (self.limit or math.inf)

    @property
    def unlimited(self) -> bool:
        return self.limit is None and self.annual_limit is None

    def of_one_loss(self, loss: Array) -> Array:
        return np.clip(loss - self.retention, 0.0, self.limit or math.inf)

    def within_annual_limit(self, paid: Array) -> Array:
        return np.minimum(paid, self.annual_limit or math.inf)


class Treaty(Frozen):
    """Reinsurance of some positions: layers that all see the same loss, or a quota share if there are none."""

    name: Text
    covers: Members = Field(description="A marginal, a pattern or a portfolio, or a list of them.")
    per: Literal["claim", "year"] = Field("year", description="The loss that the layers see.")
    layers: tuple[Layer, ...] = Field((), max_length=limits.LAYERS)
    share: Probability = Field(1.0, description="The share that is ceded, of the layers or of the whole loss.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.layers and "share" not in self.model_fields_set:
            raise InputError("has neither layers nor a share; give one, as in share: 0.4 for a quota share")
        for (_, lower), (index, upper) in pairwise(sorted(enumerate(self.layers), key=lambda item: item[1].retention)):
            if lower.top > upper.retention * (1 + ROUNDING):
                below = f"the layer from {lower.retention:g}"
                cure = f"start it at {lower.top:g}" if lower.limit else "give that one a limit"
                reach = f"reaches {lower.top:g}" if lower.limit else "has no limit"
                problem = f"starts at {upper.retention:g} and overlaps {below}, which {reach}; {cure}"
                raise InputError(f"{problem}, or move one of them to a later treaty", ("layers", index))
        return self


def sum_of_rows(values: Array, rows: IntArray) -> Array:
    """Without the copy that picking the rows would make."""
    total = values[rows[0]].copy()
    for row in rows[1:].tolist():
        total += values[row]
    return total


def pro_rata(amount: Array, losses: Array) -> Array:
    """`amount` shared among the rows of `losses` in proportion to them. A gain gets nothing."""
    if len(losses) == 1:
        return amount[None]
    sizes = np.maximum(losses, 0.0)
    whole = sizes.sum(axis=0)
    return np.multiply(sizes, amount / np.where(whole > 0, whole, 1.0), out=sizes)


def _within_annual_limit(layer: Layer, due: Array, paid: Array | None = None) -> Array:
    """What a layer pays for each position: first what it `paid` in the position's own year, and then pro rata."""
    whole = layer.within_annual_limit(due.sum(axis=0))
    if paid is None:
        return pro_rata(whole, due)
    first = np.minimum(paid.sum(axis=0), whole)
    return pro_rata(first, paid) + pro_rata(whole - first, due - paid)


@frozen(eq=False)
class Cover:
    """A treaty, tied to the positions that it covers."""

    treaty: Treaty
    rows: IntArray
    carried: slice
    """For layers on each claim: the rows, after the positions', in which a year carries what each layer would pay
    for each covered position if there were no annual limit."""
    in_turn: bool = False
    """Whether the claims of several positions use up an annual limit in a known order. As many rows again then carry
    what each layer did pay for each position."""

    @property
    def on_claims(self) -> bool:
        return self.carried.stop > self.carried.start

    @property
    def far_share(self) -> float:
        """The share that it takes of a further unit of a very large loss."""
        layers = self.treaty.layers
        return self.treaty.share if not layers or any(layer.unlimited for layer in layers) else 0.0

    def _recoveries(self, net: Array, losses: Array) -> tuple[IntArray | slice, Array]:
        """The years in which it may pay, and what it pays in those for each covered position."""
        layers, share = self.treaty.layers, self.treaty.share
        if not layers:
            return slice(None), share * net[self.rows]
        if self.on_claims:
            carried = losses[self.carried].reshape(1 + self.in_turn, len(layers), self.rows.size, -1)
            return slice(None), share * reduce(np.add, map(_within_annual_limit, layers, *carried))
        total = sum_of_rows(net, self.rows)
        years = np.flatnonzero(total > min(layer.retention for layer in layers))
        paid = reduce(np.add, (layer.within_annual_limit(layer.of_one_loss(total[years])) for layer in layers))
        return years, pro_rata(share * paid, net[self.rows[:, None], years])

    def take_off(self, net: Array, losses: Array) -> Array:
        """Lower `net`, which is what earlier treaties have left of the positions. Gives what it pays in each year."""
        (years, paid), ceded = self._recoveries(net, losses), np.zeros(net.shape[1])
        for row, own in zip(self.rows.tolist(), paid, strict=True):
            net[row, years] -= own
        ceded[years] = paid.sum(axis=0)
        return ceded


def bind_treaties(
    treaties: Sequence[Treaty], names: tuple[str, ...], portfolios: Mapping[str, IntArray], joint_claims: bool = False
) -> tuple[Cover, ...]:
    """Check the section against the names of marginals and portfolios. Keys of errors are relative to it.

    With `joint_claims` the claims of all positions come in one sequence, as in an event table.
    """
    covers: list[Cover] = []
    for index, treaty in enumerate(treaties):
        if any(cover.treaty.name == treaty.name for cover in covers):
            raise InputError(f"is the second one called {treaty.name}; give each its own name", (index,))
        with under(index, "covers"):
            rows = member_rows(treaty.covers, names, portfolios)
        start = covers[-1].carried.stop if covers else len(names)
        carried = rows.size * len(treaty.layers) if treaty.per == "claim" else 0
        in_turn = joint_claims and carried > len(treaty.layers) and any(layer.annual_limit for layer in treaty.layers)
        covers.append(Cover(treaty, rows, slice(start, start + carried * (1 + in_turn)), in_turn))
    return tuple(covers)

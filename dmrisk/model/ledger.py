"""The ledger of a year: what each position keeps, and what each treaty pays. Every reported loss sums some of these."""

from collections.abc import Mapping
from dataclasses import field
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Position
from dmrisk.model.aggregate import Aggregate, Sum
from dmrisk.model.claim_years import CLAIMS_COST, SimulatedClaims
from dmrisk.model.treaties import Cover, sum_of_rows

_ROUNDING = 1e-14
"""A total below this share of the year's largest recovery is 0."""


@frozen(eq=False)
class Ledger:
    """The entries are first the positions, net of all treaties, and then the treaties."""

    positions: tuple[Position, ...]
    factors: Array
    """Those of a linear aggregation, which are 1 for the sum."""
    portfolios: Mapping[str, IntArray] = field(default_factory=dict)
    covers: tuple[Cover, ...] = ()
    claims: tuple[SimulatedClaims, ...] = ()

    @property
    def dim(self) -> int:
        return len(self.positions)

    @cached_property
    def owners(self) -> IntArray:
        """The position that each carried row belongs to."""
        each = [np.resize(cover.rows, cover.carried.stop - cover.carried.start) for cover in self.covers]
        return np.concatenate([np.empty(0, dtype=np.intp), *each])

    def completed(self, losses: Array, key: tuple[int, ...] = (), first: int = 0) -> Array:
        """The losses with the rows that they carry, unless they have them. `key` and `first` tell the draws apart."""
        if len(losses) > self.dim or not self.claims:
            return losses
        whole = np.empty((self.dim + self.owners.size, *losses.shape[1:]))
        whole[: self.dim] = losses
        for claims in self.claims:
            claims.fill(whole.reshape(len(whole), losses[0].size), key, first)
        return whole

    def entries(self, losses: Array) -> Array:
        """Each treaty acts on what those before it have left."""
        losses, entries = self.completed(losses), np.empty((self.dim + len(self.covers), *losses.shape[1:]))
        flat, carried = (each.reshape(len(each), losses[0].size) for each in (entries, losses))
        np.multiply(carried[: self.dim], self.factors[:, None], out=flat[: self.dim])
        for index, cover in enumerate(self.covers, self.dim):
            flat[index] = cover.take_off(flat, carried)
        return entries

    @cached_property
    def _far_out(self) -> tuple[Array, Array, BoolArray]:
        """The slopes of the positions' entries and of the treaties', and whether each entry is just linear."""
        kept, ceded = self.factors.copy(), np.zeros((len(self.covers), self.dim))
        linear = np.ones(self.dim + len(self.covers), dtype=bool)
        for index, cover in enumerate(self.covers):
            ceded[index, cover.rows] = cover.far_share * kept[cover.rows]
            kept[cover.rows] *= 1 - cover.far_share
            linear[cover.rows] &= not cover.treaty.layers
            linear[self.dim + index] = linear[cover.rows].all()
        return kept, ceded, linear

    def slopes(self, entries: IntArray) -> Array:
        """The share that these entries together have of a further unit of each position, once that is very large."""
        kept, ceded, _ = self._far_out
        return kept * np.isin(np.arange(self.dim), entries) + ceded[entries[entries >= self.dim] - self.dim].sum(axis=0)

    def is_linear(self, entries: IntArray) -> bool:
        return bool(self._far_out[2][entries].all())

    def rests(self, losses: Array, entries: Array) -> Array:
        """The entries less their slopes times the positions. Only this rest needs draws for its mean."""
        kept, ceded, _ = self._far_out
        gross = losses[: self.dim]
        return entries - np.concatenate([(gross.T * kept).T, np.tensordot(ceded, gross, axes=1)])

    def involved(self, entries: IntArray) -> BoolArray:
        """The positions whose losses can move these entries. A layer ties together all that it covers."""
        involved = np.isin(np.arange(self.dim), entries)
        for index, cover in reversed(list(enumerate(self.covers, self.dim))):
            involved[cover.rows] |= index in entries or bool(cover.treaty.layers and involved[cover.rows].any())
        return involved

    def account(self, entries: IntArray) -> Aggregate:
        """The sum of some entries."""
        if entries.size == self.dim + len(self.covers):
            return Sum(self.positions, self.factors)
        if self.is_linear(entries):
            return Sum(self.positions, self.slopes(entries))
        return Reinsured(self.positions, self, entries)

    @cached_property
    def net(self) -> Aggregate:
        return self.account(np.arange(self.dim))


@frozen(eq=False)
class Reinsured(Aggregate):
    """A sum of entries of the ledger that some layer acts on."""

    ledger: Ledger
    entries: IntArray
    divisible = True

    def evaluate(self, losses: Array) -> Array:
        return self.with_entries(losses)[0]

    def with_entries(self, losses: Array) -> tuple[Array, Array]:
        entries = self.ledger.entries(losses)
        total = sum_of_rows(entries, self.entries)
        # Where layers take all of a loss, its parts cancel but for rounding, which would split the atom at 0.
        total *= np.abs(total) > _ROUNDING * np.abs(entries[self.dim :]).max(axis=0)
        return total, entries

    def parts(self, losses: Array) -> Array:
        return self.ledger.entries(losses)[: self.dim]

    @cached_property
    def slopes(self) -> Array:
        return self.ledger.slopes(self.entries)

    @cached_property
    def reach(self) -> Array:
        return self.ledger.involved(self.entries).astype(float)

    @property
    def owners(self) -> IntArray:
        return self.ledger.owners

    @property
    def extra_cost(self) -> float:
        return 1 + CLAIMS_COST * len(self.ledger.claims) / self.dim

    def completed(self, losses: Array, key: tuple[int, ...], first: int) -> Array:
        return self.ledger.completed(losses, key, first)

"""A whole table of years under a mix: its own regions paired anew, and every other year as it was."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import BLOCK, Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.pairing import Years, paired_anew, shares_by_region, whole_years, without_rounding
from dmrisk.risk.empirical import WeightedSample
from dmrisk.sampling.own_years import CandidateScores
from dmrisk.sampling.settings import SamplingSettings
from dmrisk.sampling.streams import Purpose

_LEAST_CHUNK = 1024
"""With fewer years at a time, Python's own time would count."""
_KEPT = 1e-5
"""Splitting must keep each column's mean to this share. Rounding loses pieces below a billionth of a year."""
_MOST_SPLIT_VALUES = 2**26
"""The pieces of a region's weighted years may hold so many values, which take 512 MB."""


@frozen
class PairedTable:
    """Years with their aggregate. It shares the losses of the `original`, and holds only the years that are `new`."""

    original: Years
    new: Array
    """Shape `(d, new years)`."""
    sources: IntArray
    """For each year, its index among the original years and then the new ones."""
    rows: IntArray
    """For each year, the original one that it replaces, or is a piece of."""
    total: Array
    weights: Array | None

    @cached_property
    def loss(self) -> WeightedSample:
        return WeightedSample(self.total, self.weights)

    def losses(self, index: IntArray | slice = slice(None)) -> Array:
        if not self.new.size:
            return self.original.losses[:, index]
        sources, count = self.sources[index], self.original.rows.size
        losses = self.original.losses.take(sources, axis=1, mode="clip")
        losses[:, sources >= count] = self.new[:, sources[sources >= count] - count]
        return losses

    def chunks(self) -> Iterator[Array]:
        size = max(_LEAST_CHUNK, 2 * BLOCK // len(self.new))
        return (self.losses(slice(start, start + size)) for start in range(0, self.total.size, size))


def _make_up(losses: Array) -> Array:
    """A number that tells apart years whose losses add up to the same."""
    return np.linspace(1, 2, len(losses)) @ losses


def _standing(losses: Array, total: Array) -> Array:
    """Numbers in the order of the totals, in which a tie of identical years is broken.

    Any of those is as good as another, so a region takes some whole and not a sliver of each.
    """
    make_up, rising = _make_up(losses), np.argsort(total)
    total = without_rounding(total[rising])[np.argsort(rising)]
    order = np.lexsort((make_up, total))
    first, last = (total[order].searchsorted(total[order], side) for side in ("left", "right"))
    standing = np.empty(total.size)
    standing[order] = np.where(make_up[order[first]] == make_up[order[last - 1]], np.arange(total.size), first)
    return standing


class OwnTable:
    """A table that is cut into its own regions. Any mix of the candidates makes another table of it."""

    def __init__(
        self,
        years: Years,
        aggregate: Aggregate,
        copula: DistortedMix,
        settings: SamplingSettings,
        seed: int,
        key: int = 0,
    ) -> None:
        self.aggregate, self.copula, self.settings, self.seed = aggregate, copula, settings, seed
        total = aggregate(years.losses)
        self.as_it_is = PairedTable(years, years.losses[:, :0], years.rows, years.rows, total, years.weights)
        self.regions = list(self._cut(years, total)) if copula.own else []
        """The years of each, the worst first."""
        self._scores = [CandidateScores(settings, seed, (key, number)) for number in range(len(self.regions))]
        self._whole: dict[int, tuple[Years, Array]] = {}

    def sections(self, count: int) -> Iterator["OwnTable"]:
        """The years dealt at random into so many smaller tables, each cut into its own regions."""
        years = self.as_it_is.original
        dealt = np.random.default_rng([self.seed, Purpose.PAIRING, count]).permutation(years.rows.size) % count
        for key in range(count):
            part = years.at(np.flatnonzero(dealt == key))
            weights = None if part.weights is None else part.weights / part.weights.sum()
            section = Years(part.losses, np.arange(part.rows.size), weights)
            yield OwnTable(section, self.aggregate, self.copula, self.settings, self.seed, 1 + key)

    def _cut(self, years: Years, total: Array) -> Iterator[Years]:
        """Equally likely years enter as a whole. Those that tie are taken in the order of their losses, not of rows."""
        if years.weights is None:
            rows, shares = shares_by_region(total, None, total.size * self.copula.tails)
            order = np.lexsort((_make_up(years.losses[:, rows]), -total[rows]))
            parts = whole_years(shares[:, order])
            yield from (years.at(rows[order][parts == number]) for number in range(len(shares)))
            return
        rows, shares = shares_by_region(_standing(years.losses, total), years.weights, self.copula.tails)
        for weights in shares * years.weights[rows]:
            inside = rows[weights > 0]
            if np.count_nonzero(years.losses[:, inside]) * len(years.losses) > _MOST_SPLIT_VALUES:
                problem = f"put {inside.size:,} weighted years of {len(years.losses)} columns in one region"
                raise InputError(f"{problem}, which is too many to split; narrow it", ("dependence", "regions"))
            yield Years(years.losses[:, inside], inside, weights[weights > 0])

    def _paired(self, index: int, years: Years) -> tuple[Years, Array]:
        """Some years of a region under that component, and their aggregate. The worst year stays the worst."""
        component = self.copula.components[index]
        if not (self.copula.pairs_anew(index) and years.rows.size):
            return years, self.as_it_is.total[years.rows]
        scores = self._scores[self.copula.regions.index(str(component.region))].of(component.copula, years.rows.size)
        new = paired_anew(years, scores, self.aggregate.owners)
        total = self.aggregate(new.losses)
        if new.weights is not None and years.weights is not None:
            if not np.allclose(np.abs(new.losses) @ new.weights, np.abs(years.losses) @ years.weights, _KEPT, 0):
                problem = "are too uneven for the years to be split without losing some; leave out the lightest rows"
                raise InputError(problem, ("simulations", "weights"))
            return new, total
        order = np.argsort(-total, kind="stable")
        return Years(new.losses[:, order], years.rows), total[order]

    def component(self, index: int) -> tuple[Years, Array]:
        """All years of a component's region under it, and their aggregate."""
        if index not in self._whole:
            region = self.copula.regions.index(str(self.copula.components[index].region))
            self._whole[index] = self._paired(index, self.regions[region])
        return self._whole[index]

    def _parts(self, number: int, weights: Array) -> Iterator[tuple[Years, Array]]:
        """The years of a region that a mix pairs anew. Its candidates share them out, evenly from worst to least."""
        years, indices = (
            self.regions[number],
            [k for k in self.copula.indices(self.copula.regions[number]) if weights[k]],
        )
        gammas = np.round(weights[indices] / weights[indices].sum(), 12)
        owners = whole_years(np.outer(gammas, np.ones(years.rows.size)))
        for place, (index, gamma) in enumerate(zip(indices, gammas, strict=True)):
            if not self.copula.pairs_anew(index):
                continue
            if years.weights is None and gamma < 1:
                yield self._paired(index, years.at(np.flatnonzero(owners == place)))
            else:
                new, total = self.component(index)
                yield Years(new.losses, new.rows, None if new.weights is None else gamma * new.weights), total

    def under(self, weights: Array) -> PairedTable:
        """The table under these weights of the components."""
        old, parts = self.as_it_is, [part for k in range(len(self.regions)) for part in self._parts(k, weights)]
        if not parts:
            return old
        losses, rows = np.hstack([new.losses for new, _ in parts]), np.concatenate([new.rows for new, _ in parts])
        total, sources = np.concatenate([old.total, *(total for _, total in parts)]), old.sources.copy()
        if old.weights is None:
            sources[rows] = old.total.size + np.arange(rows.size)
            return PairedTable(old.original, losses, sources, old.rows, total[sources], None)
        taken = np.concatenate([new.weights for new, _ in parts if new.weights is not None])
        moved = np.bincount(rows, taken, old.total.size)
        left = np.where(np.isclose(moved, old.weights, rtol=1e-6, atol=0), 0.0, np.maximum(old.weights - moved, 0.0))
        every, masses = np.append(old.rows, rows), np.append(left, taken)
        sources = np.flatnonzero(np.append(moved == 0, np.zeros(rows.size, dtype=bool)) | (masses > 0))
        sources = sources[np.argsort(every[sources], kind="stable")]
        return PairedTable(old.original, losses, sources, every[sources], total[sources], masses[sources])

"""Draws of own regions: each scramble is one table of the centre's years, whose bad ones are paired anew."""

import math
from collections.abc import Collection, Iterator, Sequence
from functools import cache, partial

import numpy as np

from dmrisk.copulas.base import Copula
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, IntArray
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.pairing import Years, paired_anew, shares_by_region, whole_years
from dmrisk.sampling.sampler import Draws, Sampler
from dmrisk.sampling.settings import SamplingSettings
from dmrisk.sampling.streams import Purpose, chunk_size, stream

LEAST_ROWS = 64
"""Of a region in one scramble. With fewer, pairing by ranks is too coarse for its bias to be measured."""
_LEAST_HELD = 2**14
"""Years are sorted out only once so many have gathered, so that it is seldom done."""


def years_for(copula: DistortedMix, rows: int) -> int:
    """The power of two of years that gives the narrowest region so many rows."""
    return 2 ** math.ceil(math.log2(rows / min(end - start for start, end in copula.own.values())))


class CandidateScores:
    """Draws of candidates for one region. Each candidate's depend on nothing but the seed, the key and itself."""

    def __init__(self, settings: SamplingSettings, seed: int, key: tuple[int, ...]) -> None:
        @cache
        def points(inputs: int, count: int) -> list[Points]:
            chunks = stream(settings.method, inputs, seed, (Purpose.PAIRING, *key), [(0, count)], chunk_size(inputs))
            return [chunk for _, chunk in chunks]

        self._points, self._construction = points, settings.construction

    def of(self, copula: Copula, count: int) -> Array:
        chunks = self._points(copula.inputs(self._construction), count)
        return np.hstack([copula.draw(points, self._construction) for points in chunks])


def _some(draws: Draws, index: IntArray, factor: Array | float | None = None) -> Draws:
    """Some of the draws, with their weights times a factor."""
    assert draws.losses is not None
    weights = None if draws.weights is None else draws.weights[index]
    if factor is not None:
        weights = (np.ones(index.size) if weights is None else weights) * factor
    return Draws(draws.total[index], draws.controls[:, index], weights, draws.count, draws.losses[:, index])


def _together(parts: Sequence[Draws], count: int) -> Draws:
    def joined(arrays: list[Array | None]) -> Array | None:
        return None if arrays[0] is None else np.concatenate([a for a in arrays if a is not None], axis=-1)

    total, controls = np.concatenate([part.total for part in parts]), np.hstack([part.controls for part in parts])
    return Draws(total, controls, joined([p.weights for p in parts]), count, joined([p.losses for p in parts]))


class _Table:
    """The years of one scramble. Only those that some region may hold are kept in memory."""

    def __init__(self, sampler: Sampler, key: tuple[int, ...], count: int, keep: bool) -> None:
        assert sampler.own is not None
        self.sampler, self.copula, self.key, self.count, self.keep = sampler, sampler.own, key, count, keep
        self.tails = count * self.copula.tails
        self.held: list[Draws] = []

    def _outside(self, draws: Draws, index: IntArray, shares: Array | float = 1.0) -> Iterator[tuple[int, Draws]]:
        """These years as draws of the first component, unless the regions leave it nothing."""
        if (first := self.copula.components[0]).region is None:
            weights = (np.ones(index.size) if draws.weights is None else draws.weights[index]) * shares / first.share
            losses = draws.losses[:, index] if self.keep and draws.losses is not None else None
            yield 0, Draws(draws.total[index], draws.controls[:, index], weights, self.count, losses)

    def draw(self) -> Iterator[tuple[int, Draws]]:
        """Further years can only raise the least total that a region holds, so those below it can go at once."""
        least, room = -math.inf, _LEAST_HELD
        for first, points in self.sampler.points(self.key, [(0, self.count)]):
            ((_, draws),) = self.sampler.draw(self.key, first, points, [0], keep=True)
            if sum(part.total.size for part in self.held) > room:
                draws, self.held = _together([*self.held, draws], self.count), []
                rows, shares = shares_by_region(draws.total, draws.weights, np.array([[0.0, self.tails.max()]]))
                least = least if (shares == 1).all() else draws.total[rows[shares[0] > 0]].min(initial=math.inf)
                room = max(_LEAST_HELD, 2 * int((draws.total >= least).sum()))
            self.held.append(_some(draws, np.flatnonzero(draws.total >= least)))
            yield from self._outside(draws, np.flatnonzero(draws.total < least))

    def _paired(self, years: Sequence[Years], scores: Sequence[Array], share: float) -> Draws:
        """Each group of years paired anew among themselves."""
        parts, thresholds = [], self.sampler.sources[0].thresholds
        for new in map(partial(paired_anew, owners=self.sampler.aggregate.owners), years, scores):
            weights = (np.ones(new.rows.size) if new.weights is None else new.weights) / share
            parts.append(self.sampler.valued(new.losses, thresholds, weights, self.count))
        return _together(parts, self.count)

    def _region(self, number: int, own: Draws, members: Collection[int]) -> Iterator[tuple[int, Draws]]:
        assert own.losses is not None
        years = Years(own.losses, np.arange(own.total.size), own.weights)
        halves = np.array_split(years.rows, min(years.rows.size, 2))
        source = CandidateScores(self.sampler.settings, self.sampler.seed, (*self.key, number))
        for index in self.copula.indices(self.copula.regions[number]):
            component = self.copula.components[index]
            if index in members and not self.copula.pairs_anew(index):
                yield index, _some(own, years.rows, 1 / component.share)
            elif index in members:
                scores = source.of(component.copula, years.rows.size)
                yield index, self._paired([years], [scores], component.share)
                if ~index in members:
                    yield (
                        ~index,
                        self._paired([*map(years.at, halves)], [scores[:, h] for h in halves], component.share),
                    )

    def regions(self, members: Collection[int]) -> Iterator[tuple[int, Draws]]:
        """Equally likely years go to a region as a whole, and weighted ones in their exact shares."""
        draws = _together(self.held, self.count)
        rows, parts = shares_by_region(draws.total, draws.weights, self.tails)
        shares = np.zeros((len(parts), draws.total.size))
        if draws.weights is None:
            rng = np.random.default_rng([self.sampler.seed, Purpose.PAIRING, *self.key])
            order = rng.permutation(rows.size)
            rows, parts = rows[order], whole_years(parts[:, order], rng.random()) == np.arange(len(parts))[:, None]
        shares[:, rows] = parts
        left = 1 - shares.sum(axis=0)
        yield from self._outside(draws, np.flatnonzero(left > 0), left[left > 0])
        for number, own in enumerate(shares):
            if (inside := np.flatnonzero(own)).size:
                factor = None if draws.weights is None else own[inside]
                yield from self._region(number, _some(draws, inside, factor), members)


def own_draws(
    sampler: Sampler, key: tuple[int, ...], count: int, members: Collection[int], keep: bool = False
) -> Iterator[tuple[int, Draws]]:
    """The draws of some components of `sampler.own`, in pieces, from one table of `count` years.

    A member `~index` asks for that component once more, with the two halves of its region paired apart. That has
    twice the bias of pairing by ranks, and so measures it.
    """
    table = _Table(sampler, key, count, keep)
    for pieces in (table.draw(), table.regions(members)):
        yield from (piece for piece in pieces if piece[0] in members)


def own_batch(sampler: Sampler, key: tuple[int, ...], count: int) -> list[Draws]:
    """The draws of every component from one table, held in memory."""
    assert sampler.own is not None
    empty = Draws(np.empty(0), np.empty((len(sampler.sources[0].thresholds), 0)), np.empty(0), count)
    parts = [[empty] for _ in sampler.own.components]
    for index, draws in own_draws(sampler, key, count, range(len(parts))):
        parts[index].append(draws)
    return [_together(own, count) for own in parts]

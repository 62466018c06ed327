"""Histograms of the aggregate loss, which add across chunks, so memory does not grow with the draws."""

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import TypeVar

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.kernel.loops import add_to_histogram
from dmrisk.parallel.executors import Executor, Task, drain
from dmrisk.risk.curves import ComponentCurves, interpolate
from dmrisk.sampling.own_years import own_draws
from dmrisk.sampling.sampler import Draws, Sampler
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.streams import Purpose

Extra = TypeVar("Extra")
Part = TypeVar("Part")
_SHORT = 2**15
"""A span of up to so many values (draws times marginals) is done sooner than it is handed to a thread."""
_MOST_AHEAD = 2**21
"""Losses that are made ahead and held at one time, which take 16 MB."""
_SAME = 1e-14
"""Sums of the same atoms differ by at most this share, through their rounding."""
Spans = dict[int, tuple[int, int]]
"""The points `[start, stop)` of a scramble that each source is to use."""


@dataclass
class Histogram:
    """One source's draws in one scramble. Cell b holds those in (node b, node b + 1]; the last has no end."""

    cells: Array
    """Three rows: the mass, the sum of the draws' distances from their cell's lower node, and one of the draws.

    A value that comes up there in several scrambles is an atom.
    """
    controls: Array
    rest: Array = field(default_factory=lambda: np.zeros(2))
    """The sums of the weights, and of the aggregate less its terms, if its mean needs them."""

    @classmethod
    def empty(cls, cells: int, controls: int) -> "Histogram":
        return cls(np.repeat([[0.0], [0.0], [np.nan]], cells, axis=1), np.zeros(controls))

    def add(self, nodes: Array, draws: Draws) -> None:
        self.controls += draws.controls.sum(axis=1) if draws.weights is None else draws.controls @ draws.weights
        weights = None if draws.weights is None else np.ascontiguousarray(draws.weights, dtype=float)
        add_to_histogram(nodes, np.ascontiguousarray(draws.total, dtype=float), weights, self.cells)


def with_halves(sampler: Sampler, spans: Spans) -> Spans:
    """Each component that is paired anew once more, under the complement of its index, as `own_draws` describes."""
    return spans | {~index: span for index, span in spans.items() if sampler.pairs_anew(index)}


def spanned_draws(
    sampler: Sampler, scramble: int, spans: Spans, keep: bool = False
) -> Generator[tuple[float, int, Draws], None, None]:
    """Each source's draws over its span, with the share of the work that is done."""
    if sampler.ready:
        yield from ((1.0, index, sampler.ready[index, *span][scramble]) for index, span in spans.items())
        return
    if own := [index for index in spans if max(index, ~index) in sampler.own_sources]:
        for index, draws in own_draws(sampler, (Purpose.MAIN, scramble), spans[own[0]][1], own, keep):
            yield 0.0, index, draws
    if not (spans := {index: span for index, span in spans.items() if index not in own}):
        return
    cuts = sorted({end for span in spans.values() for end in span})
    pieces = [piece for piece in pairwise(cuts) if any(start <= piece[0] < stop for start, stop in spans.values())]
    done, work = 0, sum(stop - start for start, stop in spans.values())
    for first, points in sampler.points((Purpose.MAIN, scramble), pieces):
        active = [index for index, (start, stop) in spans.items() if start <= first < stop]
        for index, draws in sampler.draw((Purpose.MAIN, scramble), first, points, active, keep):
            done += draws.count
            yield done / work, index, draws


def _short_work(sampler: Sampler, spans: Spans) -> Iterator[tuple[Sampler, Spans]]:
    """The spans in groups, each with a sampler that has made its draws ahead if it can."""
    ahead: dict[tuple[int, int], list[int]] = {}
    for index in filter(sampler.can_draw_ahead, spans):
        ahead.setdefault(spans[index], []).append(index)
    for (start, stop), members in ahead.items():
        size = max(1, _MOST_AHEAD // (SCRAMBLES * (stop - start) * sampler.dim))
        for group in (members[first : first + size] for first in range(0, len(members), size)):
            yield sampler.with_draws_ahead(group, start, stop), dict.fromkeys(group, (start, stop))
    if others := {index: span for index, span in spans.items() if not sampler.can_draw_ahead(index)}:
        yield sampler, others


def over_scrambles(
    executor: Executor,
    task: Task[Sampler, tuple[int, Spans, Extra], dict[int, Part]],
    sampler: Sampler,
    spans: Spans,
    extra: Extra,
    done: Callable[[float], None],
) -> list[dict[int, Part]]:
    """Run a task on every scramble. Short spans stay on this thread."""
    # Dear draws take many calls of NumPy, which are cheaper for all scrambles at once than in threads.
    costs = {n: 1.0 if sampler.can_draw_ahead(n) else sampler.sources[n].proposal.cost for n in spans}
    short = {n: (a, b) for n, (a, b) in spans.items() if (b - a) * sampler.dim * costs[n] <= _SHORT}
    long = {index: span for index, span in spans.items() if index not in short}
    results: list[dict[int, Part]] = [{} for _ in range(SCRAMBLES)]
    for drawing, own in _short_work(sampler, short):
        for scramble, result in enumerate(results):
            result |= drain(task(drawing, (scramble, own, extra)))
    if long:
        others = executor.map(task, sampler, [(scramble, long, extra) for scramble in range(SCRAMBLES)], done)
        results = [own | other for own, other in zip(results, others, strict=True)]
    return results


def histograms_of(
    sampler: Sampler, order: tuple[int, Spans, dict[int, Array]]
) -> Generator[float, None, dict[int, Histogram]]:
    """The task of one scramble: histograms of the given spans, on each source's nodes."""
    scramble, spans, nodes = order
    spans = with_halves(sampler, spans)
    sources = {index: max(index, ~index) for index in spans}
    histograms = {n: Histogram.empty(nodes[k].size, len(sampler.sources[k].thresholds)) for n, k in sources.items()}
    for share, index, draws in spanned_draws(sampler, scramble, spans, sampler.with_mean):
        histograms[index].add(nodes[sources[index]], draws)
        if sampler.with_mean and draws.losses is not None:
            weights = draws.mass * draws.count
            histograms[index].rest += weights.sum(), sampler.aggregate.rest(draws.total, draws.losses) @ weights
        yield share
    return histograms


def _from_the_top(values: Array) -> Array:
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


class ScrambleHistograms:
    """The histograms of several components on one grid, by component, scramble and cell."""

    def __init__(self, nodes: Array, size: float, components: int, control_means: Sequence[float]) -> None:
        self.nodes, self.size, self.control_means = nodes, size, control_means
        self.mass = np.zeros((components, SCRAMBLES, nodes.size))
        self.excess = np.zeros_like(self.mass)
        self.examples = np.full(self.mass.shape, np.nan)
        self.controls = np.zeros((components, SCRAMBLES, len(control_means)))
        self.rests = np.zeros((components, SCRAMBLES, 2))
        self.counts: IntArray = np.zeros(components, dtype=np.intp)
        """Each component's points in one scramble."""

    @cached_property
    def halved(self) -> "ScrambleHistograms":
        """The histograms of components that are paired anew, with the halves of their regions paired apart."""
        halved = ScrambleHistograms(self.nodes, self.size, self.counts.size, self.control_means)
        halved.counts = self.counts
        return halved

    def clear(self) -> None:
        for each in (self, self.halved):
            for sums in (each.mass, each.excess, each.controls, each.rests, each.counts):
                sums[:] = 0
            each.examples[:] = np.nan

    def add(self, component: int, scramble: int, histogram: Histogram) -> None:
        mass, excess, example = histogram.cells
        self.mass[component, scramble] += mass
        self.excess[component, scramble] += excess
        self.controls[component, scramble] += histogram.controls
        self.rests[component, scramble] += histogram.rest
        np.copyto(self.examples[component, scramble], example, where=~np.isnan(example))

    def _correction(self, control: int | None) -> Array:
        """What the control variate adds to a stop-loss, by component and scramble."""
        if control is None or not self.control_means:
            return np.zeros(self.mass.shape[:2])
        return self.control_means[control] - self.controls[:, :, control] / self.counts[:, None]

    def curves(self, control: int) -> ComponentCurves:
        draws = (self.counts * SCRAMBLES)[:, None]
        tail = _from_the_top(self.mass.sum(axis=1)) / draws
        pieces = self.excess.sum(axis=1) / draws
        pieces[:, :-1] += tail[:, 1:] * np.diff(self.nodes)
        stop_loss = _from_the_top(pieces) + self._correction(control).mean(axis=1, keepdims=True)
        return ComponentCurves(self.nodes, tail, stop_loss, self.size)

    def replicates(
        self, index: int, share: float, control: int | None, rows: IntArray | slice = slice(None)
    ) -> tuple[Array, Array]:
        """The tail and stop-loss at a point of cell `index`, by component and scramble."""
        tails, stop_losses = [], []
        for node in (index, index + 1):
            mass = self.mass[rows, :, node:]
            tails.append(mass.sum(axis=2))
            stop_losses.append(self.excess[rows, :, node:].sum(axis=2) + mass @ (self.nodes[node:] - self.nodes[node]))
        width = self.nodes[index + 1] - self.nodes[index]
        tail, stop_loss = interpolate(np.stack(tails, axis=2), np.stack(stop_losses, axis=2), share, width)
        counts = self.counts[rows, None]
        return tail / counts, stop_loss / counts + self._correction(control)[rows]

    def atoms(self, weights: Array, first: int, last: int) -> tuple[Array, Array]:
        """Values that repeat in the cells `first` to `last`, and roughly their probabilities under a mix."""
        used = np.flatnonzero(weights)
        cells = slice(first, last + 1)
        examples = self.examples[used, :, cells]
        seen = ~np.isnan(examples)
        mass = self.mass[used, :, cells] * (weights[used] / (self.counts[used] * SCRAMBLES))[:, None, None]
        order = np.argsort(examples[seen])
        values, mass = examples[seen][order], mass[seen][order]
        scrambles = np.nonzero(seen)[1][order]
        if not values.size:
            return values, mass
        starts = np.flatnonzero(np.append(True, np.diff(values) > _SAME * np.maximum(np.abs(values[1:]), self.size)))
        # Components share their points, so equal values within one scramble prove nothing.
        repeated = np.maximum.reduceat(scrambles, starts) > np.minimum.reduceat(scrambles, starts)
        return values[starts][repeated], np.add.reduceat(mass, starts)[repeated]

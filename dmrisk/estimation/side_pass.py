"""Further passes over the draws of the headline's mix, in which several readers share each year's ledger."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from dmrisk.core.arrays import Array, IntArray, Progress
from dmrisk.estimation.histograms import Spans, over_scrambles, spanned_draws, with_halves
from dmrisk.estimation.simulation import Simulation
from dmrisk.model.ledger import Ledger
from dmrisk.parallel.executors import Executor
from dmrisk.sampling.sampler import Draws, Sampler


class Gatherer(Protocol):
    """What is sent to the workers. It sums up the draws of one source in one scramble, chunk by chunk."""

    def gather(self, so_far: Any, draws: Draws, entries: Array) -> Any:
        """`so_far` is None for the first chunk."""


class Reader(Protocol):
    """What stays behind, and makes figures of the sums."""

    @property
    def gatherer(self) -> Gatherer: ...

    def receive(self, sums: list[dict[int, Any]], counts: IntArray) -> None:
        """By scramble and source. The complement of an index stands for its halves, as `own_draws` describes."""


def entries_of(ledger: Ledger, draws: Draws) -> Array:
    assert draws.losses is not None
    return ledger.entries(draws.losses) if draws.entries is None else draws.entries


def _one_scramble(
    sampler: Sampler, order: tuple[int, Spans, tuple[Ledger, list[Gatherer]]]
) -> Generator[float, None, dict[int, list[Any]]]:
    scramble, spans, (ledger, gatherers) = order
    sums: dict[int, list[Any]] = {}
    for share, index, draws in spanned_draws(sampler, scramble, with_halves(sampler, spans), keep=True):
        entries, so_far = entries_of(ledger, draws), sums.get(index, [None] * len(gatherers))
        sums[index] = [each.gather(own, draws, entries) for each, own in zip(gatherers, so_far, strict=True)]
        yield share
    return sums


class SidePass:
    """The components that have weight in the headline's mix, and the points that each took."""

    def __init__(
        self, simulation: Simulation, level: float, ledger: Ledger, executor: Executor, progress: Progress
    ) -> None:
        self.simulation, self.plan, self.level, self.ledger = simulation, simulation.plan, level, ledger
        self.headline = headline = simulation.headline(level)
        self.used = np.flatnonzero(headline.found.weights)
        self.weights, self.counts = headline.found.weights[self.used], headline.estimator.histograms.counts[self.used]
        self.indices: list[int] = self.plan.main.indices[self.used].tolist()
        self.sources = [self.plan.main.sources[k] for k in self.used]
        without_controls = (replace(source, thresholds=np.empty((0, 0))) for source in self.plan.sampler.sources)
        self.sampler = replace(self.plan.sampler, sources=tuple(without_controls))
        self._run = partial(over_scrambles, executor, _one_scramble, done=partial(progress, "allocating the capital"))

    def run(self, readers: Sequence[Reader], counts: IntArray) -> None:
        if not readers:
            return
        spans = {index: (0, count) for index, count in zip(self.indices, counts.tolist(), strict=True)}
        results = self._run(self.sampler, spans, (self.ledger, [reader.gatherer for reader in readers]))
        for place, reader in enumerate(readers):
            reader.receive([{index: sums[place] for index, sums in result.items()} for result in results], counts)

"""Kim and Weber's Algorithm 1, one component at a time, with the same points for all."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import field, replace
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from dmrisk.copulas.base import Construction, Copula
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.recipe import Recipe
from dmrisk.marginals import Position
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.parallel.executors import Spread, in_turn
from dmrisk.risk.empirical import WeightedSample
from dmrisk.sampling.loss_tables import LossTable, cells_for
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import Purpose, chunk_size, stream


class Proposal(Protocol):
    """How a component's scores are drawn."""

    @property
    def copula(self) -> Copula: ...

    @property
    def name(self) -> str: ...

    @property
    def inputs(self) -> int: ...

    @property
    def cost(self) -> float:
        """Roughly the time of a draw, as a multiple of a plain one's. A fixed figure keeps runs repeatable."""

    @property
    def acceptance(self) -> float:
        """The share of points that it keeps. If that is 1, each draw stands in the place of its point."""

    def draw(self, points: Points) -> tuple[Array, Array | None]:
        """Scores, and their weights unless all are 1. It may drop points; the weights allow for that."""

    def weights(self, scores: Array) -> Array | None:
        """The weights that draws with these scores have."""


@frozen(eq=False)
class Plain:
    """The copula's own draws, without importance sampling."""

    copula: Copula
    construction: Construction = "auto"
    name: str = "none"
    acceptance: float = 1.0

    @property
    def cost(self) -> float:
        return self.copula.cost

    @property
    def inputs(self) -> int:
        return self.copula.inputs(self.construction)

    def draw(self, points: Points) -> tuple[Array, None]:
        return self.copula.draw(points, self.construction), None

    def weights(self, scores: Array) -> None:
        return None


def _recipe(proposal: Proposal, points: Points) -> tuple[Recipe, Array | None]:
    """A proposal's draws and their weights. Only plain draws can leave their last steps to the kernel."""
    if isinstance(proposal, Plain):
        return proposal.copula.recipe(points, proposal.construction), None
    scores, weights = proposal.draw(points)
    return Recipe(scores), weights


@frozen(eq=False)
class ComponentSource:
    """All that it takes to draw from one component."""

    proposal: Proposal
    table: LossTable
    thresholds: Array = field(default_factory=lambda: np.empty((0, 0)))
    """One row for each control variate Σ_k (X_k - t_k)+. An infinite threshold leaves a position out."""

    @property
    def cost(self) -> float:
        return self.proposal.cost + self.table.extra_cost

    @cached_property
    def live_thresholds(self) -> Array:
        """A control is 0 if no loss of the region passes its threshold, so all positions are left out of it."""
        thresholds = self.thresholds.reshape(-1, self.table.greatest.size)
        return np.where((self.table.greatest > thresholds).any(axis=1, keepdims=True), thresholds, np.inf)


def controls_at(aggregate: Aggregate, losses: Array, thresholds: Array) -> Array:
    """Each control variate Σ_k (X_k - t_k)+ of the aggregate's terms X, in shape `(controls, ...)`."""
    controls = np.zeros((len(thresholds), *losses.shape[1:]))
    for control, row in zip(controls, thresholds, strict=True):
        for k in np.flatnonzero(np.isfinite(row)).tolist():
            over = (losses[k] if aggregate.slopes[k] == 1 else aggregate.slopes[k] * losses[k]) - row[k]
            control += np.maximum(over, 0.0, out=over)
    return controls


@frozen
class Draws:
    """One source's aggregate losses, with their control variates and importance weights."""

    total: Array
    controls: Array
    """Shape `(controls, n)`."""
    weights: Array | None
    count: int
    """The points that were used, which is what sums are divided by."""
    losses: Array | None = None
    entries: Array | None = None
    """Those of the ledger, if the total was worked out from them."""

    @property
    def mass(self) -> Array:
        """Each draw's probability within its component."""
        return (np.ones(self.total.size) if self.weights is None else self.weights) / self.count

    def split(self, parts: int) -> list["Draws"]:
        """Into equal runs of draws, if no point was dropped."""
        size = self.count // parts

        def run(start: int) -> Draws:
            optional = self.weights, self.losses, self.entries
            weights, losses, entries = (None if x is None else x[..., start : start + size] for x in optional)
            total, controls = self.total[start : start + size], self.controls[:, start : start + size]
            return Draws(total, controls, weights, size, losses, entries)

        return [run(start) for start in range(0, self.count, size)]

    @classmethod
    def joined(cls, parts: Sequence["Draws"]) -> "Draws":
        weights = None if parts[0].weights is None else np.concatenate([part.mass * part.count for part in parts])
        controls = np.concatenate([part.controls for part in parts], axis=1)
        return cls(np.concatenate([part.total for part in parts]), controls, weights, sum(p.count for p in parts))


def pool(draws: Sequence[Draws], weights: Array) -> WeightedSample:
    """The totals of several components, with their probabilities under a mix."""
    used = np.flatnonzero(weights).tolist()
    masses = np.concatenate([weights[k] * draws[k].mass for k in used])
    return WeightedSample(np.concatenate([draws[k].total for k in used]), masses)


@frozen(eq=False)
class Sampler:
    """Draws from several components on common points. It knows no risk measure and no set of models."""

    sources: tuple[ComponentSource, ...]
    settings: SamplingSettings
    seed: int
    aggregate: Aggregate
    with_mean: bool = False
    """Whether the aggregate's mean is wanted, and needs draws."""
    own: DistortedMix | None = None
    """With own regions, its components are the first sources. All are made from the years of the first."""
    ready: Mapping[tuple[int, int, int], Sequence[Draws]] = field(default_factory=dict)
    """Draws that were made ahead, with their losses: by source, start and stop, those of each scramble."""

    @property
    def own_sources(self) -> range:
        return range(len(self.own.components) if self.own else 0)

    def pairs_anew(self, index: int) -> bool:
        return self.own is not None and index in self.own_sources and self.own.pairs_anew(index)

    @property
    def dim(self) -> int:
        return self.sources[0].proposal.copula.dim

    def points(self, key: tuple[int, ...], spans: Iterable[tuple[int, int]]) -> Iterator[tuple[int, Points]]:
        dims = max(source.proposal.inputs for source in self.sources)
        return stream(self.settings.method, dims, self.seed, key, spans, chunk_size(self.dim))

    def valued(self, losses: Array, thresholds: Array, weights: Array | None, count: int) -> Draws:
        total, entries = self.aggregate.with_entries(losses)
        return Draws(total, controls_at(self.aggregate, losses, thresholds), weights, count, losses, entries)

    def _by_proposal(self, members: Iterable[int]) -> list[list[int]]:
        groups: dict[int, list[int]] = {}
        for member in members:
            groups.setdefault(id(self.sources[member].proposal), []).append(member)
        return list(groups.values())

    def draw(
        self, key: tuple[int, ...], first: int, points: Points, active: Iterable[int], keep: bool = False
    ) -> Iterator[tuple[int, Draws]]:
        """The active sources' draws on a chunk of `points`. Those of one copula share its variates."""
        for members in self._by_proposal(active):
            proposal = self.sources[members[0]].proposal
            recipe, weights = _recipe(proposal, points.rows(slice(proposal.inputs)))
            if len(members) > 1 and recipe.lookup:
                recipe = Recipe(recipe.scores())
            for member in members:
                source = self.sources[member]
                if self.aggregate.additive and self.aggregate.unscaled:
                    # The kernel adds up a plain sum as it goes, so its losses need not be held.
                    losses = np.empty(recipe.shape) if keep else None
                    sums = source.table.sums(recipe, source.live_thresholds, losses)
                    yield member, Draws(sums[0], sums[1:], weights, points.size, losses)
                else:
                    losses = self.aggregate.completed(source.table.losses(recipe.scores()), key, first)
                    yield member, self.valued(losses, source.thresholds, weights, points.size)

    def can_draw_ahead(self, index: int) -> bool:
        """Whether each of the source's draws depends on its own point alone."""
        drops = self.sources[index].proposal.acceptance < 1
        return not (drops or index in self.own_sources or self.aggregate.owners.size)

    def with_draws_ahead(self, members: Sequence[int], start: int, stop: int) -> "Sampler":
        """Make a short span's draws for all scrambles at once. One scramble's take less time than Python's calls."""
        spans = (self.points((Purpose.MAIN, scramble), [(start, stop)]) for scramble in range(SCRAMBLES))
        points = Points.of(np.hstack([chunk.u for span in spans for _, chunk in span]), tabulated=True)
        drawn = self.draw((), 0, points, members, keep=True)
        return replace(self, ready={(member, start, stop): draws.split(SCRAMBLES) for member, draws in drawn})

    def batch(self, key: tuple[int, ...], size: int, spread: Spread = in_turn) -> list[Draws]:
        """`size` draws of every source, held in memory. All batches share their tables of simulated claims."""
        parts: list[list[Draws]] = [[] for _ in self.sources]

        def add(first: int, points: Points, members: list[int]) -> None:
            for member, draws in self.draw((), first, points, members):
                parts[member].append(Draws(draws.total, draws.controls, draws.weights, draws.count))

        for first, points in self.points(key, [(0, size)]):
            spread(partial(add, first, points), self._by_proposal(range(len(self.sources))))
        return [Draws.joined(chunks) for chunks in parts]


def plain_sources(
    positions: Sequence[Position],
    components: Sequence[Component],
    settings: SamplingSettings,
    levels: Sequence[float] = (),
    spread: Spread = in_turn,
) -> tuple[ComponentSource, ...]:
    """Sources with one table for each region and one proposal for each copula."""
    distortions = {id(component.distortions): component.distortions for component in components}
    cells = cells_for(len(distortions) * len({id(position.marginal) for position in positions}), settings.rtol)
    made = spread(lambda each: LossTable(positions, each, cells, levels), list(distortions.values()))
    tables = dict(zip(distortions, made, strict=True))
    proposals = {id(c.copula): Plain(c.copula, settings.construction) for c in components}
    return tuple(ComponentSource(proposals[id(c.copula)], tables[id(c.distortions)]) for c in components)

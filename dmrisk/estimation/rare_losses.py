"""Drawing rare large losses on purpose, beside whatever proposal a component has."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.pilot import Pilot
from dmrisk.estimation.probes import Probes
from dmrisk.estimation.query import ModelSet, Question
from dmrisk.estimation.rays import DEPTHS, TAILS, influence_of
from dmrisk.model.aggregate import Aggregate
from dmrisk.sampling.importance.threshold import DEAREST, conditional_cost
from dmrisk.sampling.sampler import ComponentSource, Proposal

SHARE = 0.125
"""The share of the points that go to rare losses. It costs the other figures at most 7% in their errors."""
_RARE = 3
"""The step of a ray beyond which losses are rare. It has the tail probability 1/256, which every run sees."""
_COMMON = 1
"""The step of a ray that one year in 16 reaches."""
_LARGE = 4.0
"""A loss is large if it counts for this many times the figure. What a control variate leaves of a heavy tail is
about once the figure, and more draws deal with that."""
_LONG_RUN = 2**22
"""The draws of one component that take a second or more."""
_NEGLIGIBLE = 0.1
"""Large losses that together move a figure by less than this share of its target are left to its error."""


@frozen(eq=False)
class WithRareLosses:
    """A defensive mixture: most draws come from `usual`, and the others have one position far out.

    The position, its side and its depth are picked in proportion to what they add to its stop-loss, and the other
    positions are drawn given it. So a draw's weight falls as its loss grows, and no draw counts for much.
    """

    usual: Proposal
    chances: Array
    """Of each position, side and step beyond `_RARE`. They sum to 1."""

    @property
    def copula(self) -> Copula:
        return self.usual.copula

    @property
    def name(self) -> str:
        return self.usual.name

    @property
    def inputs(self) -> int:
        return 1 + max(self.usual.inputs, self.copula.inputs_given())

    @property
    def cost(self) -> float:
        return self.usual.cost + SHARE * conditional_cost(self.copula)

    @property
    def acceptance(self) -> float:
        """In a form that gives exactly 1 if the usual proposal keeps every point."""
        return 1 - (1 - SHARE) * (1 - self.usual.acceptance)

    @cached_property
    def _edges(self) -> Array:
        return np.append(0.0, np.cumsum(self.chances))

    def _rare_scores(self, points: Points) -> Array:
        """The uniform that made a draw rare also picks its position, side and level, so these are evenly spread."""
        picked = points.u[0] / SHARE * self._edges[-1]
        cell = np.searchsorted(self._edges, picked) - 1
        row, side, step = np.unravel_index(cell, self.chances.shape)
        within = (picked - self._edges[cell]) / (self._edges[cell + 1] - self._edges[cell])
        tail = TAILS[_RARE + step] + within * np.diff(TAILS)[_RARE + step]
        return self.copula.draw_given(row, np.where(side, -1.0, 1.0) * ndtri(tail), points.rows(slice(1, None)))

    def draw(self, points: Points) -> tuple[Array, Array]:
        rare = points.u[0] < SHARE
        parts = [np.empty((self.copula.dim, 0))]
        if not rare.all():
            parts.append(self.usual.draw(points.rows(slice(1, 1 + self.usual.inputs)).columns(~rare))[0])
        if rare.any():
            parts.append(self._rare_scores(points.rows(slice(1 + self.copula.inputs_given())).columns(rare)))
        scores = np.hstack(parts)
        if self.usual.acceptance == 1:  # Each draw goes back to the place of its point, as `Proposal` asks.
            scores[:, np.argsort(rare, kind="stable")] = scores.copy()
        return scores, self.weights(scores)

    def weights(self, scores: Array) -> Array:
        """The copula's density over the mixture's, which is Veach's balance heuristic."""
        rows, columns = np.nonzero((np.abs(scores) > DEPTHS[_RARE]) & (np.abs(scores) <= DEPTHS[-1]))
        far = scores[rows, columns]
        step = np.searchsorted(DEPTHS, np.abs(far)) - 1
        densities = self.chances[rows, (far > 0).astype(np.intp), step - _RARE] / -np.diff(TAILS)[step]
        rare = np.bincount(columns, densities, scores.shape[1])
        usual = self.usual.weights(scores)
        usual = np.ones(rare.size) if usual is None else usual
        return usual / (1 - SHARE + SHARE * rare * usual)


def _in_doubt(probes: Probes, effects: Array, scale: float, tolerance: float) -> bool:
    """Whether rare large effects matter to their mean, or any that a long run would still miss."""
    excess = np.maximum(effects - _LARGE * scale, 0.0) * ~probes.extreme
    large = (excess * probes.probability)[:, _RARE + 1 :].sum(axis=1).max()
    return bool(large > _NEGLIGIBLE * tolerance or probes.unseen(effects, _LONG_RUN, cap=0.0) > tolerance)


def doubtful_effects(
    question: Question,
    over: ModelSet,
    pilot: Pilot,
    share: float,
    source: ComponentSource,
    probes: Probes,
    losses: Array,
) -> Iterator[Array]:
    """What a component's probes add to each figure that rare large losses leave in doubt."""
    for index, level in enumerate(() if question.tails.infinite or question.exact else question.levels):
        var, control = pilot.var(level), probes.controls[index] if question.controlled else 0.0
        scale = max(abs(var), pilot.tail_width(level), pilot.spread_below(level))
        figures = [(np.abs(np.maximum(probes.total - var, 0.0) - control), scale)]
        for retention in question.retentions(over) if index == 0 else ():
            # A premium uses the control variate only where that helps.
            excess = np.maximum(probes.total - retention, 0.0)
            figures.append((np.minimum(excess, np.abs(excess - control)), scale))
        if over is question.sets[0] and question.aggregate.divisible:
            thresholds = source.thresholds[index, :, None, None] if question.controlled else np.inf
            aggregate = question.aggregate
            allocation = aggregate.parts(losses) - aggregate.parts(source.table.medians[:, None, None])
            allocation *= probes.total > var
            excess = aggregate.scaled(losses) - thresholds
            allocation -= np.maximum(excess, 0.0, out=excess)
            # In a hedge the allocations are far larger than their sum.
            common = influence_of(aggregate, source.table)[:, :, _COMMON].max()
            figures.append((np.abs(allocation, out=allocation).max(axis=0), max(scale, common)))
        for effects, size in figures:
            if _in_doubt(probes, effects, size, question.settings.rtol * size * (1 - level) / share):
                yield effects


def with_rare_losses(aggregate: Aggregate, source: ComponentSource, largest: Array | float) -> ComponentSource:
    """The source with draws for rare losses, if the copula allows them.

    `largest` is the most that a move does to any figure, by the step of a ray. A move that is far larger, such as a
    huge gain, would otherwise take all draws.
    """
    usual = source.proposal
    if conditional_cost(usual.copula) > DEAREST:
        return source
    moves = influence_of(aggregate, source.table)
    sizes = np.minimum(moves - moves[:, :, _RARE, None], largest)[:, :, _RARE + 1 :]
    chances = np.maximum(sizes, 0.0) * -np.diff(TAILS)[_RARE:]
    if not chances.any():
        return source
    chances /= chances.sum()
    if isinstance(usual, WithRareLosses):
        chances, usual = (usual.chances + chances) / 2, usual.usual
    proposal = WithRareLosses(usual, chances)
    try:
        proposal.draw(Points.of(np.full((proposal.inputs, 1), SHARE / 2)))
    except Unavailable:
        return source
    return replace(source, proposal=proposal)

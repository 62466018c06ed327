"""Probes: outcomes placed far out on purpose, which show what a sample of a given size can have missed.

The spread between scrambles only knows the events that were drawn. An event that is due less than about once is
usually absent from all of them, and leaves no trace in it. So each component is also valued along rays that run
from an ordinary year into the corners of its copula. Every figure is the mean of some function of the losses, and
that function's values on the rays, times the probability that can hide there, are a part of the figure's error.
"""

from collections.abc import Iterable, Sequence
from typing import Self

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.recipe import Recipe
from dmrisk.estimation.rays import EXTREME_RAYS, Rays, rays_of
from dmrisk.model.aggregate import LARGEST_LOSS, Aggregate
from dmrisk.sampling.sampler import ComponentSource, Proposal, controls_at

UNSEEN_DRAWS = 1.5
"""An event's error is at least this many draws. Five such errors are passed by 1 in 1,800 of the events that are
due just so often, and more seldom by all others."""

_SLOWEST_DECAY = 0.999
"""Keeps the error finite where the effects grow as fast as their probabilities fall."""
_ALMOST = 1 - 1e-6
"""A step back by this share stays within the step, where a weight may jump at its start."""


@frozen
class Probes:
    """The probes of a component. The last two axes of each array are the ray and the step along it."""

    total: Array
    controls: Array
    """The first axis is the control variate."""
    probability: Array
    """About the most that the probability can be of getting as far as this step."""
    weight: Array
    """What a draw here would count for, which is 1 without importance sampling."""
    rest: Array | None = None
    """The aggregate less its terms."""

    @property
    def extreme(self) -> BoolArray:
        """The rays on which all positions move. They show what is possible, however unlikely it is."""
        return np.arange(self.total.shape[-2])[:, None] < EXTREME_RAYS

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """The probes of several components, with one more axis before the ray. Some rays may come twice."""
        most = max(len(part.total) for part in parts)

        def stack(arrays: Iterable[Array]) -> Array:
            return np.stack([array.take(np.arange(most), axis=-2, mode="clip") for array in arrays], axis=-3)

        return cls(
            total=stack(part.total for part in parts),
            controls=stack(part.controls for part in parts),
            probability=stack(part.probability for part in parts),
            weight=stack(part.weight for part in parts),
            rest=stack(part.rest for part in parts if part.rest is not None),
        )

    def of_components(self, rows: IntArray | slice) -> "Probes":
        """Some of the stacked components."""
        return Probes(self.total[rows], self.controls[:, rows], self.probability[rows], self.weight[rows])

    def hidden(self, draws: IntArray | int) -> Array:
        """The probability that can hide at each probe from so many draws of its component."""
        return np.minimum(self.probability, UNSEEN_DRAWS * self.weight / np.reshape(draws, (*np.shape(draws), 1, 1)))

    def displaced(self, draws: IntArray) -> Array:
        """The relative error of the sum of the weights, from what was not drawn.

        An ordinary draw may land where the proposal is dense, and then gets little weight. If none did, the weights
        sum to more than 1, and every mean is too large by as much.
        """
        chance = np.minimum(self.probability, UNSEEN_DRAWS / draws[:, None, None])
        return (chance * np.maximum(1 - self.weight, 0.0)).max(axis=(1, 2))

    def unseen(self, effects: Array, draws: IntArray | int, cap: Array | float = np.inf) -> Array:
        """The error of a mean from what was not drawn, given how far each probe's value lies from that mean.

        On the extreme rays an effect counts up to `cap` only.
        """
        effects = np.abs(effects)
        return unseen_error(np.where(self.extreme, np.minimum(effects, cap), effects), self.hidden(draws)).max(axis=-1)


def unseen_error(effects: Array, hidden: Array) -> Array:
    """For each ray: each step's rise in the effect times the probability that can hide there, added in squares.

    So a jump counts in full, and a gentle rise, most of which the draws have met, for less. Past the last step the
    terms go on as a geometric series.
    """
    rises = np.diff(np.maximum.accumulate(effects, axis=-1), axis=-1, prepend=0.0)
    terms = rises * np.maximum.accumulate(hidden[..., ::-1], axis=-1)[..., ::-1]
    before, last = terms[..., -2], terms[..., -1]
    ratio = np.minimum(last, _SLOWEST_DECAY * before) / np.where(before > 0, before, 1.0)
    return np.hypot.reduce(terms, axis=-1) + last * ratio / (1 - ratio)


def _weights(proposal: Proposal, rays: Rays) -> Array:
    """For each step, the larger of the weights at its end and just after its start."""
    scores = rays.scores
    if (at_ends := proposal.weights(scores.reshape(len(scores), -1))) is None:
        return np.ones(scores.shape[1:])
    starts = scores - _ALMOST * rays.spanning[:, None] * np.diff(scores, axis=-1, prepend=scores[..., :1])
    at_starts = proposal.weights(starts.reshape(len(scores), -1))
    assert at_starts is not None
    return np.maximum(at_ends, at_starts).reshape(scores.shape[1:])


def probe(aggregate: Aggregate, source: ComponentSource, seed: int) -> tuple[Probes, Array]:
    """A component's probes, and the loss of each position at them, shape `(d, rays, steps)`."""
    rays = rays_of(aggregate, source.proposal.copula, source.table, seed)
    scores, shape = rays.scores.reshape(len(rays.scores), -1), rays.scores.shape[1:]
    losses = np.empty(rays.scores.shape)
    if aggregate.additive and aggregate.unscaled:
        thresholds = source.thresholds.reshape(-1, len(scores))
        sums = source.table.sums(Recipe(scores), thresholds, losses.reshape(scores.shape)).reshape(-1, *shape)
        total, controls = sums[0], sums[1:]
    else:
        losses = source.table.losses(scores).reshape(losses.shape)
        total, controls = aggregate.evaluate(losses), controls_at(aggregate, losses, source.thresholds)
    # Where an expression is not defined, a draw would stop the run. A probe only gives way to the median year.
    median = np.nan_to_num(aggregate.evaluate(source.table.medians[:, None]))[0]
    total = np.clip(np.where(np.isnan(total), median, total), -LARGEST_LOSS, LARGEST_LOSS)
    probes = Probes(
        total=total,
        controls=controls,
        probability=rays.probability,
        weight=_weights(source.proposal, rays),
        rest=aggregate.rest(total, losses),
    )
    return probes, losses

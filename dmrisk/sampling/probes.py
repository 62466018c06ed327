"""Probes: outcomes placed far out on purpose, which show what a sample of a given size can have missed.

The spread between scrambles only knows the events that were drawn. An event that is due less than about once is
usually absent from all of them, and leaves no trace in it. So each component is also valued along rays that run
from an ordinary year into the corners of its copula. Every figure is the mean of some function of the losses, and
that function's values on the rays, times the probability that can hide there, are a part of the figure's error.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.dependence.model import LARGEST_LOSS, TOTAL, Model
from dmrisk.sampling.sampler import Proposal, Sampler, Source
from dmrisk.sampling.streams import Purpose, stream
from dmrisk.sampling.tables import LossTable

TAILS = 0.25 ** np.arange(1, 23)
"""The tail probability at each step of a ray. The last is where the tables of losses end."""
DEPTHS = -ndtri(TAILS)
"""The same as normal scores."""
ENTRY_TAILS = np.append(0.5, TAILS[:-1])
"""A step stands for all scores from the step before it, which have this probability."""
RARE = 3
"""The step beyond which losses are rare. It has the tail probability 1/256, which every run sees."""
UNSEEN_DRAWS = 1.5
"""An event's error is at least this many draws. Five such errors are passed by 1 in 1,800 of the events that are
due just so often, and more seldom by all others."""

_PLAIN_DRAWS = 512
"""Enough for the correlations of a copula's scores to about 0.04."""
_MOST_ALONE = 16
_MOST_TOGETHER = 4
"""The positions with the most to hide get rays of their own, and the first few also rays together."""
_TYPICAL_REACH = 1e-5
"""The probability that a typical run resolves, by which positions are ranked."""
_DEGREES_OF_FREEDOM = 4
"""Correlations know nothing of the tails. So a corner's probability is taken to fall as slowly with its Mahalanobis
distance as under a t distribution with so few degrees of freedom."""
_SLOWEST_DECAY = 0.999
"""Keeps the error finite where the effects grow as fast as their probabilities fall."""
_ALMOST = 1 - 1e-6
"""A step back by this share stays within the step, where a weight may jump at its start."""
_RIDGE = 1e-12
"""Keeps singular correlations solvable. A corner that they rule out is then too far away to count."""


@dataclass(frozen=True)
class Probes:
    """The probes of a component. The last two axes of each array are the ray and the step along it."""

    total: Array
    controls: Array
    """The first axis is the control variate."""
    probability: Array
    """About the most that the probability can be of getting as far as this step."""
    weight: Array
    """What a draw here would count for, which is 1 without importance sampling."""
    extreme: BoolArray
    """The rays on which all positions move. They show what is possible, however unlikely it is."""

    @classmethod
    def stacked(cls, parts: Sequence[Self]) -> Self:
        """The probes of several components, with one more axis before the ray."""
        return cls(
            total=np.stack([part.total for part in parts]),
            controls=np.stack([part.controls for part in parts], axis=1),
            probability=np.stack([part.probability for part in parts]),
            weight=np.stack([part.weight for part in parts]),
            extreme=parts[0].extreme,
        )

    def of_components(self, rows: IntArray | slice) -> "Probes":
        """Some of the stacked components."""
        return Probes(self.total[rows], self.controls[:, rows], self.probability[rows], self.weight[rows], self.extreme)

    def hidden(self, draws: IntArray | int) -> Array:
        """The probability that can hide at each probe from so many draws of its component."""
        return np.minimum(self.probability, UNSEEN_DRAWS * self.weight / np.reshape(draws, (*np.shape(draws), 1, 1)))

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


def moves_of(table: LossTable) -> Array:
    """How far each position lies from its median at each step: shape `(d, 2, steps)`, with the low scores first."""
    dim = table.medians.size
    losses = table.losses(np.tile(np.append(-DEPTHS, DEPTHS), (dim, 1)))
    return np.abs(losses - table.medians[:, None]).reshape(dim, 2, DEPTHS.size)


def matters(model: Model) -> Array:
    """2 for a position that an expression names, 1 for one that only counts in the total, and else 0."""
    named = model.expression.names if model.expression else (TOTAL,)
    return np.array([2.0 if name in named else float(TOTAL in named) for name in model.names])


def ranked(model: Model, table: LossTable) -> IntArray:
    """The positions that get rays of their own, from the one that can hide most."""
    hides = (moves_of(table) * np.minimum(TAILS, _TYPICAL_REACH)).max(axis=(1, 2))
    return np.lexsort((-hides, -matters(model) * (hides > 0)))[:_MOST_ALONE]


def _corner_rays(plain: Array, starts: Array, rows: IntArray) -> tuple[Array, Array]:
    """Rays from each start on which each score in `rows` falls, stays at 0 or rises. The others follow by regression.

    Returns the scores, shape `(d, rays, steps)`, and the probabilities.
    """
    standard = (plain - plain.mean(axis=1, keepdims=True)) / plain.std(axis=1, keepdims=True)
    correlations = standard @ standard[rows].T / plain.shape[1]
    precision = np.linalg.inv(correlations[rows] + _RIDGE * np.eye(rows.size))
    corners = np.array([signs for signs in itertools.product((-1.0, 0.0, 1.0), repeat=rows.size) if any(signs)]).T
    targets = np.repeat(corners, starts.shape[1], axis=1)[:, :, None] * DEPTHS
    origins = np.tile(starts, corners.shape[1])[:, :, None]
    scores = origins + np.tensordot(correlations @ precision, targets - origins[rows], axes=1)
    scores[rows] = targets
    distances = np.sqrt(np.abs(np.einsum("jc,jk,kc->c", corners, precision, corners)))
    return scores, np.outer(np.repeat(distances**-_DEGREES_OF_FREEDOM, starts.shape[1]), ENTRY_TAILS)


def _extreme_rays(model: Model, source: Source, plain: Array) -> Array:
    """Rays on which all losses fall, and all rise, or as many of them as the copula lets."""
    rising = np.array([1.0 if position.increasing else -1.0 for position in model.positions])
    corners = np.outer(rising, [-1.0, 1.0])
    if not source.proposal.copula.full_support:
        signs = np.sign(plain)
        corners = signs[:, np.argmax(corners.T @ signs, axis=1)]
    return corners[:, :, None] * DEPTHS


def _rays(sampler: Sampler, source: Source) -> tuple[Array, Array]:
    """The scores of all probes and their probabilities. The last two rays are the extreme ones."""
    model, copula = sampler.model, source.proposal.copula
    _, points = next(
        stream("random", copula.inputs(), sampler.seed, (Purpose.PROBES,), [(0, _PLAIN_DRAWS)], _PLAIN_DRAWS)
    )
    plain = copula.draw(points)
    # A further loss counts for most in a year that is already bad, and a gain that offsets it in an ordinary one.
    worst = np.argmax(np.nan_to_num(model.evaluate(source.table.losses(plain)), nan=-LARGEST_LOSS))
    starts = np.column_stack([np.zeros(copula.dim), plain[:, worst]])
    rows = ranked(model, source.table)
    alone = [_corner_rays(plain, starts, row) for row in rows[:, None]]
    rays = [
        # Any one of the positions may be the one that goes so far.
        *((scores, np.minimum(copula.dim * probability, 1.0)) for scores, probability in alone),
        _corner_rays(plain, starts[:, 1:], rows[:_MOST_TOGETHER]),
        (_extreme_rays(model, source, plain), np.tile(ENTRY_TAILS, (2, 1))),
    ]
    scores = np.clip(np.concatenate([scores for scores, _ in rays], axis=1), -DEPTHS[-1], DEPTHS[-1])
    return scores, np.concatenate([probability for _, probability in rays])


def _weights(proposal: Proposal, scores: Array) -> Array:
    """For each step, the larger of the weights at its end and just after its start."""
    if (at_ends := proposal.weights(scores.reshape(len(scores), -1))) is None:
        return np.ones(scores.shape[1:])
    starts = scores - _ALMOST * np.diff(scores, axis=-1, prepend=scores[..., :1])
    at_starts = proposal.weights(starts.reshape(len(scores), -1))
    assert at_starts is not None
    return np.maximum(at_ends, at_starts).reshape(scores.shape[1:])


def probe(sampler: Sampler, source: Source) -> tuple[Probes, Array]:
    """A component's probes, and the loss of each position at them, shape `(d, rays, steps)`."""
    scores, probability = _rays(sampler, source)
    losses = source.table.losses(scores.reshape(len(scores), -1)).reshape(scores.shape)
    total = sampler.model.evaluate(losses)
    # Where an expression is not defined, a draw would stop the run. A probe only gives way to the median year.
    median = np.nan_to_num(sampler.model.evaluate(source.table.medians[:, None]))[0]
    total = np.clip(np.where(np.isnan(total), median, total), -LARGEST_LOSS, LARGEST_LOSS)
    controls = [np.maximum(losses - row[:, None, None], 0.0).sum(axis=0) for row in source.thresholds]
    probes = Probes(
        total=total,
        controls=np.reshape(controls, (-1, *total.shape)),
        probability=probability,
        weight=_weights(source.proposal, scores),
        extreme=(np.arange(len(total)) >= len(total) - 2)[:, None],
    )
    return probes, losses

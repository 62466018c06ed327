"""Where a component is probed: rays of normal scores from an ordinary year into the corners of its copula."""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.base import Copula
from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.numerics import bisect
from dmrisk.model.aggregate import LARGEST_LOSS, TOTAL, Aggregate, Formula
from dmrisk.sampling.loss_tables import LossTable
from dmrisk.sampling.streams import Purpose, stream

TAILS = 0.25 ** np.arange(1, 23)
"""The tail probability at each step of a ray. The last is where the tables of losses end."""
DEPTHS = -ndtri(TAILS)
"""The same as normal scores."""
ENTRY_TAILS = np.append(0.5, TAILS[:-1])
"""A step stands for all scores from the step before it, which have this probability."""
EXTREME_RAYS = 2
"""The first rays are those on which all losses fall, and all rise."""

_SIDES = np.array([-1.0, 1.0])
_PLAIN_DRAWS = 512
"""Enough for the correlations of a copula's scores to about 0.04."""
_MOST_ALONE, _MOST_TOGETHER = 16, 4
"""Of the positions with the most to hide, so many get rays of their own, and so many rays in every combination."""
_MOST_AT_ONCE, _MOST_IN_PAIRS = 8, 24
"""Of those whose quantiles jump, so many get a ray on which all do, and in an expression one for each pair."""
_BACKGROUNDS = 16
"""The states of the other positions in which one's effect on an expression is tried."""
_LEAST_SHARE = 1e-3
"""Under a copula that rules nothing out, a corner with a jump has at least this share of one score's probability,
even if the plain draws all move as one."""
_SHARES_OF_A_MOVE = np.array([1e-6, 0.25, 0.5, 0.75, 1 - 1e-6])
"""Where a step is searched for jumps: its first, its last, and every one of a quarter of its move or more."""
_MOST_PARTS = 8
"""A mixture of more parts is probed as a whole, and in its rarest parts."""
_MOST_TRIED = 128
"""The positions whose effect on an expression is tried one by one. The others go by their own losses."""
_TYPICAL_REACH = 1e-5
"""The probability that a typical run resolves, by which positions are ranked."""
_JUMP = 8.0
"""A rise of this many times the one beside it is a jump. In a tail with a mean, rises grow less than fourfold."""
_PAST_THE_JUMP = 1e-9
"""In scores: more than their rounding, so that a position which jumps at the same level has done so too."""
_DEGREES_OF_FREEDOM = 4
"""Correlations know nothing of the tails. So a corner's probability is taken to fall as slowly with its Mahalanobis
distance as under a t distribution with so few degrees of freedom."""
_RIDGE = 1e-12
"""Keeps singular correlations solvable. A corner that they rule out is then too far away to count."""


class Rays(NamedTuple):
    """Paths of normal scores, each in the steps of `TAILS`."""

    scores: Array
    """Shape `(d, rays, steps)`."""
    probability: Array
    """About the most that the probability can be of getting as far as each step."""
    spanning: BoolArray
    """By ray: whether a probe stands for all scores since the probe before it, and not just for its own."""


def _losses_at(table: LossTable, scores: Array) -> Array:
    """Every position's loss at the same scores."""
    return table.losses(np.tile(scores.ravel(), (table.medians.size, 1))).reshape(-1, *scores.shape)


@lru_cache(maxsize=2)
def moves_of(table: LossTable) -> Array:
    """How far each position lies from its median at each step: shape `(d, 2, steps)`, with the low scores first."""
    moves = np.abs(_losses_at(table, np.outer(_SIDES, DEPTHS)) - table.medians[:, None, None])
    moves.flags.writeable = False  # Every caller gets this one array.
    return moves


def _hidden_size(moves: Array) -> Array:
    return (moves * np.minimum(TAILS, _TYPICAL_REACH)).max(axis=(1, 2))


def _mixed_states(dim: int) -> IntArray:
    """0, 1 or 2 for low, median or high. From one column to the next, more and more positions leave the median."""
    rng = np.random.default_rng(0)
    moved = rng.random((dim, _BACKGROUNDS)) < np.geomspace(min(2 / dim, 1.0), 1.0, _BACKGROUNDS)
    return 1 + moved * rng.choice([-1, 1], moved.shape)


@lru_cache(maxsize=2)
def influence_of(aggregate: Aggregate, table: LossTable) -> Array:
    """As `moves_of`, but for the aggregate.

    In an expression a position may count only when others are extreme, as a default does beside a recovery. So it
    is moved with the others all low, all at their medians, all high, and in some random mixtures of the three.
    """
    moves = moves_of(table)
    if not isinstance(aggregate, Formula):
        return moves * aggregate.reach[:, None, None]
    named = np.isin(aggregate.names, aggregate.expression.names)
    influence = moves * (named | (TOTAL in aggregate.expression.names))[:, None, None]
    states = _losses_at(table, ndtri(np.array([_TYPICAL_REACH, 0.5, 1 - _TYPICAL_REACH])))
    others = np.hstack([states, np.take_along_axis(states, _mixed_states(len(moves)), axis=1)])
    own = np.column_stack([table.medians, _losses_at(table, np.outer(_SIDES, DEPTHS)).reshape(len(moves), -1)])
    for row in np.lexsort((-_hidden_size(influence), ~named))[:_MOST_TRIED]:
        losses = np.repeat(others[:, :, None], own.shape[1], axis=2)
        losses[row] = own[row]
        totals = np.clip(aggregate.evaluate(losses), -LARGEST_LOSS, LARGEST_LOSS)
        influence[row] = np.nan_to_num(np.abs(totals[:, 1:] - totals[:, :1])).max(axis=0).reshape(moves.shape[1:])
    return influence


@lru_cache(maxsize=2)
def _ranked(aggregate: Aggregate, table: LossTable) -> tuple[IntArray, IntArray]:
    """The positions, from the one that can hide most, and those of them that jump."""
    sizes = _hidden_size(influence_of(aggregate, table))
    rows = np.argsort(-sizes, kind="stable")
    rises = np.diff(moves_of(table)[rows], axis=-1, prepend=0.0)
    beside = np.concatenate([rises[..., 1:2], rises[..., :-1]], axis=-1)
    return rows, rows[(rises > _JUMP * beside).any(axis=(1, 2)) & (sizes[rows] > 0)]


@lru_cache(maxsize=2 * _MOST_ALONE)
def _past_the_jumps(table: LossTable, row: int) -> Array:
    """The scores just after a position has made each share of each step's move, shape `(rays, steps)`."""
    sides = np.repeat(_SIDES, _SHARES_OF_A_MOVE.size)[:, None]

    def move(depths: Array) -> Array:
        losses = table.losses((sides * depths).reshape(1, -1), rows=slice(row, row + 1))
        return np.abs(losses - table.medians[row]).reshape(depths.shape)

    starts, ends = (np.tile(depths, sides.shape) for depths in (-ndtri(ENTRY_TAILS), DEPTHS))
    wanted = move(starts) + np.tile(_SHARES_OF_A_MOVE, 2)[:, None] * (move(ends) - move(starts))
    return sides * (bisect(move, wanted, starts, ends, steps=36) + _PAST_THE_JUMP)


def _towards(standard: Array, start: Array, rows: IntArray, targets: Array, least_share: float = 0.0) -> Rays:
    """Rays on which the scores in `rows` are `targets`, of shape `(rows, rays, steps)`.

    The other scores follow from `start` by regression on the standardised plain draws.
    """
    correlations = standard @ standard[rows].T / standard.shape[1]
    precision = np.linalg.inv(correlations[rows] + _RIDGE * np.eye(rows.size))
    moves = np.concatenate([targets - start[rows, None, None], np.ones_like(targets[:1])])
    scores = np.tensordot(np.column_stack([correlations @ precision, start]), moves, axes=1)
    scores[rows] = targets
    corners = np.sign(targets[:, :, -1])
    distances = np.sqrt(np.abs(np.einsum("jc,jk,kc->c", corners, precision, corners)))
    return Rays(
        scores,
        np.outer(np.maximum(distances**-_DEGREES_OF_FREEDOM, least_share), ENTRY_TAILS),
        np.ones(distances.size, dtype=bool),
    )


def _of_one_part(aggregate: Aggregate, table: LossTable, plain: Array, singular: bool) -> Iterator[Rays]:
    rows, jumping = _ranked(aggregate, table)
    # A further loss counts for most in a year that is already bad, and a gain that offsets it in an ordinary one.
    ordinary = np.zeros(len(plain))
    bad = plain[:, np.argmax(np.nan_to_num(aggregate.evaluate(table.losses(plain)), nan=-LARGEST_LOSS))]
    standard = (plain - plain.mean(axis=1, keepdims=True)) / plain.std(axis=1, keepdims=True)

    def alone(start: Array, row: int, targets: Array) -> Rays:
        rays = _towards(standard, start, np.array([row]), targets[None])
        # Any one of the positions may be the one that goes so far.
        return rays._replace(probability=np.minimum(len(plain) * rays.probability, 1.0))

    yield from (alone(start, row, np.outer(_SIDES, DEPTHS)) for row in rows[:_MOST_ALONE] for start in (ordinary, bad))
    # Where a hedge moves as one with its loss, the two may differ only between their jumps.
    for row in jumping[:_MOST_ALONE].tolist() if singular else ():
        rays = alone(ordinary, row, _past_the_jumps(table, row))
        yield rays._replace(spanning=~rays.spanning)

    few = rows[:_MOST_TOGETHER]
    corners = np.array([signs for signs in itertools.product((-1.0, 0.0, 1.0), repeat=few.size) if any(signs)]).T
    least_share = _LEAST_SHARE if not singular and np.isin(few, jumping).any() else 0.0
    yield _towards(standard, bad, few, corners[:, :, None] * DEPTHS, least_share)

    groups = [jumping[:_MOST_AT_ONCE]] if jumping.size > _MOST_TOGETHER else []
    sides = aggregate.directions
    if isinstance(aggregate, Formula):
        # In a sum a second loss adds no more than it does to a bad year, but in an expression it may unlock a first.
        groups += map(np.array, itertools.combinations(jumping[:_MOST_IN_PAIRS], 2))
        sides = _SIDES[influence_of(aggregate, table)[:, :, -1].argmax(axis=1)]
    for group in groups:
        yield _towards(standard, bad, group, sides[group, None, None] * DEPTHS)


def _extreme(aggregate: Aggregate, copula: Copula, plain: Array) -> Rays:
    """Rays on which all losses fall, and all rise, or as many of them as the copula lets."""
    corners = np.outer(aggregate.directions, _SIDES)
    if not copula.full_support:
        signs = np.sign(plain)
        corners = signs[:, np.argmax(corners.T @ signs, axis=1)]
    return Rays(
        corners[:, :, None] * DEPTHS, np.tile(ENTRY_TAILS, (EXTREME_RAYS, 1)), np.ones(EXTREME_RAYS, dtype=bool)
    )


def rays_of(aggregate: Aggregate, copula: Copula, table: LossTable, seed: int) -> Rays:
    """All rays of a component. Each part of a mixture has its own, since a rare part is not among a few draws."""
    _, points = next(stream("random", copula.inputs(), seed, (Purpose.PROBES,), [(0, _PLAIN_DRAWS)], _PLAIN_DRAWS))
    parts = copula.draw_parts(points)
    if len(parts) > _MOST_PARTS:
        parts = [(1.0, copula.draw(points)), *sorted(parts, key=lambda part: part[0])[: _MOST_PARTS - 1]]
    rays = [_extreme(aggregate, copula, np.hstack([plain for _, plain in parts]))]
    for weight, plain in parts:
        own = _of_one_part(aggregate, table, plain, len(parts) > 1 or not copula.full_support)
        rays += [ray._replace(probability=weight * ray.probability) for ray in own]
    scores = np.concatenate([ray.scores for ray in rays], axis=1)
    np.clip(scores, -DEPTHS[-1], DEPTHS[-1], out=scores)
    return Rays(
        scores, np.concatenate([ray.probability for ray in rays]), np.concatenate([ray.spanning for ray in rays])
    )

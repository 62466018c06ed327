"""Where a component is probed: rays of normal scores from an ordinary year into the corners of its copula."""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.base import Copula
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import bisect
from dmrisk.dependence.model import LARGEST_LOSS, TOTAL, Model
from dmrisk.sampling.streams import Purpose, stream
from dmrisk.sampling.tables import LossTable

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
_MOST_ALONE, _MOST_TOGETHER, _MOST_JUMPING = 16, 4, 8
"""Of the positions with the most to hide, so many get rays of their own, rays in every combination, and one on
which all jump."""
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
    scores: Array
    """Shape `(d, rays, steps)`."""
    probability: Array
    """About the most that the probability can be of getting as far as each step."""


def _losses_at(table: LossTable, scores: Array) -> Array:
    """Every position's loss at the same scores."""
    return table.losses(np.tile(scores.ravel(), (table.medians.size, 1))).reshape(-1, *scores.shape)


def moves_of(table: LossTable) -> Array:
    """How far each position lies from its median at each step: shape `(d, 2, steps)`, with the low scores first."""
    return np.abs(_losses_at(table, np.outer(_SIDES, DEPTHS)) - table.medians[:, None, None])


def _hidden_size(moves: Array) -> Array:
    return (moves * np.minimum(TAILS, _TYPICAL_REACH)).max(axis=(1, 2))


@lru_cache(maxsize=2)
def influence_of(model: Model, table: LossTable) -> Array:
    """As `moves_of`, but for the aggregate.

    In an expression a position may count only when others are extreme, as a default does beside a recovery. So it
    is moved with all the others low, at their medians, and high.
    """
    moves = moves_of(table)
    if model.expression is None:
        return moves
    named = np.isin(model.names, model.expression.names)
    influence = moves * (named | (TOTAL in model.expression.names))[:, None, None]
    others = _losses_at(table, ndtri(np.array([_TYPICAL_REACH, 0.5, 1 - _TYPICAL_REACH])))
    own = np.column_stack([table.medians, _losses_at(table, np.outer(_SIDES, DEPTHS)).reshape(len(moves), -1)])
    for row in np.lexsort((-_hidden_size(influence), ~named))[:_MOST_TRIED]:
        losses = np.repeat(others[:, :, None], own.shape[1], axis=2)
        losses[row] = own[row]
        totals = np.clip(model.evaluate(losses), -LARGEST_LOSS, LARGEST_LOSS)
        influence[row] = np.nan_to_num(np.abs(totals[:, 1:] - totals[:, :1])).max(axis=0).reshape(moves.shape[1:])
    return influence


def _ranked(model: Model, table: LossTable) -> tuple[IntArray, IntArray]:
    """The positions that get rays of their own, from the one that can hide most, and those of them that jump."""
    rows = np.argsort(-_hidden_size(influence_of(model, table)), kind="stable")[:_MOST_ALONE]
    rises = np.diff(moves_of(table)[rows], axis=-1, prepend=0.0)
    beside = np.concatenate([rises[..., 1:2], rises[..., :-1]], axis=-1)
    return rows, rows[(rises > _JUMP * beside).any(axis=(1, 2))]


@lru_cache(maxsize=2 * _MOST_ALONE)
def _past_the_jumps(table: LossTable, row: int) -> Array:
    """For each side and step, the score just after a position has made half of that step's move."""

    def move(depths: Array) -> Array:
        scores = (_SIDES[:, None] * depths).reshape(1, -1)
        return np.abs(table.losses(scores, rows=slice(row, row + 1)) - table.medians[row]).reshape(2, -1)

    starts, ends = (np.tile(depths, (2, 1)) for depths in (-ndtri(ENTRY_TAILS), DEPTHS))
    return _SIDES[:, None] * (bisect(move, (move(starts) + move(ends)) / 2, starts, ends, steps=36) + _PAST_THE_JUMP)


def _towards(plain: Array, start: Array, rows: IntArray, targets: Array) -> Rays:
    """Rays on which the scores in `rows` are `targets`, of shape `(rows, rays, steps)`.

    The other scores follow from `start` by regression on the plain draws.
    """
    standard = (plain - plain.mean(axis=1, keepdims=True)) / plain.std(axis=1, keepdims=True)
    correlations = standard @ standard[rows].T / plain.shape[1]
    precision = np.linalg.inv(correlations[rows] + _RIDGE * np.eye(rows.size))
    scores = start[:, None, None] + np.tensordot(correlations @ precision, targets - start[rows, None, None], axes=1)
    scores[rows] = targets
    corners = np.sign(targets[:, :, -1])
    distances = np.sqrt(np.abs(np.einsum("jc,jk,kc->c", corners, precision, corners)))
    return Rays(scores, np.outer(distances**-_DEGREES_OF_FREEDOM, ENTRY_TAILS))


def _of_one_part(model: Model, table: LossTable, plain: Array, singular: bool) -> Iterator[Rays]:
    rows, jumping = _ranked(model, table)
    # A further loss counts for most in a year that is already bad, and a gain that offsets it in an ordinary one.
    ordinary = np.zeros(len(plain))
    bad = plain[:, np.argmax(np.nan_to_num(model.evaluate(table.losses(plain)), nan=-LARGEST_LOSS))]
    alone = [(start, row, np.outer(_SIDES, DEPTHS)) for row in rows for start in (ordinary, bad)]
    if singular:
        # Where a hedge moves as one with its loss, the two may differ only between their jumps.
        alone += [(ordinary, row, _past_the_jumps(table, int(row))) for row in jumping]
    for start, row, targets in alone:
        scores, probability = _towards(plain, start, np.array([row]), targets[None])
        # Any one of the positions may be the one that goes so far.
        yield Rays(scores, np.minimum(len(plain) * probability, 1.0))

    few = rows[:_MOST_TOGETHER]
    corners = np.array([signs for signs in itertools.product((-1.0, 0.0, 1.0), repeat=few.size) if any(signs)]).T
    yield _towards(plain, bad, few, corners[:, :, None] * DEPTHS)
    if jumping.size > _MOST_TOGETHER:
        many = jumping[:_MOST_JUMPING]
        yield _towards(plain, bad, many, _rising(model)[many, None, None] * DEPTHS)


def _rising(model: Model) -> Array:
    """The sign of the scores at which each position's loss is large."""
    return np.array([1.0 if position.increasing else -1.0 for position in model.positions])


def _extreme(model: Model, copula: Copula, plain: Array) -> Rays:
    """Rays on which all losses fall, and all rise, or as many of them as the copula lets."""
    corners = np.outer(_rising(model), _SIDES)
    if not copula.full_support:
        signs = np.sign(plain)
        corners = signs[:, np.argmax(corners.T @ signs, axis=1)]
    return Rays(corners[:, :, None] * DEPTHS, np.tile(ENTRY_TAILS, (EXTREME_RAYS, 1)))


def rays_of(model: Model, copula: Copula, table: LossTable, seed: int) -> Rays:
    """All rays of a component. Each part of a mixture has its own, since a rare part is not among a few draws."""
    _, points = next(stream("random", copula.inputs(), seed, (Purpose.PROBES,), [(0, _PLAIN_DRAWS)], _PLAIN_DRAWS))
    parts = copula.draw_parts(points)
    if len(parts) > _MOST_PARTS:
        parts = [(1.0, copula.draw(points)), *sorted(parts, key=lambda part: part[0])[: _MOST_PARTS - 1]]
    rays = [_extreme(model, copula, np.hstack([plain for _, plain in parts]))]
    for weight, plain in parts:
        own = _of_one_part(model, table, plain, len(parts) > 1 or not copula.full_support)
        rays += [Rays(scores, weight * probability) for scores, probability in own]
    scores = np.clip(np.concatenate([ray.scores for ray in rays], axis=1), -DEPTHS[-1], DEPTHS[-1])
    return Rays(scores, np.concatenate([ray.probability for ray in rays]))

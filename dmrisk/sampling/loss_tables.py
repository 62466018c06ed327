"""From a copula's normal scores to losses: F_k⁻¹(D⁻¹(Φ(z))) as a table for each region and marginal."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import expit, ndtr

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.kernel.data import Lines, Losses
from dmrisk.core.kernel.loops import add_losses
from dmrisk.core.kernel.twin import read
from dmrisk.core.lookup import Cells
from dmrisk.core.recipe import Recipe
from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.inverse import SCORE_CELLS, inverse_of
from dmrisk.marginals import Marginal, Position
from dmrisk.model.aggregate import LARGEST_LOSS

_Levels = tuple[Array, Array]
"""u and 1 - u."""
_REACH = 6.5
"""The scores between which a region's least and greatest loss are read."""
_CELLS = ((2**13, 64, 1e-5), (2**11, 512, 2e-4), (2**10, 2048, 5e-4))
"""So many cells serve up to so many tables, which take 8 to 32 MB, and any target below the third figure."""
_FEWEST_CELLS = 2**9
_BLOCK_CELLS = 2**14
"""Rows are tabulated together up to so many cells, which stay in the cache."""
_MOST_CURVATURE = 5
"""A cell is smooth if its second derivative, in units of the loss, is about that of exp(6 z) or less."""
_ANCHORS = (-2.0, 0.0, 2.0)
"""The logits of the levels that give a loss its unit: the median, and a spread around it."""
_EXACT_COST = 3
"""An exact look-up takes about so many times as long as all else in a draw."""


def cells_for(tables: int, rtol: float) -> Cells:
    """Coarser cells for many tables, so that they stay small, unless the target asks for more."""
    wanted = next((cells for cells, most, fine in _CELLS if tables <= most or rtol < fine), _FEWEST_CELLS)
    return Cells(SCORE_CELLS.low, SCORE_CELLS.high, wanted)


def _levels(logits: Array) -> _Levels:
    return expit(logits), expit(-logits)


def _unlayered(position: Position, levels: _Levels) -> Array:
    """weight · (X - retention). The layer's ends are applied after the look-up, so its atoms are exact."""
    marginal, (u, q) = position.marginal, levels[::-1] if position.turned else levels
    return marginal.weight * (np.clip(marginal.quantile(u, q), -LARGEST_LOSS, LARGEST_LOSS) - (marginal.retention or 0))


def _layer(marginal: Marginal) -> list[float]:
    ends = (
        -math.inf if marginal.retention is None else 0.0,
        math.inf if marginal.limit is None else marginal.limit,
    )
    return sorted(marginal.weight * end if marginal.weight else 0.0 for end in ends)


@lru_cache(maxsize=64)
def _node_levels(distortion: DistortionFunction, cells: Cells) -> _Levels:
    """The levels at the cells' nodes, followed by those of `_ANCHORS`."""
    return _levels(np.append(inverse_of(distortion).exact(cells.nodes()), _ANCHORS))


@lru_cache(maxsize=8)
def _cell_masses(cells: Cells) -> tuple[Array, Array]:
    """Each cell's probability, and the share of a line's error that is left once its mean has been removed."""
    middles = cells.nodes()[1::2]
    mass = ndtr(cells.width / 2 - np.abs(middles)) - ndtr(-cells.width / 2 - np.abs(middles))
    return mass, (cells.width * (1 + np.abs(middles))) ** 2


def _has_coarse_steps(position: Position) -> bool:
    """Steps count as smooth only where they are far finer than the cells."""
    levels = _levels(np.linspace(-4, 4, 4001)) if position.marginal.discrete else None
    return levels is not None and bool((np.diff(_unlayered(position, levels)) == 0).any())


def _tabulate(positions: Sequence[Position], levels: Sequence[_Levels], cells: Cells) -> tuple[Lines, Array]:
    """Each position's lines from its `_node_levels`, and how far each line can be off."""
    values = np.array([_unlayered(position, own) for position, own in zip(positions, levels, strict=True)])
    values, low, median, high = np.split(values, range(-len(_ANCHORS), 0), axis=1)
    bulge, flat = np.abs(cells.bulge(values)), values[:, :-1:2] == values[:, 2::2]
    smooth = bulge <= _MOST_CURVATURE * cells.width**2 * (np.abs(values[:, 1::2] - median) + abs(high - low))
    # Next to an atom a line would blur it.
    smooth[:, :-1] &= ~flat[:, 1:]
    smooth[:, 1:] &= ~flat[:, :-1]
    smooth[list(map(_has_coarse_steps, positions))] = False
    return cells.lines(values, flat | smooth), np.where(smooth, bulge, 0.0)


class LossTable:
    """The losses of all positions under one region's distortions. Copies of a marginal share a row."""

    def __init__(
        self,
        positions: Sequence[Position],
        distortions: Sequence[DistortionFunction],
        cells: Cells,
        levels: Sequence[float],
    ):
        self.cells = cells
        keys = [
            (id(position.marginal), id(distortion)) for position, distortion in zip(positions, distortions, strict=True)
        ]
        indices = {key: index for index, key in enumerate(dict.fromkeys(keys))}
        self.row_of = np.array([indices[key] for key in keys])
        first = np.unique(self.row_of, return_index=True)[1]
        self.sources = [(positions[k], distortions[k]) for k in first]
        self.low, self.high = np.array([_layer(position.marginal) for position in positions]).T.copy()

        self.lines = np.empty((first.size, cells.count + 2), dtype=complex)
        errors, hard = np.empty((first.size, len(levels), 2)), np.empty(first.size)
        (mass, left), height = _cell_masses(cells), max(1, _BLOCK_CELLS // cells.count)
        nodes = {key: _node_levels(each, cells) for key, each in {id(each): each for each in distortions}.items()}
        for rows in (slice(start, start + height) for start in range(0, first.size, height)):
            own, at = [positions[k] for k in first[rows]], [nodes[id(distortions[k])] for k in first[rows]]
            self.lines[rows], bulge = _tabulate(own, at, cells)
            hard[rows] = np.isnan(self.lines[rows, 1:-1].real) @ mass
            beyond = np.array([q if p.rises_with_level else u for p, (u, q) in zip(own, at, strict=True)])
            for index, level in enumerate(levels):
                effect = mass * bulge * (beyond[:, 1 : -len(_ANCHORS) : 2] <= 1 - level)
                errors[rows, index] = np.transpose([np.linalg.norm(effect, axis=1) + effect @ left, effect.sum(axis=1)])
        self.stop_loss_error = dict(zip(levels, errors[self.row_of, :, 0].sum(axis=0), strict=True))
        """By level: how far the table can move this region's stop-loss premium."""
        self.value_error = dict(zip(levels, np.linalg.norm(errors[self.row_of, :, 1], axis=0), strict=True))
        """By level: the typical error of one aggregate loss in the tail, times the probability of that tail."""
        self.extra_cost = _EXACT_COST * float(hard[self.row_of].mean())
        """Roughly what the values that need an exact look-up add to the time of a draw, as a multiple of it."""
        ends = np.tile([-_REACH, _REACH], (len(positions), 1))
        self.least, self.greatest = np.sort(self.losses(ends), axis=1).T
        self.medians = self.losses(np.zeros((len(positions), 1)))[:, 0]

    def losses(self, scores: Array, rows: slice = slice(None)) -> Array:
        """The losses of the positions in `rows`, from their scores."""
        losses = np.empty(scores.shape)
        self.sums(Recipe(scores), np.empty((0, len(scores))), losses, rows)
        return losses

    def sums(self, recipe: Recipe, thresholds: Array, out: Array | None = None, rows: slice = slice(None)) -> Array:
        """Each draw's Σ_k X_k, and below it Σ_k (X_k - t_k)+ for each row of thresholds. `out` gets the losses X."""
        (dim, size), table = recipe.shape, self.cells.table(self.lines)
        losses = Losses(table, self.row_of[rows], self.low[rows], self.high[rows])
        sums, hard = np.zeros((1 + len(thresholds), size)), np.empty(dim * size, dtype=np.intp)
        if count := add_losses(recipe.steps, losses, thresholds, sums, out, hard):
            k, draws = np.divmod(hard[:count], size)
            values = np.clip(self._single(losses.rows[k], recipe.at(k, draws)), losses.low[k], losses.high[k])
            if out is not None:
                out.put(hard[:count], values)
            np.add.at(sums[0], draws, values)
            for control, row in zip(sums[1:], thresholds, strict=True):
                np.add.at(control, draws, np.maximum(values - row[k], 0.0))
        return sums

    def _single(self, rows: IntArray, scores: Array) -> Array:
        """Losses before their layers, each from its row of the table, or computed if its cell is hard."""
        values = read(self.cells.table(self.lines), scores, rows)
        hard = np.flatnonzero(np.isnan(values))
        for run in np.split(hard, np.flatnonzero(np.diff(rows[hard])) + 1) if hard.size else ():
            position, distortion = self.sources[rows[run[0]]]
            values[run] = _unlayered(position, _levels(inverse_of(distortion).table(scores[run])))
        return values

"""The stage `saa`: a grid search over the kept candidates (Kim and Weber, Algorithm 4), refined around its best."""

import math

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.worstcase import simplex
from dmrisk.methods.worstcase.reduction import Reduction
from dmrisk.methods.worstcase.settings import GridSettings
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.risk.closed_search import var_range
from dmrisk.risk.curves import ComponentCurves
from dmrisk.risk.measures import ES
from dmrisk.risk.mixtures import CandidateMixtures

MOST_GRID_POINTS = 20_000
"""A larger product of the regions' grids is searched one region at a time."""
_SWEEPS = 4
"""Passes over the regions in that case. They interact only through the VaR, so a few settle it."""
_BLOCK, _PROFILE_POINTS = 512, 300
"""The points that are valued at once, to bound the memory, and the most that a plot shows of one region."""
_MAP_DIVISIONS = 16
"""Of each weight in the map of the ES. The ES is concave in the weights, so its contours need few points."""


@frozen
class GridSearch:
    """The best mix on the grid, and its ES."""

    weights: Array
    value: float
    points: int
    capped: bool
    profiles: dict[str, Array]
    """By region: rows of (the weight of its first kept candidate, ES) for the first grid, the rest held at the best."""
    surface: Array | None = None
    """If just two weights are free: rows of these two and the ES, over all their values."""


def _digits(indices: IntArray, grids: list[Array]) -> list[IntArray]:
    """The point of each region's grid that a point of their product stands for."""
    digits = []
    for grid in grids:
        indices, digit = np.divmod(indices, len(grid))
        digits.append(digit)
    return digits


class _Search:
    """The best point so far, as the weights γ of each region."""

    def __init__(self, level: float, curves: ComponentCurves, mixtures: CandidateMixtures, start: list[Array]) -> None:
        self.mixtures, self.best = mixtures, start
        self.points, self.capped = 0, False
        # Every mix has its VaR, and so the minimum of its Rockafellar-Uryasev function, between these nodes.
        first, last = (curves.cell(var)[0] for var in var_range(level, curves, mixtures))
        span = slice(first, last + 2)
        self.objective = curves.nodes[span] + curves.stop_loss[:, span] / (1 - level)

    def values(self, grids: list[Array]) -> Array:
        """The ES at every point of the product of the regions' grids."""
        parts = [
            share * g @ self.objective[k]
            for g, k, share in zip(grids, self.mixtures.regions, self.mixtures.shares, strict=True)
        ]
        fixed, values = self.mixtures.fixed @ self.objective, np.empty(math.prod(len(part) for part in parts))
        for start in range(0, values.size, _BLOCK):
            picks = _digits(np.arange(start, min(start + _BLOCK, values.size)), grids)
            total = fixed + sum(part[pick] for part, pick in zip(parts, picks, strict=True))
            values[start : start + _BLOCK] = total.min(axis=1)
        self.points += values.size
        return values

    def alone(self, region: int, points: Array) -> list[Array]:
        """Grids in which only one region moves."""
        return [points if k == region else gamma[None] for k, gamma in enumerate(self.best)]

    def _take_best(self, grids: list[Array]) -> None:
        picks = _digits(np.argmax(self.values(grids), keepdims=True), grids)
        self.best = [grid[pick[0]] for grid, pick in zip(grids, picks, strict=True)]

    def search(self, grids: list[Array]) -> None:
        if math.prod(len(grid) for grid in grids) <= MOST_GRID_POINTS:
            self._take_best(grids)
            return
        self.capped = True
        for _ in range(_SWEEPS):
            for region, grid in enumerate(grids):
                self._take_best(self.alone(region, grid))


def _surface(search: _Search) -> Array | None:
    """The free weights are those of each region's kept candidates but the last."""
    sizes = [gamma.size for gamma in search.best]
    if sum(sizes) - len(sizes) != 2:
        return None
    grids = [simplex.grid(size, _MAP_DIVISIONS) for size in sizes]
    values = search.values(grids)
    picks = _digits(np.arange(values.size), grids)
    return np.column_stack([*(grid[pick, :-1] for grid, pick in zip(grids, picks, strict=True)), values])


def search_grid(
    copula: DistortedMix, level: float, curves: ComponentCurves, reduction: Reduction, settings: GridSettings
) -> GridSearch:
    whole = copula.mixtures
    if not whole.regions:
        return GridSearch(whole.fixed, curves.value(ES(level), whole.fixed), 1, False, {})
    index_of = {(component.region, component.candidate): k for k, component in enumerate(copula.components)}
    regions = tuple(np.array([index_of[region, name] for name in reduction.kept[region]]) for region in copula.free)
    mixtures = CandidateMixtures(whole.fixed, regions, whole.shares)

    wanted = divisions = math.ceil(1 / settings.grid_step - 1e-9)
    while divisions > 1 and max(simplex.grid_size(indices.size, divisions) for indices in regions) > MOST_GRID_POINTS:
        divisions //= 2
    grids = [simplex.grid(indices.size, divisions) for indices in regions]
    search = _Search(level, curves, mixtures, [np.eye(indices.size)[0] for indices in regions])
    search.search(grids)
    capped = search.capped or divisions < wanted
    for halving in range(1, settings.refinements + 1):
        search.search([simplex.neighbours(gamma, 0.5**halving / divisions) for gamma in search.best])
    weights, points = mixtures.weights(search.best), search.points

    profiles = {}
    for k, region in enumerate(copula.free):
        shown = grids[k][:: len(grids[k]) // _PROFILE_POINTS + 1]
        profiles[region] = np.column_stack([shown[:, 0], search.values(search.alone(k, shown))])
    return GridSearch(weights, curves.value(ES(level), weights), points, capped, profiles, _surface(search))

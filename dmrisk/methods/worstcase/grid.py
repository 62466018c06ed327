"""The stage `saa`: a grid search over the kept candidates (Kim and Weber, Algorithm 4), refined around its best."""

import math
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.methods.worstcase import simplex
from dmrisk.methods.worstcase.reduction import Reduction
from dmrisk.methods.worstcase.settings import GridSettings
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.risk.curves import Curves, Mixes

MOST_POINTS = 20_000
"""A larger product of the regions' grids is searched one region at a time."""
_SWEEPS = 4


@dataclass(frozen=True)
class GridSearch:
    weights: Array
    value: float
    points: int
    capped: bool
    profiles: dict[str, Array]
    """By region: rows of (the weight of its first kept candidate, ES) for the first grid, the rest held at the best."""


def _digits(numbers: IntArray, grids: list[Array]) -> list[IntArray]:
    """The point of each region's grid that a point of their product stands for."""
    digits = []
    for grid in grids:
        numbers, digit = np.divmod(numbers, len(grid))
        digits.append(digit)
    return digits


class _Search:
    def __init__(self, curves: Curves, mixes: Mixes, start: list[Array]) -> None:
        self.curves, self.mixes, self.best = curves, mixes, start
        self.points, self.capped = 0, False
        # Every mix has its VaR, and so the minimum of its Rockafellar-Uryasev function, between these nodes.
        ends = [curves.cell(curves.crossing(mixes.envelope(curves.tail, sign), curves.beyond))[0] for sign in (-1, 1)]
        span = slice(ends[0], ends[1] + 2)
        self.objective = curves.nodes[span] + curves.stop_loss[:, span] / curves.beyond

    def values(self, grids: list[Array]) -> Array:
        """The ES at every point of the product of the regions' grids."""
        parts = [
            share * g @ self.objective[k]
            for g, k, share in zip(grids, self.mixes.regions, self.mixes.shares, strict=True)
        ]
        values = np.empty(math.prod(len(part) for part in parts))
        for start in range(0, values.size, 512):
            picks = _digits(np.arange(start, min(start + 512, values.size)), grids)
            total = self.mixes.fixed @ self.objective + sum(part[pick] for part, pick in zip(parts, picks, strict=True))
            values[start : start + 512] = total.min(axis=1)
        self.points += values.size
        return values

    def alone(self, region: int, points: Array) -> list[Array]:
        """Grids in which only one region moves."""
        return [points if k == region else gamma[None] for k, gamma in enumerate(self.best)]

    def _take_best(self, grids: list[Array]) -> None:
        picks = _digits(np.argmax(self.values(grids), keepdims=True), grids)
        self.best = [grid[pick[0]] for grid, pick in zip(grids, picks, strict=True)]

    def search(self, grids: list[Array]) -> None:
        if math.prod(len(grid) for grid in grids) <= MOST_POINTS:
            self._take_best(grids)
            return
        self.capped = True
        for _ in range(_SWEEPS):
            for region, grid in enumerate(grids):
                self._take_best(self.alone(region, grid))


def search_grid(copula: DistortedMix, curves: Curves, reduction: Reduction, settings: GridSettings) -> GridSearch:
    whole = Mixes.of(copula)
    if not whole.regions:
        return GridSearch(whole.fixed, curves.es(whole.fixed), 1, False, {})
    place_of = {(component.region, component.candidate): k for k, component in enumerate(copula.components)}
    regions = tuple(np.array([place_of[region, name] for name in reduction.kept[region]]) for region in copula.free)
    mixes = Mixes(whole.fixed, regions, whole.shares)

    wanted = divisions = math.ceil(1 / settings.grid_step - 1e-9)
    while divisions > 1 and max(simplex.grid_size(places.size, divisions) for places in regions) > MOST_POINTS:
        divisions //= 2
    grids = [simplex.grid(places.size, divisions) for places in regions]
    search = _Search(curves, mixes, [np.eye(places.size)[0] for places in regions])
    search.search(grids)
    capped = search.capped or divisions < wanted
    for halving in range(1, settings.refinements + 1):
        search.search([simplex.neighbours(gamma, 0.5**halving / divisions) for gamma in search.best])
    weights, points = mixes.weights(search.best), search.points

    profiles = {}
    for k, region in enumerate(copula.free):
        shown = grids[k][:: len(grids[k]) // 300 + 1]
        profiles[region] = np.column_stack([shown[:, 0], search.values(search.alone(k, shown))])
    return GridSearch(weights, curves.es(weights), points, capped, profiles)

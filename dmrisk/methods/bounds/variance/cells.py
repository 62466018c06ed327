"""The marginals on one fine grid of levels, from which equal cells can be cut cheaply for any part of them.

A cell may take a share of a step of the grid. It then takes that share at random, so that what it takes has the
mean and the range of the whole step. Nothing is assumed about the law inside a step.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logit

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Position
from dmrisk.methods.bounds.allowance import SHAPE_FACTOR
from dmrisk.methods.bounds.block import means_between
from dmrisk.methods.bounds.problem import Problem

GRID_VALUES, MOST_STEPS = 2**21, 2**15  # laws times steps, and steps alone; they bound the time spent on quantiles
BEYOND_LEVEL = 9.0  # in logits; the last step of the grid holds about a ten-thousandth of the tail
LEVEL_ROUNDING = 1e-14  # levels that differ by less are the same level, computed in another way
VARIANCE_ERROR = 1e-7  # a hundred times the tolerance of the quadrature that gives a marginal's variance

Span = tuple[float, float]
"""The lowest and the highest level of a part of every marginal."""


def variance_errors(problem: Problem) -> Array:
    """The relative error of each law's variance. A square doubles the error of a value."""
    errors = [max(law.relative_error, law.quantile_error) for law in problem.portfolio.laws]
    by_quadrature = [law.atoms is None for law in problem.portfolio.laws]
    return 2 * SHAPE_FACTOR * np.array(errors) + VARIANCE_ERROR * np.array(by_quadrature)


@frozen
class Cells:
    """Cells in rising order, each array of shape `(laws, cells)`. Values are measured from their law's mean."""

    masses: Array
    means: Array
    bottoms: Array
    tops: Array


def _levels(problem: Problem) -> Array:
    """Levels that are dense in both tails, with those at which the discrete laws step if they are few enough."""
    laws = problem.portfolio.laws
    size = min(GRID_VALUES // len(laws), MOST_STEPS)
    reach = abs(float(logit(problem.level))) + BEYOND_LEVEL
    reach = min(reach, -math.log(max(law.resolution for law in laws)))
    parts = [expit(np.linspace(-reach, reach, size)), np.array([problem.level])]
    values = [(law, np.unique(law.atoms[0])) for law in laws if law.atoms is not None]
    if sum(each.size for _, each in values) <= size:
        parts += [law.cdf(each) for law, each in values]
    levels = np.unique(np.concatenate(parts))
    apart = (np.diff(levels, prepend=0.0) > LEVEL_ROUNDING) & (levels < 1 - LEVEL_ROUNDING)
    return np.concatenate([[0.0], levels[apart], [1.0]])


def _steps(law: Position, levels: Array) -> Array:
    """The means, the bottoms and the tops of a law between the levels."""
    above = 1 - levels
    values = law.quantile(levels, above)
    means = means_between(law, values[:-1], values[1:], levels[:-1], above[1:], np.diff(levels))
    bottoms = values[:-1] if law.atoms is None else np.minimum(law.upper_quantile(levels[:-1], above[:-1]), values[1:])
    return np.array([np.clip(means, bottoms, values[1:]), bottoms, values[1:]]) - law.expectation


class Grid:
    """The steps of every law between common levels."""

    def __init__(self, problem: Problem) -> None:
        laws = problem.portfolio.laws
        self._levels = _levels(problem)
        self.steps = Cells(np.diff(self._levels), *np.stack([_steps(law, self._levels) for law in laws], axis=1))
        self._integrals = np.pad(np.cumsum(self.steps.means * self.steps.masses, axis=1), ((0, 0), (1, 0)))
        self._total_integrals = problem.portfolio.counts @ self._integrals
        self._variances = np.array([law.variance for law in laws]) * (1 + variance_errors(problem))

    def integral(self, spans: Sequence[Span]) -> float:
        """The integral of the comonotonic sum, less its mean, over the spans."""
        return float(np.diff(np.interp(np.array(spans), self._levels, self._total_integrals)).sum())

    def cut(self, spans: Sequence[Span], size: int) -> Cells:
        """Equal cells of what lies in the rising spans. A cell may reach from one span into the next."""
        mass = sum(high - low for low, high in spans)
        edges, last = np.linspace(0.0, mass, size + 1), self.steps.masses.size - 1
        shape = len(self._integrals), size
        sums, bottoms, tops = np.zeros(shape), np.full(shape, np.inf), np.full(shape, -np.inf)
        for low, high in spans:
            levels = np.clip(low + edges, low, high)
            edges = edges - (high - low)
            held = np.flatnonzero(np.diff(levels) > LEVEL_ROUNDING)
            if not held.size:
                continue
            cells, levels = slice(held[0], held[-1] + 1), levels[held[0] : held[-1] + 2]
            at, first, final = (
                np.clip(np.searchsorted(self._levels, points, side="right") - 1, 0, last)
                for points in (levels, levels[:-1] + LEVEL_ROUNDING, levels[1:] - LEVEL_ROUNDING)
            )
            sums[:, cells] += np.diff(self._integrals[:, at] + self.steps.means[:, at] * (levels - self._levels[at]))
            bottoms[:, cells] = np.minimum(bottoms[:, cells], self.steps.bottoms[:, first])
            tops[:, cells] = np.maximum(tops[:, cells], self.steps.tops[:, final])
        return Cells(np.full(size, mass / size), np.clip(sums * (size / mass), bottoms, tops), bottoms, tops)

    def inner_variances(self, blocks: Sequence[Cells]) -> Array:
        """For each law, at least the variance left inside the cells of blocks that together hold all of it.

        It is the law's variance less that of the cells' means. The inequality of Bhatia and Davis bounds it too,
        and keeps it at 0 where each cell holds one value.
        """
        by_difference = self._variances - sum(cells.means**2 @ cells.masses for cells in blocks)
        with np.errstate(invalid="ignore"):
            by_range = sum(((each.tops - each.means) * (each.means - each.bottoms)) @ each.masses for each in blocks)
        return np.maximum(np.fmin(by_difference, by_range), 0.0)

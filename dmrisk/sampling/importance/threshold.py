"""Cambou's two threshold algorithms: draw a level Λ, and then a copula point with some coordinate above it."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.base import Construction, Copula, Unavailable
from dmrisk.copulas.points import UNIT_CELLS, VARIATE_CELLS, Points
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.lookup import Lookup

FLOOR = 0.1
"""The probability of Λ = 0. Without it part of the cube would never be drawn."""
_LEAST_ATOMS = 3
"""Of Λ: the 0, and two thresholds to calibrate between."""
DEAREST = 20.0
"""The cost past which draws given one coordinate are only made when they are asked for by name."""


def conditional_cost(copula: Copula) -> float:
    """Roughly the time of a draw given one coordinate, as a multiple of a plain Gaussian one's."""
    return copula.cost + (1.0 if copula.radially_symmetric else 5.0 + copula.dim / 4)


def threshold_tails(beyond: float) -> Array:
    """1 - x_k = 2^(1-k), down to about a fifth of the tail probability `beyond`. That gives ten at 0.01."""
    return np.exp2(-np.arange(max(math.ceil(math.log2(1 / beyond)) + 3, _LEAST_ATOMS), dtype=float))


def threshold_scores(tails: Array) -> Array:
    return np.append(-np.inf, -ndtri(tails[1:]))


def calibrate(payoff: Array, exceedance: Array) -> Array:
    """P(Λ = x_k): the payoff's rise along the diagonal times g_k (Cambou's Algorithms 4.6 and 5.8).

    Where the payoff does not rise at all, the thresholds are equally likely.
    """
    rises = np.maximum(np.diff(payoff), 0.0) * exceedance[1:]
    rises = rises if rises.any() else np.ones(rises.size)
    return np.append(FLOOR, (1 - FLOOR) * rises / rises.sum())


def any_above(copula: Copula, signs: Array, tails: Array) -> Array:
    """g_k = 1 - C(x_k, …, x_k), exactly, for the copula turned by `signs`."""
    if signs.min() != signs.max():
        raise Unavailable("the loss rises with some marginals and falls with others")
    above = np.tile(tails[1:], (copula.dim, 1))
    diagonal = Points.of(1 - above, above)
    inside = copula.cdf(diagonal) if signs[0] > 0 else copula.joint_survival(diagonal.flipped())
    return np.append(1.0, 1 - inside)


@frozen(eq=False)
class _Thresholds:
    """The levels x_k that Λ can take, and their probabilities."""

    copula: Copula
    signs: Array
    """1 where the loss rises with a coordinate, and -1 where it falls."""
    tails: Array
    exceedance: Array
    probabilities: Array

    @cached_property
    def _density(self) -> Array:
        """The proposal's density over the copula's, for a coordinate between x_k and x_(k+1)."""
        return np.cumsum(self.probabilities / self.exceedance)

    def _density_at(self, scores: Array) -> Array:
        return self._density[np.searchsorted(threshold_scores(self.tails)[1:], scores, side="right")]


@frozen(eq=False)
class Direct(_Thresholds):
    """Algorithm 5.1: one coordinate, picked at random, is uniform above Λ, and the rest are drawn given it."""

    name: str = "threshold_direct"
    acceptance: float = 1.0

    @property
    def cost(self) -> float:
        return conditional_cost(self.copula)

    @property
    def inputs(self) -> int:
        return 2 + self.copula.inputs_given()

    def _picked_score(self, u: Array) -> Array:
        """Averaged over Λ, that coordinate has a step density. Its inverse is continuous, which suits Sobol points."""
        edges = np.append(0.0, self.tails[::-1])
        above = np.append(0.0, np.cumsum(np.diff(edges) * self._density[::-1]))
        return -ndtri(np.interp(1 - u, above, edges))

    @cached_property
    def _tables(self) -> tuple[Lookup, Lookup]:
        """The second has no tolerance, so it is exact: its cells are flat or hard."""
        return Lookup(self._picked_score, UNIT_CELLS), Lookup(self._density_at, VARIATE_CELLS, 0.0)

    def draw(self, points: Points) -> tuple[Array, Array]:
        first = points.rows(slice(2)).u
        index, score = (first[1] * self.copula.dim).astype(np.intp), points.through(self._tables[0], first[0])
        scores = self.copula.draw_given(index, score * self.signs[index], points.rows(slice(2, None)))
        return scores, self.weights(scores)

    def weights(self, scores: Array) -> Array:
        return len(scores) / self._tables[1](scores * self.signs[:, None]).sum(axis=0)


@frozen(eq=False)
class Rejection(_Thresholds):
    """Algorithm 4.1: redraw until the largest coordinate exceeds Λ.

    Keeping each point with a probability proportional to the proposal's density gives the same distribution, for
    the same expected number of draws, and uses a fixed number of points.
    """

    construction: Construction = "auto"
    name: str = "threshold_rejection"

    @property
    def cost(self) -> float:
        return self.copula.cost

    @property
    def acceptance(self) -> float:
        return 1 / float(self._density[-1])

    @property
    def inputs(self) -> int:
        return self.copula.inputs(self.construction) + 1

    def draw(self, points: Points) -> tuple[Array, Array]:
        scores = self.copula.draw(points.rows(slice(self.inputs - 1)), self.construction)
        weights = self.weights(scores)
        kept = np.flatnonzero(points.u[self.inputs - 1] * weights < 1)
        return scores[:, kept], weights[kept]

    def weights(self, scores: Array) -> Array:
        """One over the chance that a point is kept."""
        largest = scores.max(axis=0) if self.signs[0] > 0 else -scores.min(axis=0)
        return 1 / (self._density_at(largest) * self.acceptance)

"""Kim and Weber's change of measure (section 3.4): a shifted Gaussian copula, or Esscher-tilted marginals.

A share of the points is left as it was. That bounds the weights, so a tilt that is too strong does no harm.
"""

import math
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from dmrisk.copulas.base import Construction, Copula
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.sampling.loss_tables import LossTable

UNTILTED = 0.125
"""That share. No weight is then above 8."""
KNOTS = np.linspace(-7.5, 7.5, 601)
"""The knots of an Esscher tilt, which reach as far as the tables of losses."""
_MOST_EXPONENT, _HALVINGS = 200, 16
"""The tilt is sought by bisection, up to where exp(w · loss) is still far from overflow. It need not be exact."""
_OUTSIDE, _FARTHEST = 40, 30
"""In scores: the end knots lie beyond any draw, and a copula's density is still finite at the second."""


def _weights(log_ratio: Array) -> Array:
    """From the log density of the tilted law over the original's."""
    return np.exp(-np.logaddexp(math.log(UNTILTED), math.log1p(-UNTILTED) + log_ratio))


def centred_losses(table: LossTable) -> Array:
    """Each marginal's loss between each two knots, less its median."""
    losses = table.losses(np.tile((KNOTS[1:] + KNOTS[:-1]) / 2, (table.row_of.size, 1)))
    return losses - np.median(losses, axis=1, keepdims=True)


def tilted_masses(exponents: Array) -> Array:
    """The log probabilities between the knots, once each has been multiplied by the exp of its exponent."""
    logs = np.log(np.abs(np.diff(np.exp(log_ndtr(-np.abs(KNOTS)))))) + exponents
    return logs - np.logaddexp.reduce(logs, axis=1, keepdims=True)


def inner_scores(logs: Array) -> Array:
    """The scores of the levels that these log probabilities give to the knots between the two ends."""
    below = np.logaddexp.accumulate(logs, axis=1)[:, :-1]
    above = np.logaddexp.accumulate(logs[:, ::-1], axis=1)[:, -2::-1]
    return np.where(below < above, 1.0, -1.0) * ndtri_exp(np.minimum(below, above))


def with_ends(inner: Array) -> Array:
    return np.hstack([inner[:, :1] - _OUTSIDE, inner, inner[:, -1:] + _OUTSIDE])


@frozen(eq=False)
class Shift:
    """The normals behind a Gaussian copula, with their mean moved to R·pull."""

    copula: Gaussian
    pull: Array
    construction: Construction = "auto"
    name: str = "tilt"
    acceptance: float = 1.0
    cost: float = 1.5

    @classmethod
    def along(cls, copula: Gaussian, gradient: Array, distance: float, construction: Construction) -> "Shift":
        """The shift of that Mahalanobis length which raises a loss with this gradient most."""
        length = math.sqrt(max(float(gradient @ copula.structure.matrix @ gradient), 0.0))
        return cls(copula, gradient * (distance / length if length else 0.0), construction)

    @property
    def inputs(self) -> int:
        return self.copula.inputs(self.construction) + 1

    @cached_property
    def mean(self) -> Array:
        return self.copula.structure.matrix @ self.pull

    def draw(self, points: Points) -> tuple[Array, Array]:
        scores = self.copula.draw(points.rows(slice(self.inputs - 1)), self.construction)
        scores = scores + self.mean[:, None] * (points.u[self.inputs - 1] >= UNTILTED)
        return scores, self.weights(scores)

    def log_ratio(self, scores: Array) -> Array:
        """The log density of the shifted normals over the original ones'."""
        return self.pull @ scores - self.pull @ self.mean / 2

    def weights(self, scores: Array) -> Array:
        return _weights(self.log_ratio(scores))


@frozen(eq=False)
class Esscher:
    """The same copula, with each of the component's marginals tilted by exp(w · loss).

    A piecewise linear map takes each score to its tilted one. The weights use that very map's slope, so they are
    exact however roughly it follows the Esscher transform.
    """

    copula: Copula
    sources: Array
    """For each marginal, the scores that map to `KNOTS`."""
    construction: Construction = "auto"
    name: str = "tilt"
    acceptance: float = 1.0
    cost: float = 20.0
    shift: Shift | None = None
    """Of a Gaussian copula's normals, before they are mapped."""

    @classmethod
    def of(cls, copula: Copula, table: LossTable, strength: float, construction: Construction) -> "Esscher":
        """The tilt that moves the marginals' medians by `strength` scores on average."""
        losses = centred_losses(table)
        spread = float(np.abs(losses).max()) or 1.0
        low, high = 0.0, _MOST_EXPONENT / spread
        for _ in range(_HALVINGS):
            w = (low + high) / 2
            logs = tilted_masses(w * losses)
            medians = KNOTS[1 + np.argmax(np.cumsum(np.exp(logs), axis=1) >= 0.5, axis=1)]
            low, high = (w, high) if np.abs(medians).mean() < strength else (low, w)
        return cls(copula, with_ends(inner_scores(logs)), construction)

    @property
    def inputs(self) -> int:
        return self.copula.inputs(self.construction) + 1

    def draw(self, points: Points) -> tuple[Array, Array]:
        drawn = self.copula.draw(points.rows(slice(self.inputs - 1)), self.construction)
        tilted = points.u[self.inputs - 1] >= UNTILTED
        start = drawn + self.shift.mean[:, None] if self.shift else drawn
        moved = np.array([np.interp(row, knots, KNOTS) for row, knots in zip(start, self.sources, strict=True)])
        scores = np.clip(np.where(tilted, moved, drawn), KNOTS[0], KNOTS[-1])
        return scores, self.weights(scores)

    def weights(self, scores: Array) -> Array:
        scores = np.clip(scores, KNOTS[0], KNOTS[-1])
        position = (scores - KNOTS[0]) / (KNOTS[1] - KNOTS[0])
        cell = np.minimum(position.astype(np.intp), KNOTS.size - 2)
        rise = np.take_along_axis(np.diff(self.sources, axis=1), cell, axis=1)
        origin = np.take_along_axis(self.sources, cell, axis=1) + (position - cell) * rise
        margins = ((scores**2 - origin**2) / 2 + np.log(rise / (KNOTS[1] - KNOTS[0]))).sum(axis=0)
        margins += self.shift.log_ratio(origin) if self.shift else 0.0
        ends = (np.clip(z, -_FARTHEST, _FARTHEST) for z in (origin, scores))
        before, after = (self.copula.logpdf(Points.of_scores(z, True)) for z in ends)
        # Outside the copula's support the original density is 0, and so is the weight.
        possible = after > -np.inf
        return possible * _weights(margins + before - np.where(possible, after, 0.0))

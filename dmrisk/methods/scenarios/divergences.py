"""The divergences `E_P[phi(dQ/dP)]`. At the optimum `phi'(dQ/dP)` is a score that is linear in the views."""

from typing import Protocol

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen

_LEAST_DISTANCE = 1e-8  # from a ratio of 1, where a power's slope is 0 or infinite and Newton's method can use neither


class Divergence(Protocol):
    """A phi-divergence, by the three functions that the dual problem needs."""

    def phi(self, ratio: Array) -> Array:
        """Convex, with its minimum of 0 at 1."""

    def ratio(self, score: Array) -> Array:
        """The inverse of `phi'`: 0 below its range and infinite above it."""

    def response(self, ratio: Array) -> Array:
        """The derivative of `ratio` by the score, where the ratio is as given."""


class Entropy:
    """`phi(t) = t log t - t + 1`, whose mean is the Kullback-Leibler divergence."""

    def phi(self, ratio: Array) -> Array:
        return ratio * np.log(np.where(ratio > 0, ratio, 1.0)) - (ratio - 1)

    def ratio(self, score: Array) -> Array:
        return np.exp(score)

    def response(self, ratio: Array) -> Array:
        return ratio


class Hellinger:
    """`phi(t) = (sqrt(t) - 1)^2`."""

    def phi(self, ratio: Array) -> Array:
        return (np.sqrt(ratio) - 1) ** 2

    def ratio(self, score: Array) -> Array:
        return 1 / np.maximum(1 - score, 0.0) ** 2

    def response(self, ratio: Array) -> Array:
        return 2 * ratio * np.sqrt(ratio)


@frozen
class PowerDivergence:
    """`phi(t) = |t - 1|^p` for `p > 1`."""

    p: float

    def phi(self, ratio: Array) -> Array:
        return np.abs(ratio - 1) ** self.p

    def ratio(self, score: Array) -> Array:
        return np.maximum(1 + np.sign(score) * np.abs(score / self.p) ** (1 / (self.p - 1)), 0.0)

    def response(self, ratio: Array) -> Array:
        distance = np.maximum(np.abs(ratio - 1), _LEAST_DISTANCE ** (1 / max(abs(self.p - 2), 1)))
        return np.where(ratio > 0, distance ** (2 - self.p) / (self.p * (self.p - 1)), 0.0)

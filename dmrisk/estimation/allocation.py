"""A figure split among the positions, and among groups of them."""

import math

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.errors import FACTOR
from dmrisk.risk.estimate import Estimate


def with_groups(values: Array, groups: Array | None) -> Array:
    """The positions' rows, and below them those of the groups. A group's row has a 1 for each of its positions."""
    return values if groups is None else np.concatenate([values, np.tensordot(groups, values, axes=1)])


def errors_with_groups(errors: Array, groups: Array | None) -> Array:
    """The same for errors that have nothing to do with each other."""
    return np.sqrt(with_groups(errors**2, groups))


@frozen
class Allocation:
    """The parts as the draws give them, and the sum of the positions' parts, which estimates the figure once more."""

    each: list[Estimate]
    """For the positions, and then for the groups."""
    whole: Estimate
    groups: Array | None = None

    def forced_to(self, figure: float) -> list[Estimate]:
        """Made to sum to `figure`. The gap is noise, of the VaR's cell and of thinning, and goes into their errors."""
        sizes = np.abs([share.value for share in self.each[: None if self.groups is None else self.groups.shape[1]]])
        parts = sizes / sizes.sum() if sizes.any() else np.full(sizes.size, 1 / sizes.size)
        rests = with_groups((figure - self.whole.value) * parts, self.groups)
        return [
            Estimate.of(share.value + rest, math.hypot(share.stderr, rest), FACTOR)
            for share, rest in zip(self.each, rests, strict=True)
        ]

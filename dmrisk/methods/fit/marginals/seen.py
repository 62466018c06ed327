"""Values as they were recorded: perhaps only above a deductible, and only up to a limit."""

from functools import cached_property
from typing import Literal

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law


class _Repeated:
    """Values that are mostly the same few, as deductibles and limits are, so that each is worked on once."""

    def __init__(self, values: Array) -> None:
        self._distinct, self._places = np.unique(values, return_inverse=True)

    def sf(self, law: Law) -> Array:
        return law.sf(self._distinct)[self._places]

    def cdf(self, law: Law) -> Array:
        return law.cdf(self._distinct)[self._places]

    def log_sf(self, law: Law) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(law.sf(self._distinct))[self._places]


@frozen(eq=False)
class Seen:
    """Each value was recorded because it reached its floor. One at its cap is known only to be at least that."""

    values: Array
    floors: Array
    caps: Array
    """These two are infinite where there is none."""
    runs: IntArray | None = None
    """The groups of a time series' rows that are not independent."""

    @classmethod
    def of(cls, values: Array, limits: Array | None = None, runs: IntArray | None = None) -> "Seen":
        """`limits` has a row of floors and one of caps."""
        if limits is None:
            limits = np.broadcast_to([[-np.inf], [np.inf]], (2, values.size))
        return cls(np.minimum(values, limits[1]), limits[0], limits[1], runs)

    def only(self, rows: BoolArray | IntArray) -> "Seen":
        runs = None if self.runs is None else self.runs[rows]
        return Seen(self.values[rows], self.floors[rows], self.caps[rows], runs)

    def spread(self, most: int) -> "Seen":
        """At most so many rows, evenly spread over the order of the floors, the caps and the values."""
        order, count = np.lexsort((self.values, self.caps, self.floors)), min(most, self.values.size)
        return self.only(order[((np.arange(count) + 0.5) * order.size / count).astype(np.intp)])

    def beyond(self, threshold: float, sign: int) -> "Seen":
        """The excesses over a threshold. Those below it, for a `sign` of -1, are for complete values only."""
        part = self.only(sign * self.values > sign * threshold)
        floors = np.where(part.floors > threshold, part.floors - threshold, -np.inf)
        return Seen(sign * (part.values - threshold), floors, part.caps - threshold, part.runs)

    @cached_property
    def censored(self) -> BoolArray:
        return self.values >= self.caps

    @cached_property
    def exact(self) -> Array:
        """The values that are not censored."""
        return self.values[~self.censored]

    @cached_property
    def complete(self) -> bool:
        return not (self.censored.any() or np.isfinite(self.floors).any())

    @cached_property
    def _limits(self) -> tuple[_Repeated, _Repeated, _Repeated]:
        """All floors, the caps that were reached, and the others."""
        return _Repeated(self.floors), _Repeated(self.values[self.censored]), _Repeated(self.caps[~self.censored])

    def logliks(self, law: Law) -> Array:
        """What each row adds to the log-likelihood of the ground-up law. It is NaN if the law never reaches a floor."""
        if self.complete:
            return law.logpdf(self.values)
        (floors, reached, _), terms = self._limits, np.empty(self.values.size)
        terms[~self.censored], terms[self.censored] = law.logpdf(self.exact), reached.log_sf(law)
        with np.errstate(invalid="ignore"):
            return terms - floors.log_sf(law)

    def levels(self, law: Law) -> tuple[Array, Array]:
        """The rising levels `u = 1 - q` of the exact values, each under the law between its own floor and cap."""
        u, q = law.cdf(self.exact), law.sf(self.exact)
        if not self.complete:
            floors, _, caps = self._limits
            unreached, reached = floors.cdf(law)[~self.censored], floors.sf(law)[~self.censored]
            u, q = np.maximum([np.where(reached < 0.5, reached - q, u - unreached), q - caps.sf(law)], 0.0)
            u, q = np.where(u + q > 0, [u, q], 0.5) / np.where(u + q > 0, u + q, 1.0)
        order = np.lexsort((-q, u))
        return u[order], q[order]

    def cumulative_hazard(self, at: Array, side: Literal["left", "right"] = "right") -> Array:
        """Nelson and Aalen's estimate of `-log P(X > at)`, from the least floor on; with `left`, of `P(X >= at)`.

        A claim is at risk from its floor to its value. Tied claims leave one by one.
        """
        exact = np.sort(self.exact)
        left = np.arange(exact.size) + np.sort(self.values[self.censored]).searchsorted(exact)
        at_risk = np.sort(self.floors).searchsorted(exact, side="right") - left
        return np.append(0.0, np.cumsum(1 / at_risk))[exact.searchsorted(at, side)]

    def reported_tails(self) -> Array:
        """For the sorted exact values, the share of the reported claims that would lie above each without any cap."""
        exact, floors = np.sort(self.exact), np.sort(self.floors)
        hazards = (self.cumulative_hazard(exact, "left") + self.cumulative_hazard(exact)) / 2
        reached = floors.searchsorted(exact, side="right")
        sums = np.logaddexp.accumulate(self.cumulative_hazard(floors, "left"))
        return (floors.size - reached + np.exp(sums[reached - 1] - hazards)) / floors.size

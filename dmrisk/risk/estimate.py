"""The type in which an estimate travels with its error."""

import math

from dmrisk.core.frozen import frozen

NORMAL_95 = 1.959963984540054
MOST_FORCED = 5.0
"""The standard errors by which a figure may be moved, without a warning, to give it a property that it must have."""
_ROUNDING = 1e-9
"""Figures that agree to this share are the same, whatever their errors."""


@frozen
class Estimate:
    """A figure, its standard error and a 95% interval. `value` may be infinite."""

    value: float
    stderr: float
    low: float
    high: float

    @classmethod
    def of(cls, value: float, stderr: float = 0.0, factor: float = NORMAL_95) -> "Estimate":
        """An estimate whose interval reaches `factor` standard errors to each side."""
        value, stderr = float(value), 0.0 if math.isinf(value) else float(stderr)
        return cls(value, stderr, value - factor * stderr, value + factor * stderr)

    def distance_to(self, other: "Estimate") -> float:
        """How many standard errors lie between two estimates of the same figure."""
        if math.isclose(self.value, other.value, rel_tol=_ROUNDING):
            return 0.0
        error = math.hypot(self.stderr, other.stderr)
        return abs(self.value - other.value) / error if error else math.inf

    def less(self, other: "Estimate") -> "Estimate":
        """The difference, with the two errors taken to be unrelated. An infinite figure stays so."""
        if math.isinf(self.value):
            return self
        value = self.value - other.value
        below = math.hypot(self.value - self.low, other.high - other.value)
        above = math.hypot(self.high - self.value, other.value - other.low)
        return Estimate(value, math.hypot(self.stderr, other.stderr), value - below, value + above)

    def capped(self, bound: float) -> "Estimate":
        """The estimate of a figure that is known not to exceed `bound`."""
        return self if self.value <= bound else Estimate(bound, self.stderr, min(self.low, bound), self.high)

    def floored(self, bound: float) -> "Estimate":
        """The estimate of a figure that is known to be at least `bound`."""
        return Estimate(max(self.value, bound), self.stderr, max(self.low, bound), max(self.high, bound + self.stderr))

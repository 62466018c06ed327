"""VaR and ES of a table of draws, with the errors that come from its being finite."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.risk.estimate import NORMAL_95, Estimate

FEW_ROWS = 30
"""Below this many rows, an average is not close to normal and its standard error is itself uncertain."""
_WINDOW = 0.25
"""The density at the VaR is measured over this share of the tail's probability to each side."""
_DOMINANT = 0.25
"""A single row with this share of the variance is the mark of a tail that has no variance."""


@dataclass(frozen=True)
class Law:
    """A weighted table's distribution, mixed over `shifts` with probabilities `shares`, plus points."""

    losses: Array
    """In ascending order."""
    weights: Array
    shifts: Array = field(default_factory=lambda: np.zeros(1))
    shares: Array = field(default_factory=lambda: np.ones(1))
    points: Array = field(default_factory=lambda: np.zeros(0))
    masses: Array = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def _weight_from(self) -> Array:
        """The weight of each row and all later ones, added from the largest loss down."""
        return np.append(np.cumsum(self.weights[::-1])[::-1], 0.0)

    def survival(self, x: float) -> float:
        first_above = self.losses.searchsorted(x - self.shifts, side="right")
        return float(self.shares @ self._weight_from[first_above] + self.masses[self.points > x].sum())

    def stop_loss(self, x: float) -> float:
        total = self.masses @ np.maximum(self.points - x, 0.0)
        for shift, share in zip(self.shifts, self.shares, strict=True):
            first = self.losses.searchsorted(x - shift, side="right")
            total += share * (self.weights[first:] @ (self.losses[first:] - (x - shift)))
        return float(total)

    def quantile(self, level: float) -> float:
        """`inf{x: F(x) >= level}`, by bisection to the last bit, so that no shifted copy is ever built."""
        tail = min(max(1 - level + LEVEL_SLACK, 0.0), 1 - 1e-9)
        ends = np.concatenate([self.losses[0] + self.shifts, self.losses[-1] + self.shifts, self.points])
        low, high = math.nextafter(ends.min(), -math.inf), float(ends.max())
        while low < (middle := low / 2 + high / 2) < high:
            low, high = (low, middle) if self.survival(middle) <= tail else (middle, high)
        return high + 0.0

    def expected_shortfall(self, level: float) -> float:
        var = self.quantile(level)
        return var + self.stop_loss(var) / (1 - level)


@dataclass(frozen=True)
class Payoff:
    """`(L - threshold)+` or, with a `width` to smooth its slope over, the indicator of `L > threshold`."""

    threshold: float
    width: float | None = None

    def __call__(self, losses: Array) -> Array:
        if self.width is None:
            return np.maximum(losses - self.threshold, 0.0)
        return (losses > self.threshold).astype(float)

    def slope(self, losses: Array) -> Array:
        if self.width is None:
            return (losses > self.threshold).astype(float)
        if self.width == 0:
            return np.zeros_like(losses)
        return (np.abs(losses - self.threshold) <= self.width) / (2 * self.width)


Influence = Callable[[Payoff], Array]
"""Each row's part in the error of the payoff's estimated mean. Their squares add up to its variance."""


@dataclass(frozen=True)
class Risk:
    level: float
    var: Estimate
    es: Estimate
    tail_rows: float
    """The effective number of rows beyond the VaR."""
    heavy_tailed: bool

    def to_json(self) -> dict[str, object]:
        return {"var": self.var.to_json(), "es": self.es.to_json()}

    def doubts(self, what: str) -> list[str]:
        """Why the errors should not be trusted, if there is a reason."""
        if self.tail_rows < FEW_ROWS:
            rests = f"rests on {self.tail_rows:.0f} effective row(s) of the tail"
            return [f"{what} at {self.level:g} {rests}, so its error is rough; simulate more rows"]
        if self.heavy_tailed:
            cause = "the tail may be too heavy for a table of this size, and the true ES much larger"
            return [f"one row dominates the error of {what} at {self.level:g}; {cause}"]
        return []


def centred(values: Array, weights: Array) -> Array:
    """The influence of each row on a weighted mean whose weights were scaled to add up to 1."""
    return weights * (values - weights @ values)


def effective_size(weights: Array) -> float:
    """Kish's effective number of rows."""
    largest = weights.max(initial=0.0)
    return float(weights.sum() / largest) ** 2 / float(np.sum((weights / largest) ** 2)) if largest else 0.0


def measure(law: Law, level: float, influence: Influence) -> Risk:
    """VaR with Woodruff's interval, and ES with the error of its stop-loss: that of the VaR cancels."""
    var, tail = law.quantile(level), 1 - level
    window = _WINDOW * min(level, tail)
    width = (law.quantile(level + window) - law.quantile(level - window)) / 2
    # A view can fix the tail's probability exactly. The VaR is then still only known to the next row.
    reach = max(NORMAL_95 * float(np.linalg.norm(influence(Payoff(var, width)))), 10 * LEVEL_SLACK)
    low, high = law.quantile(level - reach), law.quantile(level + reach)

    errors = influence(Payoff(var))
    stderr = float(np.linalg.norm(errors))
    first = law.losses.searchsorted(var - law.shifts.max(), side="left")
    return Risk(
        level,
        Estimate(var, (high - low) / (2 * NORMAL_95), low, high),
        Estimate.of(var + law.stop_loss(var) / tail, stderr / tail),
        tail_rows=effective_size(law.weights[first:]),
        heavy_tailed=stderr > 1e-9 * abs(var) * tail and bool(np.abs(errors).max() > math.sqrt(_DOMINANT) * stderr),
    )


def tail_curves(laws: Mapping[str, Law], level: float) -> dict[str, dict[str, list[float]]]:
    """Points of each law's survival function, from the median to well beyond `level`, for a plot."""
    tails = np.geomspace(max(0.5, 1 - level), (1 - level) / 50, 60).tolist()
    return {
        name: {"probability": tails, "loss": [law.quantile(1 - tail) for tail in tails]} for name, law in laws.items()
    }

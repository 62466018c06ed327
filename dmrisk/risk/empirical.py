"""VaR and ES of a table of draws, with the errors that come from its being finite."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.risk.estimate import NORMAL_95, Estimate
from dmrisk.risk.measures import ES, VaR

FEW_ROWS = 30
"""Below this many rows, an average is not close to normal and its standard error is itself uncertain."""
_WINDOW = 0.25
"""The density at the VaR is measured over this share of the tail's probability to each side."""
_DOMINANT = 0.25
"""A single row with this share of the variance is the mark of a tail that has no variance."""


@frozen
class WeightedSample:
    """The distribution of a table of losses, in any order.

    The weights are the rows' probabilities, and are equal if none are given. They are used as given and added from
    the largest loss down, so importance weights need not sum to 1.
    """

    losses: Array
    weights: Array | None = None

    @property
    def probabilities(self) -> Array:
        return np.full(self.losses.size, 1 / self.losses.size) if self.weights is None else self.weights

    @cached_property
    def exceedance(self) -> tuple[Array, Array]:
        """The losses that have any weight, the largest first, and the weight of each with those before it."""
        order = np.argsort(self.losses)[::-1]
        order = order[self.probabilities[order] > 0]
        return self.losses[order], np.cumsum(self.probabilities[order])

    def _rank(self, level: float) -> int:
        return min(max(math.ceil(self.losses.size * (level - LEVEL_SLACK)), 1), self.losses.size) - 1

    def quantiles(self, levels: Sequence[float]) -> list[float]:
        """At several high levels, for little more than the cost of one."""
        if self.weights is not None:
            return list(map(self.ppf, levels))
        ranks = np.array([self._rank(level) for level in levels])
        top = np.partition(self.losses, ranks.min())[ranks.min() :]
        return np.partition(top, ranks - ranks.min())[ranks - ranks.min()].tolist()

    def ppf(self, level: float) -> float:
        if self.weights is None:
            return float(np.partition(self.losses, self._rank(level))[self._rank(level)])
        losses, above = self.exceedance
        return float(losses[min(int(above.searchsorted(1 - level + LEVEL_SLACK, "right")), losses.size - 1)])

    def stop_loss(self, x: float) -> float:
        excess = np.maximum(self.losses - x, 0.0)
        return float(excess.mean() if self.weights is None else excess @ self.weights)

    def rows_from(self, x: float) -> float:
        """The effective number of rows with a loss of `x` or more."""
        return effective_size(self.probabilities[self.losses >= x])


@frozen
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


@frozen
class Risk:
    """The VaR and ES of a table at one level, and what shows whether their errors hold."""

    level: float
    var: Estimate
    es: Estimate
    tail_rows: float
    """The effective number of rows beyond the VaR."""
    heavy_tailed: bool

    @property
    def on_one_row(self) -> bool:
        """Whether the few rows of the tail have one loss. That has no spread, so an error of 0 means an unknown one."""
        return self.tail_rows < FEW_ROWS and self.es.stderr == 0

    def doubts(self, what: str) -> list[str]:
        """Why the errors should not be trusted, if there is a reason."""
        if self.tail_rows < FEW_ROWS:
            rests = f"rests on {self.tail_rows:.0f} effective row(s) of the tail"
            error = "not known" if self.on_one_row else "rough"
            return [f"{what} at {self.level:g} {rests}, so its error is {error}; simulate more rows"]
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


def density_window(level: float) -> float:
    """The levels to each side over which the density at a VaR is measured."""
    return _WINDOW * min(level, 1 - level)


def measure(law: WeightedSample, level: float, influence: Influence) -> Risk:
    """VaR with Woodruff's interval, and ES with the error of its stop-loss: that of the VaR cancels."""
    var, tail = VaR(level).of(law), 1 - level
    window = density_window(level)
    width = (law.ppf(level + window) - law.ppf(level - window)) / 2
    # A view can fix the tail's probability exactly. The VaR is then still only known to the next row.
    reach = max(NORMAL_95 * float(np.linalg.norm(influence(Payoff(var, width)))), 10 * LEVEL_SLACK)
    low, high = law.ppf(level - reach), law.ppf(level + reach)

    errors = influence(Payoff(var))
    stderr = float(np.linalg.norm(errors))
    return Risk(
        level,
        Estimate(var, (high - low) / (2 * NORMAL_95), low, high),
        Estimate.of(ES(level).of(law), stderr / tail),
        tail_rows=law.rows_from(var),
        heavy_tailed=stderr > 1e-9 * abs(var) * tail and bool(np.abs(errors).max() > math.sqrt(_DOMINANT) * stderr),
    )

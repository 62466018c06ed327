"""An interval that holds a figure, and the four figures that `bounds` reports."""

import math
from dataclasses import replace

from dmrisk.core.frozen import frozen

CROSSING_ROUNDING = 1e-11
"""Ends that cross by less than this, relative to their size, differ only by rounding."""


@frozen
class Bracket:
    """An interval that holds a figure. An unknown end is infinite. Estimates and loose formulas are not `proven`."""

    lower: float = -math.inf
    upper: float = math.inf
    method: str = "none"
    proven: bool = True
    stderr: float | None = None
    """Of ends that rest on draws. They have been widened for it."""

    @classmethod
    def exactly(cls, value: float, method: str) -> "Bracket":
        return cls(value, value, method)

    @property
    def infinite(self) -> bool:
        return self.lower == math.inf

    @property
    def known_ends(self) -> list[float]:
        return [end for end in (self.lower, self.upper) if math.isfinite(end)]

    def width(self, unit: float) -> float:
        """The width relative to the figure, or to `unit` where the figure is near 0."""
        if self.lower == self.upper:
            return 0.0
        if len(self.known_ends) < 2:
            return math.inf
        return abs(self.upper - self.lower) / max(abs(self.lower), abs(self.upper), unit)

    def times(self, sign: int) -> "Bracket":
        """The bracket of the figure, or of its negative."""
        return self if sign > 0 else replace(self, lower=-self.upper, upper=-self.lower)

    def less(self, amount: float) -> "Bracket":
        return replace(self, lower=self.lower - amount, upper=self.upper - amount)

    def widened(self, below: float, above: float) -> "Bracket":
        """With room on each side, and its ends in order. Ends that contradict each other prove nothing."""
        lower = self.lower - below if math.isfinite(self.lower) else self.lower
        upper = self.upper + above if math.isfinite(self.upper) else self.upper
        proven = self.proven and bool(lower <= upper or self.width(0.0) < CROSSING_ROUNDING)
        return replace(self, lower=min(lower, upper), upper=max(lower, upper), proven=proven)

    def within(self, other: "Bracket") -> "Bracket":
        """What two brackets of the same figure say together."""
        upper = min(self.upper, other.upper)
        return replace(self, lower=min(max(self.lower, other.lower), upper), upper=upper)

    def at_most(self, bound: float) -> "Bracket":
        """The bracket of a figure that is proven not to exceed `bound`."""
        return replace(self, lower=min(self.lower, bound), upper=min(self.upper, bound))


class ProvenEnds:
    """The bounds on a figure that are proven so far, each with the name of the argument that proves it."""

    def __init__(self) -> None:
        self._lowers: list[tuple[float, str]] = []
        self._uppers: list[tuple[float, str]] = []

    def at_least(self, value: float, source: str) -> None:
        self._lowers.append((value, source))

    def at_most(self, value: float, source: str) -> None:
        self._uppers.append((value, source))

    def bracket(self) -> Bracket:
        """The tightest bracket that the ends allow. Of equal ends the first is named."""
        lower, lower_source = max(self._lowers, key=lambda end: end[0])
        upper, upper_source = min(self._uppers, key=lambda end: end[0])
        return Bracket(lower, upper, " + ".join(sorted({lower_source, upper_source})))


@frozen(kw_only=True)
class Bounds:
    """The best and worst VaR and ES at one level, over all joint distributions with the given marginals."""

    var_best: Bracket
    var_worst: Bracket
    es_best: Bracket
    es_worst: Bracket

    def labelled(self) -> dict[str, Bracket]:
        return {
            "worst VaR": self.var_worst,
            "best VaR": self.var_best,
            "worst ES": self.es_worst,
            "best ES": self.es_best,
        }

"""What every method is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import field
from enum import IntEnum
from functools import cached_property

import numpy as np

from dmrisk.core import limits
from dmrisk.core.arrays import IntArray, Progress, no_progress
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import TINY
from dmrisk.marginals import Marginal, Position
from dmrisk.marginals.laws.steps import RELATIVE_SLACK
from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.settings import BoundsSettings
from dmrisk.risk.bracket import Bracket

_RANGES_PER_UNIT = 10  # a figure is near 0 when it is an order of magnitude below the marginals' spread
_EXTRA_TAIL = 10 * RELATIVE_SLACK  # well clear of the probabilities that count as tied with the level
_RTOL_SHARE = 0.9  # the rest of rtol is left for the marginals' own error


class Stream(IntEnum):
    """What random numbers are for. The values enter the seeds."""

    PERTURBATION, VAR_ROWS, ES_ROWS, ES_MIDDLE = 0, 1, 2, 3


@frozen
class Portfolio:
    """The distinct laws among the positions, and the index of each position's law."""

    laws: tuple[Position, ...]
    law_of: IntArray

    @classmethod
    def of(cls, positions: Sequence[Position]) -> "Portfolio":
        known: dict[Marginal, int] = {}
        by_object: dict[int, int] = {}
        laws: list[Position] = []
        for position in positions:
            if id(position.marginal) not in by_object:
                nameless = position.marginal.model_copy(update={"name": None, "count": None})
                by_object[id(position.marginal)] = known.setdefault(nameless, len(laws))
                if len(known) > len(laws):
                    laws.append(position)
        return cls(tuple(laws), np.array([by_object[id(position.marginal)] for position in positions]))

    @cached_property
    def counts(self) -> IntArray:
        return np.bincount(self.law_of)

    @property
    def dimension(self) -> int:
        return self.law_of.size

    @cached_property
    def unit(self) -> float:
        """The size below which a figure counts as near 0: a tenth of the widest interquartile range."""
        return max(max(float(np.ptp(law.ppf([0.25, 0.75]))) for law in self.laws) / _RANGES_PER_UNIT, TINY)

    def block(self, below: float, above: float, mass: float, sign: int = 1) -> QuantileBlock:
        belows, aboves = np.full(len(self.laws), below), np.full(len(self.laws), above)
        return QuantileBlock(laws=self.laws, counts=self.counts, below=belows, above=aboves, mass=mass, sign=sign)


@frozen
class Effort:
    """How far `auto` may refine."""

    cells: int = 2**22
    """Rows times columns of the largest arrangement, which bound its time and memory."""
    rows: int = 2**18
    thorough: bool = True
    """Whether to try the slow searches too: linear programmes and random perturbation."""


@frozen
class Problem:
    """The marginals and the level whose bounds are wanted, with the settings of the search."""

    portfolio: Portfolio
    level: float
    settings: BoundsSettings = field(default_factory=BoundsSettings)
    seed: int = 0
    effort: Effort = field(default_factory=Effort)
    progress: Progress = no_progress

    @cached_property
    def extra_tail(self) -> float:
        """The probability by which the upper tails are taken larger.

        VaR is the lower quantile, so a sum must reach a value with a probability *above* `1 - level`. That
        matters where quantiles step from atom to atom. A retention or a limit makes an atom, but no step.
        """
        continuous = all(law.marginal.continuous for law in self.portfolio.laws)
        return 0.0 if continuous else _EXTRA_TAIL * min(self.level, 1 - self.level)

    @cached_property
    def worst(self) -> QuantileBlock:
        """The upper tails, whose highest minimal row sum is the worst VaR."""
        return self.portfolio.block(self.level - self.extra_tail, 0.0, 1 - self.level + self.extra_tail)

    @cached_property
    def best(self) -> QuantileBlock:
        """The negated lower parts, whose highest minimal row sum is minus the best VaR."""
        return self.portfolio.block(1 - self.level, 0.0, self.level, sign=-1)

    @cached_property
    def whole(self) -> QuantileBlock:
        return self.portfolio.block(0.0, 0.0, 1.0)

    @cached_property
    def comonotonic_var(self) -> float:
        return float(self.whole.total(np.array([law.var(self.level) for law in self.portfolio.laws])))

    @cached_property
    def comonotonic_es(self) -> float:
        """This is the worst ES too."""
        return float(self.whole.total(np.array([law.es(self.level) for law in self.portfolio.laws])))

    def is_narrow(self, bracket: Bracket) -> bool:
        """Whether a bracket meets the target, with some room left for the marginals' own error."""
        return bracket.width(self.portfolio.unit) <= _RTOL_SHARE * self.settings.rtol

    def rng(self, *key: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def check_points(self) -> None:
        """Raise if an arrangement of `bounds.points` rows would be too large."""
        points, dimension = self.settings.points, self.portfolio.dimension
        if points * dimension > limits.BOUNDS_CELLS:
            most = limits.BOUNDS_CELLS // dimension
            problem = f"is {points:,}; with {dimension:,} marginals it may be at most {most:,}"
            raise InputError(problem, ("bounds", "points"))

    def refusal(self, reason: str, cure: str = "use auto") -> InputError:
        return InputError(f"is {self.settings.method}, which {reason}; {cure}", ("bounds", "method"))


@frozen
class Step:
    """A bracket on the way to the final one. `points` is 0 where no arrangement was used."""

    figure: str
    points: int
    bracket: Bracket


@frozen(kw_only=True)
class RawBounds:
    """What a method finds, before the marginals' own error is allowed for. The worst ES needs no method."""

    var_best: Bracket = field(default_factory=Bracket)
    var_worst: Bracket = field(default_factory=Bracket)
    es_best: Bracket = field(default_factory=Bracket)
    steps: tuple[Step, ...] = ()
    warnings: tuple[str, ...] = ()

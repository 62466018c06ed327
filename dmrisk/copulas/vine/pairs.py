"""The pair copulas of a vine, with pyvinecopulib's parameters and rotations."""

from collections.abc import Callable
from functools import lru_cache
from typing import Generic, Protocol, TypeVar

import numpy as np

from dmrisk.copulas.base import Copula, PairFamily
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, clayton_tail, logistic_tail, no_tail, opposite
from dmrisk.copulas.union import FAMILIES
from dmrisk.copulas.vine import formulas
from dmrisk.copulas.vine.conditional import Conditional, Implicit
from dmrisk.copulas.vine.levels import Levels
from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import SAFE_EXPONENT, TINY, score_of

PAIR = ("first", "second")  # names to which a copula of two risks is bound
PAIR_FAMILIES = {name: kind.as_pair for name, kind in FAMILIES.items() if kind.as_pair} | {
    "bb1": PairFamily({"theta": (1e-10, 7), "delta": (1, 7)}, fitted_as="bb1"),
    "bb6": PairFamily({"theta": (1, 6), "delta": (1, 8)}),
    "bb7": PairFamily({"theta": (1, 6), "delta": (0.01, 25)}),
    "bb8": PairFamily({"theta": (1, 8), "delta": (1e-4, 1)}, fitted_as="bb8"),
    "tawn": PairFamily({"psi1": (0, 1), "psi2": (0, 1), "theta": (1, 60)}, fitted_as="tawn"),
}
"""The families that declare `as_pair`, and those that exist only as pairs."""
LIBRARY_NAMES = {pair.fitted_as: name for name, pair in PAIR_FAMILIES.items() if pair.fitted_as}
_TAILS: dict[tuple[str, Side], Callable[..., Array]] = {
    ("bb1", "lower"): lambda w, theta, delta: clayton_tail(theta * delta, w),
    ("bb1", "upper"): lambda w, theta, delta: logistic_tail(delta, w),
    ("bb6", "upper"): lambda w, theta, delta: logistic_tail(theta * delta, w),
    ("bb7", "lower"): lambda w, theta, delta: clayton_tail(delta, w),
    ("bb7", "upper"): lambda w, theta, delta: logistic_tail(theta, w),
    ("bb8", "upper"): lambda w, theta, delta: logistic_tail(theta, w) if delta == 1 else no_tail(w),
    ("tawn", "upper"): lambda w, psi1, psi2, theta: logistic_tail(theta, w * [[psi1], [psi2]]),
}
_IMPLICIT: dict[str, Callable[..., Implicit]] = {
    "bb1": formulas.BB1,
    "bb6": formulas.BB6,
    "bb7": formulas.BB7,
    "bb8": formulas.BB8,
    "tawn": formulas.Tawn,
}
_SHORT_CUTS: dict[str, tuple[float, Callable[[float], Conditional]]] = {
    "clayton": (np.inf, formulas.Clayton),
    "frank": (SAFE_EXPONENT, formulas.Frank),
    "gumbel": (PAIR_FAMILIES["tawn"].ranges["theta"][1], lambda theta: formulas.Tawn(1, 1, theta)),
    "joe": (PAIR_FAMILIES["bb8"].ranges["theta"][1], lambda theta: formulas.BB8(theta, 1)),
}
"""Formulas for two risks that are faster than a family's general ones, and the greatest θ that they can take."""
_NEGLIGIBLE = 1e-30  # a parameter this near 0 leaves a pair independent to full precision
_EDGE = 1e-16
"""A conditional probability is kept this far from 0 and 1, which it reaches only by rounding."""

_Law = TypeVar("_Law", bound=Conditional)
Signs = tuple[int, int]
"""A rotation turns one coordinate round, or both. Those have the sign -1."""


class Pair(Protocol):
    """A copula on an edge. `given` is the index, 0 or 1, of the coordinate that is known."""

    def conditional(self, given: int, known: Levels, other: Levels) -> Levels:
        """The other coordinate's conditional distribution function."""

    def inverse(self, given: int, known: Levels, level: Levels, tabulated: bool) -> Levels:
        """The inverse of `conditional` in its last argument."""

    def logpdf(self, first: Levels, second: Levels) -> Array: ...

    def tail(self, side: Side, w: Array) -> float:
        """The tail function at two positive weights."""


class _IndependentPair:
    def conditional(self, given: int, known: Levels, other: Levels) -> Levels:
        return other

    def inverse(self, given: int, known: Levels, level: Levels, tabulated: bool) -> Levels:
        return level

    def logpdf(self, first: Levels, second: Levels) -> Array:
        return np.zeros(first.scores.shape)

    def tail(self, side: Side, w: Array) -> float:
        return 0.0


@frozen
class _GeneralPair:
    """An exchangeable family of any dimension, bound to two risks."""

    copula: Copula
    signs: Signs

    def _points(self, given: int, known: Levels, other: Levels, tabulated: bool = False) -> Points:
        scores = [self.signs[given] * known.scores, self.signs[1 - given] * other.scores]
        return Points.of_scores(np.array(scores), tabulated)

    def conditional(self, given: int, known: Levels, other: Levels) -> Levels:
        u = self.copula.rosenblatt(self._points(given, known, other))[1]
        return Levels(scores=self.signs[1 - given] * score_of(np.maximum(u, _EDGE), np.maximum(1 - u, _EDGE)))

    def inverse(self, given: int, known: Levels, level: Levels, tabulated: bool) -> Levels:
        scores = self.copula.inverse_rosenblatt(self._points(given, known, level, tabulated))[1]
        return Levels(scores=self.signs[1 - given] * scores)

    def logpdf(self, first: Levels, second: Levels) -> Array:
        return self.copula.logpdf(self._points(0, first, second))

    def tail(self, side: Side, w: Array) -> float:
        copula = self.copula if self.signs[0] == self.signs[1] else self.copula.reflected()
        if copula is None:
            return 0.0
        return float(copula.tail(side if self.signs[0] > 0 else opposite(side), np.array([[0], [1]]), w[:, None])[0, 0])


@frozen
class _OnOdds(Generic[_Law]):
    """A rotation of two conditional laws: given the first coordinate, and given the second."""

    laws: tuple[_Law, _Law]
    signs: Signs

    def _turned(self, index: int, odds: Array) -> Array:
        return odds if self.signs[index] > 0 else 1 / odds

    def _odds(self, given: int, known: Levels, other: Levels) -> tuple[Array, Array]:
        return self._turned(given, known.odds), self._turned(1 - given, other.odds)

    def _levels(self, given: int, odds: Array) -> Levels:
        return Levels(odds=self._turned(1 - given, np.maximum(odds, TINY)))

    def conditional(self, given: int, known: Levels, other: Levels) -> Levels:
        return self._levels(given, self.laws[given].level(*self._odds(given, known, other)))

    def inverse(self, given: int, known: Levels, level: Levels, tabulated: bool) -> Levels:
        return self._levels(given, self.laws[given].inverse(*self._odds(given, known, level), tabulated))


@frozen
class _ShortCutPair(_OnOdds[Conditional]):
    """A general family with faster conditional laws."""

    general: _GeneralPair

    def logpdf(self, first: Levels, second: Levels) -> Array:
        return self.general.logpdf(first, second)

    def tail(self, side: Side, w: Array) -> float:
        return self.general.tail(side, w)


@frozen
class _ImplicitPair(_OnOdds[Implicit]):
    """A family that exists only as a pair."""

    family: str
    params: tuple[float, ...]

    def logpdf(self, first: Levels, second: Levels) -> Array:
        return self.laws[0].logpdf(*self._odds(0, first, second))

    def tail(self, side: Side, w: Array) -> float:
        """These families are positively dependent, so a quarter turn leaves nothing in either tail."""
        formula = _TAILS.get((self.family, side if self.signs[0] > 0 else opposite(side)))
        return float(formula(w[:, None], *self.params)[0, 0]) if formula and self.signs[0] == self.signs[1] else 0.0


@lru_cache(maxsize=4096)
def pair_copula(family: str, rotation: int, params: tuple[float, ...]) -> Pair:
    """Kept here and not in the vine, which must pickle."""
    signs = -1 if rotation in (90, 180) else 1, -1 if rotation in (180, 270) else 1
    if not params or ((family == "tawn" or family in _SHORT_CUTS) and min(map(abs, params)) < _NEGLIGIBLE):
        return _IndependentPair()
    if family in _IMPLICIT:
        law = _IMPLICIT[family](*params)
        # A quarter turn of the square also exchanges its axes, which only Tawn's asymmetry shows.
        laws = (law, law.swapped()) if signs[0] == signs[1] else (law.swapped(), law)
        return _ImplicitPair(laws, signs, family, params)
    copula = FAMILIES[family].model_validate(dict(zip(PAIR_FAMILIES[family].ranges, params, strict=True)))
    general = _GeneralPair(copula.bind(PAIR), signs)
    if family not in _SHORT_CUTS or abs(params[0]) > _SHORT_CUTS[family][0]:
        return general
    quick = _SHORT_CUTS[family][1](abs(params[0]))
    # Only Frank's θ can be negative, and that is a quarter turn.
    return _ShortCutPair((quick, quick), signs if params[0] > 0 else (-signs[0], signs[1]), general)

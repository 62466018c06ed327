"""The pair copulas of a vine, on normal scores, with pyvinecopulib's parameters and rotations."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any, Protocol

import numpy as np
from scipy.special import ndtr

from dmrisk.copulas.base import Copula, PairFamily
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side, clayton_tail, logistic_tail, no_tail, opposite
from dmrisk.copulas.union import FAMILIES
from dmrisk.core.arrays import Array
from dmrisk.core.errors import missing_extra
from dmrisk.core.numerics import score_of

PAIR = ("first", "second")  # names to which a copula of two risks is bound
PAIR_FAMILIES = {name: kind.as_pair for name, kind in FAMILIES.items() if kind.as_pair} | {
    "bb1": PairFamily({"theta": (1e-10, 7), "delta": (1, 7)}, fitted_as="bb1"),
    "bb6": PairFamily({"theta": (1, 6), "delta": (1, 8)}),
    "bb7": PairFamily({"theta": (1, 6), "delta": (0.01, 25)}),
    "bb8": PairFamily({"theta": (1, 8), "delta": (1e-4, 1)}),
    "tawn": PairFamily({"psi1": (0, 1), "psi2": (0, 1), "theta": (1, 60)}),
}
"""Our own families that declare `as_pair`, and those that only pyvinecopulib has."""
LIBRARY_NAMES = {pair.fitted_as: name for name, pair in PAIR_FAMILIES.items() if pair.fitted_as}
_LIBRARY_TAILS: dict[tuple[str, Side], Callable[..., Array]] = {
    ("bb1", "lower"): lambda w, theta, delta: clayton_tail(theta * delta, w),
    ("bb1", "upper"): lambda w, theta, delta: logistic_tail(delta, w),
    ("bb6", "upper"): lambda w, theta, delta: logistic_tail(theta * delta, w),
    ("bb7", "lower"): lambda w, theta, delta: clayton_tail(delta, w),
    ("bb7", "upper"): lambda w, theta, delta: logistic_tail(theta, w),
    ("bb8", "upper"): lambda w, theta, delta: logistic_tail(theta, w) if delta == 1 else no_tail(w),
    ("tawn", "upper"): lambda w, psi1, psi2, theta: logistic_tail(theta if psi1 * psi2 else 1, w * [[psi1], [psi2]]),
}
_EDGE = 1e-16
"""A conditional probability is kept this far from 0 and 1, which it reaches only by rounding."""


class Pair(Protocol):
    """A copula on an edge. `given` is the index, 0 or 1, of the coordinate that is known, and `known` is its score."""

    def conditional(self, given: int, known: Array, other: Array) -> Array:
        """The score of the other coordinate's conditional distribution function."""

    def inverse(self, given: int, known: Array, level: Array, tabulated: bool) -> Array:
        """The inverse of `conditional` in its last argument."""

    def logpdf(self, first: Array, second: Array) -> Array: ...

    def tail(self, side: Side, w: Array) -> float:
        """The tail function at two positive weights."""


def _score(u: Array) -> Array:
    return score_of(np.maximum(u, _EDGE), np.maximum(1 - u, _EDGE))


@dataclass(frozen=True)
class _OwnPair:
    """One of our exchangeable families. A rotation turns one coordinate round, or both."""

    copula: Copula
    signs: tuple[int, int]

    def _points(self, given: int, known: Array, other: Array, tabulated: bool = False) -> Points:
        return Points.of_scores(np.array([self.signs[given] * known, self.signs[1 - given] * other]), tabulated)

    def conditional(self, given: int, known: Array, other: Array) -> Array:
        return self.signs[1 - given] * _score(self.copula.rosenblatt(self._points(given, known, other))[1])

    def inverse(self, given: int, known: Array, level: Array, tabulated: bool) -> Array:
        return self.signs[1 - given] * self.copula.inverse_rosenblatt(self._points(given, known, level, tabulated))[1]

    def logpdf(self, first: Array, second: Array) -> Array:
        return self.copula.logpdf(self._points(0, first, second))

    def tail(self, side: Side, w: Array) -> float:
        copula = self.copula if self.signs[0] == self.signs[1] else self.copula.reflected()
        if copula is None:
            return 0.0
        return float(copula.tail(side if self.signs[0] > 0 else opposite(side), np.array([[0], [1]]), w[:, None])[0, 0])


def vine_library(purpose: str) -> ModuleType:
    try:
        import pyvinecopulib
    except ImportError:
        raise missing_extra("vine", purpose) from None
    return pyvinecopulib


@dataclass(frozen=True)
class _LibraryPair:
    """A family that only pyvinecopulib has. It keeps probabilities 1e-10 away from 0 and 1."""

    family: str
    rotation: int
    params: tuple[float, ...]

    @cached_property
    def bicop(self) -> Any:
        library = vine_library(f"is {self.family}, which")
        family = getattr(library.BicopFamily, self.family)
        return library.Bicop(family=family, rotation=self.rotation, parameters=np.array(self.params)[:, None])

    @staticmethod
    def _rows(given: int, known: Array, other: Array) -> Array:
        return ndtr(np.array([other, known] if given else [known, other])).T

    def conditional(self, given: int, known: Array, other: Array) -> Array:
        return _score((self.bicop.hfunc2 if given else self.bicop.hfunc1)(self._rows(given, known, other)))

    def inverse(self, given: int, known: Array, level: Array, tabulated: bool) -> Array:
        return _score((self.bicop.hinv2 if given else self.bicop.hinv1)(self._rows(given, known, level)))

    def logpdf(self, first: Array, second: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.bicop.pdf(self._rows(0, first, second)))

    def tail(self, side: Side, w: Array) -> float:
        """These families are positively dependent, so a quarter turn leaves nothing in either tail."""
        formula = _LIBRARY_TAILS.get((self.family, opposite(side) if self.rotation else side))
        return float(formula(w[:, None], *self.params)[0, 0]) if formula and self.rotation in (0, 180) else 0.0


@lru_cache(maxsize=4096)
def pair_copula(family: str, rotation: int, params: tuple[float, ...]) -> Pair:
    """Kept here and not in the vine, which must pickle."""
    if family not in FAMILIES:
        pair = _LibraryPair(family, rotation, params)
        _ = pair.bicop
        return pair
    copula = FAMILIES[family].model_validate(dict(zip(PAIR_FAMILIES[family].ranges, params, strict=True)))
    signs = -1 if rotation in (90, 180) else 1, -1 if rotation in (180, 270) else 1
    return _OwnPair(copula.bind(PAIR), signs)

"""A distortion D spreads one region's copula over the levels of a marginal."""

from abc import abstractmethod
from typing import Literal, Protocol

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.model import Frozen
from dmrisk.core.numerics import TINY


class DistortionFunction(Protocol):
    """An increasing map of [0, 1] onto itself. Levels come as `u` with `q = 1 - u`, and so do its values."""

    def split(self, u: Array, q: Array) -> tuple[Array, Array]:
        """D(u) and 1 - D(u)."""

    def slope(self, u: Array, q: Array) -> Array: ...

    @property
    def kinks(self) -> tuple[float, ...]:
        """The levels inside (0, 1) where the slope jumps."""

    def __hash__(self) -> int: ...


class Distortion(Frozen):
    """A distortion whose fields are YAML keys: a `DistortionFunction` with the weight of its region."""

    @property
    @abstractmethod
    def share(self) -> float:
        """The region's weight α."""

    @abstractmethod
    def split(self, u: Array, q: Array) -> tuple[Array, Array]: ...

    @abstractmethod
    def slope(self, u: Array, q: Array) -> Array: ...

    @property
    def kinks(self) -> tuple[float, ...]:
        return ()


class TailDistortion(Distortion):
    """A smooth curve H with H'(1) = 1/α, so that its region owns one tail (Li, Yuen and Yang, eq. 10).

    For the upper side D(x) = H(x), and for the lower side D(x) = 1 - H(1 - x).
    """

    weight: float
    side: Literal["lower", "upper"] = "upper"

    @abstractmethod
    def _log_curve(self, log_x: Array) -> Array:
        """log H(x)."""

    @abstractmethod
    def _elasticity(self, log_x: Array) -> Array:
        """The derivative of log H by log x."""

    @property
    def share(self) -> float:
        return self.weight

    def _log_argument(self, u: Array, q: Array) -> Array:
        x, rest = (u, q) if self.side == "upper" else (q, u)
        # The floor keeps 0 · log 0 out of the slope; H is 0 there in any case.
        return np.where(x < 0.5, np.log(np.maximum(x, TINY)), np.log1p(-np.minimum(rest, 0.5)))

    def split(self, u: Array, q: Array) -> tuple[Array, Array]:
        log_h = self._log_curve(self._log_argument(u, q))
        pair = np.exp(log_h), -np.expm1(log_h)
        return pair if self.side == "upper" else (pair[1], pair[0])

    def slope(self, u: Array, q: Array) -> Array:
        log_x = self._log_argument(u, q)
        return np.exp(self._log_curve(log_x) - log_x) * self._elasticity(log_x)

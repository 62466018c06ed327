"""What every distribution on the line offers, and the parts of it that are the same for all."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dmrisk.core.arrays import Array
from dmrisk.marginals.quadrature import TailIntegrals, variance_by_quadrature
from dmrisk.risk.measures import ES, VaR


def _elementwise(formula: Callable[..., Array], *arguments: ArrayLike) -> Array:
    """Run a formula on flat float arrays. Logs of 0 and overflows to infinity are meant, so are silent."""
    arrays = np.broadcast_arrays(*(np.asarray(argument, dtype=float) for argument in arguments))
    with np.errstate(all="ignore"):
        return formula(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)


def by_tail(u: Array, q: Array, ppf: Callable[[Array], Array], isf: Callable[[Array], Array]) -> Array:
    """Quantiles from `ppf(u)` below the median and from `isf(q)` above it."""
    below = u <= q
    x = np.empty(u.shape)
    x[below], x[~below] = ppf(u[below]), isf(q[~below])
    return x


class Law:
    """The distribution of a loss X.

    The public methods take numbers or arrays of any shape, and settle what happens outside the support. A
    subclass supplies the underscored formulas, which see flat arrays of points inside the support.
    """

    def _cdf(self, x: Array) -> Array:
        raise NotImplementedError

    def _sf(self, x: Array) -> Array:
        raise NotImplementedError

    def _quantile(self, u: Array, q: Array) -> Array:
        raise NotImplementedError

    def _upper_quantile(self, u: Array, q: Array) -> Array:
        return self._quantile(u, q)

    def _logpdf(self, x: Array) -> Array:
        raise NotImplementedError(f"{type(self).__name__} has no density")

    def _stop_loss(self, x: Array) -> Array:
        return self._integrals.stop_loss(x)

    def _shortfall(self, x: Array) -> Array:
        return self._integrals.shortfall(x)

    def _layer(self, low: Array, high: Array) -> Array:
        if self.upper_index <= 1 and not self.discrete:
            return self._integrals.layer(low, high)
        above = self._stop_loss(low)
        by_stop_loss = above - self._stop_loss(high)
        if self.lower_index <= 1:
            return by_stop_loss
        # Of two equal differences, the one between smaller numbers loses fewer digits.
        below = self._shortfall(high)
        return np.where(below < above, high - low - (below - self._shortfall(low)), by_stop_loss)

    def _layer_below(self, low: Array, high: Array) -> Array:
        if self.lower_index <= 1:
            return self._integrals.layer_below(low, high)
        return self._shortfall(high) - self._shortfall(low)

    @cached_property
    def _integrals(self) -> TailIntegrals:
        return TailIntegrals(self)

    @property
    def discrete(self) -> bool:
        """Whether the quantile function is purely a step function."""
        return self.atoms is not None

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        """The sorted values of a discrete law, which may repeat, and their probabilities."""
        return None

    @property
    def continuous(self) -> bool:
        """Whether it is certain that no single value has a positive probability."""
        return not self.discrete

    @property
    def upper_index(self) -> float:
        """Moments of the upper tail are finite below this order."""
        return math.inf

    @property
    def lower_index(self) -> float:
        """Moments of the lower tail are finite below this order."""
        return math.inf

    @property
    def light_tailed(self) -> bool:
        """Whether `E exp(tX)` is finite for some `t > 0`."""
        return True

    @property
    def light_lower_tail(self) -> bool:
        """Whether `E exp(-tX)` is finite for some `t > 0`."""
        return math.isinf(self.lower_index)

    @property
    def mode(self) -> float | None:
        """A point below which the density never falls and above which it never rises, if one is known."""
        return None

    @property
    def relative_error(self) -> float:
        """The estimated relative numerical error of the stop-loss and of ES; 0 for a closed form."""
        return 0.0

    @property
    def quantile_error(self) -> float:
        """The estimated relative numerical error of the quantiles; 0 for a closed form."""
        return 0.0

    @property
    def resolution(self) -> float:
        """The least tail probability whose quantile can be computed."""
        return 1e-300

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and the greatest value, which may be infinite."""
        low, high = self.ppf([0.0, 1.0])
        return float(low), float(high)

    @cached_property
    def expectation(self) -> float:
        """The mean. It is plus infinity whenever the upper tail has none."""
        if self.upper_index <= 1:
            return math.inf
        median = self.ppf(0.5)
        return float(median + self.stop_loss(median) - self.shortfall(median))

    @cached_property
    def variance(self) -> float:
        """The variance, or infinity."""
        if min(self.upper_index, self.lower_index) <= 2:
            return math.inf
        atoms = self.atoms
        if atoms is None:
            return variance_by_quadrature(self)
        return float((atoms[0] - self.expectation) ** 2 @ atoms[1])

    def cdf(self, x: ArrayLike) -> Array:
        """`P(X <= x)`."""
        return self._probability(self._cdf, x, 0.0, 1.0)

    def sf(self, x: ArrayLike) -> Array:
        """`P(X > x)`."""
        return self._probability(self._sf, x, 1.0, 0.0)

    def _probability(self, formula: Callable[[Array], Array], x: ArrayLike, before: float, after: float) -> Array:
        low, high = self.support

        def everywhere(x: Array) -> Array:
            inside = np.clip(formula(np.clip(x, low, high)), 0.0, 1.0)
            return np.where(x >= high, after, np.where((x < low) | (x == -np.inf), before, inside))

        return _elementwise(everywhere, x)

    def logpdf(self, x: ArrayLike) -> Array:
        """The log of the density, for the laws that have one."""
        low, high = self.support
        return _elementwise(
            lambda x: np.where((x < low) | (x > high) | np.isinf(x), -np.inf, self._logpdf(np.clip(x, low, high))),
            x,
        )

    def quantile(self, u: ArrayLike, q: ArrayLike) -> Array:
        """`inf{x: P(X <= x) >= u}`, given `q = 1 - u` too, so that both tails keep their digits."""
        return _elementwise(self._quantile, u, q)

    def upper_quantile(self, u: ArrayLike, q: ArrayLike) -> Array:
        """`inf{x: P(X <= x) > u}`, which differs from `quantile` only where the quantile jumps."""
        return _elementwise(self._upper_quantile, u, q)

    def ppf(self, u: ArrayLike) -> Array:
        """The lower quantile at `u`."""
        return self.quantile(u, np.subtract(1.0, u))

    def isf(self, q: ArrayLike) -> Array:
        """The lower quantile at `1 - q`."""
        return self.quantile(np.subtract(1.0, q), q)

    def stop_loss(self, x: ArrayLike) -> Array:
        """`E(X - x)+`, infinite when the upper tail has no mean."""
        low, high = self.support

        def everywhere(x: Array) -> Array:
            if self.upper_index <= 1:
                return np.where(x == np.inf, 0.0, np.inf)
            inside = np.maximum(self._stop_loss(np.clip(x, low, high)), 0.0)
            inside = np.where(x >= high, 0.0, inside) + np.fmax(low - x, 0.0)
            return np.where(x == -np.inf, np.inf, inside)

        return _elementwise(everywhere, x)

    def shortfall(self, x: ArrayLike) -> Array:
        """`E(x - X)+`, infinite when the lower tail has no mean."""
        low, high = self.support

        def everywhere(x: Array) -> Array:
            if self.lower_index <= 1:
                return np.where(x == -np.inf, 0.0, np.inf)
            inside = np.maximum(self._shortfall(np.clip(x, low, high)), 0.0)
            inside = np.where(x <= low, 0.0, inside) + np.fmax(x - high, 0.0)
            return np.where(x == np.inf, np.inf, inside)

        return _elementwise(everywhere, x)

    def layer(self, low: ArrayLike, high: ArrayLike) -> Array:
        """The integral of `sf` from `low` to `high`: the expected loss to that layer, with a mean or not."""
        bottom, top = self.support

        def everywhere(low: Array, high: Array) -> Array:
            start, stop = np.clip(low, bottom, top), np.clip(high, bottom, top)
            area = np.where(start == -np.inf, np.inf, 0.0)
            unlimited = (start < stop) & (stop == top)
            limited = (start < stop) & ~unlimited & (start > -np.inf)
            if unlimited.any():
                area[unlimited] = self.stop_loss(start[unlimited])
            if limited.any():
                area[limited] = np.maximum(self._layer(start[limited], stop[limited]), 0.0)
            return np.where(low < high, area + np.fmax(np.minimum(high, bottom) - low, 0.0), 0.0)

        return _elementwise(everywhere, low, high)

    def layer_below(self, low: ArrayLike, high: ArrayLike) -> Array:
        """The integral of `cdf` from `low` to `high`."""
        bottom, top = self.support

        def everywhere(low: Array, high: Array) -> Array:
            start, stop = np.clip(low, bottom, top), np.clip(high, bottom, top)
            area = np.where(stop == np.inf, np.inf, 0.0)
            unlimited = (start < stop) & (start == bottom)
            limited = (start < stop) & ~unlimited & (stop < np.inf)
            if unlimited.any():
                area[unlimited] = self.shortfall(stop[unlimited])
            if limited.any():
                area[limited] = np.maximum(self._layer_below(start[limited], stop[limited]), 0.0)
            return np.where(low < high, area + np.fmax(high - np.maximum(low, top), 0.0), 0.0)

        return _elementwise(everywhere, low, high)

    def var(self, level: float) -> float:
        return VaR(level).of(self)

    def es(self, level: float) -> float:
        return ES(level).of(self)

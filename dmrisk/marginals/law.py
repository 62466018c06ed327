"""What every distribution on the line offers, and the parts of it that are the same for all."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.numerics import TINY
from dmrisk.marginals.quadrature import LARGEST_KNOT, PANEL_ORDER, integrate, integrate_adaptively
from dmrisk.risk.measures import ES, VaR

_BODY_REACH, _BODY_STEP, _TAIL_STEP = 8, 0.125, 0.5  # in logits: panels are narrow where nearly all of the mass is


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


def _rise(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """`function(high) - function(low)`. A layer that starts where the one before it ends shares that value."""
    apart = np.flatnonzero(np.roll(low, -1) != high)
    at_low, at_apart = np.split(function(np.append(low, high[apart])), [low.size])
    at_high = np.roll(at_low, -1)
    at_high[apart] = at_apart
    return at_high - at_low


class Law:
    """The distribution of a loss X.

    The public methods take numbers or arrays of any shape, and settle what happens outside the support. A
    subclass supplies the underscored formulas, which see flat arrays of points inside the support. It may
    override a cached property, or assign its value in `__init__`.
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

    def _lower_stop_loss(self, x: Array) -> Array:
        return self._integrals.lower_stop_loss(x)

    def _layer(self, low: Array, high: Array) -> Array:
        if self.upper_index <= 1 and not self.discrete:
            return self._integrals.layer(low, high)
        # Of two equal differences, the one between smaller numbers loses fewer digits. They change places at the mean.
        below = high < (self.expectation if self.lower_index > 1 else -np.inf)
        area = high - low
        if below.any():
            area[below] -= _rise(self._lower_stop_loss, low[below], high[below])
        if not below.all():
            area[~below] = -_rise(self._stop_loss, low[~below], high[~below])
        return area

    def _layer_below(self, low: Array, high: Array) -> Array:
        if self.lower_index <= 1:
            return self._integrals.layer_below(low, high)
        return _rise(self._lower_stop_loss, low, high)

    @cached_property
    def _integrals(self) -> "TailIntegrals":
        return TailIntegrals(self)

    @property
    def discrete(self) -> bool:
        """Whether the quantile function is purely a step function."""
        return self.atoms is not None

    @property
    def atoms(self) -> tuple[Array, Array] | None:
        """The sorted values of a discrete law, which may repeat, and their probabilities."""
        return None

    @cached_property
    def continuous(self) -> bool:
        """Whether it is certain that no single value has a positive probability."""
        return not self.discrete

    @cached_property
    def upper_index(self) -> float:
        """Moments of the upper tail are finite below this order."""
        return math.inf

    @cached_property
    def lower_index(self) -> float:
        """Moments of the lower tail are finite below this order."""
        return math.inf

    @cached_property
    def light_tailed(self) -> bool:
        """Whether `E exp(tX)` is finite for some `t > 0`."""
        return True

    @cached_property
    def light_lower_tail(self) -> bool:
        """Whether `E exp(-tX)` is finite for some `t > 0`."""
        return math.isinf(self.lower_index)

    @property
    def mode(self) -> float | None:
        """A point below which the density never falls and above which it never rises, if one is known."""
        return None

    @cached_property
    def relative_error(self) -> float:
        """The estimated relative numerical error of the stop-loss and of ES; 0 for a closed form."""
        return 0.0

    @cached_property
    def quantile_error(self) -> float:
        """The estimated relative numerical error of the quantiles; 0 for a closed form."""
        return 0.0

    @property
    def resolution(self) -> float:
        """The least tail probability whose quantile can be computed."""
        return TINY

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
        return float(median + self.stop_loss(median) - self.lower_stop_loss(median))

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
            lambda x: np.where((x < low) | (x > high) | np.isinf(x), -np.inf, self._logpdf(np.clip(x, low, high))), x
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

    def lower_stop_loss(self, x: ArrayLike) -> Array:
        """`E(x - X)+`, infinite when the lower tail has no mean."""
        low, high = self.support

        def everywhere(x: Array) -> Array:
            if self.lower_index <= 1:
                return np.where(x == -np.inf, 0.0, np.inf)
            inside = np.maximum(self._lower_stop_loss(np.clip(x, low, high)), 0.0)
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
                area[unlimited] = self.lower_stop_loss(stop[unlimited])
            if limited.any():
                area[limited] = np.maximum(self._layer_below(start[limited], stop[limited]), 0.0)
            return np.where(low < high, area + np.fmax(high - np.maximum(low, top), 0.0), 0.0)

        return _elementwise(everywhere, low, high)

    def var(self, level: float) -> float:
        return VaR(level).of(self)

    def es(self, level: float) -> float:
        return ES(level).of(self)


def resolved_logits(law: Law) -> Array:
    """Levels, as logits, that are dense in the body and reach as far as the law resolves."""
    reach = -math.log(law.resolution)
    outward = np.concatenate(
        [np.arange(_BODY_STEP, _BODY_REACH, _BODY_STEP), np.arange(_BODY_REACH, reach, _TAIL_STEP)]
    )
    return np.concatenate([-outward[::-1], [0.0], outward])


class TailIntegrals:
    """Integrals of `sf` and `cdf`, summed over panels whose edges are quantiles.

    Such panels follow the mass wherever it lies, which an adaptive rule on the whole line can miss. Past
    the last panel a power tail is integrated in closed form.
    """

    def __init__(self, law: Law, knots: Array | None = None, order: int = PANEL_ORDER) -> None:
        if knots is None:
            logits = resolved_logits(law)
            knots = np.concatenate([law.quantile(expit(logits), expit(-logits)), law.support])
        self._law, self._order = law, order
        self._knots = knots = np.unique(knots[np.abs(knots) < LARGEST_KNOT])
        self._median = float(law.ppf(0.5))
        above = integrate(law.sf, knots[:-1], knots[1:], order)
        below = integrate(law.cdf, knots[:-1], knots[1:], order)
        self._to_last = np.append(np.cumsum(above[::-1])[::-1], 0.0)
        self._from_first = np.append(0.0, np.cumsum(below))
        middle = int(self._panel(np.array(self._median)))
        self._sf_primitives, self._cdf_primitives = (
            np.concatenate([-np.cumsum(areas[:middle][::-1])[::-1], [0.0], np.cumsum(areas[middle:])])
            for areas in (above, below)
        )

    def _panel(self, x: Array) -> IntArray:
        return np.clip(np.searchsorted(self._knots, x, side="right") - 1, 0, self._knots.size - 2)

    def stop_loss(self, x: Array) -> Array:
        law, knots = self._law, self._knots
        inside, far = np.clip(x, knots[0], knots[-1]), np.maximum(x, knots[-1])
        edge = self._panel(inside) + 1
        beyond = (far - self._median) / (law.upper_index - 1) * law.sf(far)
        partial = integrate(law.sf, inside, knots[edge], self._order)
        return np.maximum(knots[0] - x, 0.0) + partial + self._to_last[edge] + beyond

    def lower_stop_loss(self, x: Array) -> Array:
        law, knots = self._law, self._knots
        inside, far = np.clip(x, knots[0], knots[-1]), np.minimum(x, knots[0])
        edge = self._panel(inside)
        beyond = (self._median - far) / (law.lower_index - 1) * law.cdf(far)
        partial = integrate(law.cdf, knots[edge], inside, self._order)
        return np.maximum(x - knots[-1], 0.0) + partial + self._from_first[edge] + beyond

    def layer(self, low: Array, high: Array) -> Array:
        return self._between(self._law.sf, self._sf_primitives, low, high)

    def layer_below(self, low: Array, high: Array) -> Array:
        return self._between(self._law.cdf, self._cdf_primitives, low, high)

    def _between(self, function: Callable[[Array], Array], primitives: Array, low: Array, high: Array) -> Array:
        """The primitives start at the median, so they are finite whether or not a tail has a mean."""
        x = np.append(low, high)
        edge = self._panel(x)
        start, stop = np.split(primitives[edge] + integrate(function, self._knots[edge], x, self._order), 2)
        return stop - start


def variance_by_quadrature(law: Law) -> float:
    """The integral of the squared distance of the quantile from the mean, with power tails closed."""

    def weighted_square(logit: Array) -> Array:
        u, q = expit(logit), expit(-logit)
        return ((law.quantile(u, q) - law.expectation) * np.sqrt(u * q)) ** 2

    logits = resolved_logits(law)
    with np.errstate(over="ignore", invalid="ignore"):
        first, last = weighted_square(logits[[0, -1]])
        beyond = first / (1 - 2 / law.lower_index) + last / (1 - 2 / law.upper_index)
        return integrate_adaptively(weighted_square, logits) + float(beyond)

"""From the figures of resamples to a 95% interval, and to the shares of its causes.

Percentiles are too low at the upper end: a sample that lacks large losses has both a low ES and resamples that
vary little. On a scale that stretches with the figure, the error is about as large wherever the estimate falls.
So the interval is symmetric on that scale, and its half-width comes from the root mean square, which counts a bias.
"""

import math

import numpy as np
from scipy.special import boxcox, inv_boxcox, stdtrit

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.fit.resampling.refits import Refits
from dmrisk.risk.estimate import Estimate

VAR, ES = 0, 1
"""The columns of `Refits`."""
_POWERS = (0.0, -0.5)
"""Of the Box-Cox scale of a VaR and of an ES. A negative power has room for an infinite figure."""
_UPPER_LEVEL = 0.975
_ROOM = 1.25  # times the largest fall of any resample: the origin of the scale lies at least so far below the fit


@frozen
class _Errors:
    """How far resamples lie from the fit, on the Box-Cox scale of their height above an origin."""

    errors: Array
    height: float
    """Of the fit."""
    power: float

    @classmethod
    def of(cls, figures: Array, column: int, median: float) -> "_Errors":
        """The origin is the aggregate's median, so that a shift of all losses changes nothing."""
        fit, others = figures[0, column], figures[1:, column]
        others = others[~np.isnan(others)]
        finite = others[np.isfinite(others)]
        height = max(fit - median, _ROOM * (fit - finite.min(initial=fit))) or finite.max(initial=fit) - fit
        errors = boxcox(1 + (others - fit) / (height or 1.0), _POWERS[column])
        return cls(errors, float(height), _POWERS[column])

    @property
    def mean_square(self) -> float:
        return float(np.mean(self.errors**2))

    def reach(self, side: int) -> float:
        """From the fit to the interval's lower (-1) or upper (1) end."""
        end = side * stdtrit(self.errors.size, _UPPER_LEVEL) * math.sqrt(self.mean_square)
        return math.inf if self.power * end <= -1 else self.height * (float(inv_boxcox(end, self.power)) - 1)


def interval(refits: Refits, column: int, best: Estimate, worst: Estimate) -> tuple[float, float]:
    """From the low end for the run's best figure to the high end for its worst. An end may be infinite."""
    if math.isinf(best.value) or math.isinf(refits.best[0, column]):
        low = float(np.nanquantile(refits.best[1:, column], 1 - _UPPER_LEVEL, method="lower"))
        low = min(low, best.low)
    else:
        low = best.low + _Errors.of(refits.best, column, refits.median).reach(-1)
    if math.isinf(worst.value) or math.isinf(refits.worst[0, column]):
        return low, math.inf
    high = worst.high + _Errors.of(refits.worst, column, refits.median).reach(1)
    return low, min(high, max(refits.ceiling, worst.high))


@frozen
class Cause:
    """What the estimate of one part of the model does to the centre's figure, with the other part held."""

    share: float
    """Of the variance that the two parts cause."""
    width: float
    """Of the 95% interval."""


def causes(refits: Refits, column: int) -> tuple[Cause, Cause]:
    """The marginals, and the dependence. If neither moves the figure, both shares are 0."""
    parts = [_Errors.of(figures, column, refits.median) for figures in (refits.marginals, refits.dependence)]
    variances = [part.mean_square * part.height**2 for part in parts]
    first, second = (
        Cause(variance / (sum(variances) or 1.0), part.reach(1) - part.reach(-1))
        for variance, part in zip(variances, parts, strict=True)
    )
    return first, second

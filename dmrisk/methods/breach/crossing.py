"""Where a capital that is only estimated reaches a limit, as one number of its model moves through a range."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from dmrisk.core.frozen import frozen
from dmrisk.risk.estimate import Estimate

_SCAN = 5
"""The points at which the range is looked at first. A crossing and its way back between two of them are not seen."""
_MOST_STEPS = 12
"""Each is a run of the model."""
_CLEAR = 10.0
"""The slope is measured between figures that differ by this many standard errors."""
_CLOSE_ENOUGH = 1e-6
"""Of the range. A figure without an error is followed this far."""


@frozen
class Crossing:
    """The value at which the limit is reached, if any, and the least and largest capital that were seen."""

    value: Estimate | None
    least: float
    largest: float


def crossing(capital: Callable[[float], Estimate], start: float, end: float, limit: float, exact: bool) -> Crossing:
    """The first from `start`. The errors of `exact` figures are those of a table, and do not end the search."""
    from scipy.optimize import brentq

    seen: dict[float, Estimate] = {}

    def surplus(x: float) -> float:
        if x not in seen:
            seen[x] = capital(x)
        # An infinite capital is kept within the reach of arithmetic.
        gap = min(seen[x].value - limit, 1 / np.finfo(float).eps * (1 + abs(limit)))
        return 0.0 if not exact and abs(gap) <= seen[x].stderr else gap

    found, scan = None, np.linspace(start, end, _SCAN).tolist()
    for low, high in pairwise(scan):
        if surplus(low) * surplus(high) <= 0:
            tolerance = _CLOSE_ENOUGH * abs(end - start)
            found = _estimate(seen, brentq(surplus, low, high, xtol=tolerance, maxiter=_MOST_STEPS, disp=False), limit)
            break
    if found:
        value, low, high = np.clip([found.value, found.low, found.high], min(start, end), max(start, end)).tolist()
        found = Estimate(value, found.stderr, low, high)
    values = [figure.value for figure in seen.values()]
    return Crossing(found, min(values), max(values))


def _estimate(seen: dict[float, Estimate], root: float, limit: float) -> Estimate:
    """One more secant step from the point nearest the root. At a jump, the error is the distance to its other side."""
    x = min(seen, key=lambda each: abs(each - root))
    here, others = seen[x], sorted(seen.keys() - {x}, key=lambda each: abs(each - x))
    clear = [other for other in others if abs(seen[other].value - here.value) > _CLEAR * here.stderr]
    other = clear[0] if clear else others[-1]
    slope = (seen[other].value - here.value) / (other - x)
    if not (slope and math.isfinite(slope)):
        return Estimate.of(x, abs(other - x))
    step = (limit - here.value) / slope
    return Estimate.of(x + step, math.hypot(here.stderr / slope, step / 2))

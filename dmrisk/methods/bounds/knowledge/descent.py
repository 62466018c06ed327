"""Minimising a function with kinks, from its values and one-sided slopes."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dmrisk.core.arrays import Array

_ENOUGH_FALL, _ENOUGH_TURN = 1e-4, 0.7
"""The weak Wolfe conditions, under which BFGS also converges at kinks (Lewis and Overton 2013)."""
_MOST_TRIALS = 24
"""Halvings and doublings of one step."""


class Cut(NamedTuple):
    """A point, with the function's value and slopes there. A convex function lies above that plane."""

    point: Array
    value: float
    slopes: Array


def bfgs(function: Callable[[Array], Cut], start: Array, scales: Array) -> Iterator[Cut]:
    """Every point that is tried, until no step helps. `scales` are the diagonal of the first inverse Hessian."""
    inverse = np.diag(scales)
    yield (here := function(start))
    while True:
        direction = -inverse @ here.slopes
        if not (fall := float(here.slopes @ direction)) < 0:
            return
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(_MOST_TRIALS):
            yield (there := function(here.point + length * direction))
            if not there.value < here.value + _ENOUGH_FALL * length * fall:
                long = length
            elif there.slopes @ direction < _ENOUGH_TURN * fall:
                short = length
            else:
                break
            length = (short + long) / 2 if long < math.inf else 2 * length
        else:
            return
        step, turn = there.point - here.point, there.slopes - here.slopes
        curvature, pulled = float(step @ turn), inverse @ turn
        if curvature > 0:
            inverse += np.outer(step, step * (1 + turn @ pulled / curvature) - pulled) / curvature
            inverse -= np.outer(pulled, step) / curvature
        here = there


def lowest_on_cuts(cuts: Sequence[Cut], centre: Cut, radii: Array) -> tuple[Array, float, Array] | None:
    """Where the highest of the planes is lowest in a box, its height there, and the weights of the planes that meet."""
    from scipy.optimize import linprog

    unit = float(radii.mean())
    slopes = np.array([cut.slopes for cut in cuts]) * radii / unit
    gaps = np.array([centre.value - cut.value - cut.slopes @ (centre.point - cut.point) for cut in cuts]) / unit
    height = np.append(np.zeros(radii.size), 1.0)
    box = [*[(-1, 1)] * radii.size, (None, None)]
    found = linprog(height, np.column_stack([slopes, -np.ones(len(cuts))]), gaps, bounds=box)
    if not found.success:
        return None
    weights = np.maximum(-found.ineqlin.marginals, 0.0)
    return centre.point + radii * found.x[:-1], centre.value + unit * found.fun, weights / weights.sum()

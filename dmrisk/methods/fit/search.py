"""Maximising over one parameter, numerical derivatives, and the points over which a fitted model is averaged."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.sobol import sobol_uniforms

STEP = 1e-3
"""Of central differences, on scales where a parameter is of order 1."""
_FLAT = 1e-9  # heights this close differ only by rounding, and the end of the range is then preferred
_POINT_TOLERANCE = 2e-6  # far below the standard error of any estimate
_DRAWS = 2**14  # they serve plots and the choice of a width, which need about two digits


@frozen
class Peak:
    """Where a function of one parameter is highest, how high, and whether that is an end of the range searched."""

    point: float
    height: float
    at_edge: bool


def maximise(objective: Callable[[float], float], low: float, high: float) -> Peak:
    """By Brent's method, which never tries the ends, so the nearer one is tried afterwards if it is close."""
    found = minimize_scalar(
        lambda x: -objective(x), bounds=(low, high), method="bounded", options={"xatol": _POINT_TOLERANCE}
    )
    end = low if found.x - low < high - found.x else high
    if abs(found.x - end) < 2 * STEP and (height := objective(end)) >= -found.fun - _FLAT:
        return Peak(end, height, True)
    return Peak(float(found.x), -float(found.fun), False)


def slope(objective: Callable[[float], float], point: float, step: float = STEP) -> float:
    return (objective(point + step) - objective(point - step)) / (2 * step)


def curvature(objective: Callable[[float], float], point: float, step: float = STEP) -> float:
    """Minus the second derivative."""
    return (2 * objective(point) - objective(point + step) - objective(point - step)) / step**2


def jacobian(function: Callable[[Array], Array], point: Array, steps: Array) -> Array:
    """One row for each coordinate of `point`."""
    moves = zip(np.diag(steps), steps, strict=True)
    return np.array([(function(point + move) - function(point - move)) / (2 * step) for move, step in moves])


def sobol_points(dim: int) -> Array:
    """Always the same points, one in each column."""
    return sobol_uniforms(dim, _DRAWS, np.random.default_rng(0))


def short(value: float) -> float:
    """A fitted parameter, with enough digits for any use and few enough to read."""
    return float(f"{value:.8g}")

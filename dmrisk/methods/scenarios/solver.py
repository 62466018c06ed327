"""Minimum divergence under views, by Newton's method on the dual problem.

With `x_j = (1, the views that atom j meets)` the atom's optimal ratio is a function of the score `m · x_j`.
The multipliers `m` minimise a convex function whose gradient is `E_Q[x] - (1, targets)`. Those of the views
must not be negative, unless a view is an equation. So the work grows with the atoms times the views squared.
"""

import math

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.scenarios.divergences import Divergence

TARGET_ERROR = 1e-13
"""The relative error aimed at: a target often equals `1 - level`, and the VaR then hangs on the tie."""
ACCEPTABLE_ERROR = 1e-9  # rounding can keep the target out of reach; a larger miss is reported
_MOST_STEPS, _MOST_TRIALS = 300, 200  # of Newton's method and of one line search: far more than either usually needs
_PATIENCE = 3  # steps that fail to halve an acceptable error, which show that only rounding is left
_FLAT_ENOUGH, _GROWTH = 0.1, 4  # a line search ends at this share of its first slope, and brackets by this factor
_SAME_LENGTH = 1e-12  # step lengths this close differ only by rounding
_RIDGE = 1e-13
"""Keeps Newton's equations solvable when views repeat or complement one another."""
_BLOCK = 4096  # atoms at once, so that a block stays in the cache


@frozen
class DualSolution:
    """The best point that Newton's method reached on the dual problem."""

    ratio: Array
    """`dQ/dP` on each atom."""
    multipliers: Array
    """Of the total probability, then of each view."""
    error: float
    """The largest relative miss of a target that must be met exactly."""


def gram(design: Array, weights: Array) -> Array:
    """`sum_j weights_j x_j x_j'` over the columns of `design`, in blocks that stay in the cache."""
    total = np.zeros((len(design), len(design)))
    roots = np.sqrt(weights)
    for start in range(0, weights.size, _BLOCK):
        block = design[:, start : start + _BLOCK] * roots[start : start + _BLOCK]
        total += block @ block.T
    return total


def nearest(
    divergence: Divergence,
    design: Array,
    prior: Array,
    targets: Array,
    start: Array | None = None,
    tolerance: float = TARGET_ERROR,
    equal: BoolArray | None = None,
) -> DualSolution:
    """Minimise `sum prior * phi(ratio)` subject to the views, which must not contradict each other.

    `design` has shape `(1 + views, atoms)`: a row of ones, then each view's indicator or quantity. The views that
    are marked `equal` must meet their targets exactly, and the others at least.
    """
    goal = np.append(1.0, targets)
    signed = np.append(True, np.zeros(targets.size, dtype=bool) if equal is None else equal)
    multipliers = np.zeros(goal.size) if start is None else start.copy()
    score = multipliers @ design
    best, stalled = None, 0
    with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
        for _ in range(_MOST_STEPS):
            ratio = divergence.ratio(score)
            gradient = design @ (prior * ratio) - goal
            free = signed | (multipliers > 0) | (gradient < -tolerance * goal)
            misses = np.abs(gradient[free]) / np.maximum(goal[free], np.finfo(float).tiny)
            error = float(misses.max())
            stalled = stalled + 1 if best and best.error <= ACCEPTABLE_ERROR and error > best.error / 2 else 0
            if best is None or error < best.error:
                best = DualSolution(ratio, multipliers, error)
            if error <= tolerance or stalled >= _PATIENCE:
                break
            # Rounding noise in a view with a huge multiplier would drown the others in the line search.
            gradient[np.abs(gradient) <= tolerance * goal / 2] = 0.0
            step = _newton_step(gram(design, prior * divergence.response(ratio)), gradient, multipliers, free, signed)
            direction = step @ design
            room = _room(multipliers, step, signed)
            length = _line_search(divergence, score, ratio, direction, prior, gradient @ step, float(room.min()))
            multipliers = np.where(room <= length * (1 + _SAME_LENGTH), 0.0, multipliers + length * step)
            # Adding to the scores keeps more digits of a small one than building it from the multipliers.
            score = score + length * direction
    assert best is not None
    return best


def _room(multipliers: Array, step: Array, signed: BoolArray) -> Array:
    """How far along `step` each multiplier can go before it is negative. The `signed` ones have no limit."""
    falling = (step < 0) & ~signed
    return np.where(falling, multipliers / -np.where(falling, step, -1.0), np.inf)


def _newton_step(hessian: Array, gradient: Array, multipliers: Array, free: BoolArray, signed: BoolArray) -> Array:
    """Descend the quadratic model, fixing each multiplier that reaches 0 on the way."""
    diagonal = hessian.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, diagonal[0] or 1.0))
    scaled = hessian / np.outer(scale, scale) + _RIDGE * np.eye(scale.size)
    step, free = np.zeros(scale.size), free.copy()
    while True:
        slope = gradient / scale + scaled @ (step * scale)
        move = np.zeros(scale.size)
        move[free] = -np.linalg.solve(scaled[np.ix_(free, free)], slope[free]) / scale[free]
        room = _room(multipliers + step, move, signed)
        first = int(room.argmin())
        if room[first] >= 1:
            return step + move
        step += room[first] * move
        step[first], free[first] = -multipliers[first], False


def _line_search(
    divergence: Divergence, score: Array, ratio: Array, direction: Array, prior: Array, slope: float, most: float
) -> float:
    """A step length at which the slope has nearly vanished. The dual's values lose too many digits."""
    pull = prior * direction
    low, high, length = 0.0, math.inf, min(1.0, most)
    for _ in range(_MOST_TRIALS):
        now = slope + pull @ (divergence.ratio(score + length * direction) - ratio)
        if abs(now) <= _FLAT_ENOUGH * abs(slope) or (now < 0 and length == most):
            return length
        low, high = (length, high) if now < 0 else (low, length)
        if high - low <= _SAME_LENGTH * low:
            break
        length = min(_GROWTH * low, most) if math.isinf(high) else (low + high) / 2 if low else high / _GROWTH
    return low

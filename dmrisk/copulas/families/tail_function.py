"""The copula that has a given lower tail function (Li, Yuen and Yang, Theorem 2).

Nothing is known of the function but its values, and its measure may lie on lines. So no derivative is taken: each
coordinate is drawn given the cells that hold those before it. The cells are even in the logit, so thin in both tails,
and are widened for a draw only as far as rounding demands.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import expit, log_ndtr

from dmrisk.copulas.base import Copula
from dmrisk.copulas.points import Points
from dmrisk.copulas.tails import Side
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing, under
from dmrisk.core.model import Text
from dmrisk.core.numerics import score_of
from dmrisk.expressions import Expression, parse

MOST_MARGINALS = 5
"""The probability of a cell is a sum over its corners, whose number doubles with each marginal, and which cancel."""
_THINNEST = 2.0**-20
"""Of the range of logits: cells start 7e-5 wide. As a power of 2, it gives them edges that the bisection has too."""
_LEAST_MASS = 1e-13
"""On either side of a draw, relative to the function's values at the corners: about 100 times their sum's rounding."""
_CENTRAL = 0.25  # the slope of a level in its logit at the median, and the median of a uniform's distance from its ends
_REACH, _HALVINGS = 36.0, 28
"""A coordinate's logit is sought by bisection within ±36, which are levels of 2e-16, and is found to 3e-7."""
_ROUNDING = 1e-10  # by which the function's values, which are at most 1, may miss a property
_PROBES, _MOST_STEPS, _LEAST_PROBE = 2**15, 64, 1e-4
"""The properties are checked on a geometric grid of about so many points, with so many on each axis, from here to 1."""
_FAR_RATIOS, _NEAR_ONE = (1e9, 1e6), (1e-8, 1e-7)
"""A limit is read at the first of each pair. Its distance from the value at the second is its error."""

_Cells = dict[int, tuple[Array, Array]]


def _rest(function: Callable[[Array], Array], dim: int) -> float:
    """1 - B(1, …, 1): the probability that is left for independent coordinates."""
    return 1 - float(function(np.ones((dim, 1)))[0])


def tail_function_copula(function: Callable[[Array], Array], u: Array) -> Array:
    """Equation 14: at the points `u`, shape `(d, n)`, a copula whose lower tail function is `function`."""
    if (rest := _rest(function, len(u))) <= _ROUNDING:
        return function(u)
    margins = np.array([function(np.where(own[:, None], u, 1.0)) for own in np.eye(len(u), dtype=bool)])
    return function(u) + rest * ((u - margins) / rest).prod(axis=0)


class TailFunction(Copula):
    """C(u) = B(u) + Π_k (u_k - B_k(u_k)) / (1 - B(1, …, 1))^(d - 1), where B_k is B with its other arguments at 1."""

    family: Literal["tail_function"] = "tail_function"
    function: Text = Field(description="The lower tail function B, in the marginals' names, such as a * b / (a + b).")

    @cached_property
    def expression(self) -> Expression:
        with under("function"):
            return parse(self.function)

    @model_validator(mode="after")
    def _is_an_expression(self) -> Self:
        _ = self.expression
        return self

    @property
    def cost(self) -> float:
        return 4.0 * _HALVINGS * 2**self.dim / self.dim

    def _stated(self, w: Sequence[Array]) -> Array:
        return self.expression.evaluate(dict(zip(self.names, w, strict=True)))

    def _value(self, w: Array) -> Array:
        """B, from arguments that are scaled to a least of 1, so that negative powers cannot overflow."""
        least = w.min(axis=0)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(least > 0, least * np.clip(self._stated(list(w / least)), 0.0, 1.0), 0.0)

    def _check(self) -> None:
        """The conditions of Theorem 2, part I, on a grid."""
        if not 2 <= self.dim <= MOST_MARGINALS:
            problem = f"is tail_function, which joins 2 to {MOST_MARGINALS} marginals and not {self.dim:,}"
            raise InputError(f"{problem}; put some of them in blocks", ("family",))
        with under("function"):
            self.expression.check_names(self.names)
            if absent := [name for name in self.names if name not in self.expression.names]:
                raise InputError(f"leaves out {listing(absent)}; use every marginal, or put the copula in blocks")
            if fault := self._fault():
                raise InputError(f"is not a tail function, as {fault}; an example is a * b / (a + b)")

    def _fault(self) -> str | None:
        far = np.array(list(itertools.product((1.0, np.exp(_REACH)), repeat=self.dim))).T
        axis = np.geomspace(_LEAST_PROBE, 1.0, min(int(_PROBES ** (1 / self.dim)), _MOST_STEPS))
        grid = np.array(np.meshgrid(*[axis] * self.dim, indexing="ij"))
        least = grid.min(axis=0)
        values, doubled = (least * self._stated(list(scale * grid / least)) for scale in (1, 2))

        def at(bad: Array) -> str:
            return f"({listing(f'{w:.3g}' for w in grid.reshape(self.dim, -1)[:, bad.argmax()])})"

        if not (np.isfinite(values).all() and np.isfinite(self._stated(list(far))).all()):
            return "it is undefined, or overflows, for some positive weights"
        if (misses := np.abs(doubled - 2 * values)).max() > _ROUNDING:
            return f"it does not double with its arguments, in the direction {at(misses)}"
        if (outside := np.maximum(-values, values - least)).max() > _ROUNDING:
            return f"it does not lie between 0 and its least argument at {at(outside)}"
        masses = values
        for k in range(self.dim):
            masses = np.diff(masses, axis=k, prepend=0.0)
            excess = np.diff(values - grid[k], axis=k, prepend=0.0)
            if excess.max() > _ROUNDING:
                return f"it rises faster than {self.names[k]} just below {at(excess)}"
        if masses.min() < -_ROUNDING:
            return f"it gives a negative mass to a box just below {at(-masses)}"
        return None

    def _cdf(self, points: Points) -> Array:
        return tail_function_copula(self._value, points.u)

    def _mass(self, cells: _Cells, top: Array) -> Array:
        """What B gives to the box that has these coordinates in their cells, and the others below `top`."""
        total, corner = np.zeros(top.shape[1]), top.copy()
        for ends in itertools.product((0, 1), repeat=len(cells)):
            for (row, cell), end in zip(cells.items(), ends, strict=True):
                corner[row] = cell[end]
            total += (-1) ** ends.count(0) * self._value(corner)
        return total

    def _spare(self, row: int, u: Array) -> Array:
        """u - B_k(u): what B leaves of a marginal's probability up to u."""
        return u - self._value(np.where(np.arange(self.dim)[:, None] == row, u, 1.0))

    def _box(self, logits: dict[int, Array], width: Array, rest: float) -> tuple[_Cells, Array, Array]:
        """The cells that hold these logits, the independent part's share in their box, and the box's probability."""
        cells, independent = {}, np.full(width.size, float(rest > _ROUNDING))
        for row, logit in logits.items():
            start = width * np.floor((logit + _REACH) / width) - _REACH
            cells[row] = low, high = expit(start), expit(start + width)
            independent *= np.maximum(self._spare(row, high) - self._spare(row, low), 0.0) / max(rest, _ROUNDING)
        return cells, independent, self._mass(cells, np.ones((self.dim, width.size))) + independent * rest

    def _widened(self, logits: dict[int, Array], width: Array, wanted: Array, rest: float) -> Array:
        """The widths, doubled until the box's mass on each side of the quantile `wanted` outweighs rounding.

        Mass on a line is of the order of the width, so its cells stay thin. No cell narrows again, as an earlier
        coordinate's place within its cell says nothing.
        """
        width, open_, share = width.copy(), np.arange(width.size), np.minimum(wanted, 1 - wanted)
        while (open_ := open_[width[open_] < 2 * _REACH]).size:
            cells, _, mass = self._box({row: logit[open_] for row, logit in logits.items()}, width[open_], rest)
            largest_value = np.min([high for _, high in cells.values()], axis=0)
            open_ = open_[mass * share[open_] < _LEAST_MASS * largest_value]
            width[open_] *= 2
        return width

    def blur(self, q: float) -> float:
        """At its worst: one coordinate is at 1 - q, and the others before the last have a density."""
        return float((_LEAST_MASS / (q * _CENTRAL ** (self.dim - 1))) ** (1 / (self.dim - 1)))

    def _in_order(self, first: int, score: Array, uniforms: Array) -> Array:
        """Scores of which the coordinate `first` is given. The others follow from `uniforms`, in their order."""
        rest, scores = _rest(self._value, self.dim), np.tile(score, (self.dim, 1))
        width, edge = np.full(score.size, 2 * _REACH * _THINNEST), _REACH * (1 - _THINNEST)
        known = {first: np.clip(log_ndtr(score) - log_ndtr(-score), -edge, edge)}
        for row, wanted in zip((row for row in range(self.dim) if row != first), uniforms, strict=False):
            width = self._widened(known, width, wanted, rest)
            cells, independent, mass = self._box(known, width, rest)
            top, goal, logits = np.ones(scores.shape), wanted * mass, np.zeros(score.size)
            for step in _REACH / 2.0 ** np.arange(1, _HALVINGS + 1):
                top[row] = expit(logits)
                below = self._mass(cells, top) + independent * self._spare(row, top[row])
                logits += np.where(below < goal, step, -step)
            scores[row], known[row] = score_of(expit(logits), expit(-logits)), logits
        return scores

    def _inverse_rosenblatt(self, points: Points) -> Array:
        return self._in_order(0, score_of(points.u[0], points.q[0]), points.u[1:])

    def inputs_given(self) -> int:
        return self.dim - 1

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        scores = np.empty((self.dim, score.size))
        for first in np.unique(index).tolist():
            own = index == first
            scores[:, own] = self._in_order(first, score[own], points.u[:, own])
        return scores

    def _tail(self, side: Side, rows: IntArray, w: Array) -> Array:
        """In the lower tail, the marginals that are left out have infinite weights. The upper is B's diagonal."""
        columns, values = np.arange(w.shape[1]), []
        for far, near in zip(_FAR_RATIOS, _NEAR_ONE, strict=True):
            if side == "lower":
                weights = np.tile(far * w.max(axis=0), (self.dim, 1))
                weights[rows, columns] = w
                values.append(self._value(weights))
            else:
                edges, top = (np.full(1, 1 - near), np.ones(1)), np.ones((self.dim, 1))
                corners = np.array([self._mass(dict.fromkeys(own, edges), top)[0] for own in rows.T.tolist()])
                values.append(np.maximum(corners, 0.0) / near * w.min(axis=0))
        return np.array([values[0], np.abs(values[0] - values[1])])

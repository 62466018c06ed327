"""Linear programmes over the joint values of a few discrete marginals.

The mean of the sum is fixed, so its variance is linear in the joint masses. The solver is not taken on trust: an
inner end comes from masses that are checked, and an outer end from the prices, which prove a bound whatever they are.
"""

import math
from collections.abc import Callable

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.bounds.exact.transport import LEAST_MASS, MASS_TOLERANCE, MOST_AXES, SUM_ROUNDING
from dmrisk.methods.bounds.problem import Problem
from dmrisk.risk.bracket import Bounds, Bracket

METHOD = "lp"
MOST_JOINT_VALUES = 4096  # some forty programmes of this size take a second or two
MOST_THRESHOLDS = 16  # tried for the best ES, each with a programme of its own
MISFIT = 1e-11  # a margin or the cap that is missed by this share of it is missed only by rounding
VALUE_ROUNDING = 1e-10  # of an ES, relative to the largest sum; it covers the misfit and the arithmetic


class Programme:
    """All joint laws of the marginals whose sum has a standard deviation of at most `max_sd`."""

    def __init__(self, values: list[Array], masses: list[Array], max_sd: float) -> None:
        from scipy.sparse import csc_array

        grid = np.indices([each.size for each in values]).reshape(len(values), -1)
        entries = np.array([each[index] for each, index in zip(values, grid, strict=True)])
        self._sums, self._rounding = entries.sum(axis=0), SUM_ROUNDING * np.abs(entries).sum(axis=0)
        self._mean = float(sum(each @ mass for each, mass in zip(values, masses, strict=True)))
        self._max_sd, self._scores = max_sd, (self._sums - self._mean) / max_sd
        offsets = np.cumsum([0, *map(len, masses)])
        places = (grid + offsets[:-1, None]).ravel(), np.tile(np.arange(grid.shape[1]), len(grid))
        self._matrix, self._margins = csc_array((np.ones(grid.size), places)), np.concatenate(masses)

    @classmethod
    def of(cls, problem: Problem, max_sd: float) -> "Programme | None":
        """None unless the marginals are discrete and have few joint values."""
        values: list[Array] = []
        masses: list[Array] = []
        count = 1
        for k in problem.whole.columns:
            law = problem.portfolio.laws[k]
            if law.atoms is None or not np.isfinite(law.support).all() or len(values) == MOST_AXES:
                return None
            distinct, index = np.unique(law.atoms[0], return_inverse=True)
            values.append(distinct)
            masses.append(np.bincount(index, law.atoms[1]).astype(float))
            count *= distinct.size
            if count > MOST_JOINT_VALUES or masses[-1].min() < LEAST_MASS:
                return None
        return cls(values, masses, max_sd)

    def _most(self, gains: Array, capped: bool = True, tail: float | None = None) -> Bracket:
        """The greatest expected gain. With a `tail`, only that much mass gains, and it is chosen freely."""
        from scipy.optimize import linprog
        from scipy.sparse import block_array

        matrix, margins, squares = self._matrix, self._margins, self._scores**2 * capped
        if tail is not None:
            matrix = block_array([[matrix, matrix], [np.ones((1, gains.size)), None]], format="csc")
            margins, squares, gains = np.append(margins, tail), np.tile(squares, 2), np.append(gains, 0 * gains)
        options = {f"{kind}_feasibility_tolerance": MASS_TOLERANCE for kind in ("primal", "dual")}
        found = linprog(-gains, squares[None], [1.0], matrix, margins, method="highs-ds", options=options)
        if found.status != 0:
            return Bracket()
        masses, prices, price = np.maximum(found.x, 0.0), -found.eqlin.marginals, max(-found.ineqlin.marginals[0], 0.0)
        misfits = np.abs(matrix @ masses - margins)
        lower = gains @ masses - misfits.sum() * np.abs(gains).max()
        fits = (misfits <= MISFIT * margins).all() and squares @ masses <= 1 + MISFIT
        upper = prices @ margins + price + (gains - matrix.T @ prices - price * squares).max()
        return Bracket(float(lower) if fits else -math.inf, float(upper))

    def least_sd(self) -> float:
        """No joint law gives the sum a smaller standard deviation than this."""
        return self._max_sd * math.sqrt(max(-self._most(-(self._scores**2), capped=False).upper, 0.0))

    def _highest(self, sign: int, enough: Callable[[float], bool]) -> Bracket:
        """The highest value that `sign` times the sum can reach with `enough` probability."""
        values = np.unique(sign * self._sums)
        chances: dict[int, Bracket] = {}

        def last(end: Callable[[Bracket], float]) -> int:
            low, high = -1, values.size
            while high - low > 1:
                middle = (low + high) // 2
                if middle not in chances:
                    chances[middle] = self._most(1.0 * (sign * self._sums >= values[middle] - self._rounding))
                low, high = (middle, high) if enough(end(chances[middle])) else (low, middle)
            return low

        reached, possible = last(lambda chance: chance.lower), last(lambda chance: chance.upper)
        lower = float(values[reached]) if reached >= 0 else -math.inf
        return Bracket(lower, float(values[possible]), METHOD).times(sign)

    def _best_es(self, tail: float, least_var: float, most: float) -> Bracket:
        """The ES is the least `t + E(S - t)+ / tail`, and `t` is then a VaR: a sum from `least_var` to `most`."""
        sums = np.unique(self._sums[(self._sums >= least_var - self._rounding) & (self._sums <= most + self._rounding)])
        lower, upper = math.inf, math.inf
        for group in np.array_split(sums, min(sums.size, MOST_THRESHOLDS)) if sums.size else ():
            if group[0] >= upper:
                lower = min(lower, float(group[0]))
                break
            excess = self._most(-np.maximum(self._sums - group[-1], 0.0) / self._max_sd).times(-1)
            lower = min(lower, float(group[0]) + self._max_sd * max(excess.lower, 0.0) / tail)
            upper = min(upper, float(group[-1]) + self._max_sd * excess.upper / tail)
        return Bracket(lower if sums.size else -math.inf, upper, METHOD)

    def bounds(self, level: float) -> Bounds:
        tail, room = 1 - level, VALUE_ROUNDING * float(np.abs(self._sums).max())
        var_best = self._highest(-1, lambda chance: chance >= level - LEVEL_SLACK)
        score = self._most(self._scores, tail=tail)
        es_worst = Bracket(self._max_sd * score.lower / tail, self._max_sd * score.upper / tail, METHOD)
        es_worst = es_worst.less(-self._mean).widened(room, room)
        return Bounds(
            var_best=var_best,
            var_worst=self._highest(1, lambda chance: chance > tail + LEVEL_SLACK),
            es_best=self._best_es(tail, var_best.lower, es_worst.upper).widened(room, room),
            es_worst=es_worst,
        )

"""Upper ends below Cantelli's, for marginals that are bounded below.

Cantelli's bound needs a sum with two values. But one huge loss makes the sum huge, whatever the others do, and
those spikes use up some of the variance. Everything here is measured from the means.
"""

import math

import numpy as np

from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.variance.cells import Grid

HALVINGS = 20  # place the VaR's end to a millionth of Cantelli's
ES_STEPS = 4  # each step proves an end, and gains a small share of what the one before gained


class Spikes:
    """What the marginals' own tails force on the tail of the sum `S`, whose standard deviation is at most `max_sd`."""

    def __init__(self, problem: Problem, grid: Grid, max_sd: float) -> None:
        self._level, self._cap, self._total = problem.level, max_sd**2, problem.whole.total
        self._cantelli = max_sd * math.sqrt(problem.level / (1 - problem.level))
        floors = grid.steps.bottoms[:, :1]
        self._masses = grid.steps.masses
        self._least_sums = grid.steps.means - floors + self._total(floors)

    def _excess(self, threshold: float) -> tuple[float, float]:
        """At most `E(S - threshold)+` and the mean of its square, for a threshold of at least 0.

        A convex function that is 0 at the floor is superadditive above it, and a step is riskier than its mean.
        """
        excess = np.maximum(self._least_sums - threshold, 0.0)
        return float(self._total(excess @ self._masses)), float(self._total(excess**2 @ self._masses))

    def greatest_var(self) -> float:
        """If `P(S >= v) >= q`, then `E(S - a)^2 >= q (v - a)^2 + 2 (v - a) E(S - v)+ + E(S - v)+^2` for `a <= v`.

        The best `a` turns that into a least variance, and every `v` that needs more than the cap is an upper end.
        """
        tail, low, high = 1 - self._level, 0.0, self._cantelli
        for _ in range(HALVINGS):
            v = (low + high) / 2
            first, second = self._excess(v)
            needed = tail * v**2 + 2 * v * first + second + (tail * v + first) ** 2 / self._level
            low, high = (low, v) if needed > self._cap else (v, high)
        return high

    def greatest_es(self) -> float:
        """An ES of `e` takes a variance of `e^2 (1 - p) / p` between tail and rest, and `E(S - e)+^2` in the tail."""
        end = self._cantelli
        for _ in range(ES_STEPS):
            end = self._cantelli * math.sqrt(max(1 - self._excess(end)[1] / self._cap, 0.0))
        return end

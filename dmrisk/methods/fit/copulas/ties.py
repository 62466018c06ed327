"""A likelihood in which a tied value is known only to lie in the interval of its ranks.

Average ranks put all the zeros of a column at one level, which overstates dependence. For two columns this
likelihood is the full one. For more it is summed over pairs, which gives consistent estimates as well.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np

from dmrisk.copulas.base import Copula
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations

_LEAST_SHARE = 0.005
"""A narrower interval is as good as its middle."""
_MOST_PAIRS = 30  # each is evaluated at every step of a search
_RULE_SIZE = 24  # nodes across a tie, over which a conditional distribution is smooth
_LEAST_PROBABILITY = 1e-16
"""A difference of two probabilities is lost in rounding below this."""


def _smooth_rule(size: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes on (0, 1), crowded towards the ends, where conditional distributions change fast."""
    x, weights = np.polynomial.legendre.leggauss(size)
    return (1 + np.sin(np.pi / 2 * x)) / 2, weights * np.pi / 4 * np.cos(np.pi / 2 * x)


_NODES, _WEIGHTS = _smooth_rule(_RULE_SIZE)


class TiedPair:
    """Two columns, sorted into rows with no tie, with one, and with two."""

    def __init__(self, sample: PseudoObservations, columns: tuple[int, int]) -> None:
        below, through = (ranks[list(columns)] for ranks in sample.ranks)
        tied = through - below >= max(2, _LEAST_SHARE * sample.memo.get("whole", sample.count))
        low, high, u = below / sample.count, through / sample.count, sample.points.u[list(columns)]
        self._free = Points.of(u[:, ~tied.any(axis=0)])
        # The families are exchangeable, so the untied column can always stand first.
        single = [np.array([u[1 - k], low[k], high[k]])[:, tied[k] & ~tied[1 - k]] for k in (0, 1)]
        boxes, self._counts = np.unique(np.vstack([low, high])[:, tied.all(axis=0)], axis=1, return_counts=True)
        along = boxes[0, :, None] + (boxes[2] - boxes[0])[:, None] * _NODES
        known, *ends = np.hstack([*single, [along.ravel(), *np.repeat(boxes[[1, 3]], _NODES.size, axis=1)]])
        self._ends, self._singles = np.array(ends), known.size - along.size
        self._inside = (self._ends > 0) & (self._ends < 1)
        self._queries = Points.of(np.array([np.array([known, known])[self._inside], self._ends[self._inside]]))

    def loglik(self, copula: Copula) -> float:
        """Relative to independence, like the log density of a copula."""
        levels = self._ends.copy()
        levels[self._inside] = copula.rosenblatt(self._queries)[1]
        ratios = np.maximum(levels[1] - levels[0], _LEAST_PROBABILITY) / (self._ends[1] - self._ends[0])
        boxes = ratios[self._singles :].reshape(-1, _NODES.size) @ _WEIGHTS
        tied = np.log(ratios[: self._singles]).sum() + self._counts @ np.log(boxes)
        return float(tied + copula.logpdf(self._free).sum())


def tied_pair(sample: PseudoObservations, columns: tuple[int, int]) -> TiedPair:
    if columns not in sample.memo:
        sample.memo[columns] = TiedPair(sample, columns)
    return sample.memo[columns]


def pairwise_loglik(sample: PseudoObservations, copula_of: Callable[[int, int], Copula]) -> float:
    """The sum over all pairs. Of very many pairs, an evenly spread choice stands for all."""
    pairs = list(combinations(range(sample.dim), 2))
    chosen = [pairs[k] for k in np.unique(np.linspace(0, len(pairs) - 1, _MOST_PAIRS).round().astype(int))]
    return len(pairs) * float(np.mean([tied_pair(sample, pair).loglik(copula_of(*pair)) for pair in chosen]))

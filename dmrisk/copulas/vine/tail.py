"""The tail function of a vine, as far as its first tree settles it."""

import math
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from dmrisk.copulas.base import Copula
from dmrisk.copulas.corner import corner_draws, share_of
from dmrisk.copulas.tails import Side
from dmrisk.copulas.vine.pairs import Pair
from dmrisk.core.arrays import Array, IntArray

MOST_FOR_NUMERICAL_LIMITS = 12  # marginals; each draw passes through every edge, and their number grows with the square
_DEPTHS = (1e-8, 1e-4)
"""The ratio at the first stands for the limit, and its distance from that at the second counts as error."""
_DRAWS = 2**10  # in each scramble; their standard error is part of the stated error

Link = tuple[int, int]


def _joining(tree: Mapping[Link, Pair], members: set[int]) -> list[Link] | None:
    """The edges on the paths between the members, or None if some have no path and so are independent."""
    links = list(tree)
    while True:
        degrees = Counter(row for link in links for row in link)
        kept = [link for link in links if all(row in members or degrees[row] > 1 for row in link)]
        if len(kept) == len(links):
            return links if len(members | set(degrees)) == len(links) + 1 else None
        links = kept


def vine_tail(vine: Copula, tree: Mapping[Link, Pair], side: Side, rows: IntArray, w: Array) -> Array:
    """Exact for an edge of the first tree, and for marginals that hold such an edge without tail dependence.

    Where every edge between the marginals has tail dependence, ratios settle quickly, and a deep one stands for the
    limit. Across any other edge they can fall too slowly to tell, so the limit is left unknown.
    """

    @lru_cache(maxsize=len(_DEPTHS))
    def draws(row: int, depth: float) -> Array:
        # The scrambles are part of the integration rule, so they do not follow the spec's seed.
        return np.stack(list(corner_draws(vine, side, row, depth, 0, _DRAWS)), axis=1)

    def ratio(members: IntArray, weights: Array, depth: float) -> tuple[float, float]:
        limits = ndtri(np.minimum(depth * weights / weights.min(), 1.0))[:, None, None]
        return share_of(np.all(draws(int(members[weights.argmin()]), depth)[members] <= limits, axis=0))

    dependent = {link: pair.tail(side, np.ones(2)) > 0 for link, pair in tree.items()}

    def limit(members: IntArray, weights: Array) -> tuple[float, float]:
        weight = dict(zip(members.tolist(), weights.tolist(), strict=True))
        links = _joining(tree, set(weight))
        if links is None or any(not dependent[link] and weight.keys() >= set(link) for link in links):
            return 0.0, 0.0
        if len(links) == 1:
            return tree[links[0]].tail(side, np.array([weight[row] for row in links[0]])), 0.0
        if vine.dim > MOST_FOR_NUMERICAL_LIMITS or not all(dependent[link] for link in links):
            return math.nan, math.nan
        (deep, stderr), (shallow, _) = (ratio(members, weights, depth) for depth in _DEPTHS)
        return weights.min() * deep, weights.min() * (stderr + abs(deep - shallow))

    return np.array([limit(members, weights) for members, weights in zip(rows.T, w.T, strict=True)]).T

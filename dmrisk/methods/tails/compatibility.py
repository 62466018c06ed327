"""Whether any copula has given tail coefficients (Li, Yuen and Yang, Theorem 3 and Corollary 1).

The mass μ_S of a set is the limit of P(exactly the marginals in S are in the tail) / u. A coefficient is the sum of
the masses of the sets that hold its marginals, and coefficients are compatible if such masses exist, none negative.
A set is a bit mask here, and masses are indexed by it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.frozen import frozen
from dmrisk.methods.tails.settings import MOST_IN_SETS

SLACK = 1e-9
"""Coefficients this close to compatible ones are compatible: decimals are not exact in binary."""
MOST_FOR_ALL_RANGES = 6
"""With more marginals only the coefficient of all gets its range, as each range takes two linear programmes."""
_TOLERANCE = 1e-10  # the tightest that HiGHS accepts


@frozen
class Wanted:
    """The wanted tail coefficients, each under the bit mask of its set of `names`."""

    names: tuple[str, ...]
    coefficients: Mapping[int, float]

    def members(self, mask: int) -> list[str]:
        return [name for index, name in enumerate(self.names) if mask >> index & 1]

    def label(self, mask: int) -> str:
        return ",".join(self.members(mask))

    @property
    def open_sets(self) -> list[int]:
        """The sets of two or more whose coefficient is not given, small ones first."""
        masks = sorted(range(2 ** len(self.names)), key=int.bit_count)
        return [mask for mask in masks if mask.bit_count() > 1 and mask not in self.coefficients]


@frozen
class Compatibility:
    """Whether some copula has the wanted coefficients, and the range that they leave to each of the others."""

    distance: float
    """How far the given coefficients must move at most, to be compatible."""
    masses: Array
    """Of the given coefficients, or else of the nearest compatible ones."""
    ranges: dict[int, tuple[float, float]]
    negative: dict[int, float]
    """If every coefficient is given: the sets that would need a negative mass."""

    @property
    def compatible(self) -> bool:
        return self.distance <= SLACK


def read_sets(coefficients: Mapping[str, float], marginals: Sequence[str] | None) -> Wanted:
    """From keys such as `a,b`. Without `marginals`, the keys say which there are."""
    sets = {key: [name.strip() for name in key.split(",")] for key in coefficients}
    seen: dict[frozenset[str], str] = {}
    for key, members in sets.items():
        if len(members) < 2 or len(set(members)) < len(members) or not all(members):
            raise InputError('must name two or more different marginals, in quotes: "a,b": 0.5', (key,))
        for name in members:
            if marginals is not None and name not in marginals:
                raise InputError(f"names {name}, which is not a marginal; {suggestion(name, marginals)}", (key,))
        if seen.setdefault(frozenset(members), key) != key:
            raise InputError(f"is the same set as {seen[frozenset(members)]}; keep one of them", (key,))
    named = dict.fromkeys(name for members in sets.values() for name in members)
    names = tuple(name for name in marginals or named if name in named)
    if len(names) > MOST_IN_SETS:
        cure = "for more, give a copula as like"
        raise InputError(
            f"name {len(names)} marginals; the limit is {MOST_IN_SETS}, as all their subsets count; {cure}"
        )
    return Wanted(names, {sum(1 << names.index(name) for name in sets[key]): coefficients[key] for key in sets})


def _over_supersets(values: Array, sign: float) -> Array:
    """Σ sign^(|T| - |S|) · values[T] over the supersets T of each S."""
    values = values.copy()
    for index in range(values.size.bit_length() - 1):
        halves = values.reshape(-1, 2, 1 << index)
        halves[:, 0] += sign * halves[:, 1]
    values[0] = 0.0
    return values


def coefficients_of(masses: Array) -> Array:
    """Equation 18."""
    return _over_supersets(masses, 1.0)


def _solve(costs: Array, **constraints: Any) -> Array:
    from scipy.optimize import linprog

    solution = linprog(costs, **constraints, method="highs-ds", options={"primal_feasibility_tolerance": _TOLERANCE})
    if solution.status != 0:
        raise ArithmeticError(f"the programme for the tail masses failed: {solution.message}")
    return np.maximum(solution.x, 0.0)


def check(wanted: Wanted, most: bool = False) -> Compatibility:
    """Coefficients that are not given get the least sum that is possible, or with `most` the greatest."""
    from scipy import sparse

    dim, open_sets = len(wanted.names), wanted.open_sets
    known = {1 << index: 1.0 for index in range(dim)} | dict(wanted.coefficients)
    masks, targets, every = np.array(list(known)), np.array(list(known.values())), np.arange(2**dim)
    negative: dict[int, float] = {}
    if not open_sets:
        masses = _over_supersets(np.bincount(masks, targets).astype(float), -1.0)
        negative = {int(mask): float(masses[mask]) for mask in np.flatnonzero(masses < -SLACK / 2**dim)}
        if not negative:
            return Compatibility(0.0, np.maximum(masses, 0.0), {}, {})

    holds = sparse.csr_array(every & masks[:, None] == masks[:, None], dtype=float)
    room = np.full((len(known) - dim, 1), -1.0)
    nearest = _solve(
        np.append(np.zeros(every.size), 1.0),
        A_ub=sparse.block_array([[holds[dim:], room], [-holds[dim:], room]]),
        b_ub=np.concatenate([targets[dim:], -targets[dim:]]),
        A_eq=sparse.hstack([holds[:dim], np.zeros((dim, 1))]),
        b_eq=targets[:dim],
    )[:-1]
    reached = holds @ nearest
    if (distance := float(np.abs(reached - targets).max())) > SLACK:
        return Compatibility(distance, nearest, {}, negative)

    def extreme(costs: Array) -> Array:
        return _solve(costs, A_eq=holds, b_eq=reached)

    ranges = {}
    for mask in open_sets:
        if dim <= MOST_FOR_ALL_RANGES or mask == every[-1]:
            inside = (every & mask == mask).astype(float)
            ranges[mask] = float(inside @ extreme(inside)), float(inside @ extreme(-inside))
    # Reversing the masks turns a sum over subsets into one over supersets.
    counts = _over_supersets(np.isin(every, open_sets)[::-1].astype(float), 1.0)[::-1]
    counts[-1] = len(open_sets)
    return Compatibility(0.0, extreme(-counts if most else counts), ranges, {})

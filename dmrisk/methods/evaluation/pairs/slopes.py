"""Which estimator serves each pair's slope, or why none does, and the slopes with their errors."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from dmrisk.copulas.correlation import SINGULAR
from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.errors import FACTOR
from dmrisk.methods.evaluation.pairs.association import ByPair
from dmrisk.methods.evaluation.pairs.differences import CHANGE, VAR_WIDTH, Differences, costs_of_moving, linear_rows
from dmrisk.methods.evaluation.pairs.price import WIDTH, Moments, Price, coarse_steps, growth_of
from dmrisk.methods.evaluation.pairs.window import NARROW, Window
from dmrisk.model.aggregate import Aggregate
from dmrisk.risk.capital import Capital
from dmrisk.sampling.loss_tables import LossTable

TOP = 10
"""So many pairs are shown first, and their order is checked against their errors."""
LEAST_IN_TAIL = 20
"""Each scramble needs so many years beyond the VaR, or no polynomial can be fitted around it."""
_WORK = 2**22
"""Paired differences get so many draws of a sum's pair in each scramble, which is about ten seconds in all."""
_ATOM, _LEAST_TIED = 0.02, 3
"""A value is an atom if it has this share of the tail's probability, and so many of the pilot's years."""
_SAME = 1e-9
"""Totals that agree to this share of their size differ only by rounding."""
_TABLE_ERROR = 1e-4
"""The relative error that the look-up tables leave in a slope, which no scramble shows."""
_SIGNIFICANT = 3.0
"""The narrow window shows a bias if it differs from the whole one by more than so many standard errors."""
_LEFT_IN_NARROW, _LEFT_IN_WHOLE = 1 / 3, 1 / 2
"""The shares of that difference, less its noise, that count as error. A bias that goes with the width's square
leaves the first in the narrow window. The second is for a difference that may be all noise or all bias."""
_MOST_GROWTH = 1.8
"""Where the quantile grows faster, as under a tail index near 1, the VaR's slope by Price's identity is a small
difference of large terms, and keeps several per cent of their bias."""

OTHER_COPULA = "the pair is not joined by a plain gaussian or t copula; sweep shows what another copula's keys do"
_AT_AN_ATOM = "the VaR lies on or next to a value that many years share, so it moves in steps; the ES has slopes"
_NEEDS = "steps, atoms, layers, very heavy tails or an aggregation that is not linear need paired differences"
_SINGULAR = f"{_NEEDS}, which a singular correlation matrix has no room for"
_TOO_MANY = f"{_NEEDS}, and there are too many such pairs; raise sampling.samples, or change one with --set"


@frozen
class Slopes:
    """The slope of every pair, or the reason why it has none."""

    found: ByPair
    reasons: list[str | None]
    unclear: list[int]
    """The places, from 1 among the largest slopes, that are within their errors of the next."""

    @classmethod
    def none(cls, dim: int, reason: str) -> "Slopes":
        count = math.comb(dim, 2)
        return cls(ByPair(*np.full((2, count), np.nan)), [reason] * count, [])


def _index(dim: int, first: int, second: int) -> int:
    """A pair's place among all pairs."""
    j, k = sorted((first, second))
    return j * (2 * dim - j - 1) // 2 + k - j - 1


def _atoms(values: Array, least: float) -> BoolArray:
    """Which of these sorted values belong to an atom."""
    starts = np.flatnonzero(np.append(True, np.diff(values) > _SAME * np.abs(values).max()))
    return np.repeat(
        np.diff(starts, append=values.size) >= max(least, _LEAST_TIED), np.diff(starts, append=values.size)
    )


@frozen(eq=False)
class SlopePlan:
    """The estimators, and the places of the pairs that each serves."""

    price: Price | None
    by_price: IntArray
    differences: Differences | None
    by_differences: IntArray
    per_stated: Array
    reasons: list[str | None]

    @classmethod
    def of(
        cls,
        aggregate: Aggregate,
        table: LossTable,
        blocks: Sequence[NormalBlock],
        capital: Capital,
        level: float,
        var: float,
        pilot: Array,
        effort: int,
    ) -> "SlopePlan":
        """`pilot` is the aggregate in one scramble. `effort` multiplies the work that paired differences may take."""
        dim, tail, by_var = aggregate.dim, min(level, 1 - level), capital.measure == "var"
        window = Window.around(level, pilot.size, WIDTH)
        values = window.values(pilot)
        atoms = _atoms(values, _ATOM * tail * pilot.size)
        stuck = by_var and bool(atoms[np.abs(window.offsets) < NARROW * VAR_WIDTH].any())
        rough, linear, costs = np.ones(dim, dtype=bool), linear_rows(aggregate), costs_of_moving(aggregate)
        growth = growth_of(window, values)
        if linear.any() and not atoms.any() and not (by_var and growth > _MOST_GROWTH):
            reach = 2 * np.abs(values[[0, -1]] - np.median(pilot)).max()
            rough = ~linear | coarse_steps(table, aggregate.slopes, (values[-1] - values[0]) / (2 * WIDTH), reach)
        # Of two positions that cost the same to move, the smoother and smaller one makes the least noise.
        sizes = np.array(aggregate.each(lambda position: position.var(1 - tail / 2) - position.var(tail / 2)))
        standing = list(zip(costs.tolist(), rough.tolist(), sizes.tolist(), strict=True))

        reasons: list[str | None] = [OTHER_COPULA] * math.comb(dim, 2)
        per_stated, by_price, by_differences = np.ones(len(reasons)), [], []
        moved: list[list[tuple[int, int]]] = [[] for _ in blocks]
        for block, own in zip(blocks, moved, strict=True):
            singular = block.structure.least_eigenvalue <= SINGULAR * dim
            for (j, first), (k, second) in combinations(enumerate(block.rows.tolist()), 2):
                index = _index(dim, first, second)
                per_stated[index], reasons[index] = block.per_stated[j, k], None
                if not (rough[first] or rough[second]):
                    by_price.append(index)
                elif stuck or singular:
                    reasons[index] = _AT_AN_ATOM if stuck else _SINGULAR
                else:
                    by_differences.append(index)
                    own.append((j, k) if standing[first] <= standing[second] else (k, j))

        cost = sum(costs[block.rows[j]] for block, own in zip(blocks, moved, strict=True) for j, _ in own)
        affordable = effort * _WORK / max(cost, 1.0)
        count = min(pilot.size, 2 ** round(math.log2(affordable)))
        if count * tail < LEAST_IN_TAIL:
            for index in by_differences:
                reasons[index] = _TOO_MANY
            by_differences = []
        return cls(
            Price(table, aggregate.slopes, blocks, window, level, by_var, growth) if by_price else None,
            np.array(by_price, dtype=np.intp),
            Differences(aggregate, table, blocks, moved, capital, level, var, count) if by_differences else None,
            np.array(by_differences, dtype=np.intp),
            per_stated,
            reasons,
        )

    def slopes(self, moments: Sequence[Moments], differences: Sequence[Array]) -> Slopes:
        """From what each scramble gave. Where the narrow window shows a bias of the whole one, it is used instead."""
        count = max(len(moments), len(differences))
        if not count:
            return Slopes(ByPair(*np.full((2, len(self.reasons)), np.nan)), self.reasons, [])
        each = np.full((count, 2, len(self.reasons)), np.nan)
        if self.price:
            each[:, :, self.by_price] = self.price.pseudo_values(moments)[:, :, self.by_price]
        if self.differences:
            each[:, :, self.by_differences] = np.swapaxes(differences, 1, 2)
        whole, narrow = (each * self.per_stated).swapaxes(0, 1)
        gap = ByPair.of_sections(list(narrow - whole))
        biased = np.abs(gap.values) > _SIGNIFICANT * gap.stderrs
        chosen = np.where(biased, narrow, whole)
        found = ByPair.of_sections(list(chosen))
        beyond_noise = np.copysign(np.sqrt(np.maximum(gap.values**2 - gap.stderrs**2, 0.0)), gap.values)
        biases = beyond_noise * np.where(biased, _LEFT_IN_NARROW, _LEFT_IN_WHOLE)
        numerical = np.full(biases.size, _TABLE_ERROR)
        numerical[self.by_differences] = CHANGE**2  # the order of a central difference's own error
        stderrs = np.linalg.norm([found.stderrs, biases, numerical * found.values], axis=0)
        return Slopes(ByPair(found.values, stderrs), self.reasons, _unclear(chosen, found.values, biases))


def _unclear(each: Array, values: Array, biases: Array) -> list[int]:
    """The slopes share their draws and so much of their error. Only the error of a difference tells on the order."""
    order = np.argsort(-values, kind="stable")[: min(TOP + 1, np.count_nonzero(~np.isnan(values)))]
    places = []
    for place, (a, b) in enumerate(pairwise(order), 1):
        noise = np.std(each[:, a] - each[:, b], ddof=1) / math.sqrt(len(each))
        if values[a] - values[b] < FACTOR * math.hypot(noise, biases[a] - biases[b], _TABLE_ERROR * values[a]):
            places.append(place)
    return places

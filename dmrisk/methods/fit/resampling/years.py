"""A light simulator: one fixed set of years, whose figures move smoothly with the marginals and the copula.

Each marginal is cut into as many equally likely cells as there are years, and a copula only pairs the cells. The
outermost hold their mean, so every stop-loss premium is right, which for a sum is what a control variate does.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dmrisk.copulas.base import Copula
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.sobol import sobol_uniforms
from dmrisk.marginals import Law, Position
from dmrisk.model.aggregate import LARGEST_LOSS, Aggregate
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.model.pairing import Years, paired_anew, shares_by_region, whole_years
from dmrisk.model.settings import OWN
from dmrisk.risk.empirical import WeightedSample

_TAIL_YEARS = 160  # beyond the VaR; the noise that is left cancels between a resample and the fit
_LEAST_YEARS, _MOST_YEARS = 2**14, 2**18  # the first keeps that noise near 1%, and the second bounds the time
_MOST_VALUES = 2**22  # years times positions, unless that leaves fewer than the least years
_SPARE_INPUTS = 2  # beyond one for each position: a refitted copula may need a frailty that the fitted one did not
_KNOTS = 500  # cells from each end whose quantiles are computed: the first hundred or so, and then ever fewer
_OUTER_EDGES = np.geomspace(1.0, 1e-30, 241)
"""Parts of an outermost cell, over which its mean is taken. They hold 97% of it even at a tail index of 1.05."""
_DOMINANT = 1e3  # an ES this many times the sizes of the cells beside the outermost comes from a mean that is infinite


@frozen
class Cells:
    """The positions' values, shape `(d, years)`, each row in the order of its levels in the copula."""

    values: Array
    meanless: bool
    """Whether some position has a tail without a mean."""


class FixedYears:
    """The VaR and ES of an aggregate, on the same points for every model."""

    def __init__(self, aggregate: Aggregate, copula: DistortedMix, level: float, rng: np.random.Generator) -> None:
        self.aggregate, self.copula, self.level = aggregate, copula, level
        dim = len(aggregate.positions)
        wanted = min(2 ** math.ceil(math.log2(_TAIL_YEARS / (1 - level))), _MOST_YEARS, _MOST_VALUES // dim)
        self.count = count = max(2 ** int(math.log2(wanted)), _LEAST_YEARS)
        inputs = max(dim + _SPARE_INPUTS, copula.center.inputs(), *(c.copula.inputs() for c in copula.components))
        self.points = Points.of(sobol_uniforms(inputs, count, rng), tabulated=True)
        widest = max((high - low for low, high in copula.own.values()), default=0.0)
        self.region_points = Points.of(self.points.u[:, : math.ceil(widest * count) + 2].copy())
        """Enough for the years of the widest own region."""
        inner = np.unique(np.geomspace(1, count // 2, _KNOTS).astype(np.intp)) - 1
        self._knots = np.concatenate([inner, count - 1 - inner[::-1]])
        outer = np.sqrt(_OUTER_EDGES[1:] * _OUTER_EDGES[:-1])
        self._tails = np.concatenate([outer[::-1], inner + 0.5]) / count

    def _row(self, position: Position, law: Law) -> Array:
        tails, parts = np.maximum(self._tails, law.resolution), -np.diff(_OUTER_EDGES)[::-1]
        halves = []
        for side, index in ((-1, law.lower_index), (1, law.upper_index)):
            x = law.quantile(tails, 1 - tails) if side < 0 else law.quantile(1 - tails, tails)
            if index <= 1:
                x[0] = side * LARGEST_LOSS  # it stands for the infinite mean, which a limit can still cut off
            values = position.payoff(np.clip(x, -LARGEST_LOSS, LARGEST_LOSS))
            outer, inner = values[: parts.size], values[parts.size :]
            inner[0] += (outer - inner[0]) @ parts
            halves.append(inner)
        return np.interp(np.arange(self.count), self._knots, np.concatenate([halves[0], halves[1][::-1]]))

    def cells(self, laws: Sequence[Law]) -> Cells:
        """Of the positions, if their marginals have these laws."""
        pairs = list(zip(self.aggregate.positions, laws, strict=True))
        meanless = any(min(law.upper_index, law.lower_index) <= 1 for law in laws)
        rows = [self._row(position, law)[:: -1 if position.turned else 1] for position, law in pairs]
        return Cells(np.array(rows), meanless)

    @staticmethod
    def ranks(draws: Array) -> IntArray:
        """Where each year's values stand among all the cells, once these are laid end to end."""
        dim, count = draws.shape
        ranks = np.empty(draws.shape, dtype=np.intp)
        np.put_along_axis(ranks, np.argsort(draws, axis=1), np.arange(dim * count).reshape(dim, count), axis=1)
        return ranks

    def measures(self, cells: Cells, sample: WeightedSample) -> Array:
        """The VaR and the ES, which are NaN if the aggregate is not defined in some year."""
        if np.isnan(sample.losses).any():
            return np.full(2, np.nan)
        var = sample.ppf(self.level)
        excess = sample.stop_loss(var) / (1 - self.level)
        infinite = cells.meanless and excess > _DOMINANT * np.abs(cells.values[:, [1, -2]]).max() * self._share
        return np.array([var, math.inf if infinite else var + excess])

    @property
    def _share(self) -> float:
        """That of one year in the tail."""
        return 1 / (self.count * (1 - self.level))

    def total(self, losses: Array) -> Array:
        return np.clip(self.aggregate.evaluate(losses), -LARGEST_LOSS, LARGEST_LOSS)

    def under(self, mixes: Sequence[Mix], cells: Cells, ranks: IntArray, draw: Callable[[Copula], Array]) -> Array:
        """The measures under each mix of the own regions. `draw` gives a candidate's draws on `region_points`."""
        losses = cells.values.take(ranks)
        total = self.total(losses)
        if not self.copula.own or np.isnan(total).any():
            return np.array([self.measures(cells, WeightedSample(total))] * len(mixes))
        tails = (1 - np.array(list(self.copula.own.values())))[:, ::-1] * self.count
        rows, shares = shares_by_region(total, None, tails)
        parts = whole_years(shares)
        members = {region: rows[parts == k][: self.region_points.size] for k, region in enumerate(self.copula.own)}
        totals: dict[tuple[str | None, str], Array] = {}
        for component in self.copula.components:
            if component.region in members and component.candidate != OWN:
                own = members[component.region]
                anew = paired_anew(Years(losses[:, own], own), draw(component.copula)[:, : own.size])
                totals[component.region, component.candidate] = self.total(anew.losses)
        return np.array([self.measures(cells, self._mixed(mix, total, members, totals)) for mix in mixes])

    def _mixed(
        self, mix: Mix, total: Array, members: dict[str, IntArray], totals: dict[tuple[str | None, str], Array]
    ) -> WeightedSample:
        total, weights = total.copy(), np.ones(self.count)
        shared = []
        for region, rows in members.items():
            each = [(totals.get((region, name), total[rows]), weight) for name, weight in mix[region].items()]
            total[rows], weights[rows] = each[0]
            shared += each[1:]
        if not shared:
            return WeightedSample(total)
        weights = np.concatenate([weights, *(np.full(values.size, weight) for values, weight in shared)])
        return WeightedSample(np.concatenate([total, *(values for values, _ in shared)]), weights / self.count)

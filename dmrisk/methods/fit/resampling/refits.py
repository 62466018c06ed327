"""The figures of a model that is fitted again to each of many resamples, on common random numbers."""

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np

from dmrisk.copulas.base import Copula
from dmrisk.core.arrays import Array, IntArray, Progress, no_progress
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law
from dmrisk.methods.fit.resampling.copulas import CenterRefit, RankShifts, shifted_draws
from dmrisk.methods.fit.resampling.marginals import MarginalRefit
from dmrisk.methods.fit.resampling.rows import multiplicities
from dmrisk.methods.fit.resampling.years import Cells, FixedYears
from dmrisk.methods.fit.series import Observations
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.model.model import Model
from dmrisk.model.settings import OWN
from dmrisk.risk.empirical import WeightedSample

_STREAM = 1000  # keeps these random numbers apart from those of every `Purpose` of the sampler
_MOST_BATCH_VALUES = 2**23  # of the resamples whose marginals are fitted at once, which bounds the memory


@frozen
class Recipe:
    """The parts of a model that are as they were fitted, and so can be fitted again. The rest is held."""

    data: Observations
    block: int
    marginals: Mapping[int, MarginalRefit]
    """By the position's index."""
    center: CenterRefit | None
    candidates: Collection[str]


@frozen
class Refits:
    """Figures with a row for the fit itself and then one for each resample, and a column for the VaR and the ES."""

    best: Array
    worst: Array
    marginals: Array
    """The centre's, with only the marginals fitted again."""
    dependence: Array
    """The centre's, with only the copula fitted again."""
    median: float
    """Of the aggregate under the fit."""
    ceiling: float
    """The aggregate's largest value if no resample has a larger one, as under a limit; or else infinity."""
    tail_years: float
    """How many of the simulated years lie beyond the VaR."""


def _mixes(copula: DistortedMix) -> list[Mix]:
    """Each candidate in all the free regions that may take it. The best and the worst mix are close to one of these."""
    free = {region: [copula.components[k].candidate for k in copula.indices(region)] for region in copula.free}
    labels = dict.fromkeys([OWN, *(label for each in free.values() for label in each)])
    return [
        copula.fixed | {region: {label if label in allowed else OWN: 1.0} for region, allowed in free.items()}
        for label in labels
    ]


class _Simulator:
    """The fitted model on fixed years, and the same with any of its parts fitted to a resample."""

    def __init__(self, model: Model, recipe: Recipe, level: float, rng: np.random.Generator) -> None:
        self.model, self.recipe, self.mixes = model, recipe, _mixes(model.copula)
        self.years = years = FixedYears(model.aggregate, model.copula, level, rng)
        self.shifts = RankShifts(recipe.data) if recipe.center or recipe.candidates else None
        self.ranks = years.ranks(shifted_draws(model.copula.center, years.points))
        self.cells = years.cells(self.laws(np.ones((1, recipe.data.count), dtype=np.intp), range(1))[0])

    def laws(self, counts: IntArray, numbers: range) -> list[tuple[Law, ...]]:
        """The marginals of each resample. The data themselves have the number 0."""
        refits = self.recipe.marginals
        columns = [
            refits[k].laws(counts, numbers) if k in refits else [position.marginal] * len(counts)
            for k, position in enumerate(self.model.positions)
        ]
        return list(zip(*columns, strict=True))

    def figures(self, cells: Cells, counts: IntArray | None) -> tuple[Array, float]:
        """The rows of a resample in `Refits`, and its largest aggregate. Without `counts`, those of the fit."""
        years, recipe, ranks = self.years, self.recipe, self.ranks
        shift: Array | float = 0.0
        if self.shifts and counts is not None:
            shift = self.shifts.of(counts)
            if recipe.center:
                ranks = years.ranks(recipe.center.draws(years.points, counts, shift / self.shifts.weakening))

        @cache
        def draw(candidate: Copula) -> Array:
            return shifted_draws(candidate, years.region_points, shift if candidate.label in recipe.candidates else 0.0)

        mixed = years.under(self.mixes, cells, ranks, draw)
        by_marginals, by_copula = years.total(cells.values.take(self.ranks)), years.total(self.cells.values.take(ranks))
        rows = [
            mixed.min(axis=0),
            mixed.max(axis=0),
            years.measures(cells, WeightedSample(by_marginals)),
            years.measures(self.cells, WeightedSample(by_copula)),
        ]
        return np.array(rows), float(max(by_marginals.max(), by_copula.max()))


def refit(
    model: Model, recipe: Recipe, level: float, resamples: int, seed: int, progress: Progress = no_progress
) -> Refits:
    """Regions other than own ones are left out, so that the figures are then the centre's."""

    def generator(index: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, index)))

    simulator, data = _Simulator(model, recipe, level, generator(0)), recipe.data
    found = [simulator.figures(simulator.cells, None)]
    batch = max(_MOST_BATCH_VALUES // data.values.size, 1)
    for first in range(1, resamples + 1, batch):
        indices = range(first, min(first + batch, resamples + 1))
        counts = np.array([multiplicities(data.count, recipe.block, generator(index)) for index in indices])
        for laws, each in zip(simulator.laws(counts, indices), counts, strict=True):
            progress("error of estimation", (len(found) - 1) / resamples)
            found.append(simulator.figures(simulator.years.cells(laws), each))
    best, worst, marginals, dependence = np.array([rows for rows, _ in found]).swapaxes(0, 1)
    largest = [value for _, value in found]
    median = float(np.median(simulator.years.total(simulator.cells.values.take(simulator.ranks))))
    ceiling = largest[0] if max(largest) <= largest[0] else np.inf
    return Refits(best, worst, marginals, dependence, median, ceiling, simulator.years.count * (1 - level))

"""Everything that `evaluate` reports about one fully given model."""

import math
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.dependence.mix import DistortedMix
from dmrisk.dependence.model import Model
from dmrisk.measures import Estimate
from dmrisk.methods.evaluation.statistics import JointStatistics
from dmrisk.sampling.allocation import Efficiency, breakdown
from dmrisk.sampling.engine import Engine
from dmrisk.sampling.growth import comonotonic
from dmrisk.sampling.readings import FACTOR
from dmrisk.sampling.settings import SCRAMBLES

MODEL = "model"


@dataclass(frozen=True)
class AtLevel:
    level: float
    measures: dict[str, Estimate]
    """By "var" and "es", as are the next three."""
    comonotonic: dict[str, Estimate]
    benefit: dict[str, Estimate | None]
    """The comonotonic figure less the model's."""
    variance_covariance: dict[str, Estimate | None]
    allocation: list[Estimate] | None
    exceedance: dict[str, Estimate]
    """The probability that all, at least two, or any of the positions exceed their own VaR."""


@dataclass(frozen=True)
class Evaluation:
    levels: list[AtLevel]
    stop_loss: list[Estimate]
    efficiency: Efficiency
    tail: Array
    draws: list[int]
    proposals: list[str]
    converged: bool
    warnings: list[str]


def families(model: Model) -> dict[str, DistortedMix]:
    return {MODEL: model.copula.settled()}


def _difference(whole: Estimate, part: Estimate) -> Estimate | None:
    if math.isinf(part.value):
        return None
    return Estimate.of(whole.value - part.value, math.hypot(whole.stderr, part.stderr), FACTOR)


def _at_level(engine: Engine, level: float) -> tuple[AtLevel, Efficiency]:
    place, model = engine.levels.index(level), engine.model
    figures = engine.sampled.figures[MODEL][place]
    together = dict(zip(("var", "es"), comonotonic(model, level, engine.heaviness.jointly_infinite), strict=True))
    es = figures.es["worst"].estimate if figures.es else Estimate.of(math.inf)
    measures = {
        "var": figures.var["worst"].estimate,
        "es": es.capped(together["es"].value) if model.is_sum else es,
    }
    if len(model.positions) == 1 and model.is_sum:
        measures = together
    statistics = JointStatistics.of(model, level)
    parts = breakdown(engine, MODEL, place, measures["es"].value, statistics)
    benefit = {name: _difference(together[name], measures[name]) for name in measures}
    exceedance = statistics.exceedance(parts.extra, parts.efficiency.evaluated)
    square_root = statistics.variance_covariance(parts.extra)
    return AtLevel(level, measures, together, benefit, square_root, parts.allocation, exceedance), parts.efficiency


def evaluate(engine: Engine, levels: tuple[float, ...]) -> Evaluation:
    """The first of `levels` is the main one. All come from the same draws."""
    sampled = engine.sampled
    results = [_at_level(engine, level) for level in levels]
    premiums = sampled.figures[MODEL][0].stop_loss
    return Evaluation(
        [result for result, _ in results],
        premiums or [Estimate.of(np.inf)] * len(engine.retentions),
        results[0][1],
        engine.pilot(MODEL).exceedance(engine.model.copula.weights(), levels[0]),
        (sampled.counts[MODEL] * SCRAMBLES).tolist(),
        [source.proposal.name for source in engine.sampler.sources],
        sampled.converged_at(levels),
        sampled.warnings_at(levels),
    )

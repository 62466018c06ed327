"""Everything that `evaluate` reports about one fully given model."""

import math
from dataclasses import dataclass
from itertools import chain

from dmrisk.core.arrays import Array
from dmrisk.estimation.adaptive import Engine
from dmrisk.estimation.errors import FACTOR
from dmrisk.estimation.euler import Efficiency, breakdown
from dmrisk.methods.evaluation.statistics import JointStatistics
from dmrisk.model.comonotonic import capped, comonotonic
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.settings import SCRAMBLES

MODEL = "model"
_TITLES = {"var": "VaR", "es": "ES"}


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


def _at_level(engine: Engine, level: float) -> tuple[AtLevel, Efficiency, list[str]]:
    place, aggregate = engine.levels.index(level), engine.aggregate
    figures = engine.sampled.figures[MODEL][place]
    warnings: list[str] = []
    together = dict(zip(("var", "es"), comonotonic(aggregate, level, engine.heaviness.jointly_infinite), strict=True))
    measures = {
        "var": figures.var["worst"].estimate,
        "es": figures.es["worst"].estimate if figures.es else Estimate.of(math.inf),
    }
    if engine.exact:
        measures = together
    elif aggregate.additive:
        measures["es"], warnings = capped(measures["es"], together["es"], f"ES at {level:g}")
    statistics = JointStatistics.of(aggregate, level)
    parts = breakdown(engine, MODEL, place, measures["es"], statistics)
    benefit = {name: _difference(together[name], measures[name]) for name in measures}
    square_root = statistics.variance_covariance(parts.extra, together)
    errors = {
        f"variance-covariance {_TITLES[name]}": figure.stderr / max(abs(figure.value), reading.scale)
        for name, figure in square_root.items()
        if figure and (reading := getattr(figures, name)["worst"])
    }
    found = AtLevel(
        level, measures, together, benefit, square_root, parts.allocation, statistics.exceedance(parts.extra)
    )
    return found, parts.efficiency, [*warnings, *parts.warnings, *engine.rough(errors)]


def _premiums(engine: Engine) -> list[Estimate]:
    if engine.exact:
        position = engine.aggregate.positions[0]
        return [Estimate.of(float(position.stop_loss(x)), position.premium_error(x)) for x in engine.retentions]
    return engine.sampled.figures[MODEL][0].stop_loss or [Estimate.of(math.inf)] * len(engine.retentions)


def evaluate(engine: Engine, levels: tuple[float, ...]) -> Evaluation:
    """The first of `levels` is the main one. All come from the same draws."""
    sampled = engine.sampled
    found, efficiencies, warnings = zip(*(_at_level(engine, level) for level in levels), strict=True)
    return Evaluation(
        levels=list(found),
        stop_loss=_premiums(engine),
        efficiency=efficiencies[0],
        tail=engine.pilot(MODEL).exceedance(engine.families[MODEL].weights(), levels[0]),
        draws=(sampled.counts[MODEL] * SCRAMBLES).tolist(),
        proposals=[source.proposal.name for source in engine.sampler.sources],
        converged=sampled.converged_at(levels),
        warnings=[*sampled.warnings_at(levels), *chain.from_iterable(warnings)],
    )

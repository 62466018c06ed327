"""The stage `sample`: what the later stages need to know of the draws."""

import math
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dmrisk.copulas.families.extremes import Independence
from dmrisk.core.arrays import Array
from dmrisk.estimation.adaptive import Engine, Sampled
from dmrisk.estimation.euler import Efficiency, breakdown
from dmrisk.estimation.refinement import Figures
from dmrisk.model.comonotonic import capped, comonotonic
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.risk.curves import Curves
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.settings import SCRAMBLES

MIX, CENTER, INDEPENDENT = "mix", "center", "independent"


@dataclass(frozen=True)
class Rungs:
    """One level's figures: worst, best, center, independent and comonotonic."""

    level: float
    es: dict[str, Estimate]
    var: dict[str, Estimate]
    es_weights: dict[str, Array]
    """The component weights of the worst and the best mix."""
    var_weights: dict[str, Array]


@dataclass(frozen=True)
class Sample:
    rungs: list[Rungs]
    curves: Curves
    """Of the distorted mix's components at the first level."""
    behind_error: Array
    """The error of the headline's fall when a region turns wholly to this component."""
    infinite: tuple[str, ...]
    draws: list[int]
    proposals: list[str]
    rounds: int
    converged: bool
    warnings: list[str]
    allocation: list[Estimate] | None
    efficiency: Efficiency | None
    exceedance: dict[str, Array]
    """Rows of x and P(S > x), under the worst mix and under the centre alone."""


def families(model: Model) -> dict[str, DistortedMix]:
    """The distorted mix and the two copulas that it is set beside."""
    named = {MIX: model.copula}
    if model.copula.regions:
        named[CENTER] = DistortedMix.plain(model.copula.center)
    return named | {INDEPENDENT: DistortedMix.plain(Independence().bind(model.names))}


def _rungs(engine: Engine, sampled: Sampled, place: int) -> tuple[Rungs, list[str]]:
    figures = {name: by_level[place] for name, by_level in sampled.figures.items()}
    sources = {"worst": (MIX, "worst"), "best": (MIX, "best")}
    sources |= {name: (name if name in figures else MIX, "worst") for name in (CENTER, INDEPENDENT)}
    var = {rung: figures[name].var[side].estimate for rung, (name, side) in sources.items()}
    es = {
        rung: figures[name].es[side].estimate if figures[name].es else Estimate.of(math.inf)
        for rung, (name, side) in sources.items()
    }
    level, mix = engine.levels[place], figures[MIX]
    var["comonotonic"], es["comonotonic"] = comonotonic(engine.aggregate, level, engine.heaviness.jointly_infinite)
    if engine.exact:
        var, es = (dict.fromkeys(rungs, rungs["comonotonic"]) for rungs in (var, es))
    warnings = []
    for rung in sources if engine.aggregate.additive else ():
        es[rung], doubts = capped(es[rung], es["comonotonic"], f"{rung} ES at {level:g}")
        warnings += doubts
    var_weights = {side: reading.weights for side, reading in mix.var.items()}
    es_weights = {side: reading.weights for side, reading in mix.es.items()} or var_weights
    return Rungs(level, es, var, es_weights, var_weights), warnings


def _change_errors(figures: Figures) -> Array:
    """The error of the headline's change when a region turns wholly to a component."""
    gauge, headline = figures.gauge, figures.headline
    turned = {k: mix for k, mix in gauge.mixes.turned(headline.weights) if not np.array_equal(mix, headline.weights)}
    errors = np.zeros(headline.weights.size)
    if figures.es:
        errors[list(turned)] = list(gauge.change_errors(headline.weights, turned.values()))
    else:
        own = headline.estimate.stderr
        errors[list(turned)] = [math.hypot(own, gauge.var(mix, 1).estimate.stderr) for mix in turned.values()]
    return errors


def sample(engine: Engine, levels: tuple[float, ...]) -> Sample:
    """The figures at `levels`, of which the first is the main one. The engine may sample further levels."""
    sampled, level = engine.sampled, levels[0]
    main = engine.levels.index(level)
    figures = sampled.figures[MIX][main]
    rungs, warnings = zip(*(_rungs(engine, sampled, engine.levels.index(p)) for p in levels), strict=True)
    headline = figures.headline
    wanted = (engine.aggregate.additive and figures.es) or engine.settings.importance != "none"
    parts = breakdown(engine, MIX, main, rungs[0].es["worst"]) if wanted else None
    return Sample(
        rungs=list(rungs),
        curves=figures.curves,
        behind_error=_change_errors(figures),
        infinite=engine.heaviness.infinite,
        draws=(sampled.counts[MIX] * SCRAMBLES).tolist(),
        proposals=[engine.sampler.sources[number].proposal.name for number in engine.numbers[MIX]],
        rounds=sampled.rounds,
        converged=sampled.converged_at(levels),
        warnings=[*sampled.warnings_at(levels), *chain.from_iterable(warnings), *(parts.warnings if parts else ())],
        allocation=parts.allocation if parts else None,
        efficiency=parts.efficiency if parts else None,
        exceedance={
            name: engine.pilot(name).exceedance(weights, level)
            for name, weights in ((MIX, headline.weights), (CENTER, np.ones(1)))
            if name in engine.families
        },
    )

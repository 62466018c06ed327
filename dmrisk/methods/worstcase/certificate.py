"""The stage `certify`: how far each candidate, and each of the paper's stages, falls short of the closed search."""

import math

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.errors import FACTOR
from dmrisk.methods.worstcase.ascent import Ascent
from dmrisk.methods.worstcase.figures import WorstCase
from dmrisk.methods.worstcase.grid import GridSearch
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES


@frozen
class Effect:
    """What the headline does when one region turns wholly to one candidate, with the rest at their worst."""

    change: Estimate
    tied: bool
    """The change is within the 95% interval of the headline, or of the change itself."""


@frozen
class Certificate:
    """The headline's worst mix, and the gaps of the paper's stages to the worst ES."""

    mix: Mix
    effects: dict[str, dict[str, Effect]]
    ascent_value: float | None
    """The ES of the ascent's last mix, on the full sample."""
    ascent_gap: float | None
    grid_gap: float | None


def certify(copula: DistortedMix, found: WorstCase, ascent: Ascent | None, grid: GridSearch | None) -> Certificate:
    main, (measure, headline, weights) = found.comparisons[0], found.headline
    means = found.less_mean.component_means if found.less_mean else np.zeros(weights.size)

    def value(mix: Array) -> float:
        return found.curves.value(measure, mix) - float(mix @ means)

    optimum = value(weights)

    effects: dict[str, dict[str, Effect]] = {region: {} for region in copula.free}
    for index, alone in copula.mixtures.turned(weights):
        moved = found.less_mean and not np.array_equal(alone, weights)
        error = math.hypot(found.change_errors[index], math.sqrt(2) * found.means["worst"].stderr if moved else 0.0)
        change = Estimate.of(min(value(alone) - optimum, 0.0), error, FACTOR)
        tied = -change.value <= FACTOR * max(headline.stderr, change.stderr)
        component = copula.components[index]
        effects[str(component.region)][component.candidate] = Effect(change, bool(tied))
    if ascent is None or grid is None:
        return Certificate(copula.mix_of(weights), effects, None, None, None)
    worst_es, reached = (found.curves.value(ES(main.level), mix) for mix in (main.es_weights["worst"], ascent.weights))
    gaps = max(worst_es - reached, 0.0), max(worst_es - grid.value, 0.0)
    return Certificate(copula.mix_of(weights), effects, reached, *gaps)

"""The stage `certify`: the exact optimum over all candidates, and how far the paper's stages fell short of it."""

from dataclasses import dataclass

from dmrisk.estimation.errors import FACTOR
from dmrisk.methods.worstcase.ascent import Ascent
from dmrisk.methods.worstcase.figures import Sample
from dmrisk.methods.worstcase.grid import GridSearch
from dmrisk.model.distorted_mix import DistortedMix, Mix
from dmrisk.risk.curves import Mixes
from dmrisk.risk.estimate import Estimate


@dataclass(frozen=True)
class Effect:
    """What the headline does when one region turns wholly to one candidate, with the rest at their worst."""

    change: Estimate
    tied: bool
    """The change is within the 95% interval of the headline, or of the change itself."""


@dataclass(frozen=True)
class Certificate:
    headline: Estimate
    """The worst ES, or the worst VaR where the ES is infinite."""
    mix: Mix
    effects: dict[str, dict[str, Effect]]
    ascent_value: float | None
    """The ES of the ascent's last mix, on the full sample."""
    ascent_gap: float | None
    grid_gap: float | None


def certify(copula: DistortedMix, sample: Sample, ascent: Ascent | None, grid: GridSearch | None) -> Certificate:
    """The optimum is `sampling.curves.worst_es`, which the sampler has also used to decide when to stop."""
    curves, mixes, rungs = sample.curves, Mixes.of(copula), sample.rungs[0]
    measure, headline = (curves.var, rungs.var["worst"]) if sample.infinite else (curves.es, rungs.es["worst"])
    weights = rungs.es_weights["worst"]
    optimum = measure(weights)

    effects: dict[str, dict[str, Effect]] = {region: {} for region in copula.free}
    for place, alone in mixes.turned(weights):
        change = Estimate.of(min(measure(alone) - optimum, 0.0), sample.behind_error[place], FACTOR)
        tied = -change.value <= FACTOR * max(headline.stderr, change.stderr)
        component = copula.components[place]
        effects[str(component.region)][component.candidate] = Effect(change, bool(tied))
    if ascent is None or grid is None:
        return Certificate(headline, copula.mix_of(weights), effects, None, None, None)
    reached = curves.es(ascent.weights)
    gaps = max(optimum - reached, 0.0), max(optimum - grid.value, 0.0)
    return Certificate(headline, copula.mix_of(weights), effects, reached, *gaps)

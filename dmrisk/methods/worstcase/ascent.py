"""The stage `sa`: projected stochastic gradient ascent (Kim and Weber, Algorithm 2)."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmrisk.copulas.families.nested import WEIGHT_SLACK
from dmrisk.core.arrays import Array, Progress
from dmrisk.core.errors import InputError, suggestion, under
from dmrisk.core.frozen import frozen
from dmrisk.estimation.plan import Plan
from dmrisk.methods.worstcase.gradients import Batch, Densities
from dmrisk.methods.worstcase.settings import MOST_BATCH, AscentSettings
from dmrisk.methods.worstcase.simplex import project
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.sampling.sampler import Draws
from dmrisk.sampling.streams import Purpose

_BATCH_VALUES = 2**18
"""The default batch has about this many values (draws times marginals), within 256 to 4,096 draws a component."""
_MOST_DRAWS = 2**24
"""Growing batches stop growing at this many draws over all components, which are held in memory."""
_DENSITY_BATCHES = 16
"""The densities serve every step, so they get the draws of so many."""


@frozen
class Ascent:
    """Where the ascent went, and where it ended."""

    weights: Array
    """By component, after the last step."""
    settled: bool
    """Whether the stopping rule ended it, and not the most iterations."""
    path: Array
    """The weights at the start and after each step."""
    estimates: Array
    """Each step's own estimate of the ES, before it moved."""
    batches: list[int]


def _given(weights: dict[str, float], candidates: list[str]) -> Array:
    for name in weights:
        if name not in candidates:
            raise InputError(f"is not a candidate of the region; {suggestion(name, candidates)}", (name,))
    if abs((total := sum(weights.values())) - 1) > WEIGHT_SLACK:
        raise InputError(f"has weights that sum to {total:.9g}; they must sum to 1")
    return np.array([weights.get(name, 0.0) for name in candidates]) / total


def starting_mix(copula: DistortedMix, settings: AscentSettings) -> list[Array]:
    """γ for each free region. A region that `start` leaves out starts from equal weights."""
    start = {} if isinstance(settings.start, str) else settings.start
    by_region = {name: weights for name, weights in start.items() if isinstance(weights, dict)}
    for_all = {name: weight for name, weight in start.items() if not isinstance(weight, dict)}
    if copula.own and settings.gradient == "likelihood_ratio":
        problem = "is likelihood_ratio, which needs a density, and own regions have none; remove it"
        raise InputError(problem, ("solver", "sa", "gradient"))
    gammas = []
    with under("solver", "sa", "start"):
        for name in by_region:
            if name not in copula.free:
                raise InputError(f"is not a region with a choice; {suggestion(name, copula.free)}", (name,))
        for region in copula.free:
            candidates = [copula.components[index].candidate for index in copula.indices(region)]
            with under(*([region] if by_region else [])):
                weights = by_region.get(region, for_all)
                gammas.append(_given(weights, candidates) if weights else np.full(len(candidates), 1 / len(candidates)))
    return gammas


@frozen
class Batches:
    """Where the ascent gets its draws."""

    draw: Callable[[tuple[int, ...], int], list[Draws]]
    """So many draws of each component, for a key."""
    width: float
    """The values that one draw of every component takes."""
    control: int | None = None
    known: float = 0.0
    """What the control variate's mean adds to the ES."""

    @classmethod
    def of(cls, plan: Plan, level: float) -> "Batches":
        """Own regions need a whole table for each batch, so their batches are taken from the pilot's."""
        sampler, controls = replace(plan.sampler, sources=tuple(plan.main.sources)), plan.main.controls
        control = plan.question.levels.index(level) if controls else None
        known = float(controls[control].means.sum()) / (1 - level) if control is not None else 0.0
        anew = partial(sampler.batch, spread=plan.spread)
        draw = partial(resampled, plan.main.pilot.draws, sampler.seed) if sampler.own else anew
        return cls(draw, sum(source.proposal.cost for source in sampler.sources) * sampler.dim, control, known)


def resampled(draws: Sequence[Draws], seed: int, key: tuple[int, ...], size: int) -> list[Draws]:
    """A systematic sample of each component's draws in their given order, from one random start."""
    levels, batch = (np.arange(size) + np.random.default_rng([seed, *key]).random()) / size, []
    for part in draws:
        rows = np.cumsum(part.mass).searchsorted(levels * part.mass.sum())[: size if part.total.size else 0]
        batch.append(Draws(part.total[rows], part.controls[:, rows], None, size))
    return batch


def ascend(source: Batches, copula: DistortedMix, level: float, settings: AscentSettings, progress: Progress) -> Ascent:
    mixtures, gammas = copula.mixtures, starting_mix(copula, settings)
    size = float(settings.batch_size or 2 ** np.clip(np.round(np.log2(_BATCH_VALUES / source.width)), 8, 12))
    most = max(size, min(MOST_BATCH, _MOST_DRAWS // len(copula.components)))
    densities = None
    if settings.gradient == "likelihood_ratio" and gammas:
        densities = Densities.estimate(source.draw((Purpose.DENSITIES,), int(min(_DENSITY_BATCHES * size, most))))

    path, batches = [mixtures.weights(gammas)], []
    estimates: list[float] = []
    steepest, settled = 0.0, not gammas
    while not settled and len(estimates) < settings.most_iterations:
        step = len(estimates) + 1
        progress("gradient ascent", step / settings.most_iterations)
        batches.append(round(size))
        batch = Batch(source.draw((Purpose.ASCENT, step), batches[-1]), path[-1], level, source.control)
        var = batch.var()
        direct = batch.direct(var)
        estimates.append(var + float(path[-1] @ direct) + source.known)
        slopes = batch.likelihood_ratio(var, densities) if densities else direct
        gradients = [
            share * (slopes[k] - slopes[k].mean()) for k, share in zip(mixtures.regions, mixtures.shares, strict=True)
        ]
        # The steepest slope so far sets the unit, so steps still shrink as an interior optimum comes near.
        steepest = max(steepest, *(float(np.abs(gradient).max()) for gradient in gradients))
        unit = (steepest or 1.0) if settings.normalize else 1.0
        length = settings.step_scale * step**-settings.step_exponent / unit
        moved = [project(gamma + length * gradient) for gamma, gradient in zip(gammas, gradients, strict=True)]
        distance = sum(float(np.abs(new - old).sum()) for new, old in zip(moved, gammas, strict=True))
        settled = step >= settings.min_iterations and distance < settings.tolerance
        gammas, size = moved, min(size * settings.batch_growth, most)
        path.append(mixtures.weights(gammas))
    return Ascent(path[-1], settled, np.array(path), np.array(estimates), batches)

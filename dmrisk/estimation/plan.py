"""Before the main draws: the tables, the proposals, a pilot, the control variates and the probes."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array, IntArray, Progress, no_progress
from dmrisk.core.frozen import frozen
from dmrisk.estimation.budget import pilot_size
from dmrisk.estimation.calibration import with_importance
from dmrisk.estimation.control import Control, best_control, control_options
from dmrisk.estimation.joint_probes import JointProbes
from dmrisk.estimation.pilot import Pilot
from dmrisk.estimation.probes import Probes, probe
from dmrisk.estimation.query import ModelSet, Question
from dmrisk.estimation.rare_losses import doubtful_effects, with_rare_losses
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.model.pairing import shares_by_region
from dmrisk.parallel.executors import Spread, in_turn
from dmrisk.risk.empirical import effective_size
from dmrisk.sampling.own_years import LEAST_ROWS, own_batch
from dmrisk.sampling.sampler import ComponentSource, Plain, Sampler, plain_sources
from dmrisk.sampling.streams import Purpose

_MANY = 64
"""From so many positions on, the tables, batches and probes are worth sharing out among threads."""
_PILOT_ROWS = 256
"""Of an own region in the pilot, which also serves the gradient ascent."""
_MOST_WEIGHTED = 16
"""Pairing weighted years cuts each into as many pieces as there are positions. With more, the years are plain."""
_PAIRING_COST = 15
"""A year that is paired anew, and once more for the bias, takes about so many times as long as one that is drawn."""


@frozen(kw_only=True)
class SetPlan:
    """How the components of one set of models are drawn, and what is known of them before that."""

    over: ModelSet
    indices: IntArray
    """Where its sources stand among the sampler's."""
    sources: list[ComponentSource]
    pilot: Pilot
    controls: list[Control]
    """One for each level, or none."""
    probes: Probes
    joint: JointProbes | None = None
    """For own regions."""
    paired: tuple[int, ...] = ()
    """The components whose years are paired anew by ranks."""


@frozen
class Plan:
    """A question, and the sampler that is to answer it."""

    question: Question
    sampler: Sampler
    sets: dict[str, SetPlan]
    costs: Array
    """The time of a draw from each source, as a multiple of a plain Gaussian one's."""
    least_years: int = 0
    """The points of a scramble that fill every own region."""
    spread: Spread = in_turn
    """How work that stays on this machine is shared out."""

    @property
    def main(self) -> SetPlan:
        return self.sets[self.question.sets[0].name]


def calibrate(question: Question, options: Sequence[Sequence[Control]], spread: Spread = in_turn) -> Sampler:
    """A sampler of all components, with the importance sampling that the settings ask for and every control."""
    aggregate, components = question.aggregate, [each for over in question.sets for each in over.components]
    thresholds = np.array([control.thresholds for controls in options for control in controls])
    plain = plain_sources(aggregate.positions, components, question.settings, question.levels, spread)
    sources = tuple(replace(source, thresholds=thresholds) for source in plain)
    sampler = Sampler(
        sources, question.settings, question.seed, aggregate, question.with_mean and not aggregate.additive
    )
    return with_importance(question, sampler)


def chosen_controls(
    question: Question, pilot: Pilot, sources: Sequence[ComponentSource], options: Sequence[Sequence[Control]]
) -> list[Control]:
    # A tilt seldom visits the marginals' own tails, so it gets the last option, which has the least control.
    tilted = any(source.proposal.name == "tilt" for source in sources)
    chosen = []
    for index, (level, controls) in enumerate(zip(question.levels, options, strict=False)):
        rows = range(index * len(controls), (index + 1) * len(controls))
        chosen.append(controls[-1 if tilted else best_control(pilot, level, rows)])
    return chosen


def _probed(
    question: Question, over: ModelSet, pilot: Pilot, drawn: tuple[Component, ComponentSource]
) -> tuple[ComponentSource, Probes]:
    """A component's source, with draws for rare losses if its probes call for them, and its probes."""
    aggregate, (component, source) = question.aggregate, drawn
    probes, losses = probe(aggregate, source, question.seed)
    if not (effects := list(doubtful_effects(question, over, pilot, component.share, source, probes, losses))):
        return source, probes
    better = with_rare_losses(aggregate, source, np.maximum.accumulate(np.max(effects, axis=(0, 1))))
    return better, probes if better is source else probe(aggregate, better, question.seed)[0]


def _plan(question: Question, spread: Spread) -> Plan:
    options = control_options(question)
    sampler = calibrate(question, options, spread)
    draws = sampler.batch((Purpose.PILOT,), pilot_size(question), spread)
    plans, start = {}, 0
    for over in question.sets:
        stop = start + len(over.components)
        pilot = Pilot(draws[start:stop], over.mixtures)
        controls = chosen_controls(question, pilot, sampler.sources[start:stop], options)
        thresholds = np.array([control.thresholds for control in controls])
        controlled = [replace(source, thresholds=thresholds) for source in sampler.sources[start:stop]]
        probed = spread(partial(_probed, question, over, pilot), list(zip(over.components, controlled, strict=True)))
        plans[over.name] = SetPlan(
            over=over,
            indices=np.arange(start, stop),
            sources=[source for source, _ in probed],
            pilot=pilot,
            controls=controls,
            probes=Probes.stacked([probes for _, probes in probed]),
        )
        start = stop
    drawn = tuple(source for plan in plans.values() for source in plan.sources)
    return Plan(question, replace(sampler, sources=drawn), plans, np.array([source.cost for source in drawn]))


def _fill(copula: DistortedMix, centre: Sampler, count: int) -> float:
    """The effective years that one point brings into the emptiest region. Importance sampling can bring many more."""
    widths = np.diff(copula.tails)[:, 0]
    (draws,) = centre.batch((Purpose.PILOT,), count)
    if draws.weights is None:
        return float(widths.min())
    rows, shares = shares_by_region(draws.total, draws.weights, count * copula.tails)
    return float(np.maximum([effective_size(own * draws.weights[rows]) / count for own in shares], widths).min())


def _with_own_years(question: Question, copula: DistortedMix, spread: Spread) -> Plan:
    """The centre is planned as a single model. Its years then serve every component."""
    over, count = question.sets[0], len(copula.components)
    centre = _plan(question.with_main(ModelSet.of(over.name, DistortedMix.plain(copula.center))), spread)
    source = centre.main.sources[0]
    if centre.sampler.dim > _MOST_WEIGHTED:
        source = replace(source, proposal=Plain(copula.center, question.settings.construction))
    fill = _fill(copula, replace(centre.sampler, sources=(source,)), pilot_size(question))
    sampler = replace(centre.sampler, sources=(source,) * count + centre.sampler.sources[1:], own=copula)
    years = max(pilot_size(question), 2 ** math.ceil(math.log2(_PILOT_ROWS / fill)))
    draws = own_batch(sampler, (Purpose.PILOT,), years)
    sets = {name: replace(plan, indices=plan.indices + count - 1) for name, plan in centre.sets.items()}
    sets[over.name] = SetPlan(
        over=over,
        indices=np.arange(count),
        sources=[source] * count,
        pilot=Pilot(draws, over.mixtures),
        controls=centre.main.controls,
        probes=Probes.stacked([probe(question.aggregate, source, question.seed)[0]] * count),
        joint=JointProbes.of(question.aggregate, copula, source, draws, question.seed),
        paired=tuple(filter(copula.pairs_anew, range(count))),
    )
    paired = sum(draws[index].total.size for index in range(count) if copula.pairs_anew(index)) / years
    costs = np.append(np.full(count, (source.cost + _PAIRING_COST * paired) / count), centre.costs[1:])
    return Plan(question, sampler, sets, costs, 2 ** math.ceil(math.log2(LEAST_ROWS / fill)))


def prepare(question: Question, progress: Progress = no_progress, spread: Spread = in_turn) -> Plan:
    """Settle, on a small pilot sample, how each component is to be drawn."""
    progress("preparing tables", 0.0)
    own = question.sets[0].own
    spread = spread if question.aggregate.dim >= _MANY else in_turn
    plan = _with_own_years(question, own, spread) if own else _plan(question, spread)
    return replace(plan, costs=plan.costs + question.aggregate.extra_cost, spread=spread)

"""A second pass over the draws of one mix: the Euler allocation, and how well the sampler did."""

import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from dmrisk.core.arrays import Array, Progress, no_progress
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import power_of_two
from dmrisk.estimation.allocation import Allocation, errors_with_groups, with_groups
from dmrisk.estimation.control import Control
from dmrisk.estimation.errors import BEYOND_DOUBT, FACTOR, standard_error
from dmrisk.estimation.histograms import Spans, over_scrambles, spanned_draws, with_halves
from dmrisk.estimation.plan import SetPlan
from dmrisk.estimation.probes import UNSEEN_DRAWS, probe, unseen_error
from dmrisk.estimation.query import SIDE_RTOL, Question
from dmrisk.estimation.rays import ENTRY_TAILS, moves_of
from dmrisk.estimation.refinement import Answer
from dmrisk.estimation.simulation import Simulation
from dmrisk.model.aggregate import Aggregate
from dmrisk.parallel.executors import Executor
from dmrisk.risk.estimate import MOST_FORCED, Estimate
from dmrisk.sampling.sampler import Draws, Sampler
from dmrisk.sampling.settings import SCRAMBLES

_NEARBY = (1.1, 0.9)
"""Losses are near the VaR between these multiples of its tail probability."""
_ORDINARY = 2
"""The step of a ray that one year in 64 reaches."""
_LEAST_POINTS, _MOST_THINNING = 256, 8
"""Thinning keeps so many points in each scramble, and one draw in so many, for errors that can be trusted."""
_FINEST = SIDE_RTOL / 10
"""No pass aims at less, relative to the ES. A share of a tenth of it is then still good enough."""
_BESIDE, _LEAST_POINTS_BESIDE = 4, 2**13
"""Where the capital is a VaR, the ES's allocation may have errors of so many times `rtol`. The draws are then aimed
at the tail, and more must be kept for the figures of ordinary years."""


class Statistic(Protocol):
    """Further functions of the losses, whose means the caller wants."""

    def terms(self, losses: Array) -> Array:
        """From losses of shape `(d, n)` to one row for each function."""

    @property
    def caps(self) -> Array:
        """For each function, the most that it counts for on the probes' extreme rays."""


@frozen
class Efficiency:
    """How well the sampler did."""

    effective_sample_size: float
    """Kish's figure for the weighted draws at or above the VaR."""
    variance_reduction: float | None
    """The ES's variance under plain Monte Carlo with as many evaluated draws, over the variance reached."""


@frozen
class Breakdown:
    """What the second pass found. Only a sum of parts with a finite ES has an allocation."""

    efficiency: Efficiency
    extra: list[Estimate]
    """The means of the caller's statistic under the mix."""
    allocation: list[Estimate] | None = None
    unforced: Allocation | None = None
    warnings: Sequence[str] = ()
    grouped: Sequence[Estimate] = ()
    """The allocation to the caller's groups of positions."""

    @property
    def shares(self) -> list[Estimate] | None:
        return self.allocation and [*self.allocation, *self.grouped]


class _Sums(NamedTuple):
    """Weighted sums over some draws."""

    mass: Array
    """By window."""
    losses: Array
    """By window and position."""
    controls: Array
    """By position."""
    excess: Array
    """Of the excess over the VaR, and of its square."""
    extra: Array
    squared_weights: Array
    """Of the draws in the tail."""
    evaluated: Array


_ABOVE, _AT, _NEAR = range(3)
_DOUBTFUL = ((3, 4), (5, 6))
"""As `_ABOVE` and `_AT`, for the least and the greatest VaR that the noise allows."""


@frozen
class _Windows:
    """Ranges of the aggregate: above the VaR's cell, in it, and near it. Those of `_DOUBTFUL` follow."""

    var: float
    tails: Array
    """The tail probabilities of the doubtful VaRs."""
    low: Array
    high: Array
    thresholds: Array
    """Of the control variate; infinite where a position has none."""
    extra: Statistic | None
    aggregate: Aggregate

    def inside(self, total: Array) -> Array:
        return np.array([(total > low) & (total <= high) for low, high in zip(self.low, self.high, strict=True)])

    def sums(self, draws: Draws) -> _Sums:
        assert draws.losses is not None

        def summed(terms: Array) -> Array:
            return terms.sum(axis=1) if draws.weights is None else terms @ draws.weights

        columns = np.flatnonzero(draws.total > self.low.min())
        weights = np.ones(columns.size) if draws.weights is None else draws.weights[columns]
        inside = self.inside(draws.total[columns]) * weights
        tail, excess = inside[_ABOVE] + inside[_AT], np.maximum(draws.total[columns] - self.var, 0.0)
        controls = np.zeros(self.thresholds.size)
        if np.isfinite(self.thresholds).any():
            over = self.aggregate.scaled(draws.losses) - self.thresholds[:, None]
            controls = summed(np.maximum(over, 0.0, out=over))
        return _Sums(
            mass=inside.sum(axis=1),
            losses=inside @ self.aggregate.parts(draws.losses[:, columns]).T,
            controls=controls,
            excess=np.array([excess @ weights, excess**2 @ weights]),
            extra=summed(self.extra.terms(draws.losses)) if self.extra else np.empty(0),
            squared_weights=np.array(tail @ tail),
            evaluated=np.array(draws.total.size),
        )


_Run = Callable[[Spans, _Windows], list[dict[int, _Sums]]]


def _second_pass(sampler: Sampler, order: tuple[int, Spans, _Windows]) -> Generator[float, None, dict[int, _Sums]]:
    scramble, spans, windows = order
    totals: dict[int, _Sums] = {}
    for share, index, draws in spanned_draws(sampler, scramble, with_halves(sampler, spans), keep=True):
        sums = windows.sums(draws)
        totals[index] = _Sums(*map(np.add, totals[index], sums)) if index in totals else sums
        yield share
    return totals


def _windows(answer: Answer, thresholds: Array, extra: Statistic | None, thinning: int) -> _Windows:
    estimator, var, weights = answer.estimator, answer.found.at, answer.found.weights
    curves, tail, wanted = estimator.curves, weights @ estimator.curves.tail, estimator.tail_probability

    def above_and_at(u: float) -> list[tuple[float, float]]:
        low, high = curves.nodes[curves.cell(u)[0] :][:2]
        return [(high, np.inf), (low, high)]

    ranges = above_and_at(var)
    below, above = (curves.crossing(tail, wanted * factor) for factor in _NEARBY)
    ranges.append((min(ranges[_AT][0], below), max(ranges[_AT][1], above)))
    # Only roughly the noise of a thinned pass is needed, so it is scaled as for independent draws.
    margin = BEYOND_DOUBT * math.sqrt(thinning) * estimator.tail_noise(weights, answer.query.side)
    tails = np.clip([wanted + margin, wanted - margin], 0.0, 1.0)
    ranges += [window for each in tails for window in above_and_at(curves.crossing(tail, each))]
    lows, highs = np.transpose(ranges)
    return _Windows(var, tails, lows, highs, thresholds, extra, answer.query.aggregate)


def _filling(above: float, at: float, tail_probability: float) -> float:
    """The share of the VaR's cell that fills the tail."""
    return float(np.clip((tail_probability - above) / at, 0.0, 1.0)) if at else 0.0


@frozen
class _Euler:
    """The Euler allocation E[X_k | the tail]. Draws at the VaR count for just the share that fills the tail."""

    windows: _Windows
    tail_probability: float
    share: float
    centre: Array
    """Each X_k's mean near the VaR. Centring on it lets the VaR's error into the replicates, to first order."""

    @classmethod
    def of(cls, windows: _Windows, means: _Sums, tail_probability: float) -> "_Euler":
        above, at, near = means.mass[[_ABOVE, _AT, _NEAR]].mean(axis=1)
        share = _filling(above, at, tail_probability)
        return cls(windows, tail_probability, share, means.losses[_NEAR].mean(axis=1) / (near or 1.0))

    def replicates(self, means: _Sums, known: Array) -> Array:
        """By position and scramble. `known` are the means of the controls."""
        mass, losses = (part[_ABOVE] + self.share * part[_AT] for part in (means.mass, means.losses))
        centre = self.centre[:, None]
        return centre + (losses - centre * mass + known[:, None] - means.controls) / self.tail_probability

    def wrong_var_errors(self, means: _Sums, groups: Array | None) -> Array:
        """The replicates take the years to each side of the VaR to be like `centre`, but across a gap they are not.

        So this is how far the allocation moves if the tail takes in as many more or fewer years as the noise allows.
        """
        mass = means.mass.mean(axis=-1)
        centred = means.losses.mean(axis=-1) - np.outer(mass, self.centre)
        own, others = centred[_ABOVE] + self.share * centred[_AT], []
        for (above, at), tail in zip(_DOUBTFUL, self.windows.tails, strict=True):
            others.append(centred[above] + _filling(mass[above], mass[at], tail) * centred[at])
        return np.abs(with_groups((others - own).T, groups)).max(axis=1) / BEYOND_DOUBT / self.tail_probability

    def effects(self, total: Array, losses: Array) -> Array:
        """What each probe would add to each position's mean over all years."""
        inside, aggregate = self.windows.inside(total), self.windows.aggregate
        in_tail = (aggregate.parts(losses) - self.centre[:, None, None]) * (inside[_ABOVE] + self.share * inside[_AT])
        return in_tail - np.maximum(aggregate.scaled(losses) - self.windows.thresholds[:, None, None], 0.0)


def _unseen(
    question: Question, plan: SetPlan, index: int, draws: int, euler: _Euler, at_atom: bool
) -> tuple[Array, Array]:
    """What one component's draws may have missed of each position's share, and of the caller's statistic."""
    source = plan.sources[index]
    probes, losses = probe(question.aggregate, source, question.seed)
    on_rays = probes.unseen(euler.effects(probes.total, losses), draws)
    # The rays pass few of a position's years. The rest hide no more than its own losses, nor than any ray does.
    moves = moves_of(source.table) * question.aggregate.reach[:, None, None]
    far = unseen_error(moves, np.minimum(ENTRY_TAILS, UNSEEN_DRAWS / draws)).max(axis=1)
    # An atom may hold years that are made up in another way, from ordinary losses that no ray combines.
    ordinary = moves[:, :, _ORDINARY].max(axis=1) * UNSEEN_DRAWS / draws if at_atom else 0.0
    shares = np.maximum(np.maximum(on_rays, ordinary), np.minimum(far, on_rays.max())) / euler.tail_probability
    if not (extra := euler.windows.extra):
        return shares, np.empty(0)

    def terms(at: Array) -> Array:
        return extra.terms(at.reshape(len(at), -1)).reshape(-1, *at.shape[1:])

    caps = extra.caps[:, None, None]
    unseen = probes.unseen(terms(losses), draws, caps)
    if plan.joint:
        (joint,) = plan.joint.unseen(terms(plan.joint.losses), np.array([index]), np.array([draws]), caps)
        unseen = np.hypot(unseen, joint)
    return shares, unseen


def _estimates(replicates: Array, other_errors: Array | float) -> list[Estimate]:
    errors = np.hypot(standard_error(replicates), other_errors)
    return [Estimate.of(value, error, FACTOR) for value, error in zip(replicates.mean(axis=1), errors, strict=True)]


def _thinning(answer: Answer, headline: Answer) -> int:
    """The pass may use one draw in so many: those beyond what its own figures need were drawn for others."""
    found, least = answer.found, answer.estimator.histograms.counts[answer.found.weights > 0].min()
    beside = headline.query.measure != answer.query.measure
    scale = _BESIDE * found.scale if beside else min(found.scale, headline.found.scale)
    target = max(answer.query.accuracy.rtol * scale, _FINEST * min(scale, found.scale))
    room = target / found.sampling if found.sampling else 1.0
    return power_of_two(min(room, least / (_LEAST_POINTS_BESIDE if beside else _LEAST_POINTS)), 1, _MOST_THINNING)


def _mixed(results: Sequence[dict[int, _Sums]], indices: Sequence[int], factors: Array) -> _Sums:
    """The components' sums, each times its factor, added up. The scrambles are the last axis."""
    parts = (
        [sum(f * result[n][field] for f, n in zip(factors, indices, strict=True)) for result in results]
        for field in range(len(_Sums._fields))
    )
    return _Sums(*(np.stack(part, axis=-1) for part in parts))


def _warnings(simulation: Simulation, unforced: Allocation, es: Estimate, scale: float) -> list[str]:
    warnings, shares = [], unforced.forced_to(es.value)
    if es.distance_to(unforced.whole) > MOST_FORCED:
        warnings.append(
            f"the allocation was made to sum to the ES, but its own draws give {unforced.whole.value:.6g}, which is "
            "further off than their errors allow; trust neither before a run with another seed agrees"
        )
    scale, names = max(scale, *(abs(share.value) for share in shares)), simulation.plan.question.aggregate.names
    errors = {f"allocation to {name}": share.stderr / scale for name, share in zip(names, shares, strict=False)}
    return warnings + simulation.rough(errors)


def _breakdown(
    simulation: Simulation,
    answer: Answer,
    es: Estimate,
    extra: Statistic | None,
    groups: Array | None,
    thinning: int,
    run: _Run,
) -> Breakdown:
    question, plan, level = simulation.plan.question, simulation.plan.main, answer.estimator.level
    used, tail_probability = np.flatnonzero(answer.found.weights), 1 - level
    indices, weights = plan.indices[used].tolist(), answer.found.weights[used]
    counts = answer.estimator.histograms.counts[used] // thinning
    control = plan.controls[question.levels.index(level)] if plan.controls else Control.none(question.aggregate, level)
    windows = _windows(answer, control.thresholds, extra, thinning)
    results = run({index: (0, int(count)) for index, count in zip(indices, counts, strict=True)}, windows)

    means = _mixed(results, indices, weights / counts)
    halved = _mixed(results, [~k if ~k in results[0] else k for k in indices], weights / counts)
    euler = _Euler.of(windows, means, tail_probability)
    at_atom = not answer.estimator.cell(answer.found.weights, answer.found.at)[0]
    drawn = dict(zip(used.tolist(), counts * SCRAMBLES, strict=True))
    missed = simulation.plan.spread(lambda k: _unseen(question, plan, k, drawn[k], euler, at_atom), list(drawn))
    unseen_shares, unseen_extra = (
        np.linalg.norm(weights * np.transpose(part), axis=1) for part in zip(*missed, strict=True)
    )

    squares = _mixed(results, indices, (weights / (counts * SCRAMBLES)) ** 2).squared_weights.sum()
    effective = float((means.mass[_ABOVE] + means.mass[_AT]).mean() ** 2 / squares) if squares else 0.0
    reduction = None
    if answer.found.sampling and not question.tails.heavy:
        evaluated = thinning * sum(int(sums.evaluated) for result in results for k, sums in result.items() if k >= 0)
        first, second = means.excess.mean(axis=1)
        reduction = float((second - first**2) / (tail_probability**2 * evaluated) / answer.found.sampling**2)
    bias = answer.estimator.pairing_bias
    statistic = _estimates(means.extra, np.hypot(unseen_extra, bias(halved.extra - means.extra)))
    found = Breakdown(Efficiency(effective * thinning, reduction), statistic)
    if question.tails.infinite or not question.aggregate.divisible:
        return found
    if (dim := question.aggregate.dim) == 1:
        return replace(found, allocation=[es], grouped=[] if groups is None else [es] * len(groups))

    replicates = euler.replicates(means, control.means)
    errors = np.hypot(unseen_shares, control.errors / tail_probability)
    errors = np.hypot(errors, bias(euler.replicates(halved, control.means) - replicates))
    whole = _estimates(replicates.sum(axis=0, keepdims=True), float(np.linalg.norm(errors)))[0]
    errors = np.hypot(errors_with_groups(errors, groups), euler.wrong_var_errors(means, groups))
    unforced = Allocation(_estimates(with_groups(replicates, groups), errors), whole, groups)
    shares, warnings = unforced.forced_to(es.value), _warnings(simulation, unforced, es, answer.found.scale)
    return replace(found, allocation=shares[:dim], unforced=unforced, warnings=warnings, grouped=shares[dim:])


def breakdown(
    simulation: Simulation,
    level: float,
    es: Estimate,
    executor: Executor,
    progress: Progress = no_progress,
    extra: Statistic | None = None,
    groups: Array | None = None,
    answer: Answer | None = None,
) -> Breakdown:
    """For the mix of that `answer`, or else of the worst ES, on the draws that gave its `es`.

    A thinned pass that warns is made again in full.
    """
    answer = answer or simulation.leading(level)
    run = partial(over_scrambles, executor, _second_pass, simulation.plan.sampler, done=partial(progress, "allocating"))
    whole = simulation.plan.question.settings.samples or simulation.plan.sampler.own
    thinning = 1 if whole else _thinning(answer, simulation.headline(level))
    found = _breakdown(simulation, answer, es, extra, groups, thinning, run)
    return _breakdown(simulation, answer, es, extra, groups, 1, run) if found.warnings and thinning > 1 else found

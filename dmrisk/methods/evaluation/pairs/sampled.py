"""One pass over fresh draws of a model, which gives every figure of every pair."""

import math
from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, Progress
from dmrisk.core.frozen import frozen
from dmrisk.methods.evaluation.pairs.association import Association, ByPair, both_above, rank_correlations, upper
from dmrisk.methods.evaluation.pairs.price import Moments
from dmrisk.methods.evaluation.pairs.slopes import LEAST_IN_TAIL, OTHER_COPULA, SlopePlan, Slopes
from dmrisk.model.aggregate import Sum
from dmrisk.model.model import Model
from dmrisk.parallel.executors import Executor
from dmrisk.risk.capital import Capital
from dmrisk.sampling.export import joint_rows
from dmrisk.sampling.sampler import ComponentSource, plain_sources
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import Purpose, chunk_size, stream

_LEAST_DRAWS, _IN_TAIL = 2**15, 160
"""A scramble has at least the first, and enough to put the second beyond the VaR. Slopes are then good to a few %."""
_USUAL_VALUES, _MOST_VALUES = 2**22, 2**24
"""A scramble is held whole. It has at most so many losses, which take 32 MB, or the second under `sampling.samples`."""
_RANKED_VALUES, _MOST_RANKED = 2**18, 2**14
"""Sorting is slow, so rank correlations take only so many losses and years of each scramble."""
_MOST_UNSEEN = 0.1
"""A linear correlation that could lie further off than this says nothing, and is left out."""

_REGIONS = "regions change the copula, so no correlation alone describes a pair"
_INFINITE = "the capital is infinite"
_TOO_FAR = "too few draws lie beyond the VaR at this level; raise sampling.samples"


def _floor_of_two(size: float) -> int:
    return 2 ** int(math.log2(size))


def _draws(dim: int, tail: float, settings: SamplingSettings) -> tuple[int, int]:
    """The draws of each scramble, and how many times the usual number `sampling.samples` asks for."""
    usual = min(max(_LEAST_DRAWS, 2 ** math.ceil(math.log2(_IN_TAIL / tail))), _floor_of_two(_USUAL_VALUES / dim))
    wanted = max(usual, _floor_of_two((settings.samples or SCRAMBLES) / SCRAMBLES))
    return min(wanted, _floor_of_two(_MOST_VALUES / dim)), wanted // usual


@frozen(eq=False)
class _Pass:
    """What is sent to the workers."""

    model: Model
    settings: SamplingSettings
    seed: int
    count: int
    sources: tuple[ComponentSource, ...] | None
    thresholds: Array
    """The positions' VaRs, in shape `(levels, d)`."""
    means: Array
    spreads: Array
    """The exact standard deviations, or 1 where there is none."""
    plan: SlopePlan | None = None

    def draw(self, scramble: int) -> tuple[Points | None, Array]:
        """The gross positions, and the points behind them if one copula joins them."""
        model, dim, key = self.model, self.model.aggregate.dim, (Purpose.PAIRS, scramble)
        if model.copula.regions or self.sources is None:
            seed = int(np.random.SeedSequence(self.seed, spawn_key=key).generate_state(1)[0])
            gross = model if model.copula.own else Model(Sum(model.positions), model.copula)
            rows = joint_rows(gross, self.count, seed, self.settings, sources=self.sources, purpose=Purpose.PAIRS)
            return None, np.hstack([chunk.values[:dim] for chunk in rows])
        copula, spans = model.copula.center, [(0, self.count)]
        uniforms, losses = np.empty((copula.inputs(), self.count)), np.empty((dim, self.count))
        for first, points in stream(self.settings.method, len(uniforms), self.seed, key, spans, chunk_size(dim)):
            uniforms[:, first : first + points.size] = points.u
            losses[:, first : first + points.size] = self.sources[0].table.losses(copula.draw(points))
        return Points.of(uniforms, tabulated=True), losses


@frozen
class _Sums:
    """What one scramble gives."""

    pearson: Array
    variances: Array
    """Of each position, as shares of the exact ones."""
    exceedance: Array
    ranked: Array
    """Its first years, which are ranked again with those of the other scrambles."""
    spearman: Array
    moments: Moments | None
    differences: Array | None


def _one_scramble(work: _Pass, scramble: int) -> Generator[float, None, _Sums]:
    (points, losses), plan = work.draw(scramble), work.plan
    products, exceedance, size = np.zeros((len(losses), len(losses))), [], chunk_size(len(losses))
    for start in range(0, work.count, size):
        chunk = np.ascontiguousarray(losses[:, start : start + size])
        standard = (chunk - work.means[:, None]) / work.spreads[:, None]
        products += standard @ standard.T / work.count
        exceedance.append([both_above(chunk, thresholds) for thresholds in work.thresholds])
    ranked = losses[:, : min(_MOST_RANKED, _floor_of_two(_RANKED_VALUES / len(losses)))].copy()
    yield 0.5
    moments, differences = None, []
    aggregate, key = work.model.aggregate, (Purpose.PAIRS, scramble)
    if plan and points and plan.price:
        moments = plan.price.moments(points, aggregate(aggregate.completed(losses, key, 0)))
    if plan and points and plan.differences:
        for slopes in plan.differences.slopes(points, losses, key):
            differences.append(slopes)
            yield 0.5 + 0.5 * len(differences) / plan.by_differences.size
    return _Sums(
        upper(products),
        np.diag(products),
        np.sum(exceedance, axis=0) / work.count,
        ranked,
        np.nan_to_num(rank_correlations(ranked)),  # A loss that is constant here shows no association.
        moments,
        np.array(differences) if differences else None,
    )


def _pearson(sums: Sequence[_Sums], defined: Array) -> ByPair:
    """The variance that no draw shows can hold as much covariance as the Cauchy-Schwarz inequality allows."""
    found = ByPair.of_sections([each.pearson for each in sums])
    # One lucky draw can stand in for all the variance that is missed, so the largest scrambles are also left out.
    shares = np.sort([each.variances for each in sums], axis=0)
    missed = np.maximum(np.abs(1 - shares.mean(axis=0)), 1 - shares[:-2].mean(axis=0))
    unseen = upper(np.sqrt(np.outer(missed, missed)))
    known = (upper(np.outer(defined, defined)) > 0) & (unseen <= _MOST_UNSEEN)
    return ByPair(np.where(known, found.values.clip(-1, 1), np.nan), np.hypot(found.stderrs, unseen))


def _association(work: _Pass, sums: Sequence[_Sums], levels: Sequence[float], defined: Array) -> Association:
    pearson = _pearson(sums, defined)
    pooled = rank_correlations(np.hstack([each.ranked for each in sums]))
    exceedance = {}
    for place, level in enumerate(levels):
        found = ByPair.of_sections([each.exceedance[place] for each in sums])
        # An event that no draw shows is not known to be impossible.
        exceedance[level] = replace(found, stderrs=np.maximum(found.stderrs, 1 / (SCRAMBLES * work.count)))
    return Association(pearson, ByPair.of_sections([each.spearman for each in sums], pooled), exceedance)


def _obstacle(model: Model, finite: bool, in_tail: float) -> str | None:
    """Why no pair has a slope, if that is so."""
    if model.copula.regions:
        return _REGIONS
    if not model.copula.center.normal_blocks():
        return OTHER_COPULA
    return _INFINITE if not finite else _TOO_FAR if in_tail < LEAST_IN_TAIL else None


def sampled_pairs(
    model: Model,
    levels: Sequence[float],
    capital: Capital,
    level: float,
    var: float,
    finite: bool,
    settings: SamplingSettings,
    seed: int,
    executor: Executor,
    progress: Progress,
) -> tuple[Association, Slopes]:
    """`levels` are those of the joint exceedances. `var` is the model's at `level`; `finite` is said of its capital."""
    aggregate, tail = model.aggregate, min(level, 1 - level)
    count, effort = _draws(aggregate.dim, tail, settings)
    sources = None if model.copula.own else plain_sources(model.positions, model.copula.components, settings)
    thresholds = np.array(aggregate.each(lambda position: position.ppf(levels))).T
    means, variances = np.array(aggregate.each(lambda position: (position.expectation, position.variance))).T
    defined = np.isfinite(variances) & (variances > 0)
    means, spreads = np.where(defined, means, 0.0), np.sqrt(np.where(defined, variances, 1.0))
    work = _Pass(model, settings, seed, count, sources, thresholds, means, spreads)
    if not (obstacle := _obstacle(model, finite, count * tail)):
        assert sources is not None
        pilot = aggregate(aggregate.completed(work.draw(SCRAMBLES)[1], (Purpose.PAIRS, SCRAMBLES), 0))
        blocks = model.copula.center.normal_blocks()
        work = replace(work, plan=SlopePlan.of(aggregate, sources[0].table, blocks, capital, level, var, pilot, effort))
    sums = executor.map(_one_scramble, work, range(SCRAMBLES), partial(progress, "measuring the pairs"))
    association = _association(work, sums, levels, defined)
    if work.plan is None:
        return association, Slopes.none(aggregate.dim, str(obstacle))
    moments = [each.moments for each in sums if each.moments]
    return association, work.plan.slopes(moments, [each.differences for each in sums if each.differences is not None])

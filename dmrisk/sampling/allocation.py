"""A second pass over the draws of one mix: the Euler allocation, and how well the sampler did."""

import math
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.measures import Estimate
from dmrisk.sampling.curves import Curves
from dmrisk.sampling.engine import Engine
from dmrisk.sampling.readings import FACTOR, Reading, standard_error
from dmrisk.sampling.sampler import Draws, Sampler
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.summaries import Spans, over_scrambles, spanned_draws

Statistic = Callable[[Array, Array | None], Array]
"""From a chunk's losses and weights to a vector of sums."""


@dataclass(frozen=True)
class Efficiency:
    effective_sample_size: float
    """Kish's figure for the weighted draws at or above the VaR."""
    variance_reduction: float | None
    """The ES's variance under plain Monte Carlo with as many evaluated draws, over the variance reached."""
    evaluated: int
    """The draws of the second pass."""


@dataclass(frozen=True)
class Breakdown:
    allocation: list[Estimate] | None
    efficiency: Efficiency
    extra: Array
    """The caller's statistic: its mean under the mix, by entry and scramble."""


@dataclass(frozen=True)
class _Windows:
    """Ranges of the aggregate: above the VaR's cell, in it, and near it."""

    var: float
    low: Array
    high: Array
    control: int
    extra: Statistic | None

    def sums(self, draws: Draws, thresholds: Array) -> list[Array]:
        assert draws.losses is not None
        columns = np.flatnonzero(draws.total > self.low.min())
        total, losses = draws.total[columns], draws.losses[:, columns]
        weights = np.ones(columns.size) if draws.weights is None else draws.weights[columns]
        inside = ((total > self.low[:, None]) & (total <= self.high[:, None])) * weights
        tail, excess = inside[0] + inside[1], np.maximum(total - self.var, 0.0)
        moments = np.array([excess**2 @ weights, excess @ weights, tail @ tail, draws.total.size])
        control = np.zeros(len(losses))
        if thresholds.size:
            over = draws.losses - thresholds[self.control][:, None]
            np.maximum(over, 0.0, out=over)
            control = over.sum(axis=1) if draws.weights is None else over @ draws.weights
        extra = self.extra(draws.losses, draws.weights) if self.extra else np.empty(0)
        return [inside.sum(axis=1), inside @ losses.T, control, moments, extra]


def _second_pass(
    sampler: Sampler, order: tuple[int, Spans, _Windows]
) -> Generator[float, None, dict[int, list[Array]]]:
    scramble, spans, windows = order
    totals: dict[int, list[Array]] = {}
    for share, number, draws in spanned_draws(sampler, scramble, spans, keep=True):
        sums = windows.sums(draws, sampler.sources[number].thresholds)
        totals[number] = [a + b for a, b in zip(totals[number], sums, strict=True)] if number in totals else sums
        yield share
    return totals


def _windows(curves: Curves, reading: Reading, place: int, extra: Statistic | None) -> _Windows:
    index, tail = curves.cell(reading.at)[0], reading.weights @ curves.tail
    low, high = curves.nodes[index : index + 2]
    near = [curves.crossing(tail, curves.beyond * factor) for factor in (1.1, 0.9)]
    lows, highs = np.array([high, low, min(low, near[0])]), np.array([np.inf, high, max(high, near[1])])
    return _Windows(reading.at, lows, highs, place, extra)


def _allocation(mass: Array, losses: Array, correction: Array, es: float, beyond: float) -> list[Estimate]:
    """E[X_k | the tail], where draws at the VaR count for just the share that fills the tail."""
    mean = mass.mean(axis=1)
    share = np.clip((beyond - mean[0]) / mean[1], 0.0, 1.0) if mean[1] else 0.0
    # Centring each X_k on its mean near the VaR lets the error of the VaR into the replicates, to first order.
    centre = losses[2].mean(axis=1, keepdims=True) / mean[2] if mean[2] else np.zeros((losses.shape[1], 1))
    tail = losses[0] + share * losses[1] - centre * (mass[0] + share * mass[1])
    replicates = centre + (tail + correction) / beyond
    values = replicates.mean(axis=1)
    # What is left of the ES is noise: of the VaR's cell, and of the draws that this pass left out.
    rest = (es - values.sum()) * (np.abs(values) / np.abs(values).sum() if values.any() else 1 / values.size)
    errors = np.hypot(standard_error(replicates), rest)
    return [Estimate.of(value, error, FACTOR) for value, error in zip(values + rest, errors, strict=True)]


def _thinning(engine: Engine, reading: Reading, least: int) -> int:
    """The pass may use one draw in so many: those beyond what the ES needed were drawn for the VaR."""
    room = engine.settings.rtol * reading.scale / reading.sampling if reading.sampling else 1.0
    return 1 if engine.settings.samples else int(2 ** np.clip(np.floor(np.log2(min(room, least / 256))), 0, 3))


def breakdown(engine: Engine, family: str, place: int, es: float, extra: Statistic | None = None) -> Breakdown:
    """For the family's worst mix at the level `engine.levels[place]`, on the draws that gave its `es`."""
    sampled = engine.sampled
    figures = sampled.figures[family][place]
    reading, beyond = (figures.es or figures.var)["worst"], figures.curves.beyond
    used = np.flatnonzero(reading.weights)
    numbers, counts = engine.numbers[family][used].tolist(), sampled.counts[family][used]
    thinning = _thinning(engine, reading, int(counts.min()))
    counts = counts // thinning
    spans = {number: (0, int(count)) for number, count in zip(numbers, counts, strict=True)}
    windows = _windows(figures.curves, reading, place, extra)
    done = partial(engine.progress, "allocating")
    results = over_scrambles(engine.executor, _second_pass, engine.sampler, spans, windows, done)

    def mixed(part: int, factors: Array = reading.weights[used] / counts) -> Array:
        by_scramble = [sum(f * result[n][part] for f, n in zip(factors, numbers, strict=True)) for result in results]
        return np.stack(by_scramble, axis=-1)

    mass, allocation, reduction = mixed(0), None, None
    evaluated = int(mixed(3, np.ones(used.size))[3].sum())
    squares = mixed(3, (reading.weights[used] / (counts * SCRAMBLES)) ** 2)[2].sum()
    if figures.es:
        second, first = mixed(3).mean(axis=1)[:2]
        if reading.sampling and not engine.heaviness.heavy:
            reduction = float((second - first**2) / (beyond**2 * evaluated * thinning) / reading.sampling**2)
    if figures.es and engine.model.is_sum:
        controls = engine.controls(family)
        correction = (controls[place].means[:, None] if controls else 0.0) - mixed(2)
        allocation = _allocation(mass, mixed(1), correction, es, beyond)
        if controls:
            errors = controls[place].errors / beyond
            allocation = [
                Estimate.of(a.value, math.hypot(a.stderr, e), FACTOR) for a, e in zip(allocation, errors, strict=True)
            ]
    effective = float(mass[:2].sum(axis=0).mean() ** 2 / squares) if squares else 0.0
    return Breakdown(allocation, Efficiency(effective * thinning, reduction, evaluated), mixed(4))

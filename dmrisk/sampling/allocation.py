"""A second pass over the draws of one mix: the Euler allocation, and how well the sampler did."""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.measures import MOST_FORCED, Estimate
from dmrisk.sampling.curves import Curves
from dmrisk.sampling.engine import Engine
from dmrisk.sampling.probes import UNSEEN_DRAWS, probe, unseen_error
from dmrisk.sampling.rays import ENTRY_TAILS, moves_of
from dmrisk.sampling.readings import BEYOND_DOUBT, FACTOR, Reading, standard_error
from dmrisk.sampling.sampler import Draws, Sampler, Source
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.summaries import Spans, over_scrambles, spanned_draws


class Statistic(Protocol):
    """Further functions of the losses, whose means the caller wants."""

    def terms(self, losses: Array) -> Array:
        """From losses of shape `(d, n)` to one row for each function."""

    @property
    def caps(self) -> Array:
        """For each function, the most that it counts for on the probes' extreme rays."""


@dataclass(frozen=True)
class Efficiency:
    effective_sample_size: float
    """Kish's figure for the weighted draws at or above the VaR."""
    variance_reduction: float | None
    """The ES's variance under plain Monte Carlo with as many evaluated draws, over the variance reached."""
    evaluated: int
    """The draws of the second pass."""


@dataclass(frozen=True)
class Shares:
    """Each position's part of the ES as the draws give it, and their sum, which estimates the ES once more."""

    each: list[Estimate]
    whole: Estimate

    def forced_to(self, es: float) -> list[Estimate]:
        """With the rest spread over them. It is noise: of the VaR's cell, and of the draws that this pass left out."""
        sizes = np.abs([share.value for share in self.each])
        rests = (es - self.whole.value) * (sizes / sizes.sum() if sizes.any() else np.full(sizes.size, 1 / sizes.size))
        return [
            Estimate.of(share.value + rest, math.hypot(share.stderr, rest), FACTOR)
            for share, rest in zip(self.each, rests, strict=True)
        ]


@dataclass(frozen=True)
class Breakdown:
    allocation: list[Estimate] | None
    unforced: Shares | None
    efficiency: Efficiency
    extra: list[Estimate]
    """The means of the caller's statistic under the mix."""
    warnings: list[str]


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


_ABOVE, _AT, _NEAR, _JUST_ABOVE, _JUST_BELOW = range(5)


@dataclass(frozen=True)
class _Windows:
    """Ranges of the aggregate: above the VaR's cell, in it, near it, and the whole cells to each side of it."""

    var: float
    low: Array
    high: Array
    thresholds: Array
    """Of the control variate; infinite where a position has none."""
    extra: Statistic | None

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
            over = draws.losses - self.thresholds[:, None]
            controls = summed(np.maximum(over, 0.0, out=over))
        return _Sums(
            mass=inside.sum(axis=1),
            losses=inside @ draws.losses[:, columns].T,
            controls=controls,
            excess=np.array([excess @ weights, excess**2 @ weights]),
            extra=summed(self.extra.terms(draws.losses)) if self.extra else np.empty(0),
            squared_weights=np.array(tail @ tail),
            evaluated=np.array(draws.total.size),
        )


def _second_pass(sampler: Sampler, order: tuple[int, Spans, _Windows]) -> Generator[float, None, dict[int, _Sums]]:
    scramble, spans, windows = order
    totals: dict[int, _Sums] = {}
    for share, number, draws in spanned_draws(sampler, scramble, spans, keep=True):
        sums = windows.sums(draws)
        totals[number] = _Sums(*map(np.add, totals[number], sums)) if number in totals else sums
        yield share
    return totals


def _windows(curves: Curves, reading: Reading, thresholds: Array, extra: Statistic | None) -> _Windows:
    index, tail = curves.cell(reading.at)[0], reading.weights @ curves.tail
    low, high = curves.nodes[index : index + 2]
    below, above = (curves.crossing(tail, curves.beyond * factor) for factor in (1.1, 0.9))
    bottom, top = curves.nodes[curves.cell(below)[0]], curves.nodes[curves.cell(above)[0] + 1]
    ranges = [(high, np.inf), (low, high), (min(low, below), max(high, above)), (high, top), (bottom, low)]
    lows, highs = np.transpose(ranges)
    return _Windows(reading.at, lows, highs, thresholds, extra)


@dataclass(frozen=True)
class _Euler:
    """E[X_k | the tail], where the draws at the VaR count for just the share that fills the tail."""

    windows: _Windows
    beyond: float
    share: float
    centre: Array
    """Each X_k's mean near the VaR. Centring on it lets the VaR's error into the replicates, to first order."""

    @classmethod
    def of(cls, windows: _Windows, means: _Sums, beyond: float) -> "_Euler":
        above, at, near = means.mass[[_ABOVE, _AT, _NEAR]].mean(axis=1)
        share = float(np.clip((beyond - above) / at, 0.0, 1.0)) if at else 0.0
        return cls(windows, beyond, share, means.losses[_NEAR].mean(axis=1) / (near or 1.0))

    def replicates(self, means: _Sums, known: Array) -> Array:
        """By position and scramble. `known` are the means of the controls."""
        mass, losses = (part[_ABOVE] + self.share * part[_AT] for part in (means.mass, means.losses))
        centre = self.centre[:, None]
        return centre + (losses - centre * mass + known[:, None] - means.controls) / self.beyond

    def wrong_var_errors(self, means: _Sums) -> Array:
        """The replicates take the years to each side of the VaR to be like `centre`, but across a gap they are not.

        So this is the probability that the noise can move into the tail or out of it, times that difference.
        """
        mass, losses = means.mass.mean(axis=-1), means.losses.mean(axis=-1)
        noise = float(standard_error(means.mass[_ABOVE] + self.share * means.mass[_AT]))
        errors = np.zeros(self.centre.size)
        for side, room in ((_JUST_ABOVE, self.share), (_JUST_BELOW, 1 - self.share)):
            if mass[side] > 0:
                moved = noise - room * mass[_AT] / BEYOND_DOUBT
                errors = np.maximum(errors, moved * np.abs(losses[side] / mass[side] - self.centre))
        return errors / self.beyond

    def effects(self, total: Array, losses: Array) -> Array:
        """What each probe would add to each position's mean over all years."""
        inside = self.windows.inside(total)
        in_tail = (losses - self.centre[:, None, None]) * (inside[_ABOVE] + self.share * inside[_AT])
        return in_tail - np.maximum(losses - self.windows.thresholds[:, None, None], 0.0)


def _unseen(sampler: Sampler, source: Source, draws: int, euler: _Euler) -> tuple[Array, Array]:
    """What one component's draws may have missed of each position's share, and of the caller's statistic."""
    probes, losses = probe(sampler, source)
    on_rays = probes.unseen(euler.effects(probes.total, losses), draws)
    # The rays pass few of a position's years. The rest hide no more than its own losses, nor than any ray does.
    far = unseen_error(moves_of(source.table), np.minimum(ENTRY_TAILS, UNSEEN_DRAWS / draws)).max(axis=1)
    shares = np.maximum(on_rays, np.minimum(far, on_rays.max())) / euler.beyond
    if not (extra := euler.windows.extra):
        return shares, np.empty(0)
    terms = extra.terms(losses.reshape(len(losses), -1)).reshape(-1, *probes.total.shape)
    return shares, probes.unseen(terms, draws, extra.caps[:, None, None])


def _estimates(replicates: Array, other_errors: Array | float) -> list[Estimate]:
    errors = np.hypot(standard_error(replicates), other_errors)
    return [Estimate.of(value, error, FACTOR) for value, error in zip(replicates.mean(axis=1), errors, strict=True)]


def _thinning(engine: Engine, family: str, reading: Reading) -> int:
    """The pass may use one draw in so many: those beyond what the ES needed were drawn for the VaR."""
    least = engine.sampled.counts[family][reading.weights > 0].min()
    room = engine.settings.rtol * reading.scale / reading.sampling if reading.sampling else 1.0
    return 1 if engine.settings.samples else int(2 ** np.clip(np.floor(np.log2(min(room, least / 256))), 0, 3))


def _mixed(results: Sequence[dict[int, _Sums]], numbers: Sequence[int], factors: Array) -> _Sums:
    """The components' sums, each times its factor, added up. The scrambles are the last axis."""
    parts = (
        [sum(f * result[n][field] for f, n in zip(factors, numbers, strict=True)) for result in results]
        for field in range(len(_Sums._fields))
    )
    return _Sums(*(np.stack(part, axis=-1) for part in parts))


def _efficiency(
    results: Sequence[dict[int, _Sums]], numbers: Sequence[int], counts: IntArray, means: _Sums, weights: Array
) -> tuple[float, int]:
    """Kish's effective sample size in the tail, and the number of draws."""
    squares = _mixed(results, numbers, (weights / (counts * SCRAMBLES)) ** 2).squared_weights.sum()
    tail = (means.mass[_ABOVE] + means.mass[_AT]).mean()
    evaluated = sum(int(sums.evaluated) for result in results for sums in result.values())
    return float(tail**2 / squares) if squares else 0.0, evaluated


def _warnings(
    engine: Engine, unforced: Shares, allocation: Sequence[Estimate], es: Estimate, scale: float
) -> list[str]:
    warnings = []
    if es.distance_to(unforced.whole) > MOST_FORCED:
        warnings.append(
            f"the allocation was made to sum to the ES, but its own draws give {unforced.whole.value:.6g}, which is "
            "further off than their errors allow; trust neither before a run with another seed agrees"
        )
    scale = max(scale, *(abs(share.value) for share in allocation))
    errors = {name: share.stderr / scale for name, share in zip(engine.model.names, allocation, strict=True)}
    return warnings + engine.rough({f"allocation to {name}": error for name, error in errors.items()})


def _breakdown(
    engine: Engine, family: str, place: int, es: Estimate, extra: Statistic | None, thinning: int
) -> Breakdown:
    figures = engine.sampled.figures[family][place]
    reading, beyond = figures.headline, figures.curves.beyond
    used = np.flatnonzero(reading.weights)
    numbers, weights = engine.numbers[family][used].tolist(), reading.weights[used]
    counts = engine.sampled.counts[family][used] // thinning
    spans = {number: (0, int(count)) for number, count in zip(numbers, counts, strict=True)}
    control = engine.control(family, place)
    windows = _windows(figures.curves, reading, control.thresholds, extra)
    done = partial(engine.progress, "allocating")
    results = over_scrambles(engine.executor, _second_pass, engine.sampler, spans, windows, done)

    means = _mixed(results, numbers, weights / counts)
    euler = _Euler.of(windows, means, beyond)
    missed = [_unseen(engine.sampler, engine.sampler.sources[n], spans[n][1] * SCRAMBLES, euler) for n in numbers]
    unseen_shares, unseen_extra = (
        np.linalg.norm(weights * np.transpose(part), axis=1) for part in zip(*missed, strict=True)
    )

    effective, evaluated = _efficiency(results, numbers, counts, means, weights)
    reduction = None
    if figures.es and reading.sampling and not engine.heaviness.heavy:
        first, second = means.excess.mean(axis=1)
        reduction = float((second - first**2) / (beyond**2 * evaluated * thinning) / reading.sampling**2)
    efficiency, statistic = (
        Efficiency(effective * thinning, reduction, evaluated),
        _estimates(means.extra, unseen_extra),
    )
    if not (figures.es and engine.model.is_sum):
        return Breakdown(None, None, efficiency, statistic, [])
    if engine.exact:
        return Breakdown([es], Shares([es], es), efficiency, statistic, [])

    replicates, errors = euler.replicates(means, control.means), np.hypot(unseen_shares, control.errors / beyond)
    whole = _estimates(replicates.sum(axis=0, keepdims=True), float(np.linalg.norm(errors)))[0]
    unforced = Shares(_estimates(replicates, np.hypot(errors, euler.wrong_var_errors(means))), whole)
    allocation = unforced.forced_to(es.value)
    warnings = _warnings(engine, unforced, allocation, es, reading.scale)
    return Breakdown(allocation, unforced, efficiency, statistic, warnings)


def breakdown(engine: Engine, family: str, place: int, es: Estimate, extra: Statistic | None = None) -> Breakdown:
    """For the family's worst mix at the level `engine.levels[place]`, on the draws that gave its `es`."""
    thinning = _thinning(engine, family, engine.sampled.figures[family][place].headline)
    found = _breakdown(engine, family, place, es, extra, thinning)
    return _breakdown(engine, family, place, es, extra, 1) if found.warnings and thinning > 1 else found

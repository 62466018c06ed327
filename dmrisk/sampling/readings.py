"""VaR and ES of one mix, with every part of their errors."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import stdtrit

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.measures import Estimate
from dmrisk.sampling.curves import TIE_SLACK, Curves, Mixes
from dmrisk.sampling.probes import Probes
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.summaries import Ledger

FACTOR = float(stdtrit(SCRAMBLES - 1, 0.975))
"""Standard errors to each side of a 95% interval."""
BEYOND_DOUBT = 4.5
"""A candidate this many standard errors behind the leader is out of the race."""
_ROUNDING = 1e-9
"""A figure that is 0 but for rounding has its target from this share of the losses' size."""


def standard_error(replicates: Array) -> Array:
    """Of the mean over the scrambles, which are the last axis."""
    return replicates.std(axis=-1, ddof=1) / math.sqrt(SCRAMBLES)


@dataclass(frozen=True)
class Reading:
    estimate: Estimate
    weights: Array
    """The mix that has this figure."""
    at: float
    """The loss at which the curves were read: the mix's VaR, or a retention."""
    scale: float
    """What the target accuracy is relative to."""
    sampling: float
    """The part of the standard error that more draws reduce."""
    resolution: float
    """The part that a finer grid reduces."""
    variances: Array
    """What each component adds to the variance, or would add if its region chose it."""
    contending: BoolArray
    """The components that the figure may rest on."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What is known without sampling, by component."""

    least: Array
    greatest: Array
    attained: BoolArray
    """Whether the aggregate comes arbitrarily close to `greatest`."""
    stop_loss_error: Array
    value_error: Array
    control_error: float
    quantile_error: float
    var_error: float
    """The marginals' numerical error, relative to a VaR and in the unit of the losses. A hedge needs the second."""
    tail_width: float
    least_scale: float
    """No target is relative to less: the spread of the losses, for a figure near 0."""
    heavy: bool
    """Whether some tail is too heavy for a figure to do without the control variate."""


@cache
def _half_samples() -> Array:
    """Signs that split the scrambles into balanced halves: the rows of a Hadamard matrix, and their negatives."""
    signs = np.ones((1, 1))
    while len(signs) < SCRAMBLES:
        signs = np.block([[signs, signs], [signs, -signs]])
    return np.vstack([signs[1:], -signs[1:]]) / SCRAMBLES


@dataclass(frozen=True)
class _Race:
    """The sampling error of a mixture of replicates, and how close the other candidates come."""

    noise: float
    variances: Array
    contending: BoolArray


def _selection_bias(gaps: Array, sign: int) -> float:
    """How much better the best of noisy candidates looks than it is, by balanced repeated replication.

    `gaps` is the leader less each candidate, by scramble. Those within their error of it are taken to be level.
    """
    behind = gaps.mean(axis=1, keepdims=True)
    lead = np.minimum(FACTOR * standard_error(gaps)[:, None] - sign * behind, 0.0)
    shaken = lead + (gaps - behind) @ _half_samples().T
    return max(float(shaken.max(axis=0).mean() - lead.max()), 0.0)


def _race(replicates: Array, unseen: Array, weights: Array, mixes: Mixes, sign: int) -> _Race:
    reach, contending = mixes.fixed.copy(), weights > 0
    variances, luck, upsets = standard_error(replicates) ** 2 + unseen**2, 0.0, []
    for places, share in zip(mixes.regions, mixes.shares, strict=True):
        reach[places] = share
        gaps = weights[places] @ replicates[places] - share * replicates[places]
        behind = sign * gaps.mean(axis=1)
        behind_error = np.hypot(standard_error(gaps), share * unseen[places] * (weights[places] < share))
        contending[places] |= behind <= BEYOND_DOUBT * behind_error
        luck += _selection_bias(gaps, sign)
        # A rival that is known less well than the leader may be ahead of it in truth.
        further = np.sqrt(np.maximum(share**2 * variances[places] - weights[places] ** 2 @ variances[places], 0.0))
        upsets.append(max((np.minimum(further, behind_error) - np.abs(behind) / BEYOND_DOUBT).max(), 0.0))
    noise = math.hypot(float(standard_error(weights @ replicates)), *(weights * unseen), luck, *upsets)
    return _Race(noise, reach**2 * variances, contending)


@dataclass(frozen=True)
class Gauge:
    """Reads figures off one ledger, at one level."""

    ledger: Ledger
    curves: Curves
    control: int | None
    mixes: Mixes
    limits: Limits
    probes: Probes

    @property
    def _draws(self) -> IntArray:
        return self.ledger.counts * SCRAMBLES

    def _tails(self, u: float) -> tuple[Array, Array]:
        """P(S > u) by component and scramble, and the probability that the draws may have put on the wrong side."""
        index, share = self.curves.cell(u)
        hidden, (low, high) = self.probes.hidden(self._draws), self.curves.nodes[index : index + 2]
        above, below = (
            (hidden * side).max(axis=(1, 2)) for side in (self.probes.total > low, self.probes.total <= high)
        )
        return self.ledger.replicates(index, share, None)[0], np.minimum(above, below)

    def _stop_losses(self, u: float, rows: IntArray | slice = slice(None)) -> tuple[Array, Array]:
        """E(S - u)+ by component and scramble, and what the draws may have missed of it."""
        replicates = self.ledger.replicates(*self.curves.cell(u), self.control, rows)[1]
        probes, draws, sampled = self.probes.of_components(rows), self._draws[rows], replicates.mean(axis=1)
        values = np.maximum(probes.total - u, 0.0)
        if self.control is not None and self.ledger.control_means:
            values, sampled = values - probes.controls[self.control], sampled - self.ledger.control_means[self.control]
        # An extreme ray only shows that the component can pass u, and a year that does is no worse than usual.
        unseen = probes.unseen(values - sampled[:, None, None], draws, self.limits.tail_width or np.inf)
        return replicates, np.hypot(unseen, sampled * probes.displaced(draws))

    def _var_spread(self, weights: Array, margin: float) -> tuple[float, float]:
        """Woodruff's interval: the quantiles at the tail probability plus and minus `margin`. It allows for atoms."""
        tail, beyond = weights @ self.curves.tail, self.curves.beyond
        ends = np.clip([beyond + margin, beyond - margin], 0.0, 1 - 2 * TIE_SLACK)
        low, high = (self.curves.crossing(tail, end) for end in ends)
        # Where the draws may end before the quantile does, go on as an exponential tail would.
        below, above = (
            self.limits.tail_width * (1 + math.log(margin / side)) if margin >= side else 0.0
            for side in (self.curves.level, beyond)
        )
        return self.curves.snapped(low) - below, self.curves.snapped(high) + above

    def _wrong_var_cost(self, weights: Array, noise: float) -> float:
        """What the error of the VaR does to the ES, which is a minimum over u.

        Its slope is 1 - P(S > u) / (1 - p), so the cost is the area in which the noise can turn that slope round.
        That is of the second order for a smooth tail, and of the first across a gap between two atoms.
        """
        tail, nodes, beyond = weights @ self.curves.tail, self.curves.nodes, self.curves.beyond
        margin, areas = BEYOND_DOUBT * noise, []
        for bottom, top in ((beyond - margin, beyond), (beyond, beyond + margin)):
            # The part of each cell in which the tail, which is linear there, lies between `bottom` and `top`.
            ends, drops = np.clip(tail, bottom, top), -np.diff(tail)
            flat = (drops <= 0) & (ends[1:] == tail[1:]) & (tail[1:] > 0)
            widths = np.diff(nodes) * (flat - np.diff(ends) / np.where(drops > 0, drops, np.inf))
            areas.append(widths @ (margin - np.abs((ends[:-1] + ends[1:]) / 2 - beyond)))
        return float(max(areas)) / BEYOND_DOUBT / beyond

    def _cell(self, weights: Array, u: float) -> tuple[float, float]:
        """The width of the cell at `u`, which is 0 for an atom, and its probability."""
        index = self.curves.cell(u)[0]
        width = 0.0 if self.curves.is_atom(index) else self.curves.nodes[index + 1] - self.curves.nodes[index]
        return float(width), float(weights @ (self.curves.tail[:, index] - self.curves.tail[:, index + 1]))

    def _resolution(self, weights: Array, u: float) -> float:
        """The error of the stop-loss at `u`, since its cell's draws are taken to be evenly spread."""
        width, probability = self._cell(weights, u)
        return width * probability / 8

    def _marginal_error(self, var: float) -> float:
        return max(self.limits.quantile_error * abs(var), self.limits.var_error)

    def _scale(self, var: float) -> float:
        return max(abs(var), self.limits.least_scale, _ROUNDING * self.curves.size)

    def _band_edge(self, weights: Array) -> float | None:
        """The VaR where a band starts at the very level: the greatest loss below that band, which no draw reaches."""
        used, limits = weights > 0, self.limits
        for edge in np.unique(limits.greatest[used & limits.attained]):
            margin = 1e-7 * max(abs(edge), self.curves.size)
            above = used & (limits.greatest > edge + margin)
            if math.isclose(weights[above].sum(), self.curves.beyond, rel_tol=TIE_SLACK):
                return float(edge) if (limits.least[above] >= edge - margin).all() else None
        return None

    def _below_a_tie(self, weights: Array, u: float, noise: float) -> float:
        """The atom below `u` if the tail between them is flat and 1 - level within the noise.

        That is nearly always an exact tie, for which the VaR is the lower atom. The interval still covers both.
        """
        tail = weights @ self.curves.tail
        lower = self.curves.crossing(tail, self.curves.beyond + BEYOND_DOUBT * noise)
        first, last = self.curves.cell(lower)[0], self.curves.cell(u)[0]
        return lower if first < last and self.curves.is_atom(first) and tail[first + 1] == tail[last] else u

    def var(self, weights: Array, sign: int) -> Reading:
        u = self.curves.var(weights)
        race = _race(*self._tails(u), weights, self.mixes, sign)
        if (edge := self._band_edge(weights)) is not None:
            exact, none = Estimate.of(edge, self._marginal_error(edge)), np.zeros(weights.size)
            return Reading(exact, weights, u, self._scale(edge), 0.0, 0.0, none, weights > 0)
        low, high = self._var_spread(weights, FACTOR * race.noise)
        value = self.curves.snapped(self._below_a_tie(weights, u, race.noise))
        low = min(low, value)
        width = self._cell(weights, u)[0]
        sampling = max(value - low, high - value, 0.0) / FACTOR
        if not width:
            # An atom is the VaR without any error only once its neighbours are out of the race.
            least, most = self._var_spread(weights, BEYOND_DOUBT * race.noise)
            sampling = max(sampling, (value - least) / BEYOND_DOUBT, (most - value) / BEYOND_DOUBT)
        tables = float(weights @ self.limits.value_error) / self.curves.beyond if width else 0.0
        rest = math.hypot(width / math.sqrt(12), tables, self._marginal_error(value))
        margins = [math.hypot(side, FACTOR * rest) for side in (value - low, high - value)]
        estimate = Estimate(value, math.hypot(sampling, rest), value - margins[0], value + margins[1])
        slope = sampling / race.noise if race.noise else 0.0
        scale = self._scale(value)
        parts = race.variances * slope**2, race.contending
        return Reading(estimate, weights, u, scale, sampling, width / math.sqrt(12), *parts)

    def stop_loss(self, weights: Array, u: float, sign: int = 1, per: float = 1.0) -> Reading:
        """E(S - u)+ / per."""
        stop_loss, unseen = self._stop_losses(u)
        value = float(weights @ stop_loss.mean(axis=1)) / per
        race = _race(stop_loss / per, unseen / per, weights, self.mixes, sign)
        resolution = self._resolution(weights, u) / per
        fixed = (float(weights @ self.limits.stop_loss_error) + self.limits.control_error) / per
        estimate = Estimate.of(value, math.hypot(race.noise, resolution, fixed), FACTOR)
        parts = race.variances, race.contending
        return Reading(estimate, weights, u, abs(value), race.noise, resolution, *parts)

    def change_errors(self, weights: Array, others: Iterable[Array]) -> Iterator[float]:
        """The error of each other mix's ES less this one's. Each is read at its own VaR, on the points they share."""

        def parts(mix: Array) -> tuple[Array, Array, float]:
            rows, u, unseen = np.flatnonzero(mix), self.curves.var(mix), np.zeros(mix.size)
            replicates, unseen[rows] = self._stop_losses(u, rows)
            return mix[rows] @ replicates, mix * unseen, self._resolution(mix, u)

        own_replicates, own_unseen, own_resolution = parts(weights)
        for replicates, unseen, resolution in map(parts, others):
            noise = float(standard_error(replicates - own_replicates))
            yield math.hypot(noise, *(unseen - own_unseen), resolution, own_resolution) / self.curves.beyond

    def premium(self, retention: float) -> Reading:
        """A stop-loss premium. Far above the VaR the control is all noise, so it is left out where it can be."""
        options = [self] if self.limits.heavy else [self, replace(self, control=None)]
        readings = (gauge.stop_loss(self.mixes.fixed, retention) for gauge in options)
        best = min(readings, key=lambda reading: reading.estimate.stderr)
        return replace(best, estimate=best.estimate.floored(0.0))

    def es(self, weights: Array, sign: int) -> Reading:
        u, beyond = self.curves.var(weights), self.curves.beyond
        excess = self.stop_loss(weights, u, sign, beyond)
        tails = _race(*self._tails(u), weights, self.mixes, sign)
        second = self._wrong_var_cost(weights, tails.noise)
        value = max(u + excess.estimate.value, self.curves.snapped(u))
        if abs(value - self.curves.snapped(u)) <= 1e-11 * max(abs(u), self.curves.size):
            value = self.curves.snapped(u)
        variances = excess.variances
        if second > excess.sampling:
            variances = variances + tails.variances * (second / tails.noise) ** 2
        return Reading(
            Estimate.of(value, math.hypot(excess.estimate.stderr, second), FACTOR),
            weights,
            u,
            max(abs(value), value - u, self.limits.least_scale / 10, _ROUNDING * self.curves.size),
            math.hypot(excess.sampling, second),
            excess.resolution,
            variances,
            excess.contending,
        )

"""VaR and ES of one mix, with every part of their errors."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import stdtrit

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.measures import Estimate
from dmrisk.sampling.curves import TIE_SLACK, Curves, Mixes
from dmrisk.sampling.settings import SCRAMBLES
from dmrisk.sampling.summaries import Ledger

FACTOR = float(stdtrit(SCRAMBLES - 1, 0.975))
"""Standard errors to each side of a 95% interval."""
BEYOND_DOUBT = 4.5
"""A candidate this many standard errors behind the leader is out of the race."""
_FEW_HITS = 8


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
    behind_error: Array
    """The error of the figure's change if the component's region chooses it alone."""
    contending: BoolArray
    """The components that the figure may rest on."""


@dataclass(frozen=True)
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
    tail_width: float
    least_scale: float
    """No target is relative to less: the spread of the losses, for a figure near 0."""
    weighted: BoolArray
    """Drawn by importance sampling, so that one draw does not stand for 1/n."""
    tame: bool
    """Whether a premium may do without the control variate."""
    remote: Array
    """Rows of large aggregate losses and their probabilities, where no control variate accounts for them."""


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
    behind_error: Array
    contending: BoolArray


def _race(replicates: Array, unseen: Array, weights: Array, mixes: Mixes, sign: int) -> _Race:
    reach, contending = mixes.fixed.copy(), weights > 0
    behind, behind_error = np.zeros((2, weights.size))
    luck = 0.0
    for places, share in zip(mixes.regions, mixes.shares, strict=True):
        reach[places] = share
        gaps = weights[places] @ replicates[places] - share * replicates[places]
        behind[places] = gaps.mean(axis=1)
        behind_error[places] = np.hypot(standard_error(gaps), share * unseen[places] * (weights[places] < share))
        contending[places] |= sign * behind[places] <= BEYOND_DOUBT * behind_error[places]
        # The best of noisy candidates looks better than it is, and so does its lead. Resampling shows by about
        # how much, with those that are within their error of it taken to be level.
        lead = np.minimum(FACTOR * standard_error(gaps) - sign * behind[places], 0.0)[:, None]
        shaken = lead + (gaps - behind[places, None]) @ _half_samples().T
        luck += max(float(shaken.max(axis=0).mean() - lead.max()), 0.0)
    noise = math.hypot(float(standard_error(weights @ replicates)), float(np.linalg.norm(weights * unseen)), luck)
    return _Race(noise, reach**2 * (standard_error(replicates) ** 2 + unseen**2), behind_error, contending)


@dataclass(frozen=True)
class Gauge:
    """Reads figures off one ledger, at one level."""

    ledger: Ledger
    curves: Curves
    control: int | None
    mixes: Mixes
    limits: Limits

    def _replicates(self, u: float) -> tuple[Array, Array, Array]:
        """Tails, stop-losses, and the probability that a component's draws may have missed on either side of u."""
        tail, stop_loss = self.ledger.replicates(*self.curves.cell(u), self.control)
        draws, mean = self.ledger.counts * SCRAMBLES, tail.mean(axis=1)
        possible = (self.limits.least < u) & (u < self.limits.greatest) & ~self.limits.weighted
        return tail, stop_loss, (possible & (np.minimum(mean, 1 - mean) * draws < _FEW_HITS)) * 0.5 / draws

    def _var_spread(self, weights: Array, noise: float) -> tuple[float, float]:
        """Woodruff's interval: the quantiles at the ends of the tail probability's interval. It allows for atoms."""
        tail, beyond = weights @ self.curves.tail, self.curves.beyond
        ends = np.clip([beyond + FACTOR * noise, beyond - FACTOR * noise], 0.0, 1 - 2 * TIE_SLACK)
        low, high = (self.curves.crossing(tail, end) for end in ends)
        # Where the draws may end before the quantile does, go on as an exponential tail would.
        below, above = (
            self.limits.tail_width * (1 + math.log(FACTOR * noise / side)) if FACTOR * noise >= side else 0.0
            for side in (self.curves.level, beyond)
        )
        return self.curves.snapped(low) - below, self.curves.snapped(high) + above

    def _cell(self, weights: Array, u: float) -> tuple[float, float]:
        """The width of the cell at `u`, which is 0 for an atom, and its probability."""
        index = self.curves.cell(u)[0]
        width = 0.0 if self.curves.is_atom(index) else self.curves.nodes[index + 1] - self.curves.nodes[index]
        return float(width), float(weights @ (self.curves.tail[:, index] - self.curves.tail[:, index + 1]))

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
        tail, _, unseen = self._replicates(u)
        race = _race(tail, unseen, weights, self.mixes, sign)
        if (edge := self._band_edge(weights)) is not None:
            exact, none = Estimate.of(edge, self.limits.quantile_error * abs(edge)), np.zeros(weights.size)
            return Reading(
                exact, weights, u, max(abs(edge), self.limits.least_scale), 0.0, 0.0, none, none, weights > 0
            )
        low, high = self._var_spread(weights, race.noise)
        value = self.curves.snapped(self._below_a_tie(weights, u, race.noise))
        low = min(low, value)
        width = self._cell(weights, u)[0]
        sampling = max(value - low, high - value, 0.0) / FACTOR
        tables = float(weights @ self.limits.value_error) / self.curves.beyond if width else 0.0
        rest = math.hypot(width / math.sqrt(12), tables, self.limits.quantile_error * abs(value))
        margins = [math.hypot(side, FACTOR * rest) for side in (value - low, high - value)]
        estimate = Estimate(value, math.hypot(sampling, rest), value - margins[0], value + margins[1])
        slope = sampling / race.noise if race.noise else 0.0
        scale = max(abs(value), self.limits.least_scale)
        parts = race.variances * slope**2, race.behind_error * slope, race.contending
        return Reading(estimate, weights, u, scale, sampling, width / math.sqrt(12), *parts)

    def _beyond_the_draws(self, weights: Array, u: float) -> float:
        """The stop-loss that single marginals can add above the largest draw, such as a catastrophe never drawn."""
        reached = np.count_nonzero(weights @ self.curves.tail)
        largest = self.curves.nodes[reached] if reached < self.curves.nodes.size else np.inf
        losses, probabilities = self.limits.remote
        return float(np.maximum(losses - max(largest, u), 0.0) @ probabilities)

    def stop_loss(self, weights: Array, u: float, sign: int = 1, per: float = 1.0) -> Reading:
        """E(S - u)+ / per."""
        tail, stop_loss, unseen = self._replicates(u)
        value = float(weights @ stop_loss.mean(axis=1)) / per
        mass = float(weights @ tail.mean(axis=1))
        # The control makes a mean excess of heavy tails larger than any draw that it leaves to chance.
        excess = min(max(value * per / mass, 0.0) if mass else math.inf, self.limits.tail_width)
        race = _race(stop_loss / per, unseen * excess / per, weights, self.mixes, sign)
        width, probability = self._cell(weights, u)
        resolution = width * probability / 8 / per
        fixed = (float(weights @ self.limits.stop_loss_error) + self.limits.control_error) / per
        missed = self._beyond_the_draws(weights, u) / per
        noise = math.hypot(race.noise, missed)
        estimate = Estimate.of(value, math.hypot(noise, resolution, fixed), FACTOR)
        parts = race.variances + missed**2 * weights, race.behind_error, race.contending
        return Reading(estimate, weights, u, abs(value), noise, resolution, *parts)

    def premium(self, retention: float) -> Estimate:
        """A stop-loss premium. Far above the VaR the control is all noise, so tame tails do without it there."""
        options = [self, *([replace(self, control=None)] if self.limits.tame else [])]
        best = min((gauge.stop_loss(self.mixes.fixed, retention).estimate for gauge in options), key=lambda e: e.stderr)
        return Estimate(max(best.value, 0.0), best.stderr, max(best.low, 0.0), max(best.high, best.stderr))

    def es(self, weights: Array, sign: int) -> Reading:
        u, beyond = self.curves.var(weights), self.curves.beyond
        excess = self.stop_loss(weights, u, sign, beyond)
        # ES is a minimum over u, so an error in the VaR costs only in the second order.
        tail, _, unseen = self._replicates(u)
        noise = _race(tail, unseen, weights, self.mixes, sign).noise
        low, high = self._var_spread(weights, noise)
        second = noise * min((high - low) / (2 * FACTOR), self.limits.tail_width) / (2 * beyond)
        value = max(u + excess.estimate.value, self.curves.snapped(u))
        if abs(value - self.curves.snapped(u)) <= 1e-11 * max(abs(u), self.curves.size):
            value = self.curves.snapped(u)
        variances = excess.variances
        if second > excess.sampling:
            variances = variances + _race(tail, unseen, weights, self.mixes, sign).variances * (second / noise) ** 2
        return Reading(
            Estimate.of(value, math.hypot(excess.estimate.stderr, second), FACTOR),
            weights,
            u,
            max(abs(value), value - u, self.limits.least_scale / 10),
            math.hypot(excess.sampling, second),
            excess.resolution,
            variances,
            excess.behind_error,
            excess.contending,
        )

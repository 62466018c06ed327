"""A risk measure under one mix, with every part of its error."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import stdtrit

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.histograms import ScrambleHistograms
from dmrisk.estimation.joint_probes import JointProbes
from dmrisk.estimation.known import KnownErrors
from dmrisk.estimation.probes import Probes
from dmrisk.risk.curves import TIE_SLACK, ComponentCurves
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, RiskMeasure, StopLoss, VaR
from dmrisk.risk.mixtures import CandidateMixtures, Side
from dmrisk.sampling.settings import SCRAMBLES

FACTOR = float(stdtrit(SCRAMBLES - 1, 0.975))
"""Standard errors to each side of a 95% interval."""
BEYOND_DOUBT = 4.5
"""A candidate this many standard errors behind the leader cannot be the true leader."""
_ROUNDING = 1e-9
"""A figure that is 0 but for rounding has its target from this share of the losses' size."""
_AT_THE_ATOM, _AT_THE_EDGE = 1e-11, 1e-7
"""Within these shares an ES is its VaR's atom but for rounding, and a loss is a band's edge but for the tables."""
_SMALL_ES, _SMALL_PREMIUM = 10, 1e-2
"""Figures that may be 0 have their targets from a least size: for an ES one part in so many of the losses' spread,
and for a premium this share of the ES times its tail probability."""


def standard_error(replicates: Array) -> Array:
    """Of the mean over the scrambles, which are the last axis."""
    return replicates.std(axis=-1, ddof=1) / math.sqrt(SCRAMBLES)


def mean_replicates(sums: Array, masses: Array) -> Array:
    """Replicates of a weighted mean, from each scramble's sum and mass. Their average is the ratio of the totals."""
    mean = sums.mean(axis=-1, keepdims=True) / masses.mean()
    return mean + (sums - mean * masses) / masses.mean()


@frozen(kw_only=True)
class RiskEstimate:
    """An estimate, with the parts of its error that the next round can act on."""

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


@cache
def _half_samples() -> Array:
    """Signs that split the scrambles into balanced halves: the rows of a Hadamard matrix, and their negatives."""
    signs = np.ones((1, 1))
    while len(signs) < SCRAMBLES:
        signs = np.block([[signs, signs], [signs, -signs]])
    return np.vstack([signs[1:], -signs[1:]]) / SCRAMBLES


@frozen
class _Contest:
    """The sampling error of a mixture of replicates, and how close the other candidates come."""

    noise: float
    variances: Array
    contending: BoolArray


def _selection_bias(gaps: Array, side: Side) -> float:
    """The selection bias of the maximum of noisy candidates, by balanced repeated replication.

    `gaps` is the leader less each candidate, by scramble. Those within their error of it are taken to be level.
    """
    behind = gaps.mean(axis=1, keepdims=True)
    lead = np.minimum(FACTOR * standard_error(gaps)[:, None] - side * behind, 0.0)
    shaken = lead + (gaps - behind) @ _half_samples().T
    return max(float(shaken.max(axis=0).mean() - lead.max()), 0.0)


def _compare_candidates(
    replicates: Array, unseen: Array, weights: Array, mixtures: CandidateMixtures, side: Side
) -> _Contest:
    reach, contending = mixtures.fixed.copy(), weights > 0
    variances, bias, upsets = standard_error(replicates) ** 2 + unseen**2, 0.0, []
    for indices, share in zip(mixtures.regions, mixtures.shares, strict=True):
        reach[indices] = share
        gaps = weights[indices] @ replicates[indices] - share * replicates[indices]
        behind = side * gaps.mean(axis=1)
        behind_error = np.hypot(standard_error(gaps), share * unseen[indices] * (weights[indices] < share))
        contending[indices] |= behind <= BEYOND_DOUBT * behind_error
        bias += _selection_bias(gaps, side)
        # A rival that is known less well than the leader may be ahead of it in truth.
        further = np.sqrt(np.maximum(share**2 * variances[indices] - weights[indices] ** 2 @ variances[indices], 0.0))
        upsets.append(max((np.minimum(further, behind_error) - np.abs(behind) / BEYOND_DOUBT).max(), 0.0))
    noise = math.hypot(float(standard_error(weights @ replicates)), *(weights * unseen), bias, *upsets)
    return _Contest(noise, reach**2 * variances, contending)


@frozen(kw_only=True)
class ErrorEstimator:
    """Figures at one level, with errors from the spread between scrambles, the probes, the grid and the tables."""

    level: float
    histograms: ScrambleHistograms
    curves: ComponentCurves
    control: int | None
    """Which of the histograms' control variates the stop-losses use."""
    mixtures: CandidateMixtures
    known: KnownErrors
    probes: Probes
    joint: JointProbes | None = None
    paired: tuple[int, ...] = ()
    """The components whose years are paired anew by ranks."""

    def estimate(self, measure: RiskMeasure, weights: Array, side: Side) -> RiskEstimate:
        """The measure under the mix `weights`, which was chosen as the worst or the best."""
        match measure:
            case VaR():
                return self.var(weights, side)
            case ES():
                return self.es(weights, side)
            case StopLoss():
                return self.premium(weights, measure.retention, side)

    @property
    def tail_probability(self) -> float:
        return 1 - self.level

    def _quantile(self, weights: Array) -> float:
        return self.curves.value(VaR(self.level), weights)

    @property
    def _draws(self) -> IntArray:
        return self.histograms.counts * SCRAMBLES

    def _tails(self, u: float) -> tuple[Array, Array]:
        """P(S > u) by component and scramble, and the probability that the draws may have put on the wrong side."""
        index, share = self.curves.cell(u)
        hidden, (low, high) = self.probes.hidden(self._draws), self.curves.nodes[index : index + 2]
        above, below = (
            (hidden * each).max(axis=(1, 2)) for each in (self.probes.total > low, self.probes.total <= high)
        )
        return self.histograms.replicates(index, share, None)[0], np.minimum(above, below)

    def pairing_bias(self, changes: Array) -> Array:
        """The bias of pairing by ranks, from each scramble's change when a region's halves are paired apart.

        It falls like 1 / rows, and so equals that change, less the change's noise. With atoms, whose counts differ by
        chance from column to column, it may fall only like the square root of that.
        """
        change = np.sqrt(np.maximum(changes.mean(axis=-1) ** 2 - standard_error(changes) ** 2, 0.0))
        return change / (math.sqrt(2) - 1) if self.known.atoms else change

    def _curve_bias(self, weights: Array, u: float) -> tuple[float, float]:
        """In the tail probability and in the stop-loss at `u`."""
        rows = np.array([row for row in self.paired if weights[row]], dtype=np.intp)
        if not rows.size:
            return 0.0, 0.0
        both = (self.histograms, self.histograms.halved)
        whole, halved = (np.array(each.replicates(*self.curves.cell(u), None, rows)) for each in both)
        tail, stop_loss = self.pairing_bias(weights[rows] @ (halved - whole))
        return float(tail), float(stop_loss)

    def tail_noise(self, weights: Array, side: Side) -> float:
        """The sampling error of the tail probability at the mix's VaR, with that of having chosen this mix."""
        return _compare_candidates(*self._tails(self._quantile(weights)), weights, self.mixtures, side).noise

    def _stop_losses(self, u: float, rows: IntArray | slice = slice(None)) -> tuple[Array, Array]:
        """E(S - u)+ by component and scramble, and what the draws may have missed of it."""
        replicates = self.histograms.replicates(*self.curves.cell(u), self.control, rows)[1]
        probes, draws, sampled = self.probes.of_components(rows), self._draws[rows], replicates.mean(axis=1)
        control = self.control if self.histograms.control_means else None
        if control is not None:
            sampled = sampled - self.histograms.control_means[control]

        def values(at: Probes) -> Array:
            return np.maximum(at.total - u, 0.0) - (0.0 if control is None else at.controls[control])

        # An extreme ray only shows that the component can pass u, and a year that does is no worse than usual.
        cap = self.known.tail_width or np.inf
        unseen = np.hypot(
            probes.unseen(values(probes) - sampled[:, None, None], draws, cap), sampled * probes.displaced(draws)
        )
        if self.joint:
            components = np.arange(self._draws.size)[rows]
            unseen = np.hypot(unseen, self.joint.unseen(values(self.joint.probes), components, draws, cap))
        return replicates, unseen

    def _var_spread(self, weights: Array, margin: float) -> tuple[float, float]:
        """Woodruff's interval: the quantiles at the tail probability plus and minus `margin`. It allows for atoms."""
        tail, wanted = weights @ self.curves.tail, self.tail_probability
        ends = np.clip([wanted + margin, wanted - margin], 0.0, 1 - 2 * TIE_SLACK)
        low, high = (self.curves.crossing(tail, end) for end in ends)
        # Where the draws may end before the quantile does, go on as an exponential tail would.
        below, above = (
            self.known.tail_width * (1 + math.log(margin / each)) if margin >= each else 0.0
            for each in (self.level, wanted)
        )
        return self.curves.snapped(low) - below, self.curves.snapped(high) + above

    def _wrong_var_cost(self, weights: Array, noise: float) -> float:
        """What the error of the VaR does to the ES, which is a minimum over u.

        Its slope is 1 - P(S > u) / (1 - p), so the cost is the area in which the noise can turn that slope round.
        That is of the second order for a smooth tail, and of the first across a gap between two atoms.
        """
        tail, nodes, wanted = weights @ self.curves.tail, self.curves.nodes, self.tail_probability
        margin, areas = BEYOND_DOUBT * noise, []
        for bottom, top in ((wanted - margin, wanted), (wanted, wanted + margin)):
            # The part of each cell in which the tail, which is linear there, lies between `bottom` and `top`.
            ends, drops = np.clip(tail, bottom, top), -np.diff(tail)
            flat = (drops <= 0) & (ends[1:] == tail[1:]) & (tail[1:] > 0)
            widths = np.diff(nodes) * (flat - np.diff(ends) / np.where(drops > 0, drops, np.inf))
            areas.append(widths @ (margin - np.abs((ends[:-1] + ends[1:]) / 2 - wanted)))
        return float(max(areas)) / BEYOND_DOUBT / wanted

    def cell(self, weights: Array, u: float) -> tuple[float, float]:
        """The width of the cell at `u`, which is 0 for an atom, and its probability."""
        index = self.curves.cell(u)[0]
        width = 0.0 if self.curves.is_atom(index) else self.curves.width(index)
        return width, float(weights @ (self.curves.tail[:, index] - self.curves.tail[:, index + 1]))

    def _resolution(self, weights: Array, u: float) -> float:
        """The error of the stop-loss at `u`, since its cell's draws are taken to be evenly spread."""
        width, probability = self.cell(weights, u)
        return width * probability / 8  # half of the most that uneven draws can change

    def _marginal_error(self, var: float) -> float:
        return max(min(self.known.quantile_error * abs(var), self.known.most_var_error), self.known.var_error)

    def _band_edge(self, weights: Array) -> float | None:
        """The VaR where a band starts at the very level: the greatest loss below that band, which no draw reaches."""
        used, known = weights > 0, self.known
        for edge in np.unique(known.greatest[used & known.attained]):
            margin = _AT_THE_EDGE * max(abs(edge), self.curves.size)
            above = used & (known.greatest > edge + margin)
            if math.isclose(weights[above].sum(), self.tail_probability, rel_tol=TIE_SLACK):
                return float(edge) if (known.least[above] >= edge - margin).all() else None
        return None

    def _below_a_tie(self, weights: Array, u: float, noise: float) -> float:
        """The atom below `u` if the tail between them is flat and 1 - level within the noise.

        That is nearly always an exact tie, for which the VaR is the lower atom. The interval still covers both.
        """
        tail = weights @ self.curves.tail
        lower = self.curves.crossing(tail, self.tail_probability + BEYOND_DOUBT * noise)
        first, last = self.curves.cell(lower)[0], self.curves.cell(u)[0]
        return lower if first < last and self.curves.is_atom(first) and tail[first + 1] == tail[last] else u

    def var(self, weights: Array, side: Side) -> RiskEstimate:
        """With Woodruff's interval, widened by the grid's cell and by the errors of the tables and the marginals."""
        u = self._quantile(weights)
        if (edge := self._band_edge(weights)) is not None:
            estimate, sampling, resolution = Estimate.of(edge, self._marginal_error(edge)), 0.0, 0.0
            variances, contending = np.zeros(weights.size), weights > 0
        else:
            contest = _compare_candidates(*self._tails(u), weights, self.mixtures, side)
            noise = math.hypot(contest.noise, self._curve_bias(weights, u)[0])
            estimate, sampling, resolution = self._sampled_var(weights, u, noise)
            slope = sampling / noise if noise else 0.0
            variances, contending = contest.variances * slope**2, contest.contending
        return RiskEstimate(
            estimate=estimate,
            weights=weights,
            at=u,
            scale=max(abs(estimate.value), self.known.least_scale, _ROUNDING * self.curves.size),
            sampling=sampling,
            resolution=resolution,
            variances=variances,
            contending=contending,
        )

    def _sampled_var(self, weights: Array, u: float, noise: float) -> tuple[Estimate, float, float]:
        """The estimate and its errors of sampling and of resolution, from the `noise` in the tail probability."""
        low, high = self._var_spread(weights, FACTOR * noise)
        value = self.curves.snapped(self._below_a_tie(weights, u, noise))
        low, width = min(low, value), self.cell(weights, u)[0]
        sampling, tables = max(value - low, high - value, 0.0) / FACTOR, 0.0
        if width:
            tables = float(weights @ self.known.value_error) / self.tail_probability
        else:
            # An atom is the VaR without any error only once its neighbours are ruled out.
            least, most = self._var_spread(weights, BEYOND_DOUBT * noise)
            sampling = max(sampling, (value - least) / BEYOND_DOUBT, (most - value) / BEYOND_DOUBT)
        resolution = width / math.sqrt(12)  # the standard deviation of a point anywhere in the cell
        rest = math.hypot(resolution, tables, self._marginal_error(value))
        below, above = (math.hypot(reach, FACTOR * rest) for reach in (value - low, high - value))
        return Estimate(value, math.hypot(sampling, rest), value - below, value + above), sampling, resolution

    def stop_loss(self, weights: Array, u: float, side: Side, per: float = 1.0) -> RiskEstimate:
        """E(S - u)+ / per."""
        stop_loss, unseen = self._stop_losses(u)
        value = float(weights @ stop_loss.mean(axis=1)) / per
        contest = _compare_candidates(stop_loss / per, unseen / per, weights, self.mixtures, side)
        noise = math.hypot(contest.noise, self._curve_bias(weights, u)[1] / per)
        resolution = self._resolution(weights, u) / per
        fixed = (float(weights @ self.known.stop_loss_error) + self.known.control_error) / per
        return RiskEstimate(
            estimate=Estimate.of(value, math.hypot(noise, resolution, fixed), FACTOR),
            weights=weights,
            at=u,
            scale=abs(value),
            sampling=noise,
            resolution=resolution,
            variances=contest.variances,
            contending=contest.contending,
        )

    def component_means(self) -> Array:
        """Those of the aggregate less its terms, in which alone the mixes' means can differ."""
        if self.known.additive:
            return np.zeros(self.histograms.counts.size)
        masses, sums = self.histograms.rests.sum(axis=1).T
        return sums / np.where(masses > 0, masses, 1.0)

    def mean(self, weights: Array) -> tuple[Estimate, Array]:
        """The mean, and what each component adds to its variance. That of the aggregate's terms is exact."""
        if self.known.additive:
            return self.known.mean, np.zeros(weights.size)
        masses, sums = np.moveaxis(self.histograms.rests / self.histograms.counts[:, None, None], 2, 0)
        replicates = mean_replicates(weights @ sums, weights @ masses)
        rest, paired = float(replicates.mean()), list(self.paired)
        assert self.probes.rest is not None
        unseen = self.probes.unseen(self.probes.rest - rest, self._draws, self.known.tail_width or np.inf)
        halved = self.histograms.halved.rests[paired, :, 1] / self.histograms.counts[paired, None] if paired else 0.0
        bias = float(self.pairing_bias(weights[paired] @ (halved - sums[paired])))
        noise = math.hypot(float(standard_error(replicates)), *(weights * unseen), bias)
        variances = weights**2 * (standard_error(sums - rest * masses) ** 2 + unseen**2)
        return self.known.mean.less(Estimate.of(-rest, noise, FACTOR)), variances

    def less_mean(self, found: RiskEstimate) -> RiskEstimate:
        """The figure less the mean under its mix. Its target is relative to what is left."""
        mean, variances = self.mean(found.weights)
        estimate, least = found.estimate.less(mean), self.known.least_scale / _SMALL_ES
        return replace(
            found,
            estimate=estimate,
            scale=max(abs(estimate.value), least, _ROUNDING * max(found.scale, self.curves.size)),
            sampling=math.sqrt(found.sampling**2 + max(mean.stderr**2 - self.known.mean.stderr**2, 0.0)),
            variances=found.variances + variances,
        )

    def change_errors(self, weights: Array, others: Iterable[Array]) -> Iterator[float]:
        """The error of each other mix's ES less this one's. Each is read at its own VaR, on the points they share."""

        def parts(mix: Array) -> tuple[Array, Array, float]:
            rows, u, unseen = np.flatnonzero(mix), self._quantile(mix), np.zeros(mix.size)
            replicates, unseen[rows] = self._stop_losses(u, rows)
            return (
                mix[rows] @ replicates,
                mix * unseen,
                math.hypot(self._resolution(mix, u), self._curve_bias(mix, u)[1]),
            )

        own_replicates, own_unseen, own_fixed = parts(weights)
        for replicates, unseen, fixed in map(parts, others):
            noise = float(standard_error(replicates - own_replicates))
            yield math.hypot(noise, *(unseen - own_unseen), fixed, own_fixed) / self.tail_probability

    def premium(self, weights: Array, retention: float, side: Side) -> RiskEstimate:
        """Far above the VaR the control variate is all noise, so a premium leaves it out where that is better."""
        options = [self] if self.known.heavy else [self, replace(self, control=None)]
        best = min((each.stop_loss(weights, retention, side) for each in options), key=lambda x: x.estimate.stderr)
        least = _SMALL_PREMIUM * self.es(weights, side).scale * self.tail_probability
        return replace(best, estimate=best.estimate.floored(0.0), scale=max(best.scale, least))

    def es(self, weights: Array, side: Side) -> RiskEstimate:
        """With the error of its stop-loss at the VaR, and the cost of a wrong VaR."""
        u = self._quantile(weights)
        excess, var = self.stop_loss(weights, u, side, self.tail_probability), self.curves.snapped(u)
        tails = _compare_candidates(*self._tails(u), weights, self.mixtures, side)
        cost, value = self._wrong_var_cost(weights, tails.noise), u + excess.estimate.value
        if value - var <= _AT_THE_ATOM * max(abs(u), self.curves.size):
            value = var
        return replace(
            excess,
            estimate=Estimate.of(value, math.hypot(excess.estimate.stderr, cost), FACTOR),
            scale=max(abs(value), value - u, self.known.least_scale / _SMALL_ES, _ROUNDING * self.curves.size),
            sampling=math.hypot(excess.sampling, cost),
            variances=excess.variances + (tails.variances * (cost / tails.noise) ** 2 if cost > excess.sampling else 0),
        )

"""The best ES: bounded from below by the convolution bound, and from above by couplings that are built."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.special import expit, logit

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import TINY
from dmrisk.marginals import Law
from dmrisk.methods.bounds.block import QuantileBlock, cell_means
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights
from dmrisk.methods.bounds.convolution.search import balanced_weights, led_weights, levelled_weights
from dmrisk.methods.bounds.convolution.shapes import densities_fall, simple_upper_bound
from dmrisk.methods.bounds.convolution.staircase import staircase
from dmrisk.methods.bounds.convolution.table import QuantileTable
from dmrisk.methods.bounds.min_row_sum import FIRST_ROWS, PATIENT_ROWS, STAIRS_RTOL_SHARE, STALLED, row_counts
from dmrisk.methods.bounds.problem import Problem, Step, Stream
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.methods.bounds.rearrangement.cells import edges
from dmrisk.methods.bounds.rearrangement.nested import INNER_SIZES, row_lower_bounds
from dmrisk.risk.bracket import Bracket, ProvenEnds
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES

_GAINS_PER_RTOL = 20  # a sweep that gains less than a twentieth of rtol is the last
_PAIR_SPAN = 3.7  # the cells of two risks reach logits of its sinh, which are tails of 2e-9
_LEAST_TAIL_ROWS = 100  # with fewer rows beyond the level, a small gain does not show that refining is useless


@frozen
class CoupledRows:
    """The rows of a coupling of cells, with their probabilities.

    An unbounded cell counts as its bottom, and its mean excess over that is in `overflows`.
    """

    masses: Array
    means: Array
    bottoms: Array
    tops: Array
    overflows: Array

    def es_of_means(self, level: float) -> float:
        return ES(level).of(WeightedSample(self.means, self.masses))

    def es_upper_bound(self, level: float) -> float:
        """An upper bound on the ES, however the cells within a row are coupled."""
        spans = self.tops - self.bottoms
        with np.errstate(invalid="ignore", divide="ignore"):
            at_top = np.clip((self.means - self.overflows - self.bottoms) / spans, 0.0, 1.0)
        at_top = np.where(np.isfinite(spans) & (spans > 0), at_top, 1.0)
        # The riskiest law with a given range and mean sits at the two ends of the range.
        values = np.append(self.tops, np.where(at_top < 1, self.bottoms, self.tops))
        masses = np.append(self.masses * at_top, self.masses * (1 - at_top))
        return ES(level).of(WeightedSample(values, masses)) + float(self.masses @ self.overflows) / (1 - level)


def _cells(values: Array, means: Array) -> tuple[Array, Array, Array, Array]:
    """Means, bottoms, tops and overflows of cells, from the values at their edges."""
    bottoms, unbounded = values[..., :-1], np.isinf(values[..., 1:])
    return means, bottoms, np.where(unbounded, bottoms, values[..., 1:]), np.where(unbounded, means - bottoms, 0.0)


def _lower_es(problem: Problem, start: Arrangement, values: Array, blocks: bool = False, sign: int = 1) -> Arrangement:
    """Rearrange for the least ES of `sign` times the row sums."""
    least_gain = problem.settings.rtol / _GAINS_PER_RTOL
    return start.improve(values, lambda sums: -ES(problem.level).of(WeightedSample(sign * sums)), blocks, least_gain)


def arranged_rows(problem: Problem, size: int, blocks: bool = False) -> CoupledRows:
    """The whole marginals, in equal cells that are rearranged for the least ES of their means."""
    block = problem.whole
    v, w = edges(size)
    values = block.values(v, w)
    means = np.array([cell_means(law, x, v, w) for law, x in zip(block.laws, values, strict=True)])
    arrangement = _lower_es(problem, Arrangement(block.columns, size, problem.rng(Stream.ES_ROWS, size)), means, blocks)
    cells = _cells(values, means)
    return CoupledRows(np.full(size, 1 / size), *(arrangement.row_sums(part) for part in cells))


def _step_logits(law: Law) -> Array:
    """The levels at which a discrete law steps. As logits they keep the digits of a rare loss and of a rare gain."""
    if law.atoms is None:
        return np.empty(0)
    values = np.unique(law.atoms[0])[:-1]
    with np.errstate(divide="ignore"):
        return np.log(law.cdf(values)) - np.log(law.sf(values))


def opposed_rows(block: QuantileBlock, size: int) -> CoupledRows:
    """Two risks in opposite order, on cells that shrink towards both ends and never straddle a step."""
    first, second = block.columns
    steps = np.append(_step_logits(block.laws[first]), -_step_logits(block.laws[second]))
    smooth = np.empty(0) if block.discrete else np.sinh(np.linspace(-_PAIR_SPAN, _PAIR_SPAN, size))
    logits = np.union1d(steps, [-np.inf, *smooth, np.inf])
    v, w = expit(logits), expit(-logits)
    masses = np.where(v[1:] < 0.5, np.diff(v), -np.diff(w))
    parts = []
    for k, up, down, order in ((first, v, w, 1), (second, w[::-1], v[::-1], -1)):
        if block.laws[k].discrete:
            value = block.value(k, (up[:-1] + up[1:]) / 2, (down[:-1] + down[1:]) / 2)
            cells = value, value, value, np.zeros(value.size)
        else:
            share = np.maximum(masses[::order], TINY)
            cells = _cells(block.value(k, up, down), block.mean(k, up[:-1], down[1:], share))
        parts.append([part[::order] for part in cells])
    return CoupledRows(masses, *(np.where(masses > 0, a + b, 0.0) for a, b in zip(*parts, strict=True)))


def without_means(problem: Problem) -> Bracket | None:
    """The best ES where a tail without a mean settles it or puts it out of reach, and otherwise None."""
    laws, counts = problem.portfolio.laws, problem.portfolio.counts
    endless_gains = sum(count for law, count in zip(laws, counts, strict=True) if law.lower_index <= 1)
    if any(law.upper_index <= 1 and endless_gains == (law.lower_index <= 1) for law in laws):
        return Bracket.exactly(math.inf, "explicit")
    return Bracket(upper=problem.comonotonic_es, method="comonotonic") if endless_gains else None


def es_lower_bound(problem: Problem, weights: ConvolutionWeights) -> float:
    """A lower bound on the ES from windows of the whole marginals, or of their negatives.

    With a cut of at most `1 - level`, the windows bound the mean of the sum below its VaR, and so the mean
    above it. For equal marginals this is (8) of Embrechts and Jakobsons.
    """
    if weights.block.sign < 0:
        return -weights.bound
    mean = float(problem.whole.total(problem.whole.means))
    return weights.bound + (mean - weights.bound) / (1 - problem.level)


def es_by_stairs(problem: Problem, table: QuantileTable, weights: ConvolutionWeights, rows: int = FIRST_ROWS) -> float:
    """An upper bound on the ES from stairs outside the windows, and as flat a sum as can be proven inside."""
    if densities_fall(weights.middle):
        peaks, shares = np.array([-simple_upper_bound(weights.middle.mirrored())]), np.array([weights.share])
    else:
        improve = partial(_lower_es, problem, sign=-1)
        found = row_lower_bounds(
            weights.middle.mirrored(), rows, problem.rng(Stream.ES_MIDDLE, rows), improve, INNER_SIZES
        )
        peaks, shares = -found.least_sums, weights.share * found.shares
    if not np.isfinite(peaks).all():
        return math.inf
    stairs = staircase(table, weights, weights.bound - problem.settings.rtol * STAIRS_RTOL_SHARE * abs(weights.bound))
    if stairs.min_row_sum == -math.inf:
        return math.inf
    # Every row of the stairs is its least sum plus an excess, and the mean of the excess is known.
    least = np.minimum(stairs.least_sums, peaks.max())
    excess = float(problem.whole.total(problem.whole.means) - weights.share * weights.bound - stairs.shares @ least)
    masses = np.append(shares, stairs.shares)
    return ES(problem.level).of(WeightedSample(np.append(peaks, least), masses)) + excess / (1 - problem.level)


def _narrowing(problem: Problem) -> Iterator[tuple[int, Bracket]]:
    block, level = problem.whole, problem.level
    if block.dimension == 1:
        yield 0, Bracket.exactly(problem.comonotonic_es, "explicit")
        return
    if settled := without_means(problem):
        yield 0, settled
        return
    if block.dimension == 2:
        for size in row_counts(problem):
            rows = opposed_rows(block, size)
            yield size, Bracket(rows.es_of_means(level), rows.es_upper_bound(level), "pair")
        return
    table = QuantileTable(block)
    greatest = float(-logit(level))
    weights = balanced_weights(table, greatest)
    ends = ProvenEnds()
    ends.at_least(float(block.total(block.means)), "mean")
    ends.at_least(es_lower_bound(problem, weights), "convolution")
    ends.at_most(problem.comonotonic_es, "comonotonic")
    if densities_fall(block):
        ends.at_most(es_by_stairs(problem, table, weights), "staircase")
        yield 0, ends.bracket()
    if not all(law.continuous for law in block.laws):
        weights = levelled_weights(weights)
        ends.at_least(es_lower_bound(problem, weights), "convolution")
        if densities_fall(weights.middle):
            ends.at_most(es_by_stairs(problem, table, weights), "staircase")
            yield 0, ends.bracket()
    ends.at_least(es_lower_bound(problem, led_weights(table, greatest=greatest)), "convolution")
    if problem.effort.thorough:
        mirrored = QuantileTable(block.mirrored())
        ends.at_least(es_lower_bound(problem, led_weights(mirrored, greatest=-greatest)), "convolution")
    last_width, patient_rows = math.inf, max(PATIENT_ROWS, _LEAST_TAIL_ROWS / (1 - level))
    couplings: dict[str, Callable[[int], float]] = {
        "ra": lambda size: arranged_rows(problem, size).es_upper_bound(level)
    }
    if not block.discrete and problem.effort.thorough:
        couplings["staircase"] = partial(es_by_stairs, problem, table, weights)
    reached = dict.fromkeys(couplings, math.inf)
    for size in row_counts(problem):
        # The coupling that did better on the coarser cells goes first, and often makes the other needless.
        for method in sorted(reached, key=reached.__getitem__):
            before, reached[method] = reached[method], couplings[method](size)
            ends.at_most(reached[method], method)
            bracket = ends.bracket()
            if problem.is_narrow(bracket):
                break
            stalled = reached[method] - bracket.lower >= STALLED * (before - bracket.lower)
            if size >= patient_rows and stalled and reached[method] > min(reached.values()):
                del reached[method]
        bracket = ends.bracket()
        yield size, bracket
        if size >= patient_rows and bracket.upper - bracket.lower > STALLED * last_width:
            return
        last_width = bracket.upper - bracket.lower


def proven_best_es(problem: Problem) -> tuple[Bracket, list[Step]]:
    """A bracket of the best ES, and the steps to it."""
    steps = []
    for rows, bracket in _narrowing(problem):
        steps.append(Step("best ES", rows, bracket))
        if problem.is_narrow(bracket):
            break
    return bracket, steps

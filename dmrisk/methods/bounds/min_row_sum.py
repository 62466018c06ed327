"""The highest minimal row sum of a block, between proven bounds. The cheapest arguments are tried first."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from dmrisk.methods.bounds.block import QuantileBlock
from dmrisk.methods.bounds.convolution.bound import ConvolutionWeights
from dmrisk.methods.bounds.convolution.search import balanced_weights, led_weights, perturbed_weights
from dmrisk.methods.bounds.convolution.shapes import densities_fall, simple_upper_bound
from dmrisk.methods.bounds.convolution.staircase import just_mixing, staircase
from dmrisk.methods.bounds.convolution.table import QuantileTable
from dmrisk.methods.bounds.exact.pair import pair_min_row_sum
from dmrisk.methods.bounds.exact.transport import discrete_min_row_sum
from dmrisk.methods.bounds.problem import Problem, Step, Stream
from dmrisk.methods.bounds.rearrangement.algorithm import Arrangement
from dmrisk.methods.bounds.rearrangement.nested import row_lower_bounds
from dmrisk.risk.bracket import Bracket, ProvenEnds

LEAST_ROWS, FIRST_ROWS, ROW_GROWTH = 8, 1024, 4  # each arrangement costs more than all those before it
MOST_PERTURBED_LAWS = 24  # random steps find little in more dimensions
MOST_BLOCK_CELLS = 2**17  # moving sets of columns together is slow, so only small arrangements get it
PAIR_RTOL, PAIR_CELLS_PER_ROW, MOST_PAIR_CELLS = 1e-7, 16, 2**18  # two risks are cheap, so they get more digits
STAIRS_RTOL_SHARE = 1 / 4  # the stairs may use up this much of rtol, which leaves room for the other end
STALLED = 0.8  # a finer arrangement that leaves more than this share of the width is the last
PATIENT_ROWS = 2**14
"""Up to here an arrangement is refined even if the last refinement gained nothing."""


def row_counts(problem: Problem) -> Iterator[int]:
    """The sizes of ever finer arrangements, within the effort allowed."""
    most = max(min(problem.effort.rows, problem.effort.cells // problem.portfolio.dimension), LEAST_ROWS)
    rows = FIRST_ROWS
    while 2 * rows <= most:
        yield rows
        rows *= ROW_GROWTH
    yield most


class ConvolutionBound:
    """The convolution bound of a block, minimised over its weights. Each search is made when it is first needed."""

    def __init__(self, block: QuantileBlock) -> None:
        self.block = block

    @cached_property
    def table(self) -> QuantileTable:
        return QuantileTable(self.block)

    @cached_property
    def balanced(self) -> ConvolutionWeights:
        return balanced_weights(self.table)

    @cached_property
    def led(self) -> ConvolutionWeights:
        return led_weights(self.table)

    def least(self, rng: np.random.Generator | None = None) -> float:
        """The least bound found. With `rng`, a block of few laws is searched at random too."""
        found = [simple_upper_bound(self.block), self.balanced.bound, self.led.bound]
        found += [self.balanced.standard_bound, self.led.standard_bound]
        if rng is not None and len(self.block.laws) <= MOST_PERTURBED_LAWS:
            found.append(perturbed_weights(self.led, rng).bound)
        return min(found)


def min_row_sum_by_stairs(problem: Problem, table: QuantileTable, balanced: ConvolutionWeights) -> float:
    """The minimal row sum of the coupling that balanced weights point to."""
    weights = just_mixing(table, balanced)
    middle = weights.bound if weights else float(table.block.total(balanced.middle.ends[0]))
    slack = problem.settings.rtol * STAIRS_RTOL_SHARE * max(abs(middle), problem.portfolio.unit)
    if middle < balanced.bound - 2 * slack and weights is None:
        return -np.inf
    return min(middle, staircase(table, weights or balanced, middle - slack).min_row_sum)


def _narrowing(problem: Problem, block: QuantileBlock) -> Iterator[tuple[int, Bracket]]:
    """Ever tighter brackets, each with the rows of the arrangement behind it."""
    if block.dimension == 1:
        yield 0, Bracket.exactly(float(block.ends[0][0]), "explicit")
        return
    if block.dimension == 2:
        cells = min(PAIR_CELLS_PER_ROW * problem.effort.rows, MOST_PAIR_CELLS)
        yield 0, pair_min_row_sum(block, min(problem.settings.rtol / 2, PAIR_RTOL), cells)
        return
    ends, simple = ProvenEnds(), simple_upper_bound(block)
    ends.at_least(float(block.total(block.ends[0])), "comonotonic")
    ends.at_most(simple, "convolution")
    yield 0, ends.bracket()
    if densities_fall(block.mirrored()):
        yield 0, Bracket.exactly(simple, "explicit")
        return
    convolution = ConvolutionBound(block)
    if not block.discrete:
        ends.at_most(convolution.balanced.bound, "convolution")
        ends.at_least(min_row_sum_by_stairs(problem, convolution.table, convolution.balanced), "staircase")
        yield 0, ends.bracket()
    thorough = problem.effort.thorough
    ends.at_most(convolution.least(), "convolution")
    last_width, sizes = np.inf, list(row_counts(problem))
    # The random search costs more than the first two arrangements, which often make it needless.
    perturbed_at = sizes[0] if block.discrete else sizes[:2][-1]
    for rows in sizes:
        improve = partial(Arrangement.improve, blocks=thorough and rows * block.dimension <= MOST_BLOCK_CELLS)
        ends.at_least(row_lower_bounds(block, rows, problem.rng(Stream.VAR_ROWS, rows), improve).min_row_sum, "ra")
        if thorough and rows == perturbed_at and not problem.is_narrow(ends.bracket()):
            ends.at_most(convolution.least(problem.rng(Stream.PERTURBATION)), "convolution")
        bracket = ends.bracket()
        yield rows, bracket
        if thorough and rows <= FIRST_ROWS and (exact := discrete_min_row_sum(block, bracket)) is not None:
            yield 0, Bracket.exactly(exact, "transport")
            return
        if rows >= PATIENT_ROWS and bracket.upper - bracket.lower > STALLED * last_width:
            return
        last_width = bracket.upper - bracket.lower


def proven_min_row_sum(problem: Problem, block: QuantileBlock) -> tuple[Bracket, list[Step]]:
    """A bracket of the highest minimal row sum, and the steps to it as brackets of the VaR that it stands for."""
    steps = []
    for rows, bracket in _narrowing(problem, block):
        steps.append(Step("worst VaR" if block.sign > 0 else "best VaR", rows, bracket.times(block.sign)))
        if problem.is_narrow(bracket):
            break
    return bracket, steps

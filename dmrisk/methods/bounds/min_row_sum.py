"""A proven bracket of a block's floor, from the cheapest arguments that close it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from dmrisk.methods.bounds.block import Block
from dmrisk.methods.bounds.bracket import Bracket, End, between
from dmrisk.methods.bounds.convolution.bound import Windows
from dmrisk.methods.bounds.convolution.search import balanced_windows, led_windows, perturbed_windows
from dmrisk.methods.bounds.convolution.shapes import densities_fall, simple_ceiling
from dmrisk.methods.bounds.convolution.staircase import just_mixing, staircase
from dmrisk.methods.bounds.convolution.table import QuantileTable
from dmrisk.methods.bounds.exact.pair import pair_floor
from dmrisk.methods.bounds.exact.transport import discrete_floor
from dmrisk.methods.bounds.problem import Problem, Step, figure_of
from dmrisk.methods.bounds.rearrangement.cells import row_floors

FIRST_ROWS = 1024
MOST_PERTURBED_LAWS = 24
MOST_BLOCK_CELLS = 2**17
PATIENT_ROWS = 2**14
"""Up to here an arrangement is refined even if the last refinement gained nothing."""


def row_counts(problem: Problem) -> Iterator[int]:
    """The sizes of ever finer arrangements, within the effort allowed."""
    most = max(min(problem.effort.rows, problem.effort.cells // problem.portfolio.dimension), 8)
    rows = FIRST_ROWS
    while 2 * rows <= most:
        yield rows
        rows *= 4
    yield most


class Ceilings:
    """The convolution bound of a block: windows from the searches, each made when it is first needed."""

    def __init__(self, block: Block) -> None:
        self.block = block

    @cached_property
    def table(self) -> QuantileTable:
        return QuantileTable(self.block)

    @cached_property
    def balanced(self) -> Windows:
        return balanced_windows(self.table)

    @cached_property
    def led(self) -> Windows:
        return led_windows(self.table)

    @property
    def best(self) -> Windows:
        return min(self.balanced, self.led, key=lambda windows: windows.bound)

    def least(self, rng: np.random.Generator | None = None) -> float:
        """The least bound found. With `rng`, a block of few laws is searched at random too."""
        found = [
            simple_ceiling(self.block),
            self.best.bound,
            self.balanced.standard_bound,
            self.led.standard_bound,
        ]
        if rng is not None and len(self.block.laws) <= MOST_PERTURBED_LAWS:
            found.append(perturbed_windows(self.led, rng).bound)
        return min(found)


def floor_by_stairs(problem: Problem, table: QuantileTable, balanced: Windows) -> float:
    """The floor of the coupling that balanced windows point to."""
    windows = just_mixing(table, balanced)
    middle = windows.bound if windows else float(table.block.total(balanced.middle.ends[0]))
    slack = problem.settings.rtol / 4 * max(abs(middle), problem.portfolio.unit)
    if middle < balanced.bound - 2 * slack and windows is None:
        return -np.inf
    return min(middle, staircase(table, windows or balanced, middle - slack).floor)


def _narrowing(problem: Problem, block: Block) -> Iterator[tuple[int, Bracket]]:
    """Ever tighter brackets of the floor, each with the rows of the arrangement behind it."""
    if block.dimension == 1:
        yield 0, Bracket.exactly(float(block.ends[0][0]), "explicit")
        return
    if block.dimension == 2:
        yield 0, pair_floor(block, min(problem.settings.rtol / 2, 1e-7), 16 * min(problem.effort.rows, 2**14))
        return
    floors = [End(float(block.total(block.ends[0])), "comonotonic")]
    tops = [End(simple_ceiling(block), "convolution")]
    yield 0, between(floors, tops)
    if densities_fall(block.mirrored()):
        yield 0, Bracket.exactly(tops[0].value, "explicit")
        return
    ceilings = Ceilings(block)
    if not block.discrete:
        tops.append(End(ceilings.balanced.bound, "convolution"))
        floors.append(End(floor_by_stairs(problem, ceilings.table, ceilings.balanced), "staircase"))
        yield 0, between(floors, tops)
    tops.append(End(ceilings.least(problem.rng(0) if problem.effort.thorough else None), "convolution"))
    last_width = np.inf
    for rows in row_counts(problem):
        blocks = problem.effort.thorough and rows * block.dimension <= MOST_BLOCK_CELLS
        floors.append(End(float(row_floors(block, rows, problem.rng(1, rows), blocks).min()), "ra"))
        bracket = between(floors, tops)
        yield rows, bracket
        if problem.effort.thorough and rows <= FIRST_ROWS and (exact := discrete_floor(block, bracket)) is not None:
            yield 0, Bracket.exactly(exact, "transport")
            return
        if rows >= PATIENT_ROWS and bracket.upper - bracket.lower > 0.8 * last_width:
            return
        last_width = bracket.upper - bracket.lower


def proven_floor(problem: Problem, block: Block) -> tuple[Bracket, list[Step]]:
    """A bracket of the floor, and the steps to it as brackets of the VaR that it stands for."""
    steps = []
    for rows, bracket in _narrowing(problem, block):
        steps.append(Step(figure_of(block), rows, bracket.times(block.sign)))
        if problem.narrow(bracket):
            break
    return bracket, steps

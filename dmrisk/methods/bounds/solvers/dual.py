"""The dual bound (Embrechts and Puccetti 2006).

For any attachment points `r_k` and width `l`, the sum reaches `Σ r_k + l` with a probability of at most
`Σ E min((X_k - r_k)+, l) / l`. At its best it equals the convolution bound, whose windows give the points.
"""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.marginals.laws.steps import tie_slack
from dmrisk.methods.bounds.block import Block
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.floor import Ceilings
from dmrisk.methods.bounds.problem import Answer, Problem

LAYER_ROUNDING = 16 * np.finfo(float).eps
"""A layer is a difference of partial means, so it is only this accurate relative to the amounts that they involve."""


def _bound_from(problem: Problem, middle: Block, block: Block) -> float:
    """The bound with the attachment points at the bottoms of the windows `middle` of `block`."""
    points = middle.ends[0]
    amounts = np.abs(points) + np.abs(middle.means) + max(law.retained for law in problem.portfolio.laws)

    def chance(widths: Array) -> Array:
        layers = [
            law.layer(point, point + widths) if block.sign > 0 else law.layer_below(-point - widths, -point)
            for law, point in zip(middle.laws, points, strict=True)
        ]
        return (middle.total(np.array(layers)) + LAYER_ROUNDING * middle.total(amounts)) / widths

    widths = max(float(amounts.max()), problem.portfolio.unit) * np.geomspace(1e-7, 1e20, 64)
    for _ in range(7):
        # A chance that only rounding puts below the block's mass is a tie, and proves nothing.
        rare = chance(widths) < block.mass - tie_slack(np.array(block.mass))
        if not rare.any():
            return np.inf
        first = int(rare.argmax())
        widths = np.linspace(widths[max(first - 1, 0)], widths[first], 64)
    return float(middle.total(points) + widths[-1])


def dual_bound(problem: Problem, block: Block) -> float:
    ceilings = Ceilings(block)
    return min(_bound_from(problem, windows.middle, block) for windows in (ceilings.balanced, ceilings.led))


def solve(problem: Problem) -> Answer:
    best, worst = (
        Bracket(upper=dual_bound(problem, block), method="dual").times(block.sign)
        for block in (problem.best, problem.worst)
    )
    return Answer(best, worst)

"""The dual bound (Embrechts and Puccetti 2006).

For any attachment points `r_k` and width `l`, the sum reaches `Σ r_k + l` with a probability of at most
`Σ E min((X_k - r_k)+, l) / l`. At its best it equals the convolution bound, whose windows give the points.
"""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.block import Block
from dmrisk.methods.bounds.bracket import Bracket
from dmrisk.methods.bounds.floor import Ceilings
from dmrisk.methods.bounds.problem import Answer, Problem


def _bound_from(block: Block, points: Array, unit: float) -> float:
    def chance(widths: Array) -> Array:
        layers = [
            law.layer(point, point + widths) if block.sign > 0 else law.layer_below(-point - widths, -point)
            for law, point in zip(block.laws, points, strict=True)
        ]
        return block.total(np.array(layers)) / widths

    widths = max(float(np.abs(points).max()), unit) * np.geomspace(1e-7, 1e20, 64)
    for _ in range(7):
        rare = chance(widths) < block.mass
        if not rare.any():
            return np.inf
        first = int(rare.argmax())
        widths = np.linspace(widths[max(first - 1, 0)], widths[first], 64)
    return float(block.total(points) + widths[-1])


def dual_bound(block: Block, unit: float) -> float:
    ceilings = Ceilings(block)
    found = (ceilings.balanced, ceilings.led)
    return min(_bound_from(windows.block, windows.middle.ends[0], unit) for windows in found)


def solve(problem: Problem) -> Answer:
    best, worst = (
        Bracket(upper=dual_bound(block, problem.portfolio.unit), method="dual").times(block.sign)
        for block in (problem.best, problem.worst)
    )
    return Answer(best, worst)

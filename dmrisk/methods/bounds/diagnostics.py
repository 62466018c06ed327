"""The figures by which Embrechts and Jakobsons explain the bounds. One that is undefined is None."""

import math

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.convolution.shapes import simple_upper_bound
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.results import DiagnosticsResult
from dmrisk.risk.bracket import Bracket

_ZOOMS, _ZOOM_POINTS = 5, 257  # these place ζ to twelve digits
_WIDEST = 0.01  # the relative width up to which the middle of a bracket stands for the worst VaR


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _ratio(top: float, bottom: float) -> float | None:
    return float(top / bottom) if math.isfinite(top) and 0 < bottom < math.inf else None


def _exclusive_tails(problem: Problem, bottoms: Array) -> tuple[float, float]:
    """ζ and (11), for marginals shifted to start at 0, in the form that is right with atoms too."""
    block, tail = problem.whole, 1 - problem.level
    pairs = list(zip(block.laws, bottoms, strict=True))
    highest = max(float(law.isf(tail / (2 * block.dimension))) - bottom for law, bottom in pairs)
    grid = np.linspace(0.0, highest, _ZOOM_POINTS)
    for _ in range(_ZOOMS):
        rare = block.total(np.array([law.sf(grid + bottom) for law, bottom in pairs])) <= tail
        first = int(rare.argmax())
        grid = np.linspace(grid[max(first - 1, 0)], grid[first], _ZOOM_POINTS)
    excess = block.total(np.array([law.stop_loss(grid[-1] + bottom) for law, bottom in pairs]))
    return float(grid[-1]), float(block.total(bottoms) + grid[-1] + excess / tail)


def diagnose(problem: Problem, worst_var: Bracket) -> DiagnosticsResult:
    """The paper assumes losses that start at 0. Ones that start elsewhere are shifted there and back."""
    block, level = problem.whole, problem.level
    laws, tail = block.laws, 1 - level
    var, es = problem.comonotonic_var, problem.comonotonic_es
    median_shortfall = float(block.total(np.array([law.isf(tail / 2) for law in laws])))
    # A bound from one side only says too little about the worst VaR.
    worst = sum(worst_var.known_ends) / 2 if worst_var.width(problem.portfolio.unit) < _WIDEST else math.nan
    bottoms = block.ends[0]
    threshold = exclusive = equal = math.nan
    critical = None
    if np.isfinite(bottoms).all():
        if math.isfinite(es):
            threshold, exclusive = _exclusive_tails(problem, bottoms)
        if len(laws) == 1:
            equal = laws[0].es(1 - tail / block.dimension) + (block.dimension - 1) * bottoms[0]
            critical = _ratio(laws[0].var(level) - bottoms[0], -problem.best.means[0] - bottoms[0])
    return DiagnosticsResult(
        mean_median_ratio=_ratio(es - var, median_shortfall - var),
        delta=_ratio(worst - var, es - var),
        effective_dimension=_ratio(es - var, max(law.es(level) - law.var(level) for law in laws)),
        critical_dimension=critical,
        worst_var_over_es=_ratio(worst, es),
        best_es_equal=_finite(equal),
        best_var_simple=_finite(-simple_upper_bound(problem.best)),
        best_es_simple=_finite(exclusive),
        exclusion_threshold=_finite(threshold),
    )

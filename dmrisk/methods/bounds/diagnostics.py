"""The figures by which Embrechts and Jakobsons explain the bounds. One that is undefined is None."""

import math
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.convolution.shapes import simple_upper_bound
from dmrisk.methods.bounds.problem import Problem
from dmrisk.risk.bracket import Bracket

_ZOOMS, _ZOOM_POINTS = 5, 257  # these place ζ to twelve digits
_WIDEST = 0.01  # the relative width up to which the middle of a bracket stands for the worst VaR


@dataclass(frozen=True)
class Diagnostics:
    """Ratios and simple bounds that say why the bounds lie where they do."""

    mean_median_ratio: float | None
    """M: `(ES - VaR) / (median shortfall - VaR)` of the comonotonic sum, a measure of tail weight."""
    delta: float | None
    """Where the worst VaR lies between the comonotonic VaR (0) and the worst ES (1)."""
    effective_dimension: float | None
    critical_dimension: float | None
    """d*: from this many equal risks on, the best VaR is the sum of the means below the VaR."""
    worst_var_over_es: float | None
    best_es_equal: float | None
    """Their (9), a lower bound on the best ES of equal marginals."""
    best_var_simple: float | None
    """Their (10), a lower bound on the best VaR."""
    best_es_simple: float | None
    """Their (11), a lower bound on the best ES."""
    exclusion_threshold: float | None
    """The ζ of (11): the tails above it have `1 - level` of probability in all."""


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


def diagnose(problem: Problem, worst_var: Bracket) -> Diagnostics:
    """The paper assumes losses that start at 0. Ones that start elsewhere are shifted there and back."""
    block, level = problem.whole, problem.level
    laws, tail = block.laws, 1 - level
    var, es = problem.comonotonic_var, problem.comonotonic_es
    median_shortfall = float(block.total(np.array([law.isf(tail / 2) for law in laws])))
    # A bound from one side only says too little about the worst VaR.
    worst = sum(worst_var.known_ends) / 2 if worst_var.width(problem.portfolio.unit) < _WIDEST else math.nan
    bottoms = block.ends[0]
    threshold = exclusive = equal = critical = math.nan
    if np.isfinite(bottoms).all():
        if math.isfinite(es):
            threshold, exclusive = _exclusive_tails(problem, bottoms)
        if len(laws) == 1:
            equal = laws[0].es(1 - tail / block.dimension) + (block.dimension - 1) * bottoms[0]
            ratio = _ratio(laws[0].var(level) - bottoms[0], -problem.best.means[0] - bottoms[0])
            critical = math.nan if ratio is None else ratio
    return Diagnostics(
        mean_median_ratio=_ratio(es - var, median_shortfall - var),
        delta=_ratio(worst - var, es - var),
        effective_dimension=_ratio(es - var, max(law.es(level) - law.var(level) for law in laws)),
        critical_dimension=_finite(critical),
        worst_var_over_es=_ratio(worst, es),
        best_es_equal=_finite(equal),
        best_var_simple=_finite(-simple_upper_bound(problem.best)),
        best_es_simple=_finite(exclusive),
        exclusion_threshold=_finite(threshold),
    )

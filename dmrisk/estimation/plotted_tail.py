"""The tail of the aggregate around its VaR, as a report plots it."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.numerics import TINY
from dmrisk.estimation.pilot import PLOT_POINTS, PLOT_REACH, Pilot
from dmrisk.estimation.refinement import Answer


def answered_tail(answer: Answer, pilot: Pilot, level: float) -> Array:
    """Rows of x and P(S > x) under an answer's mix, from the least probability up.

    They come from all draws, since the pilot of many marginals is too small to reach the VaR. The pilot only
    continues the curve below the first node of the histograms.
    """
    curves, weights = answer.estimator.curves, answer.found.weights
    tail = np.maximum(np.minimum.accumulate(weights @ curves.tail), TINY)
    most = max(min(PLOT_REACH * (1 - level), 0.9), 1 - level)
    wanted = np.union1d(np.geomspace((1 - level) / PLOT_REACH, most, PLOT_POINTS), [1 - level])
    wanted = wanted[wanted <= tail[0]]
    losses = [curves.snapped(loss) for loss in np.interp(-np.log(wanted), -np.log(tail), curves.nodes)]
    rough = pilot.exceedance(weights, level)
    below = (rough[1] > tail[0]) & (rough[1] <= most) & (rough[0] <= curves.nodes[0])
    return np.hstack([[losses, wanted], rough[:, below]])

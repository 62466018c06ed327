"""The points of the plots by which a fit is judged."""

import numpy as np
from scipy.special import expit, logit, ndtri

from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.marginals import Law
from dmrisk.methods.fit.copulas.pseudo_observations import PseudoObservations
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.results import MeanExcessPoints, QuantilePoints
from dmrisk.methods.fit.search import sobol_points
from dmrisk.model.distorted_mix import DistortedMix

LEVELS = expit(np.linspace(-4.6, 4.6, 24))  # from 1% to 99%, crowded towards the tails
_POINTS = 80  # enough for a smooth curve, and few enough to keep the report small
_LEAST_EXCESSES = 5  # the mean of fewer is mostly noise


def qq_points(seen: Seen, law: Law) -> QuantilePoints:
    """The law's quantiles and the order statistics, evenly spread in the logit of their rank.

    Censored values are not shown, but they lower the levels of those that are.
    """
    values = seen.exact
    reach = logit(1 - 0.5 / values.size)
    ranks = np.unique(np.round(expit(np.linspace(-reach, reach, _POINTS)) * values.size - 0.5).astype(int))
    tails = seen.reported_tails()[ranks] if seen.censored.any() else 1 - (ranks + 0.5) / values.size
    return QuantilePoints(model=law.isf(tails), data=np.sort(values)[ranks])


def mean_excess(losses: Array) -> MeanExcessPoints:
    """Thresholds u from the median up, and E(X - u | X > u). It is a straight line in u from where a GPD holds."""
    ordered = np.sort(losses)
    beyond = np.geomspace(ordered.size / 2, min(_LEAST_EXCESSES, ordered.size / 2), _POINTS).astype(int)
    thresholds = np.unique(ordered[-1 - beyond])
    thresholds = thresholds[thresholds < ordered[-1]]
    counts = ordered.size - ordered.searchsorted(thresholds, side="right")
    return MeanExcessPoints(threshold=thresholds, excess=np.cumsum(ordered[::-1])[counts - 1] / counts - thresholds)


def _both_beyond(below: Array, level: float) -> float:
    """The probability that both of a pair lie on the level's outer side, on average over the pairs."""
    outside, dim = below if level < 0.5 else 1 - below, len(below)
    return float(np.mean(outside.sum(axis=0) ** 2 - (outside**2).sum(axis=0))) / (dim * (dim - 1))


def observed_concentration(sample: PseudoObservations) -> Array:
    """The tail concentration function at `LEVELS`: the chance that one is beyond a level if another is."""
    below, through = sample.ranks
    both = [_both_beyond(np.clip((u * sample.count - below) / (through - below), 0, 1), u) for u in LEVELS]
    return np.array(both) / np.minimum(LEVELS, 1 - LEVELS)


def model_concentration(copula: DistortedMix) -> Array:
    """The tail concentration function of a model with one distortion to a region, from quasi-random draws."""
    both = np.zeros(LEVELS.size)
    for weight, component in copula.terms():
        uniforms = sobol_points(component.copula.inputs())
        scores = component.copula.draw(Points.of(np.ascontiguousarray(uniforms), tabulated=True))
        cuts = ndtri(component.distortions[0].split(LEVELS, 1 - LEVELS)[0])
        both += [weight * _both_beyond((scores <= cut).view(np.int8), u) for cut, u in zip(cuts, LEVELS, strict=True)]
    return both / np.minimum(LEVELS, 1 - LEVELS)

"""The stage `reduce`: the few candidates that go on to the grid search (Kim and Weber, section 3.2.3)."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.methods.worstcase.settings import ReduceSettings
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.risk.curves import ComponentCurves
from dmrisk.risk.measures import VaR

_SAME_WEIGHT = 0.02
"""Weights closer than this to the largest are a tie, which the larger gradient wins."""


@frozen
class Reduction:
    """The candidates that go on."""

    kept: dict[str, list[str]]
    """By free region, the most promising first."""


def reduce(
    copula: DistortedMix, level: float, curves: ComponentCurves, weights: Array, settings: ReduceSettings
) -> Reduction:
    """Take the largest weight, strike out its region and its candidate, and repeat; then go round again.

    The paper assumes regions of equal weight that all allow every candidate. Here a region that the pick leaves
    with nothing keeps its own best candidate.
    """
    components, keep = copula.components, settings.count(len(copula.free))
    gamma = weights / [component.share for component in components]
    slopes = curves.at(curves.value(VaR(level), weights))[1]
    open_indices = [index for region in copula.free for index in copula.indices(region)]
    for region in copula.free:
        indices = copula.indices(region)
        slopes[indices] = components[indices[0]].share * (slopes[indices] - slopes[indices].mean())

    def best(indices: list[int]) -> int:
        top = max(gamma[indices])
        return max((index for index in indices if gamma[index] >= top - _SAME_WEIGHT), key=lambda index: slopes[index])

    chosen: list[str] = []
    served: set[str | None] = set()
    while len(chosen) < keep and (left := [p for p in open_indices if components[p].candidate not in chosen]):
        if all(components[index].region in served for index in left):
            served.clear()
        pick = components[best([index for index in left if components[index].region not in served])]
        chosen.append(pick.candidate)
        served.add(pick.region)

    kept = {}
    for region in copula.free:
        indices = [index for index in copula.indices(region) if components[index].candidate in chosen]
        order = np.lexsort((-slopes[indices], -gamma[indices]))
        kept[region] = [
            components[index].candidate for index in [indices[k] for k in order] or [best(copula.indices(region))]
        ]
    return Reduction(kept)

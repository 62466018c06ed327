"""The stage `reduce`: the few candidates that go on to the grid search (Kim and Weber, section 3.2.3)."""

from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.worstcase.settings import ReduceSettings
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.risk.curves import Curves

_SAME_WEIGHT = 0.02
"""Weights closer than this to the largest are a tie, which the larger gradient wins."""


@dataclass(frozen=True)
class Reduction:
    kept: dict[str, list[str]]
    """By free region, the most promising first."""


def reduce(copula: DistortedMix, curves: Curves, weights: Array, settings: ReduceSettings) -> Reduction:
    """Take the largest weight, strike out its region and its candidate, and repeat; then go round again.

    The paper assumes regions of equal weight that all allow every candidate. Here a region that the pick leaves
    with nothing keeps its own best candidate.
    """
    components, keep = copula.components, settings.count(len(copula.free))
    gamma = weights / [component.share for component in components]
    slopes = curves.at(curves.var(weights))[1]
    open_places = [place for region in copula.free for place in copula.places(region)]
    for region in copula.free:
        places = copula.places(region)
        slopes[places] = components[places[0]].share * (slopes[places] - slopes[places].mean())

    def best(places: list[int]) -> int:
        top = max(gamma[places])
        return max((place for place in places if gamma[place] >= top - _SAME_WEIGHT), key=lambda place: slopes[place])

    chosen: list[str] = []
    served: set[str | None] = set()
    while len(chosen) < keep and (left := [p for p in open_places if components[p].candidate not in chosen]):
        if all(components[place].region in served for place in left):
            served.clear()
        pick = components[best([place for place in left if components[place].region not in served])]
        chosen.append(pick.candidate)
        served.add(pick.region)

    kept = {}
    for region in copula.free:
        places = [place for place in copula.places(region) if components[place].candidate in chosen]
        order = np.lexsort((-slopes[places], -gamma[places]))
        kept[region] = [
            components[place].candidate for place in [places[k] for k in order] or [best(copula.places(region))]
        ]
    return Reduction(kept)

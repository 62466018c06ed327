"""Copulas with a wanted tail (Li, Yuen and Yang, Theorems 2 and 3)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmrisk.copulas.base import Copula, rows_of
from dmrisk.copulas.families.extremes import Comonotonic
from dmrisk.copulas.families.nested import BlockGroup, Blocks
from dmrisk.copulas.families.tail_function import tail_function_copula
from dmrisk.copulas.tails import Side
from dmrisk.core import limits
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.distortions.kinds import LEAST_WEIGHT
from dmrisk.distortions.sets import set_distortions
from dmrisk.methods.tails.compatibility import Wanted
from dmrisk.model.distorted_mix import Component, DistortedMix

__all__ = ["mix_of_sets", "named_masses", "shock_copula", "tail_function_copula", "with_sets", "with_tail"]

_DECIMALS = 13
"""Masses are written to this many places, which drops the rounding of their sums."""


def named_masses(wanted: Wanted, masses: Array) -> dict[tuple[str, ...], float]:
    """The sets that have any mass, small ones first."""
    rounded = np.round(masses, _DECIMALS)
    masks = sorted(np.flatnonzero(rounded > 0).tolist(), key=int.bit_count)
    return {tuple(wanted.members(mask)): min(float(rounded[mask]), 1.0) for mask in masks if mask}


def shock_copula(masses: Mapping[tuple[str, ...], float], side: Side) -> dict[str, Any]:
    """A copula with these masses in one tail, in a spec's words: each set is a shock of Marshall and Olkin's."""
    shocks = [{"marginals": list(names), "weight": mass} for names, mass in masses.items() if len(names) > 1]
    if not shocks:
        return {"family": "independence"}
    return {"family": "marshall_olkin", **({"survival": True} if side == "lower" else {}), "shocks": shocks}


def with_tail(center: Mapping[str, Any], donor: Mapping[str, Any], side: Side, weight: float) -> dict[str, Any]:
    """Equation 15, as a spec's `dependence`: the donor's tail function on one side, and the centre's on the other."""
    region = {"name": side, "distortion": "power", "side": side, "weight": weight, "mix": {"tail": 1}}
    candidate = {"name": "tail"} | {key: value for key, value in donor.items() if key != "name"}
    return {"center": center, "regions": [region], "candidates": [candidate]}


def with_sets(
    center: Mapping[str, Any], masses: Mapping[tuple[str, ...], float], side: Side, weight: float
) -> dict[str, Any]:
    """Equation 21, as a spec's `dependence`. The regions weigh `weight` in all, so κ is the total mass over it."""
    if len(masses) > limits.REGIONS:
        problem = f"is sets, which needs {len(masses):,} regions here, and the limit is {limits.REGIONS}; use shocks"
        raise InputError(problem, ("construction",))
    kappa = sum(masses.values()) / weight
    if (least := min(masses.values())) / kappa < LEAST_WEIGHT:
        problem = f"is sets, in which a mass of {least:.3g} gets a region of less than {LEAST_WEIGHT:g}"
        raise InputError(f"{problem}; raise weight, or use shocks", ("construction",))
    regions, candidates = [], {}
    for names, mass in masses.items():
        together = len(names) > 1
        name, group = ",".join(names), {"marginals": list(names), "copula": {"family": "comonotonic"}}
        label = name if together else "independence"
        candidates[label] = {"family": "blocks", "groups": [group]} if together else {"family": "independence"}
        keys = {"marginals": list(names), "side": side, "weight": mass / kappa, "mix": {label: 1}}
        regions.append({"name": name, "distortion": "set", **keys})
    return {"center": center, "regions": regions, "candidates": [{"name": k} | c for k, c in candidates.items()]}


def mix_of_sets(masses: Mapping[tuple[str, ...], float], base: Copula, kappa: float, side: Side) -> DistortedMix:
    """Equation 21: a region for each set, in which its marginals move as one. `kappa` must exceed the total mass."""
    if kappa <= sum(masses.values()):
        raise ValueError(f"kappa is {kappa:g}; it must exceed the total mass, {sum(masses.values()):g}")
    sets, weights = [rows_of(names, base.names) for names in masses], [mass / kappa for mass in masses.values()]
    central, *curves = set_distortions(sets, weights, side, base.dim)
    parts = [Component(None, base.label, base, central, 1 - sum(weights))]
    for names, own, weight in zip(masses, curves, weights, strict=True):
        together = Blocks(groups=(BlockGroup(marginals=names, copula=Comonotonic()),)).bind(base.names)
        parts.append(Component(",".join(names), "together", together, own, weight))
    fixed = {",".join(names): {"together": 1.0} for names in masses}
    return DistortedMix(base, tuple(parts), tuple(fixed), fixed)

"""Copulas with a wanted tail (Li, Yuen and Yang, Theorems 2 and 3)."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dmrisk.copulas.base import Copula
from dmrisk.copulas.families.extremes import Comonotonic
from dmrisk.copulas.families.nested import BlockGroup, Blocks
from dmrisk.copulas.tails import Side
from dmrisk.core.arrays import Array
from dmrisk.distortions.base import DistortionFunction
from dmrisk.distortions.kinds import Power
from dmrisk.distortions.remainder import Remainder
from dmrisk.methods.tails.compatibility import Wanted
from dmrisk.model.distorted_mix import Component, DistortedMix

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


def tail_function_copula(function: Callable[[Array], Array], u: Array) -> Array:
    """Equation 14: at the points `u`, shape `(d, n)`, a copula whose lower tail function is `function`."""
    rest = 1 - float(function(np.ones((len(u), 1)))[0])
    if rest <= 0:
        return function(u)
    margins = np.array([function(np.where(own[:, None], u, 1.0)) for own in np.eye(len(u), dtype=bool)])
    return function(u) + rest * ((u - margins) / rest).prod(axis=0)


def mix_of_sets(masses: Mapping[tuple[str, ...], float], base: Copula, kappa: float, side: Side) -> DistortedMix:
    """Equation 21: a region for each set, in which its marginals move as one. `kappa` must exceed the total mass.

    A marginal's regions share one distortion whose weight is the sum of theirs, which a spec has no words for.
    """
    if kappa <= sum(masses.values()):
        raise ValueError(f"kappa is {kappa:g}; it must exceed the total mass, {sum(masses.values()):g}")
    totals = {name: sum(mass for names, mass in masses.items() if name in names) for name in base.names}
    steep = {name: Power(weight=total / kappa, side=side) for name, total in totals.items()}

    def curves(names: Sequence[str]) -> tuple[DistortionFunction, ...]:
        return tuple(curve if name in names else Remainder((curve,)) for name, curve in steep.items())

    parts = [Component(None, base.label, base, curves(()), 1 - sum(masses.values()) / kappa)]
    for names, mass in masses.items():
        together = Blocks(groups=(BlockGroup(marginals=names, copula=Comonotonic()),)).bind(base.names)
        parts.append(Component(",".join(names), "together", together, curves(names), mass / kappa))
    fixed = {",".join(names): {"together": 1.0} for names in masses}
    return DistortedMix(base, tuple(parts), tuple(fixed), fixed)

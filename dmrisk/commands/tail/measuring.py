"""The tail dependence of a spec's copula: its limits, and the ratios at finite levels."""

from itertools import combinations
from typing import Any

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.tail.result import (
    BothTails,
    Coefficients,
    FunctionResult,
    Measurement,
    PairCoefficients,
    RatioResult,
    TailLimits,
)
from dmrisk.config.spec import Spec
from dmrisk.copulas.tails import SIDES, Side
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.methods.tails.functions import joint_tail, pair_coefficients
from dmrisk.methods.tails.ratios import MOST_FOR_SAMPLING, ratios
from dmrisk.methods.tails.settings import MOST_MARGINALS, TailSettings
from dmrisk.results.common import EstimateResult

_WORTH_A_WARNING = 1e-7
"""A smaller error does not reach the digits that are shown."""


def _known(values: Array) -> Any:
    """Plain numbers, with null for a limit that is not known."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _both(found: dict[Side, Array], column: int) -> BothTails:
    """One column of each side's rows of values and of errors."""
    pairs = (_known(found[side][:, column]) for side in SIDES)
    lower, upper = (EstimateResult(value=value, stderr=stderr) for value, stderr in pairs)
    return BothTails(lower=lower, upper=upper)


def _doubts(errors: Array) -> list[str]:
    warnings = []
    if np.isnan(errors).any():
        warnings.append(
            "some limits are not known and are left empty: the first tree of a vine does not settle them. "
            "The ratios at finite levels hold all the same"
        )
    if (largest := np.nanmax(errors, initial=0.0)) > _WORTH_A_WARNING:
        warnings.append(
            f"some limits are numerical estimates, with errors of up to {largest:.1g}; see errors in --json"
        )
    return warnings


def measure(spec: Spec, settings: TailSettings, context: Context) -> tuple[Measurement, list[str]]:
    mix = spec.copula.settled()
    if spec.simulations:
        raise InputError(
            "are a finite table, which has no tail limits; `dmrisk fit` gives it a copula", ("simulations",)
        )
    if mix.own:
        problem = "pair the model's own years anew, which gives no formula for the copula; remove their mix or default"
        raise InputError(problem, ("dependence", "regions"))
    names = mix.center.names
    if not 2 <= len(names) <= MOST_MARGINALS:
        raise InputError(f"has {len(names):,}; tail needs from 2 to {MOST_MARGINALS:,} marginals", ("marginals",))
    for index, point in enumerate(settings.at):
        if len(point) != len(names):
            problem = f"has {len(point)} weights; it must have {len(names)}, one for each marginal"
            raise InputError(problem, ("tail", "at", index))
    depths = np.array(sorted(set(settings.probabilities), reverse=True))
    # The first axis of each array has the values, and then their errors.
    joint, pairs, finite, functions = {}, {}, {}, {}
    for done, side in enumerate(SIDES):
        context.progress(f"the {side} tail", done / 2)
        joint[side], pairs[side] = joint_tail(mix, side, np.ones(len(names))), pair_coefficients(mix, side)
        functions[side] = np.reshape([joint_tail(mix, side, np.array(w, dtype=float)) for w in settings.at], (-1, 2)).T
        finite[side] = ratios(mix, side, depths, spec.seed)

    def limits(part: int) -> TailLimits:
        return TailLimits(
            coefficients=Coefficients(lower=_known(joint["lower"][part]), upper=_known(joint["upper"][part])),
            pairs=PairCoefficients(lower=_known(pairs["lower"][part]), upper=_known(pairs["upper"][part])),
        )

    rows = (
        [names[i], names[j], *(number for side in SIDES for number in _known(pairs[side][:, i, j]))]
        for i, j in combinations(range(len(names)), 2)
    )
    context.save_csv("pairs.csv", ["first", "second", "lower", "lower error", "upper", "upper error"], rows)
    errors = [np.ravel(found[side][1]) for found in (joint, pairs, functions) for side in SIDES]
    warnings = [*_doubts(np.concatenate(errors)), *mix.notes()]
    if any(np.isnan(found).any() for found in finite.values()):
        warnings.append(f"some ratios are left empty: they need sampling, which stops at {MOST_FOR_SAMPLING} marginals")
    return Measurement(
        marginals=list(names),
        **limits(0),
        errors=limits(1),
        ratios=[RatioResult(probability=depth, **_both(finite, k)) for k, depth in enumerate(depths)],
        functions=[FunctionResult(at=list(point), **_both(functions, k)) for k, point in enumerate(settings.at)],
    ), warnings

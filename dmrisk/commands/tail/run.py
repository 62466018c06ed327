"""`tail`: the tail dependence of the spec's copula, or of one that is built to have a wanted tail."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmrisk.commands.context import Context
from dmrisk.commands.tail.measuring import measure
from dmrisk.commands.tail.result import (
    CoefficientRange,
    Construction,
    Measurement,
    OrderStatisticsResult,
    TailResult,
    Verdict,
)
from dmrisk.config.loading import build
from dmrisk.config.overrides import as_document
from dmrisk.config.spec import Spec
from dmrisk.copulas.families.tail_function import MOST_MARGINALS, TailFunction
from dmrisk.core.errors import InputError, under
from dmrisk.expressions import parse
from dmrisk.methods.tails.compatibility import check, coefficients_of, read_sets
from dmrisk.methods.tails.construction import named_masses, shock_copula, with_sets, with_tail
from dmrisk.methods.tails.order_statistics import attaining_masses, limit_ratio
from dmrisk.methods.tails.settings import OrderStatistics, TailSettings

BUILT = "built.yaml"
_CARRIED_OVER = ("unit", "seed", "levels", "marginals", "aggregation", "sampling", "evaluate")
_DECIMALS = 12
"""Coefficients are stated to this many places, which drops the rounding of the linear programme."""

Keys = dict[str, Any]


def _from_coefficients(spec: Spec, settings: TailSettings) -> tuple[Verdict, Keys | None]:
    """The verdict, and for compatible coefficients the keys of the spec that has them."""
    with under("tail", "coefficients"):
        wanted = read_sets(settings.coefficients or {}, list(spec.aggregate.names) if spec.marginals else None)
    found = check(wanted, most=settings.rest == "most")
    reached = np.round(coefficients_of(found.masses), _DECIMALS)
    given = {wanted.label(mask): float(value) for mask, value in wanted.coefficients.items()}
    if not found.compatible:
        return Verdict(
            compatible=False,
            given=given,
            distance=found.distance,
            nearest={wanted.label(mask): reached[mask] for mask in wanted.coefficients},
            negative_masses={wanted.label(mask): mass for mask, mass in found.negative.items()},
        ), None
    masses = named_masses(wanted, found.masses)
    ranges = {
        wanted.label(mask): CoefficientRange(
            lower=round(low, _DECIMALS), upper=round(high, _DECIMALS), built=reached[mask]
        )
        for mask, (low, high) in found.ranges.items()
    }
    by_set = {",".join(members): mass for members, mass in masses.items()}
    if settings.construction == "sets":
        # A marginal that no coefficient names needs a set of its own, or it would keep the centre's tail.
        alone = {(name,): 1.0 for name in (spec.aggregate.names if spec.marginals else ()) if name not in wanted.names}
        with under("tail"):
            dependence = with_sets(_center(spec), masses | alone, settings.side, settings.weight)
    else:
        dependence = with_tail(_center(spec), shock_copula(masses, settings.side), settings.side, settings.weight)
    verdict = Verdict(compatible=True, given=given, ranges=ranges, masses=by_set)
    return verdict, _built_document(spec, dependence, wanted.names)


def _from_function(spec: Spec, settings: TailSettings, function: str) -> Keys:
    """Equation 15 with the copula of equation 14. Marginals that the function leaves out are independent in it."""
    with under("tail"):
        with under("function"):
            expression = parse(function)
            expression.check_names(spec.aggregate.names if spec.marginals else expression.names)
            if not 2 <= len(names := expression.names) <= MOST_MARGINALS:
                raise InputError(f"names {len(names)} marginal(s); it must name from 2 to {MOST_MARGINALS}")
        TailFunction(function=function).bind(names)
    donor: Keys = {"family": "tail_function", "function": function}
    donor |= {"survival": True} if settings.side == "upper" else {}
    if spec.marginals and len(names) < len(spec.aggregate.names):
        donor = {"family": "blocks", "groups": [{"marginals": list(names), "copula": donor}]}
    return _built_document(spec, with_tail(_center(spec), donor, settings.side, settings.weight), names)


def _center(spec: Spec) -> Keys:
    return dict(spec.origin.document.get("dependence", {}).get("center", {"family": "independence"}))


def _built_document(spec: Spec, dependence: Keys, names: Sequence[str] = ()) -> Keys:
    """The marginals are the spec's, or else standard normal ones of these names."""
    source = spec.origin.document
    return {
        "version": spec.version,
        "name": f"{spec.name}-built",
        "level": spec.level,
        "marginals": [{"name": name, "family": "normal", "mean": 0, "sd": 1} for name in names],
        **{key: source[key] for key in _CARRIED_OVER if key in source and source[key] != ()},
        "dependence": dependence,
    }


def _construct(spec: Spec, settings: TailSettings, context: Context) -> tuple[Construction, Measurement, list[str]]:
    document: Keys | None
    if settings.like is not None:
        with under("tail", "like"):
            settings.like.bind(spec.aggregate.names)
        dependence = with_tail(_center(spec), spec.origin.document["tail"]["like"], settings.side, settings.weight)
        verdict, document = Verdict(), _built_document(spec, dependence)
    elif settings.function is not None:
        verdict, document = Verdict(), _from_function(spec, settings, settings.function)
    else:
        verdict, document = _from_coefficients(spec, settings)
    built = Construction(
        side=settings.side,
        weight=settings.weight,
        built=BUILT if document and context.record else None,
        **verdict,
        dependence=document["dependence"] if document else None,
    )
    if document is None:
        return built, Measurement(), [f"no copula has these coefficients, so there is no {BUILT}"]
    measured, warnings = measure(build(replace(spec.origin, document=as_document(document))), settings, context)
    if not spec.marginals:
        warnings.append(f"the spec has no marginals, so those of {BUILT} are standard normal; put yours in their place")
    if spec.dependence and spec.dependence.regions:
        warnings.append(f"{BUILT} keeps the centre of the spec's dependence, and not its regions")
    heading = f"A copula with the wanted {settings.side} tail, for evaluate, sample and tail."
    context.save_spec(BUILT, document, {(): heading})
    return built, measured, warnings


def _order_statistics(settings: OrderStatistics) -> OrderStatisticsResult:
    scales, index, masses = np.array(settings.scales, dtype=float), settings.index, None
    if settings.rank:
        attaining = attaining_masses(scales, index, settings.rank)
        masses = {",".join(str(k + 1) for k in members): mass for members, mass in attaining.items()}
    limit = {str(rank): limit_ratio(scales, index, rank) for rank in range(1, scales.size + 1)}
    return OrderStatisticsResult(asymptotic=True, index=index, limit=limit, rank=settings.rank, masses=masses)


def run(spec: Spec, context: Context) -> TailResult:
    settings = spec.tail or TailSettings()
    built, measured, warnings = Construction(), Measurement(), list[str]()
    if settings.builds:
        built, measured, warnings = _construct(spec, settings, context)
    elif spec.dependence or spec.simulations or not settings.order_statistics:
        measured, warnings = measure(spec, settings, context)
    return TailResult(
        **built,
        **measured,
        order_statistics=_order_statistics(settings.order_statistics) if settings.order_statistics else None,
        converged=built.compatible is not False and None not in (measured.coefficients or {}).values(),
        warnings=warnings,
    )

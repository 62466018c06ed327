"""`tail`: the tail dependence of the spec's copula, or of one that is built to have a wanted tail."""

from collections.abc import Mapping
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
from dmrisk.core.errors import under
from dmrisk.methods.tails.compatibility import check, coefficients_of, read_sets
from dmrisk.methods.tails.construction import named_masses, shock_copula, with_tail
from dmrisk.methods.tails.order_statistics import attaining_masses, limit_ratio
from dmrisk.methods.tails.settings import OrderStatistics, TailSettings

BUILT = "built.yaml"
_CARRIED_OVER = ("seed", "levels", "marginals", "aggregation", "sampling", "evaluate")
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
    standard = [{"name": name, "family": "normal", "mean": 0, "sd": 1} for name in wanted.names]
    document = _built_document(spec, settings, shock_copula(masses, settings.side), standard)
    return Verdict(compatible=True, given=given, ranges=ranges, masses=by_set), document


def _built_document(spec: Spec, settings: TailSettings, donor: Mapping[str, Any], standard: list[Keys]) -> Keys:
    source = spec.origin.document
    center = source.get("dependence", {}).get("center", {"family": "independence"})
    return {
        "version": spec.version,
        "name": f"{spec.name}-built",
        "level": spec.level,
        "marginals": standard,
        **{key: source[key] for key in _CARRIED_OVER if key in source and source[key] != ()},
        "dependence": with_tail(center, donor, settings.side, settings.weight),
    }


def _construct(spec: Spec, settings: TailSettings, context: Context) -> tuple[Construction, Measurement, list[str]]:
    document: Keys | None
    if settings.like is not None:
        with under("tail", "like"):
            settings.like.bind(spec.aggregate.names)
        verdict, document = Verdict(), _built_document(spec, settings, spec.origin.document["tail"]["like"], [])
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

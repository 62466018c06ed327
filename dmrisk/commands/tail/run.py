"""`tail`: the tail dependence of the spec's copula, or of one that is built to have a wanted tail."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from dmrisk.commands.context import Context, Outcome
from dmrisk.config.loading import build
from dmrisk.config.overrides import as_document
from dmrisk.config.spec import Spec
from dmrisk.copulas.tails import SIDES
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, under
from dmrisk.methods.tails.compatibility import check, coefficients_of, read_sets
from dmrisk.methods.tails.construction import named_masses, shock_copula, with_tail
from dmrisk.methods.tails.functions import joint_tail, pair_coefficients
from dmrisk.methods.tails.order_statistics import attaining_masses, limit_ratio
from dmrisk.methods.tails.ratios import MOST_FOR_SAMPLING, ratios
from dmrisk.methods.tails.settings import MOST_MARGINALS, OrderStatistics, TailSettings

NEEDS_LEVEL = False
BUILT = "built.yaml"
_CARRIED_OVER = ("seed", "levels", "marginals", "aggregation", "sampling", "evaluate")
_WORTH_A_WARNING = 1e-7
"""A smaller error does not reach the digits that are shown."""

Fields = dict[str, Any]


def _known(values: Array) -> Any:
    """Plain numbers, with null for a limit that is not known."""
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _figure(found: Array) -> Fields:
    return dict(zip(("value", "stderr"), _known(found), strict=True))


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


def _measure(spec: Spec, settings: TailSettings, context: Context) -> tuple[Fields, list[str]]:
    mix = spec.copula.settled()
    names = mix.center.names
    if not 2 <= len(names) <= MOST_MARGINALS:
        raise InputError(f"has {len(names):,}; tail needs from 2 to {MOST_MARGINALS:,} marginals", ("marginals",))
    for place, point in enumerate(settings.at):
        if len(point) != len(names):
            problem = f"has {len(point)} weights; it must have {len(names)}, one for each marginal"
            raise InputError(problem, ("tail", "at", place))
    depths = np.array(sorted(set(settings.probabilities), reverse=True))
    joint, pairs, finite, functions = {}, {}, {}, {}
    for done, side in enumerate(SIDES):
        context.progress(f"the {side} tail", done / 2)
        joint[side], pairs[side] = joint_tail(mix, side, np.ones(len(names))), pair_coefficients(mix, side)
        functions[side] = np.array([joint_tail(mix, side, np.array(w, dtype=float)) for w in settings.at]).reshape(
            -1, 2
        )
        finite[side] = ratios(mix, side, depths, spec.seed)

    def limits(part: int) -> Fields:
        return {
            "coefficients": {side: _known(joint[side][part]) for side in SIDES},
            "pairs": {side: _known(pairs[side][part]) for side in SIDES},
        }

    fields = {
        "marginals": names,
        **limits(0),
        "errors": limits(1),
        "ratios": [
            {"probability": depth, **{side: _figure(finite[side][:, k]) for side in SIDES}}
            for k, depth in enumerate(depths)
        ],
        "functions": [
            {"at": point, **{side: _figure(functions[side][k]) for side in SIDES}}
            for k, point in enumerate(settings.at)
        ],
    }
    rows = [
        [names[i], names[j], *(_known(pairs[side][part, i, j]) for side in SIDES for part in (0, 1))]
        for i, j in (zip(*np.triu_indices(len(names), 1), strict=True) if context.record else ())
    ]
    context.save_csv("pairs.csv", ["first", "second", "lower", "lower error", "upper", "upper error"], rows)
    errors = [part for side in SIDES for part in (joint[side][1:], pairs[side][1].ravel(), functions[side][:, 1])]
    warnings = [*_doubts(np.concatenate(errors)), *mix.notes()]
    if any(np.isnan(found).any() for found in finite.values()):
        warnings.append(f"some ratios are left empty: they need sampling, which stops at {MOST_FOR_SAMPLING} marginals")
    return fields, warnings


def _from_coefficients(spec: Spec, settings: TailSettings, given: Mapping[str, float]) -> tuple[Fields, Fields | None]:
    """The verdict, and for compatible coefficients the keys of the spec that has them."""
    names = [position.name for position in spec.positions] if spec.marginals else None
    with under("tail", "coefficients"):
        wanted = read_sets(given, names)
    found = check(wanted, most=settings.rest == "most")
    reached = np.round(coefficients_of(found.masses), 12)
    fields: Fields = {
        "compatible": found.compatible,
        "given": {wanted.label(mask): float(value) for mask, value in wanted.coefficients.items()},
    }
    if not found.compatible:
        return fields | {
            "distance": found.distance,
            "nearest": {wanted.label(mask): reached[mask] for mask in wanted.coefficients},
            "negative_masses": {wanted.label(mask): mass for mask, mass in found.negative.items()},
        }, None
    masses = named_masses(wanted, found.masses)
    fields["ranges"] = {
        wanted.label(mask): {"lower": round(low, 12), "upper": round(high, 12), "built": reached[mask]}
        for mask, (low, high) in found.ranges.items()
    }
    fields["masses"] = {",".join(members): mass for members, mass in masses.items()}
    standard = [{"name": name, "family": "normal", "mean": 0, "sd": 1} for name in wanted.names]
    return fields, _built_document(spec, settings, shock_copula(masses, settings.side), standard)


def _built_document(spec: Spec, settings: TailSettings, donor: Mapping[str, Any], standard: list[Fields]) -> Fields:
    source = spec.origin.document
    center = source["dependence"]["center"] if spec.dependence else {"family": "independence"}
    return {
        "version": spec.version,
        "name": f"{spec.name}-built",
        "level": spec.level,
        "marginals": standard,
        **{key: source[key] for key in _CARRIED_OVER if key in source and source[key] != ()},
        "dependence": with_tail(center, donor, settings.side, settings.weight),
    }


def _construct(spec: Spec, settings: TailSettings, context: Context) -> tuple[Fields, list[str]]:
    fields: Fields = {"side": settings.side, "weight": settings.weight, "built": None}
    document: Fields | None
    if settings.like is not None:
        names = [position.name for position in spec.positions]
        with under("tail", "like"):
            settings.like.bind(names)
        document = _built_document(spec, settings, spec.origin.document["tail"]["like"], [])
    else:
        verdict, document = _from_coefficients(spec, settings, settings.coefficients or {})
        fields |= verdict
    if document is None:
        return fields, [f"no copula has these coefficients, so there is no {BUILT}"]
    measured, warnings = _measure(build(replace(spec.origin, document=as_document(document))), settings, context)
    heading = f"A copula with the wanted {settings.side} tail, for evaluate, sample and tail."
    if not spec.marginals:
        warnings.append(f"the spec has no marginals, so those of {BUILT} are standard normal; put yours in their place")
    if spec.dependence and spec.dependence.regions:
        warnings.append(f"{BUILT} keeps the centre of the spec's dependence, and not its regions")
    context.save_spec(BUILT, document, {(): heading})
    return fields | {
        "built": BUILT if context.record else None,
        "dependence": document["dependence"],
    } | measured, warnings


def _order_statistics(settings: OrderStatistics) -> Fields:
    scales, index = np.array(settings.scales, dtype=float), settings.index
    fields: Fields = {
        "asymptotic": True,
        "index": index,
        "limit": {str(rank): limit_ratio(scales, index, rank) for rank in range(1, scales.size + 1)},
    }
    if settings.rank:
        masses = attaining_masses(scales, index, settings.rank)
        fields["rank"] = settings.rank
        fields["masses"] = {",".join(str(place + 1) for place in places): mass for places, mass in masses.items()}
    return fields


def run(spec: Spec, context: Context) -> Outcome:
    settings = spec.tail or TailSettings()
    fields: Fields = {}
    warnings: list[str] = []
    if settings.builds:
        fields, warnings = _construct(spec, settings, context)
    elif spec.dependence or not settings.order_statistics:
        fields, warnings = _measure(spec, settings, context)
    if settings.order_statistics:
        fields["order_statistics"] = _order_statistics(settings.order_statistics)
    coefficients = fields.get("coefficients", {})
    settled = fields.get("compatible", True) and None not in coefficients.values()
    return Outcome(fields, coefficients.get("upper"), settled, warnings)

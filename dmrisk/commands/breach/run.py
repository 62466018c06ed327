"""`breach`: the least doubt, the least uplift of the correlations, and the values of keys that reach a limit."""

import math
from collections.abc import Sequence

from dmrisk.commands.bounds.study import NetSum
from dmrisk.commands.breach import check_request
from dmrisk.commands.breach.capital import Capitals, has_correlations, lifted
from dmrisk.commands.breach.result import BreachResult, CurvePoint
from dmrisk.commands.context import Context
from dmrisk.config.loading import build
from dmrisk.config.spec import Spec
from dmrisk.core.errors import InputError
from dmrisk.methods.breach.crossing import crossing
from dmrisk.methods.breach.least_doubt import DoubtCurve, LeastDoubt
from dmrisk.model.net_positions import obstacle
from dmrisk.report.numbers import number
from dmrisk.report.units import Unit
from dmrisk.results.common import BracketResult, EstimateResult
from dmrisk.risk.bracket import Bracket
from dmrisk.risk.capital import Capital
from dmrisk.risk.estimate import Estimate

_NO_SUM = "the doubt is not given, as {}, so that the net loss is no sum of marginals with known laws"
_WIDE_DOUBT = 1.25
"""A doubt whose upper end is this many times its lower one gets a warning."""


def _why_no_doubt(spec: Spec) -> str | None:
    if spec.ledger is None:
        return _NO_SUM.format("the aggregation is not linear")
    if error := obstacle(spec.ledger):
        treaty = spec.treaties[int(error.key[1])].name
        cause = _NO_SUM.format(f"the treaty {treaty} has layers on several lines or on simulated claims")
        return f"{cause}; --set treaties=null gives that of the gross loss"
    return None


def _uplift(spec: Spec, capitals: Capitals, own: Estimate, limit: float, notes: list[str]) -> Estimate | None:
    if not has_correlations(spec):
        return None
    if own.value >= limit:
        return Estimate.of(0.0)
    found = crossing(lambda uplift: capitals.of(lifted(spec, uplift)) if uplift else own, 0.0, 1.0, limit, exact=False)
    if not found.value:
        most = Unit.of(spec.unit, own.value, limit).amount(found.largest, 4)
        notes.append(f"Correlations alone do not breach: moved up to 1, they give at most {most}.")
    return found.value


def _check_range(spec: Spec, key: str, ends: Sequence[float]) -> None:
    """Refuse, before any work, a key that cannot move smoothly through the range."""
    if key.partition(".")[0] == "bounds":
        raise InputError(f"--vary {key} does not change the model's capital; use sweep --command bounds")
    for end in ends:
        build(spec.origin, [(key, end)], keep_files=True)
    try:
        build(spec.origin, [(key, ends[0] + (ends[1] - ends[0]) / math.pi)], keep_files=True)
    except InputError:
        problem = f"--vary {key} cannot take every value between its ends"
        raise InputError(f"{problem}; list the values for sweep --command evaluate") from None


def _varied(
    spec: Spec, capitals: Capitals, key: str, ends: Sequence[float], limit: float, notes: list[str]
) -> EstimateResult | None:
    def capital(value: float) -> Estimate:
        return capitals.of(build(spec.origin, [(key, value)], keep_files=True))

    found = crossing(capital, ends[0], ends[1], limit, exact=bool(spec.simulations))
    if not found.value:
        side, span = "above" if found.least > limit else "below", f"{number(ends[0])} to {number(ends[1])}"
        unit = Unit.of(spec.unit, found.largest, limit)
        between = f"{unit.amount(found.least, 4)} and {unit.amount(found.largest, 4)}"
        notes.append(f"{key} from {span} does not cross the limit: the capital stays {side} it, between {between}.")
    return EstimateResult.of(found.value) if found.value else None


def _on_the_doubt(found: LeastDoubt) -> list[str]:
    lower, upper = found.doubt.lower, found.doubt.upper
    if math.isinf(upper):
        return [
            "the limit lies inside the bracket of the worst capital under any dependence, so it may be out of reach"
        ]
    wide = upper > _WIDE_DOUBT * lower
    return [
        "the doubt is known only roughly, as the worst capital changes less over it than its own bracket is wide"
    ] * wide


def _curve(found: LeastDoubt) -> list[CurvePoint]:
    ends = ((share, BracketResult.of(bracket)) for share, bracket in found.curve)
    return [CurvePoint(doubt=share, lower=at.lower, upper=at.upper) for share, at in ends]


def run(spec: Spec, context: Context) -> BreachResult:
    check_request(context.options["limit"], ranges := context.options["vary"])
    limit, rule, capitals = float(context.options["limit"]), spec.capital or Capital(), Capitals(context)
    for key, ends in ranges.items():
        _check_range(spec, key, ends)
    own, notes, warnings = capitals.of(spec), list[str](), list[str]()
    if spec.bounds.knowledge not in (None, "doubt"):
        warnings.append(f"bounds.{spec.bounds.knowledge} is not used: here any of the years may be paired anew")
    top = found = doubt = uplift = None
    if reason := _why_no_doubt(spec):
        warnings.append(reason)
    else:
        curve = DoubtCurve(NetSum.of(spec, context.progress).study("es"))
        top = curve.under_any_dependence()
        found = curve.reaching(limit) if top.upper >= limit else None
    if own.value >= limit and (found or reason):
        doubt = Bracket(0.0, 0.0, "own model", bool(spec.simulations))
    elif found:
        doubt, warnings = found.doubt, warnings + _on_the_doubt(found)
    varied: dict[str, EstimateResult | None] | None = None
    if found or reason:
        uplift = _uplift(spec, capitals, own, limit, notes)
        varied = {key: _varied(spec, capitals, key, ends, limit, notes) for key, ends in ranges.items()}
    elif ranges:
        notes.append("No key was varied, as no dependence reaches the limit; sweep shows what other keys do.")
    reached = uplift is not None or (doubt is not None and math.isfinite(doubt.upper))
    missed = [*(found.warnings if found else ()), *capitals.missed[:1]]
    return BreachResult(
        measure=rule.measure,
        less_mean=rule.less_mean,
        limit=limit,
        own=EstimateResult.of(own),
        reachable=True if reached else None if found or reason else False,
        any_dependence=BracketResult.of(top) if top else None,
        doubt=BracketResult.of(doubt) if doubt else None,
        curve=_curve(found) if found else None,
        uplift=EstimateResult.of(uplift) if uplift else None,
        vary=varied,
        notes=notes,
        converged=not missed,
        warnings=[*warnings, *missed, *capitals.warnings[:1]],
    )

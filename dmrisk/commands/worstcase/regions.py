"""What `worstcase` chooses for a table without regions, and what it says about the regions of any spec."""

import math
from collections.abc import Sequence
from typing import Any

from dmrisk.commands.worstcase.result import ComparisonResult, ObservedResult
from dmrisk.config.spec import Spec
from dmrisk.core.errors import listing
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.settings import Dependence
from dmrisk.report.numbers import number, percent
from dmrisk.report.units import Unit
from dmrisk.results.common import EstimateResult

_TAILS_IN_DOUBT = 2
"""Simulated rows are no evidence of dependence, so the region is the ES's tail and as many years again."""
_TAILS_FOR_VAR = 5
"""A region of so many times the tail gives the VaR room to move."""
_FAR_ABOVE = 1.1
"""The best case is far above the observed ES once it passes its 95% interval, and this multiple of it."""
_BEYOND_NOISE = 3
"""The standard errors by which the centre must lie outside the range."""
_ROUNDING = 1e-9
_USE_OWN = "regions with distortion: own keep the model's own years among the candidates"


def chosen_dependence(spec: Spec) -> dict[str, Any] | None:
    """A region and candidates for simulations, as far as the spec gives none."""
    given, chosen = spec.dependence or Dependence(), dict[str, Any]()
    if spec.simulations is None or len(spec.positions) < 2:
        return None
    if not given.regions:
        tails = _TAILS_FOR_VAR if spec.capital and spec.capital.measure == "var" else _TAILS_IN_DOUBT
        start = round(max(1 - tails * (1 - spec.level), 0.0), 12)
        chosen["regions"] = [{"name": "bad_years", "distortion": "own", "from": start, "to": 1}]
    if not given.candidates:
        from dmrisk.methods.fit.regions.own import tail_candidates

        chosen["candidates"] = tail_candidates(spec.simulations.outcomes().typical())
    return chosen or None


def notes_on_width(copula: DistortedMix, levels: Sequence[float]) -> list[str]:
    """Only years from below the VaR can be paired so as to pass it. The first level is the main one."""
    if not copula.own:
        return []
    notes, tail, start = [], 1 - levels[0], min(start for start, _ in copula.own.values())
    if 1 - start <= _TAILS_IN_DOUBT * tail + _ROUNDING:
        effect = "cannot raise the VaR" if 1 - start <= tail + _ROUNDING else "can raise the VaR only a little"
        wider = f"for the VaR, start a region at {number(max(1 - _TAILS_FOR_VAR * tail, 0.0))} or below"
        notes.append(f"Pairing the worst {percent(1 - start)} of years anew {effect}; {wider}.")
    if lower := [percent(level) for level in sorted(levels[1:]) if level < start - _ROUNDING]:
        notes.append(f"At {listing(lower)}, only a part of the tail's years is in doubt, so the figures move less.")
    return notes


def _moved(start: EstimateResult, end: EstimateResult, unit: Unit) -> str:
    share = f" ({end.number / start.number - 1:+.1%})" if start.number > 0 else ""
    return f"from {unit.said(start)} to {unit.said(end)}{share}"


def _beyond(first: EstimateResult, second: EstimateResult) -> bool:
    """Whether the first is surely above the second."""
    noise = _BEYOND_NOISE * math.hypot(first.stderr or 0.0, second.stderr or 0.0)
    return first.number > second.number + noise + _ROUNDING * abs(second.number)


def _least(observed: EstimateResult, copula: DistortedMix) -> float:
    """Without bands the worst case is close to a fit, which the observed ES passes by chance every second time."""
    return observed.ci[0] if (copula.own or not copula.regions) and observed.ci else observed.number


def region_warnings(
    copula: DistortedMix, es: ComparisonResult, observed: ObservedResult | None, unit_name: str | None
) -> list[str]:
    """Where distortions, and not the candidates, set the answer; and where the data are worse than the worst case."""
    warnings, unit = [], Unit.of(unit_name, es.worst.number)
    if copula.regions and not copula.own:
        if _beyond(es.best, es.center) or _beyond(es.center, es.worst):
            nearest = es.best if es.best.number > es.center.number else es.worst
            moved = f"the regions alone move the ES {_moved(es.center, nearest, unit)}, under the nearest mix"
            warnings.append(f"the centre lies outside the best and the worst case: {moved}; {_USE_OWN}")
        elif observed and observed.es.ci and es.best.number > max(observed.es.ci[1], _FAR_ABOVE * observed.es.number):
            moved = f"the regions alone move the centre's ES {_moved(es.center, es.best, unit)}"
            warnings.append(
                f"the best case is far above the observed ES of {unit.said(observed.es)}, and {moved}; {_USE_OWN}"
            )
    if copula.own and _beyond(es.independent, es.worst):
        warnings.append(
            f"independent losses give an ES of {unit.said(es.independent)}, above the worst case: offsets that fail in "
            "ordinary years lie outside the regions, so to doubt them, start a region at 0"
        )
    if observed and es.worst.ci and _least(observed.es, copula) > es.worst.ci[1]:
        wider = "wider bands" if copula.regions and not copula.own else "a wider region"
        warnings.append(
            "the observed ES is above the worst case, so the spec allows less than has already happened; "
            f"try {wider}, heavier marginal tails or stronger candidates"
        )
    return warnings

"""What `worstcase` chooses for a table without regions, and what it says about the regions of any spec."""

import math
from typing import Any

from dmrisk.commands.worstcase.result import ComparisonResult, ObservedResult
from dmrisk.config.spec import Spec
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.report.numbers import number, percent, said
from dmrisk.results.common import EstimateResult

_TAILS_IN_DOUBT = 2
"""Simulated rows are no evidence of dependence, so the region is the ES's tail and as many years again."""
_FAR_ABOVE = 1.1
"""The best case is far above the observed ES once it passes its 95% interval, and this multiple of it."""
_BEYOND_NOISE = 3
"""The standard errors by which the centre must lie outside the range."""
_ROUNDING = 1e-9
_USE_OWN = "regions with distortion: own keep the model's own years among the candidates"


def chosen_dependence(spec: Spec) -> dict[str, Any] | None:
    """A region and candidates for simulations, as far as the spec gives none."""
    if spec.simulations is None or len(spec.positions) < 2 or (spec.dependence and spec.dependence.regions):
        return None
    start = round(max(1 - _TAILS_IN_DOUBT * (1 - spec.level), 0.0), 12)
    chosen: dict[str, Any] = {"regions": [{"name": "bad_years", "distortion": "own", "from": start, "to": 1}]}
    if not (spec.dependence and spec.dependence.candidates):
        from dmrisk.methods.fit.regions.own import tail_candidates

        chosen["candidates"] = tail_candidates(spec.simulations.outcomes().typical())
    return chosen


def notes_on_width(copula: DistortedMix, level: float) -> list[str]:
    """Only years from below the VaR can be paired so as to pass it."""
    if not copula.own or (width := 1 - min(start for start, _ in copula.own.values())) > 2 * (1 - level) + _ROUNDING:
        return []
    effect = "cannot raise the VaR" if width <= 1 - level + _ROUNDING else "can raise the VaR only a little"
    wider = f"for the VaR, start a region at {number(max(1 - 5 * (1 - level), 0.0))} or below"
    return [f"Pairing the worst {percent(width)} of years anew {effect}; {wider}."]


def _moved(start: EstimateResult, end: EstimateResult) -> str:
    share = f" ({end.number / start.number - 1:+.1%})" if start.number > 0 else ""
    return f"from {said(start)} to {said(end)}{share}"


def _beyond(first: EstimateResult, second: EstimateResult) -> bool:
    """Whether the first is surely above the second."""
    noise = _BEYOND_NOISE * math.hypot(first.stderr or 0.0, second.stderr or 0.0)
    return first.number > second.number + noise + _ROUNDING * abs(second.number)


def region_warnings(copula: DistortedMix, es: ComparisonResult, observed: ObservedResult | None) -> list[str]:
    """Where distortions, and not the candidates, set the answer; and where the data are worse than the worst case."""
    warnings = []
    if copula.regions and not copula.own:
        if _beyond(es.best, es.center) or _beyond(es.center, es.worst):
            nearest = es.best if es.best.number > es.center.number else es.worst
            moved = f"the regions alone move the ES {_moved(es.center, nearest)}, whatever the candidates"
            warnings.append(f"the centre lies outside the best and the worst case: {moved}; {_USE_OWN}")
        elif observed and observed.es.ci and es.best.number > max(observed.es.ci[1], _FAR_ABOVE * observed.es.number):
            moved = f"the regions alone move the centre's ES {_moved(es.center, es.best)}"
            warnings.append(
                f"the best case is far above the observed ES of {said(observed.es)}, and {moved}; {_USE_OWN}"
            )
    if observed and es.worst.ci and observed.es.number > es.worst.ci[1]:
        wider = "a wider region" if copula.own else "wider bands"
        warnings.append(
            "the observed ES is above the worst case, so the spec allows less than has already happened; "
            f"try {wider}, heavier marginal tails or stronger candidates"
        )
    return warnings

"""A spliced marginal: GPD tails, and a body from the data."""

from dmrisk.core.errors import InputError
from dmrisk.marginals import Law, marginal_of
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail
from dmrisk.methods.fit.marginals import tails
from dmrisk.methods.fit.marginals.fitted import Column, MarginalFit, no_mean, observed_keys, params_in, rejection
from dmrisk.methods.fit.marginals.reported import body_is_hidden, quantile_body, self_contained
from dmrisk.methods.fit.marginals.settings import Thresholds
from dmrisk.methods.fit.results import GpdFit, MarginalResult

_SIGNS = {"lower": -1, "upper": 1}


def _tails(column: Column) -> tuple[dict[str, GpdFit], list[str]]:
    seen, settings = column.seen, column.settings.spliced
    given = settings.thresholds.get(column.name, Thresholds())
    two_sided = settings.sides == "both" or (settings.sides == "auto" and seen.complete and seen.values.min() < 0)
    fitted: dict[str, GpdFit] = {}
    warnings = []
    for side, sign in _SIGNS.items():
        threshold = getattr(given, side)
        if threshold is None:
            if not two_sided and side != ("lower" if settings.sides == "lower" else "upper"):
                continue
            threshold = tails.threshold_at(seen.exact, sign, settings.probability)
        if sign < 0 and not seen.complete:
            raise InputError("is truncated or censored, and so takes no lower tail; set spliced.sides: upper")
        fitted[side] = tail = tails.fit_tail(seen, sign, threshold, settings.bootstrap, column.rng)
        what = f"the {side} tail of {column.name}"
        warnings += tails.doubts(tail, what) + rejection(tail.tests, what, "try a threshold further out")
    if len(fitted) == 2 and fitted["lower"].threshold >= fitted["upper"].threshold:
        raise InputError("has tails that leave no body between them; change spliced.thresholds or spliced.sides")
    return fitted, warnings


def fit_spliced(column: Column, alone: bool = False) -> MarginalFit:
    """`alone` asks for a body that needs no file, as the values are not a whole column of the observations."""
    seen, kind, (fitted, warnings) = column.seen, column.settings.spliced.body, _tails(column)
    if alone and "lower" in fitted:
        raise InputError("has claims, which take no lower tail; set spliced.sides: upper")
    parts = {side: Tail(t.threshold, t.probability, GeneralisedPareto(t.xi, t.scale)) for side, t in fitted.items()}
    splice = Splice(Empirical(values=tuple(seen.values.tolist()), interpolate=True), *map(parts.get, _SIGNS))
    if splice.kept <= 0 or sum(tail.probability for tail in fitted.values()) >= 1:
        raise InputError("has no value between its thresholds; move them apart")
    ends = {side: {"threshold": t.threshold, "probability": t.probability, **t.params} for side, t in fitted.items()}
    law: Law = splice
    if alone or ("upper" in fitted and body_is_hidden(seen, fitted["upper"].threshold)):
        keys = self_contained(seen, ends["upper"], fine=kind != "quantiles")
        law = marginal_of(keys)
    else:
        low = fitted["lower"].threshold if "lower" in fitted else float(seen.values.min())
        high = fitted["upper"].threshold if "upper" in fitted else float(seen.values.max())
        body = quantile_body(seen.values, low, high) if kind == "quantiles" else observed_keys(kind)
        keys = {"family": "spliced", "body": body, **ends}
    params = params_in(keys.get("marginal", keys), column.name)
    result = MarginalResult(family="spliced", params=params, loglik=None, aic=None, tails=fitted)
    return MarginalFit(keys, result, (seen, law), warnings + no_mean(law, column.name))

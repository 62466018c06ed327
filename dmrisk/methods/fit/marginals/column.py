"""One column into one marginal of a spec."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law, marginal_of
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail
from dmrisk.methods.fit.marginals import tails
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.parametric import Tests, law_of, parametric_fit, rank_families, with_p_values
from dmrisk.methods.fit.marginals.reported import body_is_hidden, quantile_body, reported, self_contained
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.marginals.settings import Families, Thresholds
from dmrisk.methods.fit.results import DistributionFit, GpdFit, MarginalResult
from dmrisk.methods.fit.series import Observations, runs_of
from dmrisk.methods.fit.settings import FitSettings
from dmrisk.results.common import EstimateResult

REJECTED = 0.01
"""A p-value below this gets a warning."""
_FEW_REPORTED = 0.01  # of the ground-up claims; a law that so few speak for is hardly more than a guess
_SIGNS = {"lower": -1, "upper": 1}


@frozen
class MarginalFit:
    """A fitted column, and the evidence for it."""

    keys: dict[str, Any]
    """The marginal as a spec gives it. An `empirical` one, or such a body, still lacks the place of its values."""
    result: MarginalResult
    check: tuple[Seen, Law] | None = None
    """Values, and the law that they should follow."""
    warnings: Sequence[str] = ()
    stands_in: bool = False
    """Whether it is a family that nobody asked for, and that the rows are too few to confirm in the tail."""

    @property
    def converged(self) -> bool:
        return all(tail.interior for tail in (self.result.tails or {}).values())


def located(keys: dict[str, Any], where: dict[str, Any]) -> dict[str, Any]:
    """A marginal's keys, with `where` added to an empirical marginal or body so that it finds its values."""
    if "body" in keys:
        return keys | {"body": located(keys["body"], where)}
    return keys | where if keys["family"] == "empirical" else keys


def _params(keys: dict[str, Any], name: str) -> dict[str, Any]:
    return {key: value for key, value in located(keys, {"column": name}).items() if key != "family"}


def _rejection(tests: Tests | None, what: str, cure: str) -> list[str]:
    p_value = tests["anderson_darling"].p_value if tests else None
    if p_value is None or p_value >= REJECTED:
        return []
    shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    return [f"the Anderson-Darling test rejects {what} ({shown}); {cure}"]


def _no_mean(law: Law, name: str) -> list[str]:
    index = min(law.upper_index, law.lower_index)
    return [f"the fit to {name} has a tail of index {index:.3g}, and so no mean"] if index <= 1 else []


@frozen
class _Column:
    """The values to fit."""

    name: str
    seen: Seen
    settings: FitSettings
    rng: np.random.Generator


def families_of(choice: Families, positive: bool) -> list[str]:
    if choice != "auto":
        return [choice] if isinstance(choice, str) else list(choice)
    return [name for name, estimator in ESTIMATORS.items() if estimator.auto and (estimator.positive or not positive)]


def _parametric(column: _Column, choice: Families, positive: bool = False) -> MarginalFit:
    seen = column.seen
    fits, failures = rank_families(families_of(choice, positive), seen)
    best = fits[0]
    if ESTIMATORS[best.family].generalised_pareto:
        tests = tails.tail_tests(best, seen, column.settings.spliced.bootstrap, column.rng)
        best = parametric_fit(best.family, best.params, best.stderr, best.loglik, tests)
    else:
        best = with_p_values(best, seen)
    warnings = [f"{family} is left out for {column.name}: it {why}" for family, why in failures.items()]
    warnings = [] if choice == "auto" else warnings
    warnings += _rejection(best.tests, f"{best.family} for {column.name}", "check its tail in the QQ plot")
    law, result = law_of(best), MarginalResult(**best, ranking=[best, *fits[1:]])
    warnings += _no_mean(law, column.name)
    if (share := float(law.sf(seen.floors.min()))) < _FEW_REPORTED:
        warnings.append(
            f"under the fit to {column.name} only a share of {share:.1g} of all claims reaches truncated_at; the "
            "fitted spec describes those, but do not trust the law below it"
        )
    keys = reported({"family": best.family, **best.params}, law, seen)
    return MarginalFit(keys, result, (seen, marginal_of(keys)), warnings)


def _claims(column: _Column, choice: Families) -> MarginalFit:
    """The size of a claim, in keys that need no file."""
    return _spliced(column, alone=True) if choice == "spliced" else _parametric(column, choice, positive=True)


def _with_zeros(column: _Column, choice: Families) -> MarginalFit:
    """A loss that is 0 with some probability is a compound one of at most one claim."""
    claimed = column.seen.values > 0
    seen, share = column.seen.only(claimed), float(claimed.mean())
    if choice not in ("auto", "spliced") and seen.floors.min() < 0:
        choice = tuple(family for family in families_of(choice, True) if ESTIMATORS[family].positive) or "auto"
    fit = _claims(replace(column, seen=seen), choice)
    keys = {"family": "compound", "frequency": {"family": "binomial", "n": 1, "p": share}, "severity": fit.keys}
    zeros = EstimateResult(value=1 - share, stderr=(share * (1 - share) / claimed.size) ** 0.5)
    note = (
        f"{column.name} is 0 in {1 - share:.1%} of the rows; {fit.result.family} is fitted to the others, "
        "and the zeros keep their share"
    )
    return replace(
        fit, keys=keys, result=MarginalResult(**fit.result, zero_probability=zeros), warnings=[note, *fit.warnings]
    )


def _compound(column: _Column, claims: Seen, periods: IntArray) -> MarginalFit:
    if claims.values.min() < 0:
        raise InputError(f"has the claim {claims.values.min():g}; a compound marginal takes no negative claims")
    settings, claimed = column.settings.compound, claims.values > 0
    if settings.severity != "spliced" and not all(ESTIMATORS[f].positive for f in families_of(settings.severity, True)):
        raise InputError("needs a severity that is never negative; change compound.severity")
    severity = _claims(replace(column, seen=claims.only(claimed)), settings.severity)
    counts = np.bincount(periods[claimed], minlength=column.seen.values.size).astype(float)
    ranking = rank_frequencies(counts)
    chosen = next((fit for fit in ranking if fit.family == settings.frequency), ranking[0])
    warnings = list(severity.warnings)
    if settings.frequency not in ("auto", chosen.family):
        warnings.append(f"the counts of {column.name} vary less than a Poisson's, which therefore stands in")
    keys = {"family": "compound", "frequency": {"family": chosen.family, **chosen.params}, "severity": severity.keys}
    size = DistributionFit(**{key: item for key, item in severity.result.items() if key != "tails"})
    result = MarginalResult(
        family="compound",
        params=_params(keys, column.name),
        loglik=None if size.loglik is None else chosen.loglik + size.loglik,
        aic=None if size.aic is None else chosen.aic + size.aic,
        tails=severity.result.tails,
        claims=int(claimed.sum()),
        frequency=DistributionFit(**chosen, ranking=[*ranking]),
        severity=size,
    )
    return MarginalFit(keys, result, severity.check, warnings)


def _observed(kind: str) -> dict[str, Any]:
    return {"family": "empirical"} | ({"interpolate": True} if kind == "interpolated" else {})


def _tails(column: _Column) -> tuple[dict[str, GpdFit], list[str]]:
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
        warnings += tails.doubts(tail, what) + _rejection(tail.tests, what, "try a threshold further out")
    if len(fitted) == 2 and fitted["lower"].threshold >= fitted["upper"].threshold:
        raise InputError("has tails that leave no body between them; change spliced.thresholds or spliced.sides")
    return fitted, warnings


def _spliced(column: _Column, alone: bool = False) -> MarginalFit:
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
        body = quantile_body(seen.values, low, high) if kind == "quantiles" else _observed(kind)
        keys = {"family": "spliced", "body": body, **ends}
    params = _params(keys.get("marginal", keys), column.name)
    result = MarginalResult(family="spliced", params=params, loglik=None, aic=None, tails=fitted)
    return MarginalFit(keys, result, (seen, law), warnings + _no_mean(law, column.name))


def _fit(column: _Column, choice: Families) -> MarginalFit:
    x = column.seen.values
    if choice in ("empirical", "interpolated"):
        keys = _observed(str(choice))
        result = MarginalResult(family="empirical", params=_params(keys, column.name), loglik=None, aic=None)
        capped = f"{column.name} is {choice}, which takes its censored values as exact; use auto or spliced"
        return MarginalFit(keys, result, warnings=[capped] if column.seen.censored.any() else [])
    if (x < column.seen.floors).any():  # Only a 0, which stands for no claim, is let below its floor.
        return _with_zeros(column, choice)
    if choice == "spliced":
        return _spliced(column)
    if x.min() == 0 and any(ESTIMATORS[family].positive for family in families_of(choice, True)):
        return _with_zeros(column, choice)
    return _parametric(column, choice)


def fit_marginal(data: Observations, index: int, choice: Families, settings: FitSettings, seed: int) -> MarginalFit:
    """Raises `InputError` with a problem that follows the column's name."""
    seen = Seen.of(data.values[index], data.limits, runs_of(data.count) if data.serial else None)
    column = _Column(data.names[index], seen, settings, np.random.default_rng([seed, index]))
    if choice == "compound":
        assert data.claims is not None
        seen = Seen.of(data.claims.amounts[index], data.claims.limits)
        fit = _compound(column, seen, data.claims.periods)
    elif data.claims is not None and data.claims.limits is not None:
        raise InputError(f"is {choice}, for totals, but truncated_at and censored_at are for claims; use compound")
    else:
        fit = _fit(column, choice)
    if not np.isfinite(seen.caps).any():
        return fit
    return replace(fit, result=MarginalResult(**fit.result, censored=int(seen.censored.sum())))

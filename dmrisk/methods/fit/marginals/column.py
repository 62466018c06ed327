"""One column into one marginal of a spec."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail
from dmrisk.methods.fit.marginals import tails
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.parametric import Tests, law_of, parametric_fit, rank_families, with_p_values
from dmrisk.methods.fit.marginals.settings import Families, Thresholds
from dmrisk.methods.fit.results import DistributionFit, GpdFit, MarginalResult, ParametricFit
from dmrisk.methods.fit.search import short
from dmrisk.methods.fit.series import Observations, runs_of
from dmrisk.methods.fit.settings import FitSettings
from dmrisk.results.common import EstimateResult

REJECTED = 0.01
"""A p-value below this gets a warning."""
_BODY_LEVELS = np.linspace(0, 1, 33)
"""A body of quantiles has these levels: close to the data, and still short enough to read in a spec."""
_SIGNS = {"lower": -1, "upper": 1}


@frozen
class MarginalFit:
    """A fitted column, and the evidence for it."""

    keys: dict[str, Any]
    """The marginal as a spec gives it. An `empirical` one, or such a body, still lacks the place of its values."""
    result: MarginalResult
    check: tuple[Array, Law] | None = None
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
    """The values to fit. `runs` groups the rows of a time series that are not independent."""

    name: str
    values: Array
    runs: IntArray | None
    settings: FitSettings
    rng: np.random.Generator

    def only(self, rows: Any) -> "_Column":
        return replace(self, values=self.values[rows], runs=None if self.runs is None else self.runs[rows])


def families_of(choice: Families, positive: bool) -> list[str]:
    if choice != "auto":
        return [choice] if isinstance(choice, str) else list(choice)
    return [name for name, estimator in ESTIMATORS.items() if estimator.auto and (estimator.positive or not positive)]


def _parametric(column: _Column, choice: Families, positive: bool = False) -> MarginalFit:
    families = families_of(choice, positive)
    fits, failures = rank_families(families, column.values, column.runs)
    best, samples = fits[0], column.settings.spliced.bootstrap
    if ESTIMATORS[best.family].generalised_pareto:
        tests = tails.tail_tests(column.values, samples, column.rng)
        best = parametric_fit(best.family, best.params, best.stderr, best.loglik, tests)
    else:
        best = with_p_values(best)
    warnings = [f"{family} is left out for {column.name}: it {why}" for family, why in failures.items()]
    warnings = [] if choice == "auto" else warnings
    warnings += _rejection(best.tests, f"{best.family} for {column.name}", "check its tail in the QQ plot")
    law, result = law_of(best), MarginalResult(**best, ranking=[best, *fits[1:]])
    warnings += _no_mean(law, column.name)
    return MarginalFit({"family": best.family, **best.params}, result, (column.values, law), warnings)


def _with_zeros(column: _Column, choice: Families) -> MarginalFit:
    """A loss that is 0 with some probability is a compound one of at most one claim."""
    chosen = choice if choice == "auto" else tuple(f for f in families_of(choice, True) if ESTIMATORS[f].positive)
    fit, share = _parametric(column.only(column.values > 0), chosen, True), float(np.mean(column.values > 0))
    keys = {"family": "compound", "frequency": {"family": "binomial", "n": 1, "p": share}, "severity": fit.keys}
    zeros = EstimateResult(value=1 - share, stderr=(share * (1 - share) / column.values.size) ** 0.5)
    note = (
        f"{column.name} is 0 in {1 - share:.1%} of the rows; {fit.result.family} is fitted to the others, "
        "and the zeros keep their share"
    )
    return replace(
        fit, keys=keys, result=MarginalResult(**fit.result, zero_probability=zeros), warnings=[note, *fit.warnings]
    )


def _compound(column: _Column, amounts: Array, periods: IntArray) -> MarginalFit:
    if amounts.min() < 0:
        raise InputError(f"has the claim {amounts.min():g}; a compound marginal takes no negative claims")
    settings, claimed = column.settings.compound, amounts > 0
    if any(not ESTIMATORS[family].positive for family in families_of(settings.severity, True)):
        raise InputError("needs a severity that is never negative; change compound.severity")
    severity = _parametric(replace(column, values=amounts[claimed], runs=None), settings.severity, True)
    counts = np.bincount(periods[claimed], minlength=column.values.size).astype(float)
    ranking = rank_frequencies(counts)
    chosen = next((fit for fit in ranking if fit.family == settings.frequency), ranking[0])
    warnings = list(severity.warnings)
    if settings.frequency not in ("auto", chosen.family):
        warnings.append(f"the counts of {column.name} vary less than a Poisson's, which therefore stands in")
    keys = {"family": "compound", "frequency": {"family": chosen.family, **chosen.params}, "severity": severity.keys}
    best = ParametricFit(**severity.result)
    result = MarginalResult(
        family="compound",
        params=_params(keys, column.name),
        loglik=chosen.loglik + best.loglik,
        aic=chosen.aic + best.aic,
        claims=int(claimed.sum()),
        frequency=DistributionFit(**chosen, ranking=[*ranking]),
        severity=best,
    )
    return MarginalFit(keys, result, severity.check, warnings)


def _body(x: Array, fitted: dict[str, GpdFit], kind: str) -> dict[str, Any]:
    if kind != "quantiles":
        return {"family": "empirical"} | ({"interpolate": True} if kind == "interpolated" else {})
    low = fitted["lower"].threshold if "lower" in fitted else x.min()
    high = fitted["upper"].threshold if "upper" in fitted else x.max()
    inner = np.quantile(x[(low <= x) & (x <= high)], _BODY_LEVELS[1:-1])
    values = [float(low), *np.clip([short(value) for value in inner], low, high).tolist(), float(high)]
    return {"family": "quantiles", "levels": _BODY_LEVELS.tolist(), "values": values}


def _spliced(column: _Column) -> MarginalFit:
    x, settings = column.values, column.settings.spliced
    given = settings.thresholds.get(column.name, Thresholds())
    two_sided = settings.sides == "both" or (settings.sides == "auto" and x.min() < 0)
    fitted: dict[str, GpdFit] = {}
    warnings = []
    for side, sign in _SIGNS.items():
        threshold = getattr(given, side)
        if threshold is None:
            if not two_sided and side != ("lower" if settings.sides == "lower" else "upper"):
                continue
            threshold = tails.threshold_at(x, sign, settings.probability)
        fitted[side] = tail = tails.fit_tail(x, sign, threshold, column.runs, settings.bootstrap, column.rng)
        what = f"the {side} tail of {column.name}"
        warnings += tails.doubts(tail, what) + _rejection(tail.tests, what, "try a threshold further out")
    if len(fitted) == 2 and fitted["lower"].threshold >= fitted["upper"].threshold:
        raise InputError("has tails that leave no body between them; change spliced.thresholds or spliced.sides")
    parts = {side: Tail(t.threshold, t.probability, GeneralisedPareto(t.xi, t.scale)) for side, t in fitted.items()}
    law = Splice(Empirical(values=tuple(x.tolist()), interpolate=True), parts.get("lower"), parts.get("upper"))
    if law.kept <= 0 or sum(tail.probability for tail in fitted.values()) >= 1:
        raise InputError("has no value between its thresholds; move them apart")
    keys = {"family": "spliced", "body": _body(x, fitted, settings.body)}
    for side, tail in fitted.items():
        keys[side] = {"threshold": tail.threshold, "probability": tail.probability, "xi": tail.xi, "scale": tail.scale}
    result = MarginalResult(family="spliced", params=_params(keys, column.name), loglik=None, aic=None, tails=fitted)
    return MarginalFit(keys, result, (x, law), warnings + _no_mean(law, column.name))


def fit_marginal(data: Observations, index: int, choice: Families, settings: FitSettings, seed: int) -> MarginalFit:
    """Raises `InputError` with a problem that follows the column's name."""
    x, rng = data.values[index], np.random.default_rng([seed, index])
    column = _Column(data.names[index], x, runs_of(x.size) if data.serial else None, settings, rng)
    if choice in ("empirical", "interpolated"):
        keys = _body(x, {}, str(choice))
        result = MarginalResult(family="empirical", params=_params(keys, column.name), loglik=None, aic=None)
        return MarginalFit(keys, result)
    if choice == "spliced":
        return _spliced(column)
    if choice == "compound":
        assert data.claims is not None
        return _compound(column, data.claims.amounts[index], data.claims.periods)
    if x.min() == 0 and any(ESTIMATORS[family].positive for family in families_of(choice, True)):
        return _with_zeros(column, choice)
    return _parametric(column, choice)

"""One column into one marginal of a spec."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.marginals import Law
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.marginals.laws.splice import Splice, Tail
from dmrisk.methods.fit.marginals import tails
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.goodness import Outcome
from dmrisk.methods.fit.marginals.parametric import ParametricFit, rank_families, with_p_values
from dmrisk.methods.fit.search import short
from dmrisk.methods.fit.series import Observations, runs_of
from dmrisk.methods.fit.settings import Families, FitSettings, Thresholds
from dmrisk.risk.estimate import Estimate

REJECTED = 0.01
"""A p-value below this gets a warning."""
_BODY_LEVELS = np.linspace(0, 1, 33)
"""A body of quantiles has these levels: close to the data, and still short enough to read in a spec."""
_SIGNS = {"lower": -1, "upper": 1}


@dataclass(frozen=True)
class TestedTail:
    """A tail of a spliced marginal, its tests, and the fits at other thresholds."""

    tail: tails.TailFit
    tests: dict[str, Outcome]
    stability: list[tails.TailFit]


@dataclass(frozen=True)
class ClaimCounts:
    """The frequency of a compound marginal: the fit that is used, and all fits, best first."""

    claims: int
    chosen: ParametricFit
    ranking: list[ParametricFit]


@dataclass(frozen=True)
class MarginalFit:
    """A fitted column, and the evidence for it."""

    keys: dict[str, Any]
    """The marginal as a spec gives it. An `empirical` one, or such a body, still lacks the place of its values."""
    check: tuple[Array, Law] | None = None
    """Values, and the law that they should follow."""
    warnings: Sequence[str] = ()
    ranking: Sequence[ParametricFit] = ()
    """The families that were fitted to those values, best first."""
    zero_probability: Estimate | None = None
    counts: ClaimCounts | None = None
    tails: dict[str, TestedTail] = field(default_factory=dict)

    @property
    def converged(self) -> bool:
        return all(tested.tail.interior for tested in self.tails.values())


def _rejection(tests: dict[str, Outcome], what: str, cure: str) -> list[str]:
    p_value = tests["anderson_darling"].p_value
    if p_value is None or p_value >= REJECTED:
        return []
    shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"
    return [f"the Anderson-Darling test rejects {what} ({shown}); {cure}"]


def _no_mean(law: Law, name: str) -> list[str]:
    index = min(law.upper_index, law.lower_index)
    return [f"the fit to {name} has a tail of index {index:.3g}, and so no mean"] if index <= 1 else []


@dataclass(frozen=True)
class _Column:
    """The values to fit. `runs` groups the rows of a time series that are not independent."""

    name: str
    values: Array
    runs: IntArray | None
    settings: FitSettings
    rng: np.random.Generator

    def only(self, rows: Any) -> "_Column":
        return replace(self, values=self.values[rows], runs=None if self.runs is None else self.runs[rows])


def _families(choice: Families, positive: bool) -> list[str]:
    if choice != "auto":
        return [choice] if isinstance(choice, str) else list(choice)
    return [name for name, estimator in ESTIMATORS.items() if estimator.auto and (estimator.positive or not positive)]


def _parametric(column: _Column, choice: Families, positive: bool = False) -> MarginalFit:
    families = _families(choice, positive)
    fits, failures = rank_families(families, column.values, column.runs)
    best, samples = fits[0], column.settings.spliced.bootstrap
    if ESTIMATORS[best.family].generalised_pareto:
        best = replace(best, tests=tails.tail_tests(column.values, samples, column.rng))
    else:
        best = with_p_values(best)
    warnings = [f"{family} is left out for {column.name}: it {why}" for family, why in failures.items()]
    warnings = [] if choice == "auto" else warnings
    warnings += _rejection(best.tests, f"{best.family} for {column.name}", "check its tail in the QQ plot")
    warnings += _no_mean(best.law, column.name)
    return MarginalFit({"family": best.family, **best.params}, (column.values, best.law), warnings, [best, *fits[1:]])


def _with_zeros(column: _Column, choice: Families) -> MarginalFit:
    """A loss that is 0 with some probability is a compound one of at most one claim."""
    chosen = choice if choice == "auto" else tuple(f for f in _families(choice, True) if ESTIMATORS[f].positive)
    fit, share = _parametric(column.only(column.values > 0), chosen, True), float(np.mean(column.values > 0))
    keys = {"family": "compound", "frequency": {"family": "binomial", "n": 1, "p": share}, "severity": fit.keys}
    zeros = Estimate.of(1 - share, (share * (1 - share) / column.values.size) ** 0.5)
    note = (
        f"{column.name} is 0 in {1 - share:.1%} of the rows; {fit.ranking[0].family} is fitted to the others, "
        "and the zeros keep their share"
    )
    return replace(fit, keys=keys, zero_probability=zeros, warnings=[note, *fit.warnings])


def _compound(column: _Column, amounts: Array, periods: IntArray) -> MarginalFit:
    if amounts.min() < 0:
        raise InputError(f"has the claim {amounts.min():g}; a compound marginal takes no negative claims")
    settings, claimed = column.settings.compound, amounts > 0
    if any(not ESTIMATORS[family].positive for family in _families(settings.severity, True)):
        raise InputError("needs a severity that is never negative; change compound.severity")
    severity = _parametric(replace(column, values=amounts[claimed], runs=None), settings.severity, True)
    counts = np.bincount(periods[claimed], minlength=column.values.size).astype(float)
    ranking = rank_frequencies(counts)
    chosen = next((fit for fit in ranking if fit.family == settings.frequency), ranking[0])
    warnings = list(severity.warnings)
    if settings.frequency not in ("auto", chosen.family):
        warnings.append(f"the counts of {column.name} vary less than a Poisson's, which therefore stands in")
    keys = {"family": "compound", "frequency": {"family": chosen.family, **chosen.params}, "severity": severity.keys}
    return replace(severity, keys=keys, warnings=warnings, counts=ClaimCounts(int(claimed.sum()), chosen, ranking))


def _body(x: Array, fitted: dict[str, tails.TailFit], kind: str) -> dict[str, Any]:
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
    fitted: dict[str, tails.TailFit] = {}
    tested, warnings = {}, []
    for side, sign in _SIGNS.items():
        threshold = getattr(given, side)
        if threshold is None:
            if not two_sided and side != ("lower" if settings.sides == "lower" else "upper"):
                continue
            threshold = tails.threshold_at(x, sign, settings.probability)
        fitted[side] = tail = tails.fit_tail(x, sign, threshold, column.runs)
        tests = tails.tail_tests(tail.excesses, settings.bootstrap, column.rng)
        tested[side] = TestedTail(tail, tests, tails.stability(x, sign, column.runs))
        what = f"the {side} tail of {column.name}"
        warnings += tails.doubts(tail, what) + _rejection(tests, what, "try a threshold further out")
    if len(fitted) == 2 and fitted["lower"].threshold >= fitted["upper"].threshold:
        raise InputError("has tails that leave no body between them; change spliced.thresholds or spliced.sides")
    parts = {
        side: Tail(tail.threshold, tail.probability, GeneralisedPareto(tail.params["xi"], tail.params["scale"]))
        for side, tail in fitted.items()
    }
    law = Splice(Empirical(values=tuple(x.tolist()), interpolate=True), parts.get("lower"), parts.get("upper"))
    if law.kept <= 0 or sum(tail.probability for tail in fitted.values()) >= 1:
        raise InputError("has no value between its thresholds; move them apart")
    keys = {"family": "spliced", "body": _body(x, fitted, settings.body)}
    keys |= {side: tail.params for side, tail in fitted.items()}
    return MarginalFit(keys, (x, law), warnings + _no_mean(law, column.name), tails=tested)


def fit_marginal(data: Observations, index: int, choice: Families, settings: FitSettings, seed: int) -> MarginalFit:
    """Raises `InputError` with a problem that follows the column's name."""
    x, rng = data.values[index], np.random.default_rng([seed, index])
    column = _Column(data.names[index], x, runs_of(x.size) if data.serial else None, settings, rng)
    if choice in ("empirical", "interpolated"):
        return MarginalFit({"family": "empirical"} | ({"interpolate": True} if choice == "interpolated" else {}))
    if choice == "spliced":
        return _spliced(column)
    if choice == "compound":
        assert data.claims is not None
        return _compound(column, data.claims.amounts[index], data.claims.periods)
    if x.min() == 0 and any(ESTIMATORS[family].positive for family in _families(choice, True)):
        return _with_zeros(column, choice)
    return _parametric(column, choice)

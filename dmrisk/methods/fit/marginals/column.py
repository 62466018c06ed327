"""One column into one marginal of a spec."""

from dataclasses import replace

import numpy as np

from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError
from dmrisk.marginals import marginal_of
from dmrisk.methods.fit.marginals import tails
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS
from dmrisk.methods.fit.marginals.fitted import Column, MarginalFit, no_mean, observed_keys, params_in, rejection
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.parametric import law_of, parametric_fit, rank_families, with_p_values
from dmrisk.methods.fit.marginals.reported import reported
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.marginals.settings import Families
from dmrisk.methods.fit.marginals.splicing import fit_spliced
from dmrisk.methods.fit.results import DistributionFit, MarginalResult
from dmrisk.methods.fit.series import Observations, runs_of
from dmrisk.methods.fit.settings import FitSettings
from dmrisk.results.common import EstimateResult

_FEW_REPORTED = 0.01  # of the ground-up claims; a law that so few speak for is hardly more than a guess


def families_of(choice: Families, positive: bool) -> list[str]:
    if choice != "auto":
        return [choice] if isinstance(choice, str) else list(choice)
    return [name for name, estimator in ESTIMATORS.items() if estimator.auto and (estimator.positive or not positive)]


def _parametric(column: Column, choice: Families, positive: bool = False) -> MarginalFit:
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
    warnings += rejection(best.tests, f"{best.family} for {column.name}", "check its tail in the QQ plot")
    law, result = law_of(best), MarginalResult(**best, ranking=[best, *fits[1:]])
    warnings += no_mean(law, column.name)
    if (share := float(law.sf(seen.floors.min()))) < _FEW_REPORTED:
        warnings.append(
            f"under the fit to {column.name} only a share of {share:.1g} of all claims reaches truncated_at; the "
            "fitted spec describes those, but do not trust the law below it"
        )
    keys = reported({"family": best.family, **best.params}, law, seen)
    return MarginalFit(keys, result, (seen, marginal_of(keys)), warnings)


def _claims(column: Column, choice: Families) -> MarginalFit:
    """The size of a claim, in keys that need no file."""
    return fit_spliced(column, alone=True) if choice == "spliced" else _parametric(column, choice, positive=True)


def _with_zeros(column: Column, choice: Families) -> MarginalFit:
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


def _compound(column: Column, claims: Seen, periods: IntArray) -> MarginalFit:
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
        params=params_in(keys, column.name),
        loglik=None if size.loglik is None else chosen.loglik + size.loglik,
        aic=None if size.aic is None else chosen.aic + size.aic,
        tails=severity.result.tails,
        claims=int(claimed.sum()),
        frequency=DistributionFit(**chosen, ranking=[*ranking]),
        severity=size,
    )
    return MarginalFit(keys, result, severity.check, warnings)


def _fit(column: Column, choice: Families) -> MarginalFit:
    x = column.seen.values
    if choice in ("empirical", "interpolated"):
        keys = observed_keys(str(choice))
        result = MarginalResult(family="empirical", params=params_in(keys, column.name), loglik=None, aic=None)
        capped = f"{column.name} is {choice}, which takes its censored values as exact; use auto or spliced"
        return MarginalFit(keys, result, warnings=[capped] if column.seen.censored.any() else [])
    if (x < column.seen.floors).any():  # Only a 0, which stands for no claim, is let below its floor.
        return _with_zeros(column, choice)
    if choice == "spliced":
        return fit_spliced(column)
    if x.min() == 0 and any(ESTIMATORS[family].positive for family in families_of(choice, True)):
        return _with_zeros(column, choice)
    return _parametric(column, choice)


def fit_marginal(data: Observations, index: int, choice: Families, settings: FitSettings, seed: int) -> MarginalFit:
    """Raises `InputError` with a problem that follows the column's name."""
    seen = Seen.of(data.values[index], data.limits, runs_of(data.count) if data.serial else None)
    column = Column(data.names[index], seen, settings, np.random.default_rng([seed, index]))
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

"""A fitted marginal, fitted again to a resample: the estimates alone, without their errors and tests."""

from contextlib import suppress
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.marginals import Law, Marginal, marginal_of
from dmrisk.marginals.families.empirical import Empirical
from dmrisk.marginals.families.nested import Compound, Spliced, Truncated
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.methods.fit.marginals.column import families_of
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS, NoMaximum
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.gpd import fit_gpd
from dmrisk.methods.fit.marginals.likelihood import estimate, params_of
from dmrisk.methods.fit.marginals.parametric import LEAST_DISTINCT
from dmrisk.methods.fit.marginals.reaching import tail_share
from dmrisk.methods.fit.marginals.reported import reported, self_contained
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.marginals.settings import Families
from dmrisk.methods.fit.marginals.tails import LEAST_EXCESSES, excess_law
from dmrisk.methods.fit.series import Claims, Observations

_MOST_COPIES, _COPIES_SHARE = 6, 0.1
"""So few excesses of 0 are copies of the threshold's own row, and stay in the tail. More are a tie in the data."""
_LEAST_FREE = 10  # excesses; a GPD of fewer says nothing at all

_Tail = tuple[float, float, GeneralisedPareto]
"""A threshold, the probability beyond it, and the law of the excess."""


class _Observed(Law):
    """The quantiles of sorted values, and beyond them those of any tails. It has nothing else of a law."""

    def __init__(self, values: Array, lower: _Tail | None = None, upper: _Tail | None = None) -> None:
        self._values, self._lower, self._upper = values, lower, upper
        self.lower_index, self.upper_index = (tail[2].upper_index if tail else np.inf for tail in (lower, upper))

    def _quantile(self, u: Array, q: Array) -> Array:
        x = self._values[np.minimum(u * self._values.size, self._values.size - 1).astype(np.intp)]
        for sign, beyond, tail in ((-1, u, self._lower), (1, q, self._upper)):
            if tail:
                threshold, probability, excess = tail
                inside = beyond < probability
                x[inside] = threshold + sign * excess.isf(beyond[inside] / probability)
        return x


class _SometimesZero(Law):
    """The quantiles of a loss that follows `law` with the probability `share`, and is else 0."""

    def __init__(self, law: Law, share: float) -> None:
        self._law, self._share, self.upper_index = law, share, law.upper_index

    def _quantile(self, u: Array, q: Array) -> Array:
        return np.where(q < self._share, self._law.isf(np.minimum(q / self._share, 1.0)), 0.0)


def _best_family(choice: Families, seen: Seen, positive: bool = False) -> Marginal | None:
    """The choice by AIC is part of the estimate, and so is made again."""
    laws = {}
    for family in families_of(choice, positive) if np.unique(seen.exact).size >= LEAST_DISTINCT else ():
        with suppress(NoMaximum):
            law = estimate(family, seen) if family in ESTIMATORS else None
            if law and np.isfinite(score := len(params_of(law)) - float(seen.logliks(law).sum())):
                laws[score] = {"family": family, **params_of(law)}, law
    return marginal_of(reported(*laws[min(laws)], seen)) if laws else None


def _with_tail(seen: Seen, threshold: float) -> Marginal | None:
    """Claims with a tail above the threshold that the fit has."""
    excesses = seen.beyond(threshold, 1)
    if not LEAST_EXCESSES <= excesses.exact.size < seen.exact.size:
        return None
    upper = {"threshold": threshold, "probability": excesses.values.size / seen.values.size}
    return marginal_of(self_contained(seen, upper | params_of(excess_law(excesses)[0])))


def _tails(samples: Array, share: float, sign: int) -> list[_Tail | None]:
    """For each row of sorted values, the tail that holds this share of them. Too few give none."""
    outward = sign * samples[:, ::sign]
    count = min(round(share * samples.shape[1]), samples.shape[1] - 1)
    thresholds = outward[:, -count - 1]
    excesses = outward[:, samples.shape[1] - count :] - thresholds[:, None]
    sizes = np.count_nonzero(excesses, axis=1)
    sizes[count - sizes <= min(_MOST_COPIES, _COPIES_SHARE * count)] = count
    tails: list[_Tail | None] = [None] * len(samples)
    for size in np.unique(sizes[sizes >= LEAST_EXCESSES]):
        rows = np.flatnonzero(sizes == size)
        fits = fit_gpd(excesses[rows, -size:])
        for row, xi, scale in zip(rows, fits.xi, fits.scale, strict=True):
            tails[row] = sign * thresholds[row], size / samples.shape[1], GeneralisedPareto(float(xi), float(scale))
    return tails


def _spliced(samples: Array, lower: float, upper: float) -> list[Law]:
    return list(map(_Observed, samples, _tails(samples, lower, -1), _tails(samples, upper, 1)))


@frozen(eq=False)
class MarginalRefit:
    """One column of the data, the marginal that was fitted to it, and how."""

    data: Observations
    column: int
    fitted: Marginal
    choice: Families
    free_tails: bool = False

    @cached_property
    def _order(self) -> IntArray:
        return np.argsort(self.data.values[self.column], kind="stable")

    def laws(self, counts: IntArray, numbers: range) -> list[Law]:
        """One for each row of `counts`, which says how often each observation is in the resample of that number.

        A resample that no family can be fitted to stands for itself.
        """
        values = self.data.values[self.column][self._order]
        samples = np.array([np.repeat(values, each[self._order]) for each in counts])
        if isinstance(fitted := self.fitted, Spliced) and self.data.limits is None:
            return _spliced(samples, *(tail.probability if tail else 0.0 for tail in (fitted.lower, fitted.upper)))
        laws: dict[int, Law] = {}
        share = tail_share(values.size)
        if self.free_tails and min(share * values.size, np.count_nonzero(values)) >= _LEAST_FREE:
            odd = [row for row, number in enumerate(numbers) if number % 2]
            laws = dict(zip(odd, _spliced(samples[odd], share if values[0] < 0 else 0.0, share), strict=True))
        return [laws.get(k) or self._refitted(counts[k]) or _Observed(x) for k, x in enumerate(samples)]

    def _refitted(self, counts: IntArray) -> Law | None:
        fitted, claims = self.fitted, self.data.claims
        if isinstance(fitted, Empirical):
            return None
        with suppress(ValidationError, InputError):
            if isinstance(fitted, Compound) and fitted.frequency.support[1] > 1:
                return self._compound(fitted, claims, counts) if claims else None
            seen = Seen.of(self.data.values[self.column], self.data.limits)
            seen = seen.only(np.repeat(self._order, counts[self._order]))
            if not isinstance(fitted, Compound):
                return self._like(fitted, seen, positive=False)
            law = self._like(fitted.severity, seen.only(seen.values > 0))
            return law and _SometimesZero(law, float(np.mean(seen.values > 0)))
        return None

    def _like(self, fitted: Marginal, seen: Seen, positive: bool = True) -> Marginal | None:
        ground_up = fitted.marginal if isinstance(fitted, Truncated) else fitted
        if isinstance(ground_up, Spliced) and ground_up.upper:
            return _with_tail(seen, ground_up.upper.threshold)
        return _best_family(self.choice, seen, positive)

    def _compound(self, fitted: Compound, claims: Claims, counts: IntArray) -> Law | None:
        claimed = np.flatnonzero(claims.amounts[self.column] > 0)
        periods = claims.periods[claimed]
        seen = Seen.of(claims.amounts[self.column], claims.limits).only(np.repeat(claimed, counts[periods]))
        if (severity := self._like(fitted.severity, seen)) is None:
            return None
        ranking = rank_frequencies(np.repeat(np.bincount(periods, minlength=counts.size), counts).astype(float))
        best = next((fit for fit in ranking if fit.family == fitted.frequency.family), ranking[0])
        return Compound.model_validate({"frequency": {"family": best.family, **best.params}, "severity": severity})

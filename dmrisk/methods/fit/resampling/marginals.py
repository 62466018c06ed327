"""A fitted marginal, fitted again to a resample: the estimates alone, without their errors and tests."""

from functools import cached_property

import numpy as np
from pydantic import ValidationError

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.marginals import FAMILIES, Law, Marginal
from dmrisk.marginals.families.nested import Compound, Spliced
from dmrisk.marginals.laws.generalised_pareto import GeneralisedPareto
from dmrisk.methods.fit.marginals.column import families_of
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS, NoMaximum
from dmrisk.methods.fit.marginals.frequency import rank_frequencies
from dmrisk.methods.fit.marginals.gpd import fit_gpd
from dmrisk.methods.fit.marginals.parametric import LEAST_DISTINCT
from dmrisk.methods.fit.marginals.reaching import tail_share
from dmrisk.methods.fit.marginals.settings import Families
from dmrisk.methods.fit.marginals.tails import LEAST_EXCESSES
from dmrisk.methods.fit.series import Observations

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


def _best_family(choice: Families, x: Array, positive: bool = False) -> Marginal | None:
    """The choice by AIC is part of the estimate, and so is made again."""
    laws = {}
    for family in families_of(choice, positive) if np.unique(x).size >= LEAST_DISTINCT else ():
        if family not in ESTIMATORS or (ESTIMATORS[family].positive and x.min() <= 0):
            continue
        try:
            params = {key: float(value) for key, value in ESTIMATORS[family].estimate(x).items()}
            law = FAMILIES[family].model_validate(params)
        except (NoMaximum, ValidationError):
            continue
        if np.isfinite(score := len(params) - float(law.logpdf(x).sum())):
            laws[score] = law
    return laws[min(laws)] if laws else None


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
        if isinstance(fitted := self.fitted, Spliced):
            return _spliced(samples, *(tail.probability if tail else 0.0 for tail in (fitted.lower, fitted.upper)))
        laws: dict[int, Law] = {}
        share = tail_share(values.size)
        if self.free_tails and min(share * values.size, np.count_nonzero(values)) >= _LEAST_FREE:
            odd = [row for row, number in enumerate(numbers) if number % 2]
            laws = dict(zip(odd, _spliced(samples[odd], share if values[0] < 0 else 0.0, share), strict=True))
        return [laws.get(k) or self._parametric(x, counts[k]) or _Observed(x) for k, x in enumerate(samples)]

    def _parametric(self, x: Array, counts: IntArray) -> Law | None:
        if not isinstance(self.fitted, Compound):
            return _best_family(self.choice, x)
        if self.fitted.frequency.support[1] > 1:
            return self._compound(self.fitted, counts)
        law = _best_family(self.choice, x[x > 0], positive=True)
        return law and _SometimesZero(law, float(np.mean(x > 0)))

    def _compound(self, fitted: Compound, counts: IntArray) -> Law | None:
        if (claims := self.data.claims) is None:
            return None
        claimed = claims.amounts[self.column] > 0
        periods = claims.periods[claimed]
        amounts = np.repeat(claims.amounts[self.column][claimed], counts[periods])
        if (severity := _best_family(self.choice, amounts, positive=True)) is None:
            return None
        ranking = rank_frequencies(np.repeat(np.bincount(periods, minlength=counts.size), counts).astype(float))
        best = next((fit for fit in ranking if fit.family == fitted.frequency.family), ranking[0])
        try:
            return Compound.model_validate({"frequency": {"family": best.family, **best.params}, "severity": severity})
        except ValidationError:
            return None

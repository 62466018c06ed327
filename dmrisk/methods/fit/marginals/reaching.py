"""The marginal that a column gets when none is chosen: one that reaches beyond the largest observation."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
from dmrisk.methods.fit.marginals.column import fit_marginal
from dmrisk.methods.fit.marginals.edges import capped
from dmrisk.methods.fit.marginals.fitted import REJECTED, MarginalFit
from dmrisk.methods.fit.marginals.settings import SplicedSettings, Thresholds
from dmrisk.methods.fit.marginals.tails import threshold_at
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import FitSettings

_LEAST_SPLICED = 25  # excesses; with fewer, the error of xi passes 0.25
_FEW_ROWS = 500
"""With fewer, one GPD tail in many comes out so heavy by chance that it multiplies the ES. A family is steadier."""
_EXCESSES_PER_ROOT = 4
"""A tail has this many times the root of the rows: more rows then lower both its noise and a GPD's bias."""
_WIDEST_TAIL = 0.25  # of the rows; the body of most laws is no GPD
_BOOTSTRAP = 199  # samples behind a tail's p-values: enough to reject at 1%, and quick for many columns
_LEAST_DISTINCT = 5  # values in a tail, or in a column; fewer are classes or counts, which no density describes


def tail_share(rows: int) -> float:
    return min(_EXCESSES_PER_ROOT / math.sqrt(rows), _WIDEST_TAIL)


def _thresholds(x: Array, sign: int, settings: SplicedSettings) -> Thresholds | None:
    """Where the tails begin that have enough rows, or None if the one that holds the losses has not."""
    share = settings.probability if "probability" in settings.model_fields_set else tail_share(x.size)
    found = {}
    for side in (sign, -sign) if x.min() < 0 else (sign,):
        threshold = threshold_at(x, side, share)
        beyond = x[side * x > side * threshold]
        if beyond.size >= _LEAST_SPLICED and np.unique(beyond).size >= _LEAST_DISTINCT and not capped(side * x):
            found[side] = threshold
    if sign not in found:
        return None
    if found.get(-1) == found.get(1):
        del found[-sign]
    return Thresholds(lower=found.get(-1), upper=found.get(1))


def _family(data: Observations, index: int, settings: FitSettings, seed: int) -> MarginalFit:
    return replace(fit_marginal(data, index, "auto", settings, seed), stands_in=True)


def _accepted(fit: MarginalFit) -> bool:
    p_value = (fit.result.tests or {})["anderson_darling"].p_value
    return p_value is None or p_value >= REJECTED


def _with_tail(data: Observations, index: int, settings: FitSettings, sign: int, seed: int) -> MarginalFit:
    name, x = data.names[index], data.values[index]
    if capped(sign * x):
        raise InputError(f"ends at {sign * (sign * x).max():g} in many rows, as if at a limit")
    if np.unique(x).size < _LEAST_DISTINCT:
        raise InputError(f"has only {np.unique(x).size} different values")
    if (at := _thresholds(x, sign, settings.spliced)) is None:
        return _family(data, index, settings, seed)
    if x.size < _FEW_ROWS and "probability" not in settings.spliced.model_fields_set:
        with suppress(InputError):
            if _accepted(fit := _family(data, index, settings, seed)):
                return fit
    sides = "upper" if at.lower is None else "lower" if at.upper is None else "both"
    samples = settings.spliced.bootstrap if "bootstrap" in settings.spliced.model_fields_set else _BOOTSTRAP
    spliced = settings.spliced.model_copy(update={"thresholds": {name: at}, "sides": sides, "bootstrap": samples})
    return fit_marginal(data, index, "spliced", settings.model_copy(update={"spliced": spliced}), seed)


def fit_reaching(data: Observations, index: int, settings: FitSettings, sign: int, seed: int) -> MarginalFit:
    """Spliced, or the best family if there are few rows, or else empirical. `sign` is -1 for gains."""
    name = data.names[index]
    if name in settings.spliced.thresholds or settings.spliced.sides != "auto":
        return fit_marginal(data, index, "spliced", settings, seed)
    try:
        return _with_tail(data, index, settings, sign, seed)
    except InputError as error:
        warning = (
            f"{name} {error.problem.partition(';')[0]}, so it gets no tail and never goes beyond its observed values; "
            "set fit.marginals if it can"
        )
        return replace(fit_marginal(data, index, "empirical", settings, seed), warnings=[warning])

"""The maximum likelihood estimate of a family from values that may be truncated and censored."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
from pydantic import ValidationError

from dmrisk.core.arrays import Array
from dmrisk.marginals import FAMILIES, Marginal
from dmrisk.marginals.families.nested import LEAST_REACHED
from dmrisk.methods.fit.marginals.estimators import ESTIMATORS, NoMaximum, Params
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.search import maximise

STEP = 1e-4
"""Of the central differences, in each parameter's unit: about the fourth root of the rounding error."""
_FIRST_ROWS = 4000  # a search starts on so many rows, and then needs few steps on all of them
_MOST_STEPS, _MOST_HALVINGS = 80, 30  # a search that finds a maximum seldom takes 20 steps
_FLAT = 1e-6
"""A curvature of the mean log-likelihood that the differences cannot tell from 0. It marks a ridge, not a peak."""
_SETTLED = 1e-11  # the gain that Newton's step promises; the step is then taken, which squares the error
_GAP_LOGS = (-25.0, 12.0)  # of the distance from the largest value to a uniform's top, in units of the range
_RISING = "has no maximum of its likelihood, which keeps rising towards another family or an end of its range"


def units_of(params: Params) -> tuple[Array, Array]:
    """For each parameter, a change that would be large, and whether it is a shift and not a positive size."""
    spread = params.get("sd") or params.get("sigma") or params.get("scale")
    spread = params["high"] - params["low"] if "high" in params else spread
    shifts = {"location": spread, "mu": spread, "mean": spread, "high": spread, "xi": 1.0}
    return np.array([shifts.get(key) or params[key] for key in params]), np.array([bool(shifts.get(k)) for k in params])


def unchecked(family: str, params: Params) -> Marginal:
    """The law at parameters beside an estimate, which may lie just outside what a spec accepts."""
    keys: dict[str, Any] = params
    return FAMILIES[family].model_construct(None, **keys)


def _derivatives(height: Callable[[Array], float], point: Array, top: float) -> tuple[Array, Array]:
    """The gradient, and minus the Hessian."""
    moves = STEP * np.eye(point.size)
    up, down = (np.array([height(point + sign * move) for move in moves]) for sign in (1, -1))
    bends = np.diag(2 * top - up - down)
    for j, k in combinations(range(point.size), 2):
        both = 2 * top - height(point + moves[j] + moves[k]) - height(point - moves[j] - moves[k])
        bends[j, k] = bends[k, j] = (both - bends[j, j] - bends[k, k]) / 2
    return (up - down) / (2 * STEP), bends / STEP**2


class _Search:
    """Newton's method on the free parameters, in steps of at most one unit that are halved until they gain."""

    def __init__(self, family: str, seen: Seen, params: Params) -> None:
        self.family, self.seen, self.params = family, seen, params
        self.free = np.array([key not in ESTIMATORS[family].ends for key in params])

    def moved(self, move: Array) -> Params:
        (units, shifts), values = units_of(self.params), np.array([*self.params.values()])
        moves = np.zeros(values.size)
        moves[self.free] = move
        values = np.where(shifts, values + units * moves, values * np.exp(moves))
        return dict(zip(self.params, values.tolist(), strict=True))

    def height(self, move: Array) -> float:
        params = self.moved(move)
        if params.get("xi", 0.0) <= -1:  # Below this the likelihood has no bound.
            return -math.inf
        with np.errstate(invalid="ignore"):
            mean = float(self.seen.logliks(unchecked(self.family, params)).mean())
        return mean if math.isfinite(mean) else -math.inf

    def climb(self) -> Params:
        here = np.zeros(self.free.sum())
        top = self.height(here)
        for _ in range(_MOST_STEPS):
            with np.errstate(invalid="ignore"):
                gradient, bends = _derivatives(self.height, here, top)
            if not np.isfinite(bends).all():
                break
            curvatures, axes = np.linalg.eigh(bends)
            step = axes @ (gradient @ axes / np.maximum(np.abs(curvatures), _FLAT / 10))
            gain, peaked = gradient @ step, curvatures[0] > _FLAT
            if gain < _SETTLED and peaked:
                return self.moved(step)
            if gain < _FLAT and abs(curvatures[0]) <= _FLAT:
                break
            trials = (step / max(np.abs(step).max(), 1.0) / 2**k for k in range(_MOST_HALVINGS))
            better = next(((trial, new) for trial in trials if (new := self.height(trial)) > top), None)
            if better is None:
                if peaked and gain < _FLAT:
                    return self.params
                break
            self.params, top = self.moved(better[0]), better[1]
        raise NoMaximum(_RISING)


def _uniform(seen: Seen) -> Params:
    """Censored values can lift the top above all that was seen."""
    low, largest = float(seen.exact.min()), float(seen.values.max())

    def height(log_gap: float) -> float:
        high = largest + (largest - low) * math.exp(log_gap)
        return float(seen.logliks(unchecked("uniform", {"low": low, "high": high})).mean())

    peak = maximise(height, *_GAP_LOGS)
    at_largest = peak.point < _GAP_LOGS[0] / 2 and largest == seen.exact.max()
    return {"low": low, "high": largest if at_largest else largest + (largest - low) * math.exp(peak.point)}


def _searched(family: str, seen: Seen) -> Params:
    estimator = ESTIMATORS[family]
    guess = estimator.guess or estimator.estimate
    assert guess is not None
    start = {key: float(value) for key, value in guess(seen.exact if estimator.ends else seen.values).items()}
    search = _Search(family, seen, start)
    if seen.values.size > 2 * _FIRST_ROWS:
        first = _Search(family, seen.spread(_FIRST_ROWS), start)
        with suppress(NoMaximum):
            first.climb()
        nearer, here = _Search(family, seen, first.params), np.zeros(search.free.sum())
        search = nearer if nearer.height(here) > search.height(here) else search
    return search.climb()


def estimate(family: str, seen: Seen) -> Marginal:
    """The ground-up law. Raises `NoMaximum` if the family has none for these values."""
    estimator = ESTIMATORS[family]
    if estimator.positive and seen.values.min() <= 0:
        raise NoMaximum(f"holds positive values only, and the least is {seen.values.min():g}")
    if seen.complete and estimator.estimate:
        params = estimator.estimate(seen.values)
    else:
        params = _uniform(seen) if family == "uniform" else _searched(family, seen)
    try:
        law = FAMILIES[family].model_validate({key: float(value) for key, value in params.items()})
    except ValidationError:
        raise NoMaximum("has its maximum likelihood outside the range of its parameters") from None
    if law.sf(seen.floors.max()) < LEAST_REACHED:
        raise NoMaximum(f"puts all but {LEAST_REACHED:g} of the ground-up claims below truncated_at")
    return law


def params_of(law: Marginal) -> Params:
    """The parameters that were estimated, in the order of the family's keys."""
    return {key: getattr(law, key) for key in type(law).model_fields if key in law.model_fields_set}

"""From a ground-up law to that of the claims that are reported, and the observed body of a spliced one."""

from typing import Any

import numpy as np
from scipy.special import expit

from dmrisk.core.arrays import Array, IntArray
from dmrisk.marginals import Law, marginal_of
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.search import short

Keys = dict[str, Any]
MOST_FLOORS = 64
"""More deductibles than this are grouped, so that the spec stays short."""
_LOWEST_GROUP = -4.0  # the logit of the share of the claims in it; the groups then narrow towards the top
_NO_FLOOR = 1e-16  # the level that stands for a floor below all of the law
_BODY_STEPS = 32
"""A body of quantiles has so many steps: close to the data, and still short enough to read in a spec."""
_FINE_STEPS = 128  # where such a body stands in for the observed values, whose mean it must keep


def _grouped(law: Law, floors: Array) -> tuple[Array, IntArray]:
    """A group of the sorted floors acts as the one whose `1 / sf` is their mean, which is exact above the group."""
    edges = expit(np.linspace(_LOWEST_GROUP, np.log(floors.size), MOST_FLOORS - 1)) * floors.size
    starts = np.unique(np.append(0, floors.searchsorted(floors[edges.astype(np.intp)])))
    counts = np.diff(starts, append=floors.size)
    standing = law.isf(counts / np.add.reduceat(1 / law.sf(floors), starts))
    return np.clip(standing, floors[starts], floors[starts + counts - 1]), counts


def reported(keys: Keys, law: Law, seen: Seen) -> Keys:
    """The keys of a claim above its deductible, given those of the ground-up `law`. No limit caps it."""
    if not law.cdf(seen.floors.max()):
        return keys
    floors = np.sort(np.where(np.isfinite(seen.floors), seen.floors, law.ppf(_NO_FLOOR)))
    at, counts = np.unique(floors, return_counts=True)
    if at.size > MOST_FLOORS:
        at, counts = _grouped(law, floors)
    if at.size == 1:
        return {"family": "truncated", "at": float(at[0]), "marginal": keys}
    shares = counts / floors.size
    return {"family": "truncated", "at": at.tolist(), "probabilities": shares.tolist(), "marginal": keys}


def quantile_body(x: Array, low: float, high: float, fine: bool = False) -> Keys:
    """The values from `low` to `high`, as a table of their quantiles."""
    levels = np.linspace(0, 1, 1 + (_FINE_STEPS if fine else _BODY_STEPS))
    inner = np.quantile(x[(low <= x) & (x <= high)], levels[1:-1], method="hazen" if fine else "linear")
    values = [low, *np.clip([short(value) for value in inner], low, high).tolist(), high]
    return {"family": "quantiles", "levels": levels.tolist(), "values": values}


def body_is_hidden(seen: Seen, threshold: float) -> bool:
    """Whether the values up to a threshold are no plain sample of the reported claims with one tail above it."""
    return bool(seen.floors.max() > threshold or (seen.values[seen.censored] <= threshold).any())


def _hidden_body(seen: Seen, threshold: float) -> tuple[Keys, float]:
    """The ground-up law from the least value to the threshold, by its hazard, and the probability that it leaves."""
    body = seen.exact[seen.exact <= threshold]
    values = np.unique([*np.quantile(body, np.linspace(0, 1, _FINE_STEPS + 1), method="lower"), threshold])
    left, right = -np.expm1(-np.array([seen.cumulative_hazard(values, "left"), seen.cumulative_hazard(values)]))
    levels = np.concatenate([[0.0], (left + right)[:-1] / 2 / right[-1], [1.0]])
    distinct = np.append(np.diff(levels) > 0, True)
    table = {"levels": levels[distinct].tolist(), "values": np.append(values[0], values)[distinct].tolist()}
    return {"family": "quantiles", **table}, float(np.exp(-seen.cumulative_hazard(np.array(threshold))))


def self_contained(seen: Seen, upper: Keys, fine: bool = True) -> Keys:
    """The reported claims as a spliced marginal with this upper tail, whose body needs no file."""
    threshold = upper["threshold"]
    if not body_is_hidden(seen, threshold):
        body = quantile_body(seen.values, float(seen.values.min()), threshold, fine)
        return {"family": "spliced", "body": body, "upper": upper}
    body, probability = _hidden_body(seen, threshold)
    keys = {"family": "spliced", "body": body, "upper": upper | {"probability": probability}}
    return reported(keys, marginal_of(keys), seen)

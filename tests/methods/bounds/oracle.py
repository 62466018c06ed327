"""The bounds of small portfolios, worked out without the package."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import linprog, minimize
from scipy.special import gammaincc, ndtr

YEARS = 10**7
"""Probabilities are whole numbers of years out of this many, so a rare loss is far above the solver's tolerance."""
TIE = 1e-4
"""In years. The programmes' optima are fractions with small denominators, so a smaller difference is rounding."""


@dataclass(frozen=True)
class Truth:
    """Each figure as the two ends of a range that holds it. They are equal where the figure is known."""

    var_best: tuple[float, float]
    var_worst: tuple[float, float]
    es_best: tuple[float, float]
    es_worst: tuple[float, float]


def payoff(keys, x):
    if "retention" in keys:
        x = np.maximum(x - keys["retention"], 0)
    return keys.get("weight", 1) * np.minimum(x, keys.get("limit", np.inf))


def _shortfall(values, masses, tail):
    """The mean of the highest `tail` of the mass."""
    order = np.argsort(-values)
    return values[order] @ np.diff(np.minimum(np.cumsum(masses[order]), tail), prepend=0) / tail


def discrete_truth(risks, level):
    """From linear programmes over every joint distribution of discrete marginals, given as a spec gives them."""
    risks = [keys for keys in risks for _ in range(keys.get("count", 1))]
    columns = [payoff(keys, np.array(keys["values"])) for keys in risks]
    years = [np.rint(YEARS * np.array(keys["probabilities"])) for keys in risks]
    cells = np.array(list(itertools.product(*(range(column.size) for column in columns))))
    sums = sum(column[cells[:, k]] for k, column in enumerate(columns))
    margins = np.array([cells[:, k] == j for k, column in enumerate(columns) for j in range(column.size)], float)
    totals, tail = np.unique(sums), round(YEARS * (1 - level))

    def least(costs):
        solution = linprog(1.0 * costs, A_eq=margins, b_eq=np.concatenate(years), method="highs-ds")
        assert solution.status == 0
        return solution.fun

    best = next(total for total in totals if least(sums > total) <= tail + TIE)
    worst = next(total for total in totals[::-1] if -least(-1.0 * (sums >= total)) > tail + TIE)
    # ES is the least of t + E(S - t)+ / (1 - level), which is taken at the VaR.
    es = min(t + least(np.maximum(sums - t, 0)) / tail for t in totals[(totals >= best) & (totals <= worst)])
    together = sum(_shortfall(column, masses, tail) for column, masses in zip(columns, years, strict=True))
    return Truth(*((float(figure), float(figure)) for figure in (best, worst, es, together)))


class Excess:
    """A lomax, lognormal or gamma loss above a retention, with a weight and perhaps a limit."""

    def __init__(self, keys):
        self.keys, self.weight, self.limit = keys, keys.get("weight", 1), keys.get("limit", np.inf)
        match keys["family"]:
            case "lomax":
                self.raw = stats.lomax(keys["alpha"], scale=keys["scale"])
            case "lognormal":
                self.raw = stats.lognorm(keys["sigma"], scale=np.exp(keys["mu"]))
            case "gamma":
                self.raw = stats.gamma(keys["shape"], scale=keys["scale"])

    def _raw_stop_loss(self, x):
        keys = self.keys
        match keys["family"]:
            case "lomax":
                return keys["scale"] / (keys["alpha"] - 1) * (1 + x / keys["scale"]) ** (1 - keys["alpha"])
            case "lognormal":
                z = (np.log(x) - keys["mu"]) / keys["sigma"]
                return np.exp(keys["mu"] + keys["sigma"] ** 2 / 2) * ndtr(keys["sigma"] - z) - x * ndtr(-z)
            case "gamma":
                shape, z = keys["shape"], x / keys["scale"]
                return keys["scale"] * shape * gammaincc(shape + 1, z) - x * gammaincc(shape, z)

    def isf(self, q):
        return payoff(self.keys, self.raw.isf(q))

    def sf(self, x):
        return self.raw.sf(x / self.weight + self.keys["retention"]) * (x / self.weight < self.limit)

    def stop_loss(self, x):
        """For `x >= 0`."""
        retention = self.keys["retention"]
        ceded = 0.0 if self.limit == np.inf else self._raw_stop_loss(retention + self.limit)
        return self.weight * (self._raw_stop_loss(retention + min(x / self.weight, self.limit)) - ceded)


def _rearranged_sums(columns):
    """The row sums after each column has been ordered against the others a few times."""
    rng = np.random.default_rng(0)
    rows = np.array([rng.permutation(column) for column in columns])
    for _ in range(12):
        for k, column in enumerate(columns):
            rows[k, np.argsort(-np.delete(rows, k, axis=0).sum(axis=0))] = np.sort(column)
    return rows.sum(axis=0)


def _exclusive_es(laws, tail):
    """Theorem 1 of Embrechts and Jakobsons, in the form that is right with atoms."""
    low, high = 0.0, max(law.isf(tail / len(laws)) for law in laws)
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if sum(law.sf(middle) for law in laws) > tail else (low, middle)
    return high + sum(law.stop_loss(high) for law in laws) / tail


def _window_ceiling(laws, tail):
    """The worst VaR is at most the mean sum of the tail's rows that hold none of some highest values."""

    def top_total(law, q):
        x = law.isf(q)
        return q * x + law.stop_loss(x)

    def ceiling(logs):
        share, *tops = tail * np.exp(logs) / np.exp(logs).sum()
        return (
            sum(top_total(law, top + share) - top_total(law, top) for law, top in zip(laws, tops, strict=True)) / share
        )

    start, box = np.zeros(len(laws) + 1), [(-2, 2)] + [(-20, 5)] * len(laws)
    return minimize(ceiling, start, method="L-BFGS-B", bounds=box, options={"maxiter": 15}).fun


def continuous_truth(risks, level, cells=4096):
    """Ranges from inequalities on one side, and from rearranged cells, rounded up or down, on the other.

    Where the losses can exclude each other, the best VaR and the best ES have closed forms.
    """
    laws, tail = [Excess(keys) for keys in risks for _ in range(keys.get("count", 1))], 1 - level
    steps = np.arange(1, cells + 1) / cells
    largest_var, least_es = max(law.isf(tail) for law in laws), _exclusive_es(laws, tail)
    if sum(law.sf(0.0) for law in laws) <= 1:
        built_var, built_es = largest_var, least_es
    else:
        built_var = _rearranged_sums([law.isf(1 - level * steps) for law in laws]).max()
        # The top cell is cut at its bottom, and what lies above that counts in full.
        tops = [law.isf(np.append(steps[0], steps[:-1])) for law in laws]
        overflow = sum(law.stop_loss(top[0]) for law, top in zip(laws, tops, strict=True))
        built_es = _shortfall(_rearranged_sums(tops), np.full(cells, 1 / cells), tail) + overflow / tail
    reached = _rearranged_sums([law.isf(tail * steps) for law in laws]).min()
    together = sum(law.isf(tail) + law.stop_loss(law.isf(tail)) / tail for law in laws)
    return Truth(
        (largest_var, built_var), (reached, _window_ceiling(laws, tail)), (least_es, built_es), (together, together)
    )

"""Compound laws as exact series, worked out without the package.

Given how many claims of each kind there are, the total is a constant, or a constant plus a gamma or Lévy variable.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import erf, gammainc, gammaincc

NEGLIGIBLE = 1e-22


def _counts(frequency):
    match frequency["family"]:
        case "poisson":
            return stats.poisson(frequency["mean"])
        case "negative_binomial":
            return stats.nbinom(frequency["r"], frequency["p"])
        case "binomial":
            return stats.binom(frequency["n"], frequency["p"])


def _likely(law):
    """The values of a count that are not negligible, and their probabilities."""
    reach = 12 * law.std() + 60 * max(law.var() / law.mean(), 1)
    values = np.arange(max(int(law.mean() - reach), 0), int(law.mean() + reach))
    masses = law.pmf(values)
    return values[masses > NEGLIGIBLE], masses[masses > NEGLIGIBLE] / masses.sum()


def numbers_by_kind(frequency, probabilities):
    """Every likely way to have so many claims of each kind, shape `(kinds, ways)`, and its probability."""
    rest, masses = _likely(_counts(frequency))
    numbers = np.empty((0, rest.size), int)
    for kind in range(len(probabilities) - 1, 0, -1):
        share = probabilities[kind] / sum(probabilities[: kind + 1])
        own = np.arange(_likely(stats.binom(rest.max(), share))[0].max() + 1)
        joint = masses[:, None] * stats.binom.pmf(own, rest[:, None], share)
        way, count = np.nonzero(joint > NEGLIGIBLE)
        numbers, rest, masses = np.vstack([count, numbers[:, way]]), rest[way] - count, joint[way, count]
    return np.vstack([rest, numbers]), masses


@dataclass(frozen=True)
class Series:
    """With each of `masses`, the total is the shift plus `scale` times a gamma variable, which is 0 at shape 0."""

    masses: np.ndarray
    shifts: np.ndarray
    shapes: np.ndarray
    scale: float = 1.0

    def _tails(self, x, more=0):
        z, shapes = (x - self.shifts) / self.scale, self.shapes + more
        tails, open_ = 1.0 * (z < 0), (z >= 0) & (self.shapes > 0)
        tails[open_] = gammaincc(shapes[open_], z[open_])
        return tails

    def sf(self, x):
        return self._tails(x) @ self.masses

    def stop_loss(self, x):
        return (self.scale * self.shapes * self._tails(x, 1) + (self.shifts - x) * self._tails(x)) @ self.masses

    def es(self, level, low, high):
        """Given two amounts between which the VaR lies."""
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if self.sf(middle) > 1 - level else (low, middle)
        return min(x + self.stop_loss(x) / (1 - level) for x in (low, high))


def discrete_claims(frequency, values, probabilities):
    numbers, masses = numbers_by_kind(frequency, probabilities)
    severity = {"family": "discrete", "values": tuple(values), "probabilities": tuple(probabilities)}
    return severity, Series(masses, np.array(values) @ numbers, np.zeros(masses.size))


def gamma_claims(frequency, shape, scale):
    (numbers,), masses = numbers_by_kind(frequency, [1.0])
    return {"family": "gamma", "shape": shape, "scale": scale}, Series(masses, 0.0 * numbers, shape * numbers, scale)


def gamma_and_huge_claims(frequency, shape, scale, huge, probability):
    """A rare claim is `huge` plus an exponential amount, and `huge` is far beyond all other claims."""
    assert gammainc(shape, huge / scale) == 1
    (usual, rare), masses = numbers_by_kind(frequency, [1 - probability, probability])
    upper = {"threshold": huge, "probability": probability, "xi": 0, "scale": scale}
    severity = {"family": "spliced", "body": {"family": "gamma", "shape": shape, "scale": scale}, "upper": upper}
    return severity, Series(masses, huge * rare, shape * usual + rare, scale)


def limited_claims(frequency, limit):
    """Exponential claims with a limit: a signed mixture of an exponential, an atom and a shifted exponential."""
    reached, terms = np.exp(-limit), []
    for n, mass in zip(*_likely(_counts(frequency)), strict=True):
        for atoms in range(n + 1):
            for shifted in range(n - atoms + 1):
                ways = float(math.comb(n, atoms) * math.comb(n - atoms, shifted))
                terms.append((mass * ways * reached**atoms * (-reached) ** shifted, atoms + shifted, n - atoms))
    masses, limits, shapes = np.array(terms).T
    return {"family": "exponential", "mean": 1, "limit": limit}, Series(masses, limit * limits, shapes)


@dataclass(frozen=True)
class LevySeries:
    """The sum of `n` Lévy claims is one of them times `n²`. It has no mean."""

    masses: np.ndarray
    numbers: np.ndarray

    def sf(self, x):
        return erf(self.numbers / np.sqrt(2 * max(x, 1e-300))) @ self.masses if x >= 0 else 1.0

    def es(self, level, low, high):
        return np.inf


def levy_claims(frequency):
    (numbers,), masses = numbers_by_kind(frequency, [1.0])
    return {"family": "scipy", "distribution": "levy"}, LevySeries(masses, numbers)

"""Independent answers for two risks, by quadrature of conditional distributions. Nothing here uses dmrisk."""

from itertools import pairwise

import numpy as np
from scipy import optimize, stats
from scipy.special import expit, ndtr, ndtri

NODES = np.linspace(-26.0, 26.0, 4_001)
"""Logits of the first coordinate."""


def independence(u, v):
    return v


def gaussian(rho):
    return lambda u, v: ndtr((ndtri(v) - rho * ndtri(u)) / np.sqrt(1 - rho**2))


def clayton(theta):
    return lambda u, v: (1 + u**theta * (np.maximum(v, 1e-100) ** -theta - 1)) ** (-1 - 1 / theta)


def gumbel(theta):
    def conditional(u, v):
        a, b = -np.log(u), -np.log(np.maximum(v, 1e-300))
        radius = (a**theta + b**theta) ** (1 / theta)
        return np.exp(a - radius) * (a / radius) ** (theta - 1)

    return conditional


class BandedPair:
    """The sum of two non-negative risks when bands of levels each have one copula, given as P(V <= v | U = u)."""

    def __init__(self, first, second, bands):
        self.first, self.second, self.bands = first, second, bands
        self.u = expit(NODES)
        self.weights = self.u * expit(-NODES) * (NODES[1] - NODES[0])
        self.losses = [first.ppf(low + (high - low) * self.u) for low, high, _ in bands]

    def cdf(self, s):
        total = 0.0
        for (low, high, conditional), x in zip(self.bands, self.losses, strict=True):
            v = np.clip((self.second.cdf(s - x) - low) / (high - low), 0, 1)
            total += (high - low) * conditional(self.u, v) @ self.weights
        return total

    def var_and_es(self, level):
        """ES from the mean and the integral of the distribution function, which needs no far tail."""
        var = optimize.brentq(
            lambda s: self.cdf(s) - level, 0, 2 * (self.first.isf((1 - level) / 2) + self.second.isf((1 - level) / 2))
        )
        corners = [self.first.ppf(a) + self.second.ppf(b) for band in self.bands for a in band[:2] for b in band[:2]]
        edges = np.unique([0.0, var, *(corner for corner in corners if corner < var)])
        nodes, weights = np.polynomial.legendre.leggauss(64)
        below = sum(
            (b - a) / 2 * weights @ [self.cdf((a + b) / 2 + (b - a) / 2 * t) for t in nodes] for a, b in pairwise(edges)
        )
        return var, var + (self.first.mean() + self.second.mean() - var + below) / (1 - level)


LOMAX_SPEC = {
    "level": 0.99,
    "marginals": [{"family": "lomax", "alpha": 1.5}, {"family": "lomax", "alpha": 1.5, "scale": 2}],
    "dependence": {
        "center": {"family": "gaussian", "correlation": 0.3},
        "regions": [{"name": "upper", "distortion": "band", "from": 0.9, "to": 1}],
        "candidates": [
            {"family": "independence"},
            {"name": "gumbel", "family": "gumbel", "theta": 1.5},
            {"family": "clayton", "theta": 2},
        ],
    },
}


def lomax_case(conditional):
    """VaR and ES of `LOMAX_SPEC` with one candidate in its band."""
    bands = [(0, 0.9, gaussian(0.3)), (0.9, 1, conditional)]
    return BandedPair(stats.lomax(1.5), stats.lomax(1.5, scale=2), bands).var_and_es(0.99)

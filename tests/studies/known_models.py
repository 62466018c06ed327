"""Models whose figures are known, drawn and valued with NumPy and SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, optimize, special, stats

SIGMA, DF = 1.0, 4
MARGINALS = {"lognormal": stats.lognorm(SIGMA), "Lomax": stats.lomax(3.0), "log-logistic": stats.fisk(2.5)}
"""`fit` has no family for the last."""
COPULAS = ("Gaussian", "t4", "Gumbel")
CHUNK = 2**17


@dataclass(frozen=True)
class Known:
    """Risks with one marginal. A Gumbel copula has the Kendall's tau of an elliptical one with this correlation."""

    marginal: str
    copula: str
    correlation: float
    risks: int

    def tails(self, rows, rng):
        """1 - u."""
        shape, rho = (self.risks, rows), self.correlation
        if self.copula == "Gumbel":
            index, frailty = 1 - 2 / np.pi * np.arcsin(rho), 1.0
            if rho:  # Marshall and Olkin's method, with a positive stable variate
                angle, waiting = rng.uniform(0, np.pi, rows), rng.standard_exponential(rows)
                frailty = np.sin(index * angle) / np.sin(angle) ** (1 / index)
                frailty *= (np.sin((1 - index) * angle) / waiting) ** (1 / index - 1)
            return -np.expm1(-((rng.standard_exponential(shape) / frailty) ** index))
        z = np.sqrt(rho) * rng.standard_normal(rows) + np.sqrt(1 - rho) * rng.standard_normal(shape)
        if self.copula == "Gaussian":
            return special.ndtr(-z)
        t = z / np.sqrt(rng.chisquare(DF, rows) / DF)
        sine = t / np.sqrt(DF + t**2)
        return np.maximum((1 - sine) ** 2 * (2 + sine) / 4, 1e-300)  # the t4's tail in closed form

    def draw(self, rows, rng):
        q = self.tails(rows, rng)
        return np.exp(-SIGMA * special.ndtri(q)) if self.marginal == "lognormal" else MARGINALS[self.marginal].isf(q)

    def stop_loss(self, x):
        return integrate.quad(MARGINALS[self.marginal].sf, x, np.inf)[0]

    def es(self, level, years=2**20):
        """Good to about 1%. What single losses have above the VaR is taken by quadrature."""
        rng = np.random.default_rng(0)
        var = np.quantile(self.draw(CHUNK, rng).sum(axis=0), level)
        rest = 0.0
        for _ in range(years // CHUNK):
            x = self.draw(CHUNK, rng)
            rest += np.maximum(x.sum(axis=0) - var, 0).sum() - np.maximum(x - var, 0).sum()
        return var + (rest / years + self.risks * self.stop_loss(var)) / (1 - level)


def independent_pair(first, second, level):
    """The VaR of the sum of two independent, non-negative risks, and the first one's mean where the sum is that."""

    def over_first(function, total):
        return integrate.quad(lambda x: first.pdf(x) * function(x), 0, total, epsabs=1e-13, limit=200)[0]

    most = first.isf((1 - level) / 2) + second.isf((1 - level) / 2)
    var = optimize.brentq(lambda s: over_first(lambda x: second.cdf(s - x), s) - level, 0, most)
    return var, over_first(lambda x: x * second.pdf(var - x), var) / over_first(lambda x: second.pdf(var - x), var)


def layered_normal_pair(first, second, correlation, retention, limit, level):
    """Two normal risks, with a layer on the first: the net mean and VaR, and the first one's net mean at that VaR."""
    slope, rest = correlation * second.std() / first.std(), second.std() * np.sqrt(1 - correlation**2)
    start, end, mean_first, mean_second = first.ppf(1e-15), first.isf(1e-15), first.mean(), second.mean()

    def kept(x):
        return x - min(max(x - retention, 0), limit)

    def score(total, x):
        return (total - kept(x) - mean_second - slope * (x - mean_first)) / rest

    def mean_of(function):
        return integrate.quad(lambda x: first.pdf(x) * function(x), start, end, points=[retention, retention + limit])[
            0
        ]

    var = optimize.brentq(lambda s: mean_of(lambda x: special.ndtr(score(s, x))) - level, 0, end + second.isf(1e-15))
    density = mean_of(lambda x: stats.norm.pdf(score(var, x)))
    return mean_of(kept) + mean_second, var, mean_of(lambda x: kept(x) * stats.norm.pdf(score(var, x))) / density


def poisson_net_of_a_layer(frequency, severity, retention, limit, level, step=0.002, cells=2**21):
    """The ceded mean and the net VaR and ES, from the compound of the net claim on a lattice that must hold the VaR.

    The claims are tilted, so that large totals do not wrap around. The ES follows from the mean and the lower part.
    """
    edges, tilt = (np.arange(cells) + 0.5) * step, np.exp(-25 * np.arange(cells) / cells)
    claim = np.diff(severity.cdf(np.where(edges < retention, edges, edges + limit)), prepend=0)
    below = np.cumsum(np.fft.irfft(np.exp(frequency * (np.fft.rfft(claim * tilt) - 1))) / tilt)
    last = np.argmax(below >= level)
    var = np.interp(level, below[last - 1 : last + 1], edges[last - 1 : last + 1])
    ceded = frequency * integrate.quad(severity.sf, retention, retention + limit)[0]
    short_of_var = np.maximum(var - step * np.arange(last + 1), 0) @ np.diff(below[: last + 1], prepend=0)
    return ceded, var, var + (frequency * severity.mean() - ceded - var + short_of_var) / (1 - level)

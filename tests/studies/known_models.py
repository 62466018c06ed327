"""Models whose ES is known, drawn and valued with NumPy and SciPy alone."""

from dataclasses import dataclass

import numpy as np
from scipy import integrate, special, stats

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

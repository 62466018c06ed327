"""The capital of two risks under a Gaussian or t copula, and its slope, by quadrature and without dmrisk."""

import numpy as np
from scipy import optimize, stats

SCORES = np.linspace(-8, 8, 1601)
MASSES = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def exceedance(first, second, rho, df=None):
    """P(X + Y > s) as a function of s, for two frozen SciPy laws."""
    base = stats.norm() if df is None else stats.t(df)
    if isinstance(first.dist, stats.rv_discrete):  # Cells end where the law steps, so that no step is blurred.
        edges = np.union1d(SCORES, stats.norm.isf(first.sf(np.arange(100))).clip(-8, 8))
        scores, masses = (edges[1:] + edges[:-1]) / 2, np.diff(stats.norm.cdf(edges))
    else:
        scores, masses = SCORES, MASSES
    tails = stats.norm.sf(scores)
    x, given = first.isf(tails), base.isf(tails)
    spread = np.sqrt((1 - rho**2) * (1 if df is None else (df + given**2) / (df + 1)))
    rest = stats.norm() if df is None else stats.t(df + 1)
    return lambda s: masses @ rest.sf((base.isf(second.sf(s - x).clip(1e-30, 1 - 1e-16)) - rho * given) / spread)


def slope(first, second, rho, level, measure, df=None, step=0.005):
    """Of the VaR or the ES of the sum. The ES moves as the stop-loss at a fixed VaR does."""
    low, middle, high = (exceedance(first, second, r, df) for r in (rho - step, rho, rho + step))

    def var(tail):
        return optimize.brentq(lambda s: tail(s) - (1 - level), -1e3, 1e4)

    if measure == "var":
        return (var(high) - var(low)) / (2 * step)
    # The means agree, so the stop-loss changes as the integral below the VaR does, which has no far tail.
    start, end = first.ppf(1e-9) + second.ppf(1e-9), var(middle)
    nodes, weights = np.polynomial.legendre.leggauss(120)
    below = [low(s) - high(s) for s in start + (end - start) * (nodes + 1) / 2]
    return weights @ below * (end - start) / 2 / (2 * step) / (1 - level)

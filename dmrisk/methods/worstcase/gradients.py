"""Two estimators of ∂ES/∂γ_ij / α_i from one batch, by component."""

from collections.abc import Sequence

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import VaR
from dmrisk.sampling.sampler import Draws, pool

_DENSITY_NODES = 1000
"""The cells into which the draws are counted before they are smoothed. The kernel is never narrower than one."""
_LEAST_DENSITY, _FARTHEST = 1e-100, 200.0
"""Both keep the ratios of densities finite far from every draw. The second is a squared distance in bandwidths."""
_SPARE_TAILS = 2
"""The part of a batch that is sorted has at least so many times the tail's probability, so the VaR is well inside."""


def _upper_part(sample: WeightedSample, tail: float) -> WeightedSample:
    """The largest losses, which have the same VaR as all and are far quicker to sort."""
    losses, masses, share = sample.losses, sample.probabilities, _SPARE_TAILS * tail
    while (share := 2 * share) < 1:
        below = int((1 - share) * (losses.size - 1))
        rows = np.flatnonzero(losses >= np.partition(losses, below)[below])
        if masses[rows].sum() >= _SPARE_TAILS * tail:
            return WeightedSample(losses[rows], masses[rows])
    return sample


@frozen
class Batch:
    """One step's draws, pooled under the present mix."""

    draws: Sequence[Draws]
    weights: Array
    level: float
    control: int | None

    def var(self) -> float:
        return VaR(self.level).of(_upper_part(pool(self.draws, self.weights), 1 - self.level))

    def direct(self, var: float) -> Array:
        """π_ij(VaR) / (1 - p), which needs no density.

        The control has the same mean for all of a region's candidates, so the projection removes it again.
        """
        rests = [
            (np.maximum(draws.total - var, 0.0) - (0.0 if self.control is None else draws.controls[self.control]))
            @ draws.mass
            for draws in self.draws
        ]
        return np.array(rests) / (1 - self.level)

    def likelihood_ratio(self, var: float, densities: "Densities") -> Array:
        """Kim and Weber's equation 8: the mean of g_ij(L) / f(L) · (L - VaR)+ / (1 - p) under the mix."""
        pooled = pool(self.draws, self.weights)
        total, mass = (values[pooled.losses > var] for values in (pooled.losses, pooled.probabilities))
        each = densities.at(total)
        return (each / (self.weights @ each)) @ ((total - var) * mass) / (1 - self.level)


@frozen
class Densities:
    """Gaussian kernel estimates of every component's density.

    They are taken on the scale asinh((x - centre) / spread), where one bandwidth suits heavy tails too. Only
    ratios of densities are used, and those do not depend on the scale.
    """

    centre: float
    spread: float
    nodes: Array
    values: Array

    @classmethod
    def estimate(cls, draws: Sequence[Draws]) -> "Densities":
        total = np.concatenate([part.total for part in draws])
        low, centre, high = np.quantile(total, [0.1, 0.5, 0.9])
        spread = (high - low) / 2 or float(np.abs(total - centre).max()) or 1.0
        scaled = np.arcsinh((total - centre) / spread)
        edges = np.linspace(scaled.min() - 0.1, scaled.max() + 0.1, _DENSITY_NODES + 1)
        nodes = (edges[1:] + edges[:-1]) / 2
        # Half of Scott's rule, since the aggregate is far from normal.
        bandwidth = max(0.5 * (scaled.std() or 1.0) * max(part.count for part in draws) ** -0.2, edges[1] - edges[0])
        kernel = np.exp(-0.5 * np.minimum(((nodes[:, None] - nodes) / bandwidth) ** 2, _FARTHEST))
        counts = [np.histogram(np.arcsinh((p.total - centre) / spread), edges, weights=p.mass)[0] for p in draws]
        return cls(float(centre), float(spread), nodes, np.array(counts) @ kernel + _LEAST_DENSITY)

    def at(self, total: Array) -> Array:
        scaled = np.arcsinh((total - self.centre) / self.spread)
        return np.array([np.interp(scaled, self.nodes, row) for row in self.values])

"""Figures that need the positions one by one: joint exceedances, and the variance-covariance formula."""

import math
from dataclasses import dataclass

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.dependence.model import Model
from dmrisk.measures import Estimate
from dmrisk.sampling.readings import FACTOR, standard_error

_EVENTS = ("all", "at_least_two", "any")
_MEASURES = ("var", "es")


@dataclass(frozen=True)
class JointStatistics:
    """Sums over a chunk of draws. The engine turns them into means, by scramble."""

    thresholds: Array
    means: Array
    capitals: Array
    """By measure: each position's stand-alone figure less its mean. Empty where a variance is infinite."""
    loadings: Array
    """The capitals over the standard deviations."""

    @classmethod
    def of(cls, model: Model, level: float) -> "JointStatistics":
        usable = model.is_sum and all(min(p.upper_index, p.lower_index) > 2 for p in model.positions)
        facts = model.each(
            lambda p: (p.var(level), *((p.es(level), p.expectation, p.variance) if usable else (0, 0, 0)))
        )
        var, es, means, variances = np.array(facts, dtype=float).T
        if not usable or not np.isfinite(variances).all():
            return cls(var, np.zeros(var.size), np.empty((0, var.size)), np.empty((0, var.size)))
        capitals = np.array([var, es]) - means
        return cls(var, means, capitals, capitals / np.sqrt(np.where(variances > 0, variances, np.inf)))

    def __call__(self, losses: Array, weights: Array | None) -> Array:
        over = np.add.reduce(losses > self.thresholds[:, None], axis=0, dtype=np.int16)
        events = [over == len(losses), over >= 2, over >= 1]
        counts = [np.count_nonzero(event) if weights is None else weights[event].sum() for event in events]
        if not self.loadings.size:
            return np.array(counts, dtype=float)
        # Only the cross terms are estimated. The squares have known means, and far noisier ones.
        centred = losses - self.means[:, None]
        mixed = self.loadings @ centred
        weighted = (centred, mixed) if weights is None else (centred * weights, mixed * weights)
        squares = self.loadings**2 @ np.einsum("kn,kn->k", centred, weighted[0])
        return np.concatenate([counts, np.einsum("mn,mn->m", mixed, weighted[1]) - squares])

    def exceedance(self, replicates: Array, draws: int) -> dict[str, Estimate]:
        figures = {}
        for name, row in zip(_EVENTS, replicates, strict=False):
            if row.any() or (name == "at_least_two" and self.thresholds.size == 1):
                figures[name] = Estimate.of(row.mean(), float(standard_error(row)), FACTOR)
            else:
                # Never seen: the rule of three gives the interval's upper end.
                figures[name] = Estimate(0.0, 1 / draws, 0.0, 3 / draws)
        return figures

    def variance_covariance(self, replicates: Array) -> dict[str, Estimate | None]:
        """Σ mean_k + sqrt(Σ ρ_jk c_j c_k), with stand-alone capitals c and the model's linear correlations ρ."""
        figures: dict[str, Estimate | None] = dict.fromkeys(_MEASURES)
        for name, capitals, cross in zip(_MEASURES, self.capitals, replicates[len(_EVENTS) :], strict=False):
            square, error = max(capitals @ capitals + cross.mean(), 0.0), float(standard_error(cross))
            root = math.copysign(math.sqrt(square), capitals.sum())
            figures[name] = Estimate.of(self.means.sum() + root, math.sqrt(square + error) - abs(root), FACTOR)
        return figures

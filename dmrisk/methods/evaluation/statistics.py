"""Figures that need the positions one by one: joint exceedances, and the variance-covariance formula."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.errors import FACTOR
from dmrisk.model.aggregate import Aggregate
from dmrisk.risk.estimate import Estimate

_EVENTS = ("all", "at_least_two", "any")
_MEASURES = ("var", "es")


@frozen
class JointStatistics:
    """Functions of one year's losses, and the figures that follow from their means."""

    aggregate: Aggregate
    thresholds: Array
    """The positions' own VaRs. The other fields are about the aggregate's terms."""
    means: Array
    capitals: Array
    """By measure: each position's stand-alone figure less its mean. Empty where a variance is infinite."""
    loadings: Array
    """The capitals over the standard deviations."""

    @classmethod
    def of(cls, aggregate: Aggregate, level: float) -> "JointStatistics":
        terms, facts = aggregate.terms, None
        if aggregate.additive and all(min(p.upper_index, p.lower_index) > 2 for p in terms.positions):
            facts = np.array(terms.each(lambda p: (p.var(level), p.es(level), p.expectation, p.variance))).T
        return cls.from_figures(aggregate, np.array(aggregate.each(lambda p: p.var(level))), facts)

    @classmethod
    def from_figures(cls, aggregate: Aggregate, thresholds: Array, facts: Array | None) -> "JointStatistics":
        """`facts` are the terms' VaRs, ESs, means and variances. Without them there is no formula."""
        if facts is None or not np.isfinite(facts).all():
            return cls(aggregate, thresholds, np.zeros(aggregate.dim), *np.empty((2, 0, aggregate.dim)))
        capitals, (means, variances) = facts[:2] - facts[2], facts[2:]
        loadings = capitals / np.sqrt(np.where(variances > 0, variances, np.inf))
        return cls(aggregate, thresholds, means, capitals, loadings)

    def terms(self, losses: Array) -> Array:
        """Whether each event happens, and then the cross terms of the formula for each measure."""
        over = np.add.reduce(losses[: self.aggregate.dim] > self.thresholds[:, None], axis=0, dtype=np.int16)
        events = np.array([over == self.aggregate.dim, over >= 2, over >= 1], dtype=float)
        if not self.loadings.size:
            return events
        # Only the cross terms are estimated. The squares have known means, and far noisier ones.
        centred = self.aggregate.scaled(losses) - self.means[:, None]
        return np.vstack([events, (self.loadings @ centred) ** 2 - self.loadings**2 @ centred**2])

    @property
    def caps(self) -> Array:
        """An event counts wherever it is possible. A year in which all is extreme says nothing of a covariance."""
        return np.append(np.ones(len(_EVENTS)), np.zeros(len(self.loadings)))

    def exceedance(self, means: Sequence[Estimate]) -> dict[str, Estimate]:
        return {name: mean.floored(0.0) for name, mean in zip(_EVENTS, means, strict=False)}

    def variance_covariance(
        self, means: Sequence[Estimate], alone: Mapping[str, Estimate]
    ) -> dict[str, Estimate | None]:
        """Σ mean_k + sqrt(Σ ρ_jk c_j c_k), with stand-alone capitals c and the model's linear correlations ρ.

        `alone` are the sums of the stand-alone figures, whose errors pass into the formula.
        """
        figures: dict[str, Estimate | None] = dict.fromkeys(_MEASURES)
        for name, capitals, cross in zip(_MEASURES, self.capitals, means[len(_EVENTS) :], strict=False):
            square = max(capitals @ capitals + cross.value, 0.0)
            root = math.sqrt(square)
            error = max(math.sqrt(square + cross.stderr) - root, root - math.sqrt(max(square - cross.stderr, 0.0)))
            figures[name] = Estimate.of(
                self.means.sum() + math.copysign(root, capitals.sum()), math.hypot(error, alone[name].stderr), FACTOR
            )
        return figures

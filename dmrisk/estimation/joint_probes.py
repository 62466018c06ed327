"""What a pairing can have missed: two rare losses that a candidate joins, and that no scramble happened to join.

Weights can resolve each marginal's rare losses well, but a pairing by ranks resolves no joint event that is rarer than
one of its typical draws. Only the interaction counts here: what the losses do together, less what each does alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmrisk.copulas.families.extremes import Independence
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.probes import Probes
from dmrisk.estimation.rays import DEPTHS, rays_of
from dmrisk.model.aggregate import LARGEST_LOSS, Aggregate
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.sampling.sampler import ComponentSource, Draws, controls_at
from dmrisk.sampling.settings import SCRAMBLES

_ORDINARY = DEPTHS[1]
"""The score that one year in 16 passes. Every region has enough of the years within it."""
_SIGNS = np.array([1.0, -1.0, -1.0, 1.0])
"""Of the four years: all positions far out, only the one that moves most, only the others, and none."""
_RARE_TOGETHER = SCRAMBLES / 4
"""Two rare jumps can only be paired if one scramble has both. So up to a draw in each scramble can be missing, which
is to be four standard errors."""


def _valued(aggregate: Aggregate, losses: Array, thresholds: Array, probability: Array) -> Probes:
    total = np.clip(np.nan_to_num(aggregate.evaluate(losses)), -LARGEST_LOSS, LARGEST_LOSS)
    return Probes(total, controls_at(aggregate, losses, thresholds), probability, np.ones(total.shape[1:]))


@frozen
class JointProbes:
    """Probes in fours. The last three axes of the arrays are the year of `_SIGNS`, the ray and the step."""

    losses: Array
    probes: Probes
    shares: Array
    typical: Array
    """By component, the weight of a draw that its pairing can miss. It is 0 for years that stay as they are."""

    @classmethod
    def of(
        cls, aggregate: Aggregate, copula: DistortedMix, source: ComponentSource, pilot: Sequence[Draws], seed: int
    ) -> "JointProbes":
        """A candidate can join what a singular centre keeps apart, so the rays then go into every corner."""
        centre, table = copula.center, source.table
        rays = rays_of(aggregate, centre if centre.full_support else Independence().bind(centre.names), table, seed)
        far, near = (
            table.losses(scores.reshape(len(scores), -1)).reshape(scores.shape)
            for scores in (rays.scores, np.clip(rays.scores, -_ORDINARY, _ORDINARY))
        )
        leads = np.arange(len(far))[:, None, None] == np.abs(far - near).argmax(axis=0)
        losses = np.stack([far, np.where(leads, far, near), np.where(leads, near, far), near], axis=1)
        probes = _valued(aggregate, losses, source.thresholds, rays.probability)
        blind = 1 if all(position.continuous for position in aggregate.positions) else _RARE_TOGETHER
        typical = np.array([blind * draws.count * float(draws.mass @ draws.mass) for draws in pilot])
        paired = [copula.pairs_anew(index) for index in range(len(pilot))]
        return cls(losses, probes, np.array([component.share for component in copula.components]), typical * paired)

    def for_another(self, aggregate: Aggregate, thresholds: Array, components: IntArray) -> "JointProbes":
        """The same years with the values of another aggregate, for some of the components."""
        probes = _valued(aggregate, self.losses, thresholds, self.probes.probability)
        return JointProbes(self.losses, probes, self.shares[components], self.typical[components])

    def unseen(self, values: Array, components: IntArray, draws: IntArray, cap: Array | float = np.inf) -> Array:
        """For each of these components, the error of the mean of a function that has these values at the probes."""
        interaction = np.tensordot(values, _SIGNS, axes=([-3], [0]))
        errors = np.zeros((components.size, *interaction.shape[:-2]))
        for row, (index, count) in enumerate(zip(components, draws, strict=True)):
            if self.typical[index]:
                probability = np.minimum(self.probes.probability / self.shares[index], 1.0)
                own = replace(self.probes, probability=probability, weight=self.probes.weight * self.typical[index])
                errors[row] = own.unseen(interaction, int(count), cap)
        return errors

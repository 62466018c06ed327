"""The Swiss Solvency Test's aggregation: with each view's probability, its effect is added to the loss."""

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.methods.scenarios.problem import ScenarioProblem, Stressed
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.risk.empirical import Payoff, centred


def shift(problem: ScenarioProblem) -> Stressed:
    """`F(x) = c_0 F_L(x) + sum_i c_i F_L(x - z_i)`, where `z_i = E[L | view i] - E[L]` unless it is given."""
    losses, weights, atoms, targets = problem.losses, problem.weights, problem.atoms, problem.targets
    mean = weights @ losses
    excess = atoms.by_view(atoms.total(weights * (losses - mean)))
    effects = np.array([view.effect or 0.0 for view in problem.views])
    estimated = [k for k, view in enumerate(problem.views) if view.effect is None and targets[k] > 0]
    for view in estimated:
        if problem.held[view] == 0:
            raise problem.never_met(view, "give its effect")
        effects[view] = excess[view] / problem.held[view]

    def law_of(shares: Array) -> ShiftedSample:
        return ShiftedSample(losses, weights, np.append(0.0, effects), np.append(max(1 - shares.sum(), 0.0), shares))

    law = law_of(targets)

    def influence(payoff: Payoff) -> Array:
        values = np.zeros(losses.size)
        for effect, share in zip(law.shifts, law.shares, strict=True):
            values += share * payoff(losses + effect)
        # An estimated effect brings the errors of two means, and both are linear in the loss on each atom.
        slope, offset = np.zeros((2, problem.prior.size))
        for view in estimated:
            sensitivity = targets[view] * (weights @ payoff.slope(losses + effects[view]))
            inside = atoms.member[view] / problem.held[view]
            slope += sensitivity * (inside - 1)
            offset -= sensitivity * inside * effects[view]
        return centred(values + slope[atoms.of_row] * (losses - mean) + offset[atoms.of_row], weights)

    return Stressed(
        law,
        influence,
        probabilities=targets,
        binding=targets > 0,
        divergence=None,
        without=lambda view: law_of(np.where(np.arange(targets.size) == view, 0.0, targets)),
    )

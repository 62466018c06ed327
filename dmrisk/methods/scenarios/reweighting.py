"""Aggregation by minimum divergence: new weights for the same rows (Cambou and Filipović)."""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.scenarios.covering import cheapest_cover
from dmrisk.methods.scenarios.divergences import Divergence
from dmrisk.methods.scenarios.problem import ScenarioProblem, Stressed
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.methods.scenarios.solver import ACCEPTABLE_ERROR, gram, nearest
from dmrisk.risk.empirical import Payoff, centred

_ENOUGH_FOR_ES = 1e-7
"""ES is continuous in the weights, so what a view adds to it does not hang on ties."""
_LEAST_SCALE = np.finfo(float).tiny ** 0.25  # for a view without weight; products of two scales must not underflow
_COLLINEAR = 1e-12  # a singular value below this share of the largest comes from views that repeat each other


def reweight(problem: ScenarioProblem, divergence: Divergence) -> Stressed:
    kept, exhausting = _support(problem)
    atoms, prior, targets = problem.atoms, problem.prior, problem.targets
    design = np.vstack([np.ones(prior.size), atoms.member])
    solution = nearest(divergence, design if kept.all() else design[:, kept], prior[kept], targets)
    binding = (solution.multipliers[1:] > 0) | exhausting
    ratio = np.zeros(prior.size)
    ratio[kept] = solution.ratio

    def law_of(ratio: Array) -> ShiftedSample:
        return ShiftedSample(problem.losses, problem.weights * ratio[atoms.of_row])

    def without(view: int) -> ShiftedSample:
        start = np.where(np.arange(len(design)) == view + 1, 0.0, solution.multipliers * kept.all())
        others = np.where(np.arange(targets.size) == view, 0.0, targets)
        found = nearest(divergence, design, prior, others, start, _ENOUGH_FOR_ES)
        if found.error > _ENOUGH_FOR_ES:
            found = nearest(divergence, design, prior, others, None, _ENOUGH_FOR_ES)
        return law_of(found.ratio)

    def influence(payoff: Payoff) -> Array:
        """As for a calibrated survey: what the binding views explain of the payoff carries no error."""
        values = payoff(problem.losses)
        fixed = design[np.append(True, binding)]
        response = divergence.response(ratio)
        hessian = gram(fixed, prior * response)
        scale = np.sqrt(hessian.diagonal()) + _LEAST_SCALE
        moments = fixed @ (response * atoms.total(problem.weights * values))
        slopes = np.linalg.lstsq(hessian / np.outer(scale, scale), moments / scale, rcond=_COLLINEAR)[0] / scale
        return centred(ratio[atoms.of_row] * (values - (slopes @ fixed)[atoms.of_row]), problem.weights)

    converged = solution.error <= ACCEPTABLE_ERROR
    missed = f"the weights miss the views by a relative {solution.error:.1g}; try entropy, or a p nearer to 2"
    return Stressed(
        law_of(ratio),
        influence,
        probabilities=atoms.by_view(prior * ratio),
        binding=binding,
        divergence=float(prior @ divergence.phi(ratio)),
        without=without,
        converged=converged,
        warnings=[] if converged else [missed],
    )


def _support(problem: ScenarioProblem) -> tuple[BoolArray, BoolArray]:
    """The atoms that may keep some weight, and the views that take it all from the others.

    Views that use up all the probability have infinite multipliers, so the atoms they empty are found first.
    """
    targets, member = problem.targets, problem.atoms.member
    if (unmet := (problem.held == 0) & (targets > 0)).any():
        raise problem.never_met(int(unmet.argmax()), "use the method point_mass")
    certain = targets == 1
    kept, exhausting = member[certain].all(axis=0), certain & ~member.all(axis=1)
    if not kept.any():
        raise problem.contradiction(exhausting)
    others, inside = np.where(certain, 0.0, targets), member[:, kept]
    roomy = inside[others > 0].all(axis=0).any() or (kept.all() and others.sum() < 1 - LEVEL_SLACK)
    if not roomy and not problem.holds(targets):
        cover = cheapest_cover(inside, np.zeros(targets.size), others, np.ones(inside.shape[1]))
        if not cover.possible:
            raise problem.contradiction(cover.tight | exhausting)
        if cover.masses.sum() > 1 - LEVEL_SLACK and not cover.efficient.all():
            kept[np.flatnonzero(kept)[~cover.efficient]] = False
            exhausting |= cover.tight
    return kept, exhausting

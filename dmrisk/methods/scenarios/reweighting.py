"""Aggregation by minimum divergence: new weights for the same rows (Cambou and Filipović)."""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.scenarios.absolute import Absolute
from dmrisk.methods.scenarios.covering import cheapest_cover
from dmrisk.methods.scenarios.divergences import Divergence
from dmrisk.methods.scenarios.means import dominated_means, equations_by_row
from dmrisk.methods.scenarios.problem import ScenarioProblem, Stressed
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.methods.scenarios.solver import ACCEPTABLE_ERROR, TARGET_ERROR, gram, nearest
from dmrisk.risk.empirical import Payoff, centred

_ENOUGH_FOR_ES = 1e-7
"""ES is continuous in the weights, so what a view adds to it does not hang on ties."""
_LEAST_SCALE = np.finfo(float).tiny ** 0.25  # for a view without weight; products of two scales must not underflow
_COLLINEAR = 1e-12  # a singular value below this share of the largest comes from views that repeat each other


@frozen
class _Weights:
    """The nearest weights, by cell: an atom or, with a view on a mean, a single row."""

    ratio: Array
    response: Array
    multipliers: Array
    exact: BoolArray
    """The views that are met exactly, whatever their multipliers."""
    error: float


@frozen
class _Views:
    """The views as constraints on the cells' probabilities."""

    design: Array
    prior: Array
    targets: Array
    equal: BoolArray

    def within(self, kept: BoolArray) -> "_Views":
        return self if kept.all() else _Views(self.design[:, kept], self.prior[kept], self.targets, self.equal)

    def without(self, view: int) -> "_Views":
        design = np.delete(self.design, view + 1, axis=0)
        return _Views(design, self.prior, np.delete(self.targets, view), np.delete(self.equal, view))

    def met(
        self, divergence: Divergence | Absolute, start: Array | None = None, tolerance: float = TARGET_ERROR
    ) -> _Weights:
        exact = self.equal
        if isinstance(divergence, Absolute):
            (divergence, exact), start = divergence.minimisers(self.design, self.prior, self.targets), None
        found = nearest(divergence, self.design, self.prior, self.targets, start, tolerance, exact)
        return _Weights(found.ratio, divergence.response(found.ratio), found.multipliers, exact, found.error)


def reweight(problem: ScenarioProblem, divergence: Divergence | Absolute) -> Stressed:
    kept, exhausting = _support(problem)
    atoms, means = problem.atoms, np.array([view.of is not None for view in problem.views])
    if means.any():
        design, targets = equations_by_row(problem)
        views, cell = _Views(design, problem.weights, targets, means), np.arange(problem.losses.size)
        kept = kept[atoms.of_row]
    else:
        design = np.vstack([np.ones(problem.prior.size), atoms.member])
        views, cell = _Views(design, problem.prior, problem.targets, means), atoms.of_row
    solution = views.within(kept).met(divergence)
    binding = (solution.multipliers[1:] != 0) | exhausting | (solution.exact & ~means)
    ratio, response = np.zeros((2, kept.size))
    ratio[kept], response[kept] = solution.ratio, solution.response

    def law_of(ratio: Array) -> ShiftedSample:
        return ShiftedSample(problem.losses, problem.weights * ratio[cell])

    def without(view: int) -> ShiftedSample:
        # Dropping a term of either sign could leave scores at which the ratio is infinite.
        warm = kept.all() and not means.any()
        others, start = views.without(view), np.delete(solution.multipliers, view + 1) if warm else None
        found = others.met(divergence, start, _ENOUGH_FOR_ES)
        if warm and found.error > _ENOUGH_FOR_ES:
            found = others.met(divergence, None, _ENOUGH_FOR_ES)
        return law_of(found.ratio)

    def influence(payoff: Payoff) -> Array:
        """As for a calibrated survey: what the binding views explain of the payoff carries no error."""
        values = payoff(problem.losses)
        fixed = design[np.append(True, binding | means)]
        hessian = gram(fixed, views.prior * response)
        scale = np.sqrt(hessian.diagonal()) + _LEAST_SCALE
        moments = fixed @ (response * np.bincount(cell, problem.weights * values, minlength=kept.size))
        slopes = np.linalg.lstsq(hessian / np.outer(scale, scale), moments / scale, rcond=_COLLINEAR)[0] / scale
        return centred(ratio[cell] * (values - (slopes @ fixed)[cell]), problem.weights)

    law, converged = law_of(ratio), solution.error <= ACCEPTABLE_ERROR
    missed = f"the weights miss the views by a relative {solution.error:.1g}; try entropy, or a p nearer to 2"
    return Stressed(
        law,
        influence,
        probabilities=atoms.by_view(atoms.total(law.weights) if means.any() else views.prior * ratio),
        binding=binding,
        divergence=float(views.prior @ divergence.phi(ratio)),
        without=without,
        converged=converged,
        warnings=[*([] if converged else [missed]), *dominated_means(problem, law.weights, binding)],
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

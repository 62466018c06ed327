"""Aggregation by point masses: the least weight on new points, and so the least total variation."""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.scenarios.covering import cheapest_cover
from dmrisk.methods.scenarios.problem import ScenarioProblem, Stressed
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.risk.empirical import Payoff, centred

_TIE_BREAK = 1e-6
"""The least weight can often be split in several ways. This discount picks that with the largest losses."""
_MET_EXACTLY = 1e-9  # a view within this share of its target binds; the programme is solved a little more finely


def add_points(problem: ScenarioProblem) -> Stressed:
    """A point may lie in any atom that occurs, or alone in a view that no row meets.

    Its loss is the largest among those of the views that it meets and that need added weight.
    """
    losses, weights, held = problem.losses, problem.weights, problem.held
    occurring = problem.atoms.member
    member = np.hstack([occurring[:, occurring.any(axis=0)], np.eye(held.size, dtype=bool)[:, held == 0]])
    view_losses = np.array([view.loss for view in problem.views], dtype=float)

    def solve(targets: Array) -> tuple[ShiftedSample, BoolArray, BoolArray]:
        """The law, the views that each of its points meets, and the views that need added weight."""
        if problem.holds(targets):
            return ShiftedSample(losses, weights), member[:, :0], np.zeros(held.size, dtype=bool)
        cover = cheapest_cover(member, held, targets, np.ones(member.shape[1]))
        if not cover.possible:
            raise problem.contradiction(cover.tight)
        kept = max(1 - cover.masses.sum(), 0.0)
        needy = kept * held < targets * (1 - LEVEL_SLACK)
        points = np.full(member.shape[1], view_losses[needy].min())
        for view in np.flatnonzero(needy):
            points[member[view]] = np.maximum(points[member[view]], view_losses[view])
        if np.ptp(points) > 0:
            cover = cheapest_cover(member, held, targets, 1 - _TIE_BREAK * (points - points.min()) / np.ptp(points))
            kept = max(1 - cover.masses.sum(), 0.0)
        law = ShiftedSample(losses, kept * weights, points=points[cover.atoms], masses=cover.masses)
        return law, member[:, cover.atoms], needy

    law, met, needy = solve(problem.targets)
    added = float(law.masses.sum())
    probabilities = (1 - added) * held + met @ law.masses
    binding = needy & (probabilities <= problem.targets * (1 + _MET_EXACTLY))

    def influence(payoff: Payoff) -> Array:
        """The masses move with the estimated probabilities of the binding views."""
        values = payoff(losses)
        equations = met[binding] - held[binding, None]
        slopes = np.linalg.lstsq(equations.T, payoff(law.points) - weights @ values)[0]
        return (1 - added) * centred(values - (slopes @ occurring[binding])[problem.atoms.of_row], weights)

    unmet = [view.name for view, share in zip(problem.views, held, strict=True) if view.when and share == 0]
    return Stressed(
        law,
        influence,
        probabilities,
        binding=needy,
        divergence=added,
        without=lambda view: solve(np.where(np.arange(held.size) == view, 0.0, problem.targets))[0],
        warnings=[f"no row meets the view {name}, so its point is taken to meet no other view" for name in unmet],
    )

"""The control variate of a sum, and the choice of its thresholds."""

import math
from dataclasses import astuple

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.pilot import Pilot
from dmrisk.estimation.query import Question
from dmrisk.marginals import Position
from dmrisk.model.aggregate import Aggregate

_FEW_POSITIONS = 4
"""With fewer, thresholds further out are too close to the VaRs to be worth trying."""


@frozen
class Control:
    """Σ_k (X_k - t_k)+ of the aggregate's terms, whose mean under every mix is the sum of the marginal stop-losses."""

    thresholds: Array
    means: Array
    errors: Array
    """What each marginal's numerical error does to a stop-loss: through its mean here, or else through the draws."""

    @classmethod
    def none(cls, aggregate: Aggregate, level: float) -> "Control":
        """Leaves out every position."""
        dim = len(aggregate.positions)
        return cls(np.full(dim, np.inf), np.zeros(dim), aggregate.var_errors(level) * (1 - level))

    @classmethod
    def at(cls, aggregate: Aggregate, tails: Array) -> list["Control"]:
        """For each tail probability, the control with every threshold at its position's quantile there."""

        def facts(position: Position) -> Array:
            thresholds = position.isf(tails)
            means = position.stop_loss(thresholds)
            return np.array([thresholds, means, (means + tails * np.abs(thresholds)) * position.relative_error])

        controls = []
        for tail, own in zip(tails.tolist(), np.transpose(aggregate.terms.each(facts)), strict=True):
            left_out = astuple(cls.none(aggregate, 1 - tail)) if not aggregate.slopes.all() else 0.0
            controls.append(cls(*np.where(aggregate.slopes != 0, np.ascontiguousarray(own), left_out)))
        return controls


def control_options(question: Question) -> list[list[Control]]:
    """By level. Thresholds at the VaR suit risks that move together; independent ones need them d times further out.

    The last option keeps only the heavy positions, which cannot do without a control. That of the others may be all
    noise, as in a hedge.
    """
    aggregate, options = question.aggregate, []
    dim, heavy = int(np.count_nonzero(aggregate.slopes)), np.isin(aggregate.names, question.tails.heavy)
    depths = [1] if dim < _FEW_POSITIONS else [1, math.sqrt(dim), dim]
    for level in question.levels if question.controlled else ():
        whole = Control.at(aggregate, (1 - level) / np.array(depths))
        options.append([*whole, Control(*np.where(heavy, astuple(whole[0]), astuple(Control.none(aggregate, level))))])
    return options


def best_control(pilot: Pilot, level: float, rows: range) -> int:
    """Which of these rows of the pilot's controls leaves the least variance.

    A later one must halve it, since the pilot has seen less of that one.
    """
    u, best, least = pilot.var(level), 0, math.inf
    for option, row in enumerate(rows):
        variance = 0.0
        for weight, draws in zip(pilot.even, pilot.draws, strict=True):
            rest = (np.maximum(draws.total - u, 0.0) - draws.controls[row]) * draws.mass * draws.count
            variance += weight**2 * (rest @ rest / draws.count - (rest.sum() / draws.count) ** 2)
        if variance < least / 2:
            best, least = option, variance
    return best

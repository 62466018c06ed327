"""What is known before the main draws: each component's range, and the errors that no draws can remove."""

import math
from itertools import compress

import numpy as np

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.frozen import frozen
from dmrisk.estimation.pilot import lower_level
from dmrisk.estimation.plan import SetPlan
from dmrisk.estimation.query import Question
from dmrisk.model.means import exact_means
from dmrisk.risk.estimate import Estimate

_HEDGED = 100
"""A sum whose positions cancel has its target from one part in so many of their own spreads."""
_DEEPER = 100
"""In the years around a sum's VaR, a position seldom lies beyond a tail probability so many times smaller."""


@frozen(kw_only=True)
class KnownErrors:
    """Those facts at one level. Arrays have an entry for each component."""

    least: Array
    greatest: Array
    attained: BoolArray
    """Whether the aggregate comes arbitrarily close to `greatest`."""
    stop_loss_error: Array
    value_error: Array
    """What the look-up tables do to a stop-loss, and to one loss in the tail times that tail's probability."""
    control_error: float
    """What the marginals' numerical error does to a stop-loss."""
    quantile_error: float
    var_error: float
    """The marginals' numerical error, relative to a VaR and in the unit of the losses. A hedge needs the second."""
    tail_width: float
    least_scale: float
    """No target is relative to less: the spread of the losses, for a figure near 0."""
    heavy: bool
    """Whether some tail is too heavy for a figure to do without the control variate."""
    atoms: bool = False
    """Whether some position has any."""
    most_var_error: float = math.inf
    """In a sum, a marginal's error counts only for the part of the VaR that it can have."""
    mean: Estimate = Estimate.of(0.0)
    """That of the aggregate's terms, if a mean is wanted."""
    additive: bool = True
    """Whether that is all of the aggregate's mean."""


def known_errors(question: Question, plan: SetPlan, level: float) -> KnownErrors:
    aggregate, pilot, tables = question.aggregate, plan.pilot, [source.table for source in plan.sources]
    ends, spreads = np.tile([-np.inf, np.inf], (len(tables), 1)), 0.0
    if aggregate.additive:
        ends = np.array([np.sort(aggregate.scaled(np.column_stack([t.least, t.greatest]))).sum(axis=0) for t in tables])
    if aggregate.divisible:
        unit = float(aggregate.reach.max())
        upper, lower = map(aggregate.terms.position_vars, (level, lower_level(level)))
        spreads = float(np.sum(upper - lower))
    else:
        # What the tables do to an expression is not known, so their error is taken relative to the tail's size.
        total = float(np.abs(aggregate.position_vars(level)).sum())
        unit = max(abs(pilot.var(level)), pilot.tail_width(level)) / total if total else 1.0
    counts = aggregate.reach > 0 if aggregate.divisible else np.ones(aggregate.dim, dtype=bool)
    quantile_error = max((position.quantile_error for position in compress(aggregate.positions, counts)), default=0.0)
    var_error, deep = float(aggregate.var_errors(level).sum()), 1 - (1 - level) / _DEEPER
    if plan.controls:
        control_error = float(plan.controls[question.levels.index(level)].errors.sum())
    else:
        control_error = max(var_error, quantile_error * abs(pilot.var(level))) * (1 - level)
    return KnownErrors(
        least=ends[:, 0],
        greatest=ends[:, 1],
        attained=np.array([aggregate.additive and source.proposal.copula.full_support for source in plan.sources]),
        stop_loss_error=np.array([table.stop_loss_error[level] for table in tables]) * unit,
        value_error=np.array([table.value_error[level] for table in tables]) * unit,
        control_error=control_error,
        quantile_error=quantile_error,
        var_error=var_error,
        tail_width=pilot.tail_width(level),
        least_scale=max(pilot.spread_below(level), spreads / _HEDGED),
        heavy=bool(question.tails.heavy),
        atoms=not all(position.continuous for position in aggregate.positions),
        mean=exact_means(aggregate.positions, [aggregate.slopes])[0] if question.with_mean else Estimate.of(0.0),
        most_var_error=float(aggregate.var_errors(deep).sum()) if quantile_error and aggregate.divisible else math.inf,
        additive=aggregate.additive,
    )

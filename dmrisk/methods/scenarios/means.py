"""Views on means: their equations, and the range that the other views leave to each."""

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.errors import InputError
from dmrisk.methods.scenarios.atoms import MOST_MEMBERSHIPS
from dmrisk.methods.scenarios.covering import cheapest_cover
from dmrisk.methods.scenarios.problem import ScenarioProblem
from dmrisk.methods.scenarios.programmes import NOISE, most_useful, solve

_DOMINANT = 0.1
"""A row that makes this share of the change in a mean shows that the result hangs on the table's extremes."""


def equations_by_row(problem: ScenarioProblem) -> tuple[Array, Array]:
    """The design with a column for each row, and its targets. Refuses a mean that no weights can give.

    A quantity `x` enters as `1 + (x - mean) / scale` with the target 1, so its relative miss is free of units.
    """
    if problem.losses.size * len(problem.views) > MOST_MEMBERSHIPS:
        rule = f"with a view on a mean, rows × views must be at most {MOST_MEMBERSHIPS:,}"
        raise InputError(f"are too many for {problem.losses.size:,} rows; {rule}, so use fewer of either", ("views",))
    design = np.vstack([np.ones(problem.losses.size), problem.atoms.member[:, problem.atoms.of_row]])
    targets, settled = problem.targets.copy(), problem.targets > 0
    rows, equal = _rows_that_meet_the_events(problem), np.zeros(targets.size, dtype=bool)
    for k, values in problem.quantities.items():
        view, centre = problem.views[k], float(problem.weights @ values)
        assert view.mean is not None
        spread = float(np.sqrt(problem.weights @ (values - centre) ** 2)) if np.ptp(values) else abs(centre) or 1.0
        ends, standard = [], (values - centre) / spread
        others = design[np.append(True, settled)], np.append(1.0, targets[settled]), np.append(True, equal[settled])
        for sign in (1, -1):
            least, rows = _least(sign * standard, *others, rows)
            ends.append(sign * least)
        low, high, wanted = *ends, (view.mean - centre) / spread
        # At an end all weight is on a few rows, and the multiplier is infinite. Equal ends repeat other views.
        if not (low + NOISE < wanted < high - NOISE or max(abs(wanted - low), abs(wanted - high)) <= NOISE):
            raise _out_of_reach(problem, k, centre + spread * low, centre + spread * high, bool(settled.any()))
        design[k + 1] = 1 + (values - view.mean) / np.hypot(spread, view.mean - centre)
        targets[k], settled[k], equal[k] = 1.0, True, True
    return design, targets


def _rows_that_meet_the_events(problem: ScenarioProblem) -> IntArray:
    """A few rows on which some weights meet all the views on events."""
    member, targets = problem.atoms.member, problem.targets
    if not targets.any():
        return np.zeros(1, dtype=np.intp)
    atoms = cheapest_cover(member, np.zeros(targets.size), targets, np.ones(member.shape[1])).atoms
    one_row = np.empty(member.shape[1], dtype=np.intp)
    one_row[problem.atoms.of_row] = np.arange(problem.losses.size)
    return np.union1d(one_row[atoms], one_row[member.argmax(axis=1)])


def _least(costs: Array, design: Array, goal: Array, equal: BoolArray, rows: IntArray) -> tuple[float, IntArray]:
    """The least mean of `costs` under the views, which weights on `rows` can meet; and `rows` with those it needs."""
    if len(design) == 1:
        return float(costs.min()), np.union1d(rows, [costs.argmin()])
    chosen = rows
    while True:
        part = design[:, chosen]
        solved = solve(costs[chosen], A_eq=part[equal], b_eq=goal[equal], A_ub=-part[~equal], b_ub=-goal[~equal])
        prices = np.empty(goal.size)
        prices[equal], prices[~equal] = solved.eqlin.marginals, -solved.ineqlin.marginals
        useful = most_useful(prices @ design - costs, chosen)
        if useful.size == 0:
            return float(solved.fun), np.union1d(rows, chosen[solved.x > 0])
        chosen = np.append(chosen, useful)


def _out_of_reach(problem: ScenarioProblem, index: int, low: float, high: float, beside: bool) -> InputError:
    view, (first, last) = problem.views[index], (f"{end:.7g}" for end in (low, high))
    reach = f"of {first}" if first == last else f"strictly between {first} and {last}"
    cure = "change it, or ease another view" if beside else "change it, or simulate rows that reach further"
    subject = f"{'beside the other views, ' if beside else ''}new weights can only give {view.of} a mean {reach}"
    return InputError(f"is {view.mean:.7g}, but {subject}; {cure}", ("views", view.name, "mean"))


def dominated_means(problem: ScenarioProblem, weights: Array, binding: BoolArray) -> list[str]:
    """Warnings for the means that one row does much to meet, as when a heavy tail is tilted."""
    warnings = []
    for k, values in problem.quantities.items():
        parts = np.abs((weights - problem.weights) * (values - problem.weights @ values))
        if binding[k] and parts.max() > _DOMINANT * parts.sum():
            share = f"one row makes {parts.max() / parts.sum():.0%} of the change that meets the view"
            cure = "try l2, or cap the quantity with min and max"
            warnings.append(f"{share} {problem.views[k].name}, so the result hangs on the table's extremes; {cure}")
    return warnings

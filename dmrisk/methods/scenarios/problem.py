"""What every method of aggregation is given, and what it gives back."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import field
from functools import cached_property

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.errors import InputError, listing
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.methods.scenarios.atoms import Atoms, group
from dmrisk.methods.scenarios.settings import LARGEST_SCENARIO_LOSS, View
from dmrisk.methods.scenarios.shifted_sample import ShiftedSample
from dmrisk.risk.empirical import Influence


@frozen
class ScenarioProblem:
    """Rows in ascending order of loss, grouped by the views that they meet."""

    views: Sequence[View]
    losses: Array
    weights: Array
    """Positive, with a sum of 1."""
    atoms: Atoms
    order: IntArray
    """Where each row was in the caller's arrays."""
    quantities: Mapping[int, Array] = field(default_factory=dict)
    """By the index of each view on a mean, its quantity in each row. As an event, such a view is empty."""

    @classmethod
    def of(
        cls, views: Sequence[View], losses: Array, columns: Mapping[str, Array], weights: Array | None = None
    ) -> "ScenarioProblem":
        """`columns` holds what the views name. Rows of weight 0 are set aside."""
        if not np.abs(losses).max() <= LARGEST_SCENARIO_LOSS:
            raise InputError(f"has losses that are undefined or beyond {LARGEST_SCENARIO_LOSS:g}; use a larger unit")
        weights = np.ones(losses.size) if weights is None else weights / weights.max()
        counted = weights > 0
        order = np.argsort(losses)
        order = order[counted[order]]
        atoms = group(_events(views, columns, counted), order.size)
        of_row = atoms.of_row[(np.cumsum(counted) - 1)[order]]
        quantities = {k: _values(view, columns, losses.size, order) for k, view in enumerate(views) if view.quantity}
        atoms = Atoms(of_row, atoms.member)
        return cls(views, losses[order], weights[order] / weights.sum(), atoms, order, quantities)

    @cached_property
    def targets(self) -> Array:
        return np.array([view.least_probability for view in self.views])

    @cached_property
    def prior(self) -> Array:
        """The probability of each atom, by pairwise sums, which lose fewer digits than running ones."""
        counts = np.bincount(self.atoms.of_row)
        if np.ptp(self.weights) == 0:
            return counts / self.weights.size
        return np.add.reduceat(self.weights[np.argsort(self.atoms.of_row)], np.cumsum(counts) - counts)

    @cached_property
    def held(self) -> Array:
        """The probability of each view before aggregation."""
        return self.atoms.by_view(self.prior)

    def holds(self, targets: Array) -> bool:
        return bool((self.held >= targets * (1 - LEVEL_SLACK)).all())

    def never_met(self, view: int, cure: str) -> InputError:
        problem = f'is "{self.views[view].when}", which no row meets; widen it, simulate more rows, or {cure}'
        return InputError(problem, ("views", self.views[view].name, "when"))

    def contradiction(self, culprits: BoolArray) -> InputError:
        names = [f"{view.name} ({view.probability:g})" for view, bad in zip(self.views, culprits, strict=True) if bad]
        cure = "too few of the table's rows meet several of them at once; lower a probability"
        return InputError(f"{listing(names)} contradict each other: {cure}", ("views",))


def _values(view: View, columns: Mapping[str, Array], rows: int, order: IntArray) -> Array:
    assert view.quantity is not None
    values = np.broadcast_to(view.quantity.evaluate(columns), rows)[order]
    if undefined := np.count_nonzero(~(np.abs(values) <= LARGEST_SCENARIO_LOSS)):
        problem = f"is undefined or beyond {LARGEST_SCENARIO_LOSS:g} in {undefined:,} row(s), as log(-1) or 1/0 is"
        raise InputError(f"{problem}; guard it, as in log(max(x, 1))", ("views", view.name, "of"))
    return values


def _events(views: Sequence[View], columns: Mapping[str, Array], counted: BoolArray) -> Iterator[BoolArray]:
    for view in views:
        truth = np.broadcast_to(view.condition.evaluate(columns) if view.condition else 0.0, counted.shape)
        if undefined := np.count_nonzero(np.isnan(truth) & counted):
            cure = "guard it, as in x > 0 and log(x) > 1"
            problem = f"is undefined in {undefined:,} row(s), as log(-1) or 0/0 is; {cure}"
            raise InputError(problem, ("views", view.name, "when"))
        yield (truth == 1)[counted]


@frozen
class Stressed:
    """The model after one method has aggregated the views."""

    law: ShiftedSample
    influence: Influence
    probabilities: Array
    """Of each view's event."""
    binding: BoolArray
    divergence: float | None
    without: Callable[[int], ShiftedSample]
    """The law had one view not been given."""
    converged: bool = True
    warnings: Sequence[str] = ()

"""The adaptive loop: rounds of draws, until every figure is as exact as it should be."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from dmrisk.core.arrays import IntArray, Progress, no_progress
from dmrisk.core.errors import InputError
from dmrisk.estimation.budget import Budget
from dmrisk.estimation.histograms import histograms_of, over_scrambles
from dmrisk.estimation.plan import Plan
from dmrisk.estimation.refinement import Refinement
from dmrisk.estimation.simulation import Simulation
from dmrisk.parallel.executors import Executor
from dmrisk.sampling.sampler import Sampler
from dmrisk.sampling.settings import SCRAMBLES

_SEARCH_GROWTH = 4
"""A VaR that even a wider grid does not find has too few draws beyond it. They then grow by this factor a round."""


def _draw(
    sampler: Sampler,
    refinements: Sequence[Refinement],
    counts: IntArray,
    executor: Executor,
    done: Callable[[float], None],
) -> None:
    """Bring the histograms of every source up to its count of points."""
    if sampler.own and counts[0] != refinements[0].histograms.counts[0]:
        refinements[0].histograms.clear()  # A larger table is paired as a whole, so it cannot add to a smaller one.
    homes = {int(index): (each.histograms, row) for each in refinements for row, index in enumerate(each.plan.indices)}
    spans = {index: (int(home.counts[row]), int(counts[index])) for index, (home, row) in homes.items()}
    spans = {index: (start, stop) for index, (start, stop) in spans.items() if stop > start}
    results = over_scrambles(executor, histograms_of, sampler, spans, {k: homes[k][0].nodes for k in spans}, done)
    for scramble in range(SCRAMBLES):
        for index, histogram in results.pop(0).items():
            home, row = homes[max(index, ~index)]
            (home if index >= 0 else home.halved).add(row, scramble, histogram)
    for each in refinements:
        each.histograms.counts[:] = counts[each.plan.indices]


def estimate(plan: Plan, executor: Executor, progress: Progress = no_progress) -> Simulation:
    """Draw, read the answers, and spend the next round's draws where their errors come from."""
    question, budget = plan.question, Budget.of(plan.question, plan.costs)
    refinements = [Refinement(question, each) for each in plan.sets.values()]
    counts, rounds = np.full(len(plan.sampler.sources), budget.first), 0
    counts[plan.main.indices] = max(budget.first, plan.least_years)
    while True:
        rounds += 1
        _draw(plan.sampler, refinements, counts, executor, partial(progress, f"sampling, round {rounds}"))
        for each in refinements:
            each.read()
        planned = budget.next_counts(
            [request for each in refinements for request in each.requests(counts.size)], counts
        )
        for each in refinements:
            if each.off_grid and each.regrids > 1:
                planned[each.plan.indices] = np.minimum(_SEARCH_GROWTH * planned[each.plan.indices], budget.cap)
        planned = np.maximum(planned, counts)
        shrinks = counts / planned  # Errors fall no faster than 1 / n.
        regridded = [each.refine_grid(float(shrinks[each.plan.indices].min())) for each in refinements]
        if not any(regridded) and np.array_equal(planned, counts):
            break
        counts = planned
    if any(each.off_grid for each in refinements):
        if question.settings.importance == "threshold_rejection":
            problem = "keeps too few of its points to find the VaR; allow more samples, or use threshold_direct"
            raise InputError(problem, ("sampling", "importance"))
        raise ArithmeticError("the grid of losses did not find the VaR")
    return Simulation(plan, [answer for each in refinements for answer in each.answers])

"""A further pass over the draws of the headline's mix: the allocation of the VaR, and the means that treaties move."""

from collections.abc import Generator
from dataclasses import dataclass
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array, IntArray, Progress
from dmrisk.estimation.allocation import Allocation
from dmrisk.estimation.errors import FACTOR, mean_replicates, standard_error
from dmrisk.estimation.histograms import Spans, over_scrambles, spanned_draws
from dmrisk.estimation.probes import probe
from dmrisk.estimation.refinement import Answer
from dmrisk.estimation.simulation import Simulation
from dmrisk.estimation.var_allocation import Neighbourhood, Window
from dmrisk.model.ledger import Ledger
from dmrisk.model.means import exact_means
from dmrisk.parallel.executors import Executor
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import VaR
from dmrisk.sampling.sampler import Draws, Sampler
from dmrisk.sampling.settings import SCRAMBLES

_Sums = tuple[Array, Array]
"""Those of the VaR's neighbourhood, and those of the weights and of each entry's rest."""


@dataclass(frozen=True)
class _Job:
    """What is summed up, and the probability of one draw from each source."""

    ledger: Ledger
    neighbourhood: Neighbourhood | None
    masses: dict[int, float]

    def sums(self, index: int, draws: Draws) -> _Sums:
        losses, near, rests = draws.losses, np.empty(0), np.empty(0)
        assert losses is not None
        weights = draws.mass * (draws.count * self.masses[index])
        if self.neighbourhood:
            near = self.neighbourhood.sums(draws.total, weights, lambda rows: self.ledger.net.parts(losses[:, rows]))
        if not self.ledger.net.additive:
            rests = np.append(weights.sum(), self.ledger.rests(losses) @ weights)
        return near, rests


def _one_scramble(sampler: Sampler, order: tuple[int, Spans, _Job]) -> Generator[float, None, dict[int, _Sums]]:
    scramble, spans, job = order
    totals: dict[int, _Sums] = {}
    for share, index, draws in spanned_draws(sampler, scramble, spans, keep=True):
        (near, rests), before = job.sums(index, draws), totals.get(index, (0.0, 0.0))
        totals[index] = before[0] + near, before[1] + rests
        yield share
    return totals


def _neighbourhood(answer: Answer) -> Neighbourhood:
    found, estimator = answer.found, answer.estimator
    if not (cell := estimator.cell(found.weights, found.at)[0]):
        return Neighbourhood.of_atom(found.estimate, estimator.curves.size)
    known = estimator.known
    return Neighbourhood.around(found.estimate, max(known.tail_width or known.least_scale, cell))


class LedgerPass:
    """The pass, which is made only if something needs draws, and the figures that follow from it."""

    def __init__(
        self,
        simulation: Simulation,
        level: float,
        ledger: Ledger,
        for_var: bool,
        executor: Executor,
        progress: Progress,
    ) -> None:
        self.plan, self.ledger, self.answer = simulation.plan, ledger, simulation.headline(level)
        self.neighbourhood = _neighbourhood(simulation.answer(VaR(level))) if for_var else None
        self.used = np.flatnonzero(self.answer.found.weights)
        self.counts, self.weights = (
            self.answer.estimator.histograms.counts[self.used],
            self.answer.found.weights[self.used],
        )
        self.near = self.rests = np.empty(0)
        if for_var or not ledger.net.additive:
            indices = self.plan.main.indices[self.used].tolist()
            job = _Job(ledger, self.neighbourhood, dict(zip(indices, self.weights / self.counts, strict=True)))
            spans = {index: (0, int(count)) for index, count in zip(indices, self.counts, strict=True)}
            done = partial(progress, "allocating the capital")
            results = over_scrambles(executor, _one_scramble, self.plan.sampler, spans, job, done)
            self.near, self.rests = (np.array([sum(own[k] for own in r.values()) for r in results]) for k in range(2))

    def var_allocation(self, groups: Array | None) -> tuple[Allocation, Window] | None:
        assert self.neighbourhood is not None
        tables, pilot = [self.plan.main.sources[k].table for k in self.used], self.plan.main.pilot
        widths = np.max([t.greatest for t in tables], axis=0) - np.min([t.least for t in tables], axis=0)
        spread = abs(self.neighbourhood.var.value - pilot.var(0.5)) + self.answer.estimator.known.tail_width
        return self.neighbourhood.allocation(self.near, np.minimum(widths * self.ledger.net.reach, spread), groups)

    def _unseen(self, accounts: list[IntArray], sampled: Array) -> Array:
        errors, cap = [], self.answer.estimator.known.tail_width or np.inf
        for index, count in zip(self.used, self.counts, strict=True):
            probes, losses = probe(self.ledger.net, self.plan.main.sources[index], self.plan.question.seed)
            rests = self.ledger.rests(losses)
            each = zip(accounts, sampled, strict=True)
            errors.append([probes.unseen(rests[own].sum(axis=0) - mean, count * SCRAMBLES, cap) for own, mean in each])
        return np.linalg.norm(self.weights * np.transpose(errors), axis=1)

    def means(self, accounts: list[IntArray]) -> list[Estimate]:
        """Of these sums of entries. What is linear in the positions is exact, and only the rest is sampled."""
        exact = exact_means(self.ledger.positions, map(self.ledger.slopes, accounts))
        if self.ledger.net.additive:
            return exact
        sums = np.array([self.rests[:, 1 + entries].sum(axis=1) for entries in accounts])
        replicates = mean_replicates(sums, self.rests[:, 0])
        sampled = replicates.mean(axis=1)
        errors = np.hypot(standard_error(replicates), self._unseen(accounts, sampled))
        return [
            known if self.ledger.is_linear(entries) else known.less(Estimate.of(-rest, error, FACTOR))
            for entries, known, rest, error in zip(accounts, exact, sampled, errors, strict=True)
        ]

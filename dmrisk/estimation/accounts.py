"""The VaR and ES of further sums of the ledger's entries, under the headline's mix and on its draws.

Each has its own grid, control variate and probes, as the total has. They share the years, which are drawn once.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array, IntArray, Progress
from dmrisk.core.numerics import power_of_two
from dmrisk.estimation.budget import Budget, pilot_size
from dmrisk.estimation.control import control_options
from dmrisk.estimation.histograms import Histogram, Spans, over_scrambles, spanned_draws, with_halves
from dmrisk.estimation.pilot import Pilot
from dmrisk.estimation.plan import SetPlan, chosen_controls
from dmrisk.estimation.probes import Probes, probe
from dmrisk.estimation.query import ModelSet, Question
from dmrisk.estimation.refinement import Refinement
from dmrisk.estimation.simulation import Simulation
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.comonotonic import comonotonic
from dmrisk.model.ledger import Ledger
from dmrisk.parallel.executors import Executor
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, VaR
from dmrisk.risk.mixtures import CandidateMixtures
from dmrisk.sampling.sampler import Draws, Sampler, controls_at
from dmrisk.sampling.settings import SCRAMBLES

_SMALL_PART = 0.25
"""A figure below this share of the headline has its target from that share: a remote layer needs no more digits."""
_SIDE_SHARE = 0.25
"""Beyond the headline's draws, these figures may take this share of the work that those beside it may."""
_MOST_GROWTH = 16
"""In one round, since the errors that ask for more are only estimates."""
_PILOT_FILL = 4
"""The pilot has this many times the years that fill every own region."""


@dataclass(frozen=True)
class _Account:
    """A sum of entries, and the thresholds of its control variates."""

    entries: IntArray
    aggregate: Aggregate
    thresholds: Array

    def of(self, draws: Draws, entries: Array) -> Draws:
        assert draws.losses is not None
        controls = controls_at(self.aggregate, draws.losses, self.thresholds)
        return Draws(entries[self.entries].sum(axis=0), controls, draws.weights, draws.count)


_Job = tuple[Ledger, list[tuple[_Account, Array]]]
"""The accounts, each with its nodes."""
_Run = Callable[[Sampler, Spans, _Job], list[dict[int, list[Histogram]]]]


def _histograms(sampler: Sampler, order: tuple[int, Spans, _Job]) -> Generator[float, None, dict[int, list[Histogram]]]:
    scramble, spans, (ledger, accounts) = order
    spans = with_halves(sampler, spans)
    found = {k: [Histogram.empty(nodes.size, len(own.thresholds)) for own, nodes in accounts] for k in spans}
    for share, index, draws in spanned_draws(sampler, scramble, spans, keep=True):
        assert draws.losses is not None
        entries = ledger.entries(draws.losses)
        for histogram, (account, nodes) in zip(found[index], accounts, strict=True):
            histogram.add(nodes, account.of(draws, entries))
        yield share
    return found


class _SidePass:
    """The components of the headline's mix as one model, and the rounds of draws from it."""

    def __init__(self, simulation: Simulation, level: float, ledger: Ledger) -> None:
        self.plan, self.ledger, self.level, headline = simulation.plan, ledger, level, simulation.headline(level)
        main, self.used = self.plan.main, np.flatnonzero(headline.found.weights)
        components = tuple(main.over.components[k] for k in self.used)
        self.over = ModelSet(main.over.name, components, CandidateMixtures(headline.found.weights[self.used], (), ()))
        self.indices, self.counts = main.indices[self.used], headline.estimator.histograms.counts[self.used]
        self.budget = Budget.of(self.plan.question, self.plan.costs)
        self.least_scale = _SMALL_PART * headline.found.scale

    def _spans(self, counts: IntArray) -> Spans:
        return {index: (0, count) for index, count in zip(self.indices.tolist(), counts.tolist(), strict=True)}

    def _pilots(self, accounts: Sequence[_Account]) -> list[Pilot]:
        """From one more scramble."""
        size = max(pilot_size(self.plan.question), _PILOT_FILL * self.plan.least_years)
        parts = {index: [list[Draws]() for _ in accounts] for index in self.indices.tolist()}
        for _, index, draws in spanned_draws(self.plan.sampler, SCRAMBLES, dict.fromkeys(parts, (0, size)), keep=True):
            assert draws.losses is not None
            entries = self.ledger.entries(draws.losses)
            for account, own in zip(accounts, parts[index], strict=True):
                own.append(account.of(draws, entries))
        by_account = zip(*parts.values(), strict=True)
        return [Pilot([replace(Draws.joined(p), count=size) for p in own], self.over.mixtures) for own in by_account]

    def _set_plan(self, question: Question, pilot: Pilot) -> SetPlan:
        main, aggregate = self.plan.main, question.aggregate
        sources = [main.sources[k] for k in self.used]
        controls = chosen_controls(question, pilot, sources, control_options(question))
        thresholds = np.array([control.thresholds for control in controls])
        sources = [replace(source, thresholds=thresholds) for source in sources]
        return SetPlan(
            over=self.over,
            indices=self.indices,
            sources=sources,
            pilot=pilot,
            controls=controls,
            probes=Probes.stacked([probe(aggregate, source, question.seed)[0] for source in sources]),
            joint=main.joint.for_another(aggregate, thresholds, self.used) if main.joint else None,
            paired=tuple(row for row, index in enumerate(self.used) if index in main.paired),
        )

    def refinements(self, entries: Sequence[IntArray]) -> dict[Refinement, _Account]:
        questions = [self.plan.question.beside(self.ledger.account(own), self.over, self.level) for own in entries]
        options = [np.array([c.thresholds for each in control_options(q) for c in each]) for q in questions]
        accounts = [_Account(own, q.aggregate, t) for own, q, t in zip(entries, questions, options, strict=True)]
        plans = map(self._set_plan, questions, self._pilots(accounts))
        return {
            Refinement(question, plan): replace(account, thresholds=plan.sources[0].thresholds)
            for question, plan, account in zip(questions, plans, accounts, strict=True)
        }

    def _draw(self, pending: Mapping[Refinement, _Account], counts: IntArray, run: _Run) -> None:
        job = self.ledger, [(account, each.histograms.nodes) for each, account in pending.items()]
        results = run(self.plan.sampler, self._spans(counts), job)
        for place, each in enumerate(pending):
            each.histograms.clear()
            for scramble, found in enumerate(results):
                for row, index in enumerate(self.indices.tolist()):
                    each.histograms.add(row, scramble, found[index][place])
                    if ~index in found:
                        each.histograms.halved.add(row, scramble, found[~index][place])
            each.histograms.counts[:] = counts
            each.read()

    def _growth(self, refinement: Refinement, counts: IntArray) -> int:
        """The factor by which the draws should grow for its figures, as far as the budget allows."""
        rtol = self.plan.question.settings.rtol
        short = max(a.found.sampling / (rtol * max(a.found.scale, self.least_scale)) for a in refinement.answers)
        wanted = _MOST_GROWTH if refinement.off_grid else 2 * short ** (2 / self.budget.rate)
        room = _SIDE_SHARE * self.budget.side / float(counts @ self.plan.costs[self.indices])
        return power_of_two(max(min(wanted, room, self.budget.cap / counts.max()), 1), 1, _MOST_GROWTH)

    def refine(self, pending: dict[Refinement, _Account], run: _Run) -> None:
        """A short round places the grids. Each further round draws its years from the start."""
        counts = np.minimum(self.counts, max(self.budget.first, self.plan.least_years))
        while pending:
            self._draw(pending, counts, run)
            short = bool((counts < self.counts).any())
            growth = {each: 1 if short else self._growth(each, counts) for each in pending}
            pending = {each: own for each, own in pending.items() if each.refine_grid() or short or growth[each] > 1}
            counts = np.maximum(counts * max(growth.values()), self.counts)


def account_risks(
    simulation: Simulation,
    level: float,
    ledger: Ledger,
    accounts: Mapping[str, IntArray],
    executor: Executor,
    progress: Progress,
) -> tuple[dict[str, tuple[Estimate, Estimate]], list[str]]:
    """The VaR and ES of each named sum of entries, and the warnings about them. One of a single term is exact."""
    risks, errors, warnings = {}, {}, list[str]()
    for name, entries in accounts.items():
        if (aggregate := ledger.account(entries)).additive and np.count_nonzero(aggregate.slopes) <= 1:
            risks[name] = comonotonic(aggregate, level, infinite=False)
    if not (sampled := [name for name in accounts if name not in risks]):
        return risks, warnings
    side, done = _SidePass(simulation, level, ledger), partial(progress, "valuing portfolios and treaties")
    refinements = side.refinements([accounts[name] for name in sampled])
    side.refine(refinements, partial(over_scrambles, executor, _histograms, done=done))
    for name, each in zip(sampled, refinements, strict=True):
        if each.off_grid:
            raise ArithmeticError(f"the grid of losses did not find the VaR of {name}")
        found = {answer.query.measure: answer.found for answer in each.answers}
        es = found[ES(level)].estimate if ES(level) in found else Estimate.of(np.inf)
        risks[name] = found[VaR(level)].estimate, es
        for measure, own in found.items():
            errors[f"{measure.title} of {name}"] = own.estimate.stderr / max(own.scale, side.least_scale)
        warnings += [f"for {name}, {doubt}" for doubt in each.question.tails.warnings(each.question.controlled)]
    said = simulation.plan.question.tails.warnings(simulation.plan.question.controlled)
    return risks, ([] if said else warnings[:1]) + simulation.rough(errors)

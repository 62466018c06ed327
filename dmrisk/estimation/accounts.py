"""The VaR and ES of further sums of the ledger's entries, under the headline's mix and on its draws.

Each has its own grid, control variate and probes, as the total has. They share the years, which are drawn once.
"""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import partial

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import power_of_two
from dmrisk.estimation.budget import Budget, pilot_size
from dmrisk.estimation.control import Control, control_options
from dmrisk.estimation.errors import RiskEstimate
from dmrisk.estimation.histograms import Histogram, spanned_draws
from dmrisk.estimation.pilot import Pilot
from dmrisk.estimation.plan import SetPlan, chosen_controls
from dmrisk.estimation.probes import Probes, probe
from dmrisk.estimation.query import ModelSet, Question
from dmrisk.estimation.refinement import Refinement
from dmrisk.estimation.side_pass import Reader, SidePass, entries_of
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.comonotonic import comonotonic
from dmrisk.model.treaties import sum_of_rows
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.mixtures import CandidateMixtures
from dmrisk.sampling.sampler import Draws, controls_at
from dmrisk.sampling.settings import SCRAMBLES

_SMALL_PART = 0.25
"""A figure below this share of the headline has its target from that share: a remote layer needs no more digits."""
_SIDE_SHARE = 0.25
"""Beyond the headline's draws, these figures may take this share of the work that those beside it may. One
that would get a warning may take all of it."""
_MOST_GROWTH = 16
"""In one round, since the errors that ask for more are only estimates."""
_SHORT_ROUNDS = 3
"""The first finds the VaR, and the others any atoms near it."""
_PILOT_FILL = 4
"""The pilot has this many times the years that fill every own region."""


@frozen
class _Gatherer:
    """A sum of entries, the thresholds of its control variates, and its grid."""

    entries: IntArray
    aggregate: Aggregate
    thresholds: Array
    nodes: Array = field(default_factory=lambda: np.empty(0))

    def own_draws(self, draws: Draws, entries: Array) -> Draws:
        assert draws.losses is not None
        controls = controls_at(self.aggregate, draws.losses, self.thresholds)
        return Draws(sum_of_rows(entries, self.entries), controls, draws.weights, draws.count)

    def gather(self, so_far: Histogram | None, draws: Draws, entries: Array) -> Histogram:
        histogram = so_far or Histogram.empty(self.nodes.size, len(self.thresholds))
        histogram.add(self.nodes, self.own_draws(draws, entries))
        return histogram


@frozen(eq=False)
class _Account:
    """A reader of the side pass, which refines the figures of one sum of entries."""

    entries: IntArray
    refinement: Refinement

    @property
    def gatherer(self) -> _Gatherer:
        own = self.refinement
        return _Gatherer(self.entries, own.question.aggregate, own.plan.sources[0].thresholds, own.histograms.nodes)

    def receive(self, sums: list[dict[int, Histogram]], counts: IntArray) -> None:
        histograms = self.refinement.histograms
        histograms.clear()
        for scramble, found in enumerate(sums):
            for row, index in enumerate(self.refinement.plan.indices.tolist()):
                histograms.add(row, scramble, found[index])
                if ~index in found:
                    histograms.halved.add(row, scramble, found[~index])
        histograms.counts[:] = counts
        self.refinement.read()


def _pilots(side: SidePass, gatherers: Sequence[_Gatherer], mixtures: CandidateMixtures) -> list[Pilot]:
    """From one more scramble."""
    size = max(pilot_size(side.plan.question), _PILOT_FILL * side.plan.least_years)
    parts = {index: [list[Draws]() for _ in gatherers] for index in side.indices}
    for _, index, draws in spanned_draws(side.sampler, SCRAMBLES, dict.fromkeys(parts, (0, size)), keep=True):
        entries = entries_of(side.ledger, draws)
        for gatherer, own in zip(gatherers, parts[index], strict=True):
            own.append(gatherer.own_draws(draws, entries))
    by_account = zip(*parts.values(), strict=True)
    return [Pilot([replace(Draws.joined(chunks), count=size) for chunks in own], mixtures) for own in by_account]


def _set_plan(side: SidePass, question: Question, pilot: Pilot, options: list[list[Control]]) -> SetPlan:
    main, controls = side.plan.main, chosen_controls(question, pilot, side.sources, options)
    thresholds = np.array([control.thresholds for control in controls])
    sources = [replace(source, thresholds=thresholds) for source in side.sources]
    return SetPlan(
        over=question.sets[0],
        indices=np.array(side.indices),
        sources=sources,
        pilot=pilot,
        controls=controls,
        probes=Probes.stacked([probe(question.aggregate, source, question.seed)[0] for source in sources]),
        joint=main.joint.for_another(question.aggregate, thresholds, side.used) if main.joint else None,
        paired=tuple(row for row, index in enumerate(side.used) if index in main.paired),
    )


def _accounts(side: SidePass, entries: Sequence[IntArray]) -> list[_Account]:
    main = side.plan.main.over
    over = ModelSet(main.name, tuple(main.components[k] for k in side.used), CandidateMixtures(side.weights, (), ()))
    questions = [side.plan.question.beside(side.ledger.account(own), over, side.level) for own in entries]
    options = list(map(control_options, questions))
    thresholds = (np.array([control.thresholds for each in own for control in each]) for own in options)
    gatherers = list(map(_Gatherer, entries, (question.aggregate for question in questions), thresholds))
    plans = map(partial(_set_plan, side), questions, _pilots(side, gatherers, over.mixtures), options)
    return list(map(_Account, entries, map(Refinement, questions, plans)))


def _relative(side: SidePass, error: float, found: RiskEstimate) -> float:
    return error / max(found.scale, _SMALL_PART * side.headline.found.scale)


def _growth(side: SidePass, budget: Budget, own: Refinement, counts: IntArray) -> int:
    """The factor by which the draws should grow for an account's figures, as far as the budget allows."""
    error = max(_relative(side, a.found.sampling, a.found) for a in own.answers)
    room = budget.side / float(counts @ side.plan.costs[side.indices])

    def towards(target: float, share: float) -> float:
        wanted = _MOST_GROWTH if own.off_grid else 2 * (error / target) ** (2 / budget.rate)
        return min(wanted, share * room, budget.cap / counts.max())

    growth = max(towards(own.question.settings.rtol, _SIDE_SHARE), towards(side.simulation.most_error(), 1.0), 1)
    return power_of_two(growth, 1, _MOST_GROWTH)


def _refine(side: SidePass, accounts: list[_Account], others: Sequence[Reader]) -> None:
    """Short rounds place the grids, and the headline's own draws follow. Each round draws its years from the start."""
    budget, pending = Budget.of(side.plan.question, side.plan.costs), accounts
    for _ in range(_SHORT_ROUNDS):
        side.run(pending, np.minimum(side.counts, max(budget.first, side.plan.least_years)))
        pending = [account for account in pending if account.refinement.refine_grid()]
    pending, counts = accounts, side.counts
    side.run([*pending, *others], counts)
    while pending:
        growth = {account: _growth(side, budget, account.refinement, counts) for account in pending}
        pending = [account for account in pending if account.refinement.refine_grid() or growth[account] > 1]
        side.run(pending, counts := counts * max(growth.values()))


def account_risks(
    side: SidePass, entries: Mapping[str, IntArray], others: Sequence[Reader]
) -> tuple[dict[str, tuple[Estimate, Estimate]], list[str]]:
    """The VaR and ES of each named sum of entries, and the warnings about them. One of a single term is exact.

    `others` read the headline's draws in the same pass.
    """
    risks, errors, warnings, main = {}, dict[str, float](), list[str](), side.plan.question
    for name, own in entries.items():
        if (aggregate := side.ledger.account(own)).additive and np.count_nonzero(aggregate.slopes) <= 1:
            risks[name] = comonotonic(aggregate, side.level, infinite=False)
    sampled = [name for name in entries if name not in risks]
    accounts = _accounts(side, [entries[name] for name in sampled]) if sampled else []
    _refine(side, accounts, others)
    for name, account in zip(sampled, accounts, strict=True):
        question, answers = account.refinement.question, account.refinement.answers
        if account.refinement.off_grid:
            raise ArithmeticError(f"the grid of losses did not find the VaR of {name}")
        var, *es = (answer.found.estimate for answer in answers)
        risks[name] = var, es[0] if es else Estimate.of(np.inf)
        errors |= {
            f"{a.query.measure.title} of {name}": _relative(side, a.found.estimate.stderr, a.found) for a in answers
        }
        warnings += [f"for {name}, {doubt}" for doubt in question.tails.warnings(question.controlled)]
    # Heavy tails are spoken of once: for the total if they reach it, and else for the first loss that has them.
    return risks, ([] if main.tails.warnings(main.controlled) else warnings[:1]) + side.simulation.rough(errors)

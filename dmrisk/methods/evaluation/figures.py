"""Everything that `evaluate` reports about one fully given model."""

import math
from collections.abc import Sequence
from itertools import chain

from dmrisk.core.arrays import Array, Progress
from dmrisk.core.frozen import frozen
from dmrisk.estimation.effort import SamplingEffort
from dmrisk.estimation.errors import FACTOR
from dmrisk.estimation.euler import Breakdown, breakdown
from dmrisk.estimation.plotted_tail import answered_tail
from dmrisk.estimation.simulation import Simulation
from dmrisk.methods.capital.sampled import sampled_statement
from dmrisk.methods.capital.statement import Books, LossFigures, Statement
from dmrisk.methods.evaluation.statistics import JointStatistics
from dmrisk.model.comonotonic import comonotonic
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.parallel.executors import Executor
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, StopLoss, VaR


@frozen
class LevelFigures:
    """The figures at one level."""

    level: float
    measures: dict[str, Estimate]
    """By "var" and "es", as are the next three."""
    comonotonic: dict[str, Estimate]
    benefit: dict[str, Estimate | None]
    """The comonotonic figure less the model's."""
    variance_covariance: dict[str, Estimate | None]
    allocation: list[Estimate] | None
    exceedance: dict[str, Estimate]
    """The probability that all, at least two, or any of the positions exceed their own VaR."""


@frozen(kw_only=True)
class Evaluation:
    """All that the draws say. The main level comes first."""

    levels: list[LevelFigures]
    stop_loss: list[Estimate]
    tail: Array
    """Rows of x and P(S > x) around the main level."""
    effort: SamplingEffort | None
    """None for a table, which needs no draws."""
    converged: bool
    warnings: list[str]
    statement: Statement | None = None


def single_copula(model: Model) -> dict[str, DistortedMix]:
    return {"model": model.copula.settled()}


def difference(whole: Estimate, part: Estimate) -> Estimate | None:
    if math.isinf(part.value):
        return None
    return Estimate.of(whole.value - part.value, math.hypot(whole.stderr, part.stderr), FACTOR)


def _at_level(
    simulation: Simulation, level: float, groups: Array | None, executor: Executor, progress: Progress
) -> tuple[LevelFigures, Breakdown, list[str]]:
    question, measures = simulation.plan.question, dict[str, VaR | ES](var=VaR(level), es=ES(level))
    together = dict(zip(measures, comonotonic(question.aggregate, level, question.tails.jointly_infinite), strict=True))
    figures, warnings, errors = {}, [], {}
    for key, measure in measures.items():
        figures[key], doubts = simulation.figure(measure, together[key], measure.title)
        warnings += doubts
    statistics = JointStatistics.of(question.aggregate, level)
    parts = breakdown(simulation, level, figures["es"], executor, progress, statistics, groups)
    square_root = statistics.variance_covariance(parts.extra, together)
    for key, measure in measures.items():
        if figure := square_root[key]:
            scale = max(abs(figure.value), simulation.answer(measure).found.scale)
            errors[f"variance-covariance {measure.title}"] = figure.stderr / scale
    benefit = {key: difference(together[key], figures[key]) for key in measures}
    at = LevelFigures(
        level, figures, together, benefit, square_root, parts.allocation, statistics.exceedance(parts.extra)
    )
    return at, parts, [*warnings, *parts.warnings, *simulation.rough(errors)]


def _premium(simulation: Simulation, premium: StopLoss) -> Estimate:
    question = simulation.plan.question
    if question.exact:
        position = question.aggregate.terms.positions[0]
        return Estimate.of(premium.of(position), position.premium_error(premium.retention))
    return Estimate.of(math.inf) if question.tails.infinite else simulation.answer(premium).found.estimate


def evaluate(
    simulation: Simulation,
    levels: Sequence[float],
    retentions: Sequence[float],
    executor: Executor,
    progress: Progress,
    books: Books | None = None,
) -> Evaluation:
    """The figures at `levels`, of which the first is the main one. The simulation may have further levels."""
    groups, plan, statement, doubts = books.groups if books else None, simulation.plan.main, None, list[str]()
    found, parts, warnings = zip(*(_at_level(simulation, p, groups, executor, progress) for p in levels), strict=True)
    if books:
        net = LossFigures(simulation.mean(simulation.headline(levels[0])), **found[0].measures)
        statement, doubts = sampled_statement(simulation, levels[0], books, net, parts[0].shares, executor, progress)
    return Evaluation(
        levels=list(found),
        stop_loss=[_premium(simulation, StopLoss(retention)) for retention in retentions],
        tail=answered_tail(simulation.answer(VaR(levels[0])), plan.pilot, levels[0]),
        effort=SamplingEffort.of(simulation, parts[0].efficiency),
        converged=simulation.converged(levels),
        warnings=[*simulation.warnings(levels), *chain.from_iterable(warnings), *doubts],
        statement=statement,
    )

"""The stage `sample`: the worst and best figures, and what the later stages need to know of the draws."""

import math
from collections.abc import Sequence
from dataclasses import field, replace
from itertools import chain

import numpy as np

from dmrisk.copulas.families.extremes import Independence
from dmrisk.core.arrays import Array, Progress
from dmrisk.core.frozen import frozen
from dmrisk.estimation.effort import SamplingEffort
from dmrisk.estimation.euler import Breakdown, breakdown
from dmrisk.estimation.plotted_tail import answered_tail
from dmrisk.estimation.refinement import Answer
from dmrisk.estimation.simulation import Simulation
from dmrisk.methods.capital.sampled import sampled_statement
from dmrisk.methods.capital.statement import Books, LossFigures, Statement
from dmrisk.model.comonotonic import comonotonic, comonotonic_mean
from dmrisk.model.distorted_mix import DistortedMix
from dmrisk.model.model import Model
from dmrisk.parallel.executors import Executor
from dmrisk.risk.curves import ComponentCurves
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, VaR
from dmrisk.risk.mixtures import Side

MIX, CENTER, INDEPENDENT = "mix", "center", "independent"


@frozen
class Comparison:
    """One level's figures: worst, best, center, independent and comonotonic."""

    level: float
    es: dict[str, Estimate]
    var: dict[str, Estimate]
    es_weights: dict[str, Array]
    """The component weights of the worst and the best mix."""
    var_weights: dict[str, Array]


@frozen
class LessMean:
    """Where the mean depends on the mix: the extreme mixes once it is taken off, and the measure under them."""

    mixes: dict[str, Array]
    figures: dict[str, Estimate]
    component_means: Array
    """Up to a common constant."""


@frozen(kw_only=True)
class WorstCase:
    """All that the draws say. The main level comes first, and the fields after `comparisons` are for that level."""

    comparisons: list[Comparison]
    curves: ComponentCurves
    change_errors: Array
    """The error of the headline's change when a region turns wholly to this component."""
    infinite: tuple[str, ...]
    allocation: list[Estimate] | None
    exceedance: dict[str, Array]
    """Rows of x and P(S > x), under the worst mix and under the centre alone."""
    effort: SamplingEffort | None
    """None for a table, which needs no draws."""
    converged: bool
    warnings: list[str]
    by_var: bool = False
    """Whether the capital is a VaR."""
    means: dict[str, Estimate] = field(default_factory=dict)
    """With a `statement`: the mean in each case of the headline's measure."""
    statement: Statement | None = None
    less_mean: LessMean | None = None

    @property
    def measure(self) -> VaR | ES:
        """That of the headline."""
        return (VaR if self.by_var or self.infinite else ES)(self.comparisons[0].level)

    @property
    def cases(self) -> tuple[dict[str, Estimate], dict[str, Array]]:
        """The headline's measure in each case, and the mixes under which the headline is worst and best."""
        main, own = self.comparisons[0], self.less_mean
        figures, mixes = (main.var, main.var_weights) if isinstance(self.measure, VaR) else (main.es, main.es_weights)
        return (figures | own.figures, own.mixes) if own else (figures, mixes)

    @property
    def headline(self) -> tuple[VaR | ES, Estimate, Array]:
        """The measure that the worst mix belongs to, its figure under that mix, and the mix."""
        figures, mixes = self.cases
        return self.measure, figures["worst"], mixes["worst"]


def compared_copulas(model: Model) -> dict[str, DistortedMix]:
    """The distorted mix and the two copulas that it is set beside."""
    named = {MIX: model.copula}
    if model.copula.regions and model.copula.as_it_is is None:
        named[CENTER] = DistortedMix.plain(model.copula.center)
    return named | {INDEPENDENT: DistortedMix.plain(Independence().bind(model.names))}


def _cases(simulation: Simulation) -> dict[str, tuple[str, Side | None]]:
    """For each case that is sampled, its set of models and its side."""
    cases: dict[str, tuple[str, Side | None]] = {side.label: (MIX, side) for side in Side}
    cases |= {name: (name if name in simulation.plan.sets else MIX, Side.WORST) for name in (CENTER, INDEPENDENT)}
    if simulation.plan.main.over.as_it_is is not None:
        cases[CENTER] = MIX, None
    return cases


def _compare(simulation: Simulation, level: float) -> tuple[Comparison, list[str]]:
    question, cases, warnings = simulation.plan.question, _cases(simulation), []

    def figures(measure: VaR | ES, together: Estimate) -> dict[str, Estimate]:
        found = {}
        for case, (over, side) in cases.items():
            found[case], doubts = simulation.figure(measure, together, f"{case} {measure.title}", over, side)
            warnings.extend(doubts)
        return found | {"comonotonic": together}

    def weights(measure: VaR | ES) -> dict[str, Array]:
        return {side.label: simulation.answer(measure, MIX, side).found.weights for side in Side}

    var, es = comonotonic(question.aggregate, level, question.tails.jointly_infinite)
    es_weights = weights(VaR(level) if question.tails.infinite else ES(level))
    return Comparison(
        level, figures(ES(level), es), figures(VaR(level), var), es_weights, weights(VaR(level))
    ), warnings


def _change_errors(headline: Answer) -> Array:
    estimator, weights = headline.estimator, headline.found.weights
    turned = {index: mix for index, mix in estimator.mixtures.turned(weights) if not np.array_equal(mix, weights)}
    errors = np.zeros(weights.size)
    if isinstance(headline.query.measure, ES):
        errors[list(turned)] = list(estimator.change_errors(weights, turned.values()))
    else:
        others = (estimator.var(mix, Side.WORST).estimate.stderr for mix in turned.values())
        errors[list(turned)] = [math.hypot(headline.found.estimate.stderr, other) for other in others]
    return errors


def _under_the_worst_mix(simulation: Simulation, main: Comparison, mean: Estimate) -> LossFigures:
    """The other measure may have another worst mix, and is then read once more under the headline's."""
    headline, figures = simulation.headline(main.level), []
    mix, question = headline.found.weights, simulation.plan.question
    for kind, each, weights in ((VaR, main.var, main.var_weights), (ES, main.es, main.es_weights)):
        known = question.exact or math.isinf(each["worst"].value) or np.array_equal(weights["worst"], mix)
        figures.append(each["worst"] if known else headline.under_its_mix(kind(main.level)).found.estimate)
    return LossFigures(mean, *figures)


def _with_statement(
    found: WorstCase,
    simulation: Simulation,
    books: Books,
    parts: Breakdown | None,
    executor: Executor,
    progress: Progress,
) -> WorstCase:
    found = replace(found, by_var=books.rule.measure == "var")
    question, measure, main = simulation.plan.question, found.measure, found.comparisons[0]
    means = {case: simulation.mean(simulation.answer(measure, *where)) for case, where in _cases(simulation).items()}
    means["comonotonic"] = comonotonic_mean(question.aggregate, main.level, question.tails.jointly_infinite)
    headline, doubts = simulation.headline(main.level), list[str]()
    if books.rule.less_mean and not question.aggregate.additive:
        extremes = {"worst": headline, "best": simulation.best_capital(main.level)}
        means |= {case: simulation.mean(answer) for case, answer in extremes.items()}
        mixes = {case: answer.found.weights for case, answer in extremes.items()}
        figures = {case: answer.under_its_mix(measure).found.estimate for case, answer in extremes.items()}
        found = replace(found, less_mean=LessMean(mixes, figures, headline.estimator.component_means()))
    net = _under_the_worst_mix(simulation, main, means["worst"])
    if parts and not found.by_var and not np.array_equal(headline.found.weights, main.es_weights["worst"]):
        es = headline.under_its_mix(measure)
        parts = breakdown(simulation, main.level, net.es, executor, progress, groups=books.groups, answer=es)
        doubts = list(parts.warnings)
    shares = parts.shares if parts else None
    statement, warnings = sampled_statement(simulation, main.level, books, net, shares, executor, progress)
    return replace(found, means=means, statement=statement, warnings=found.warnings + doubts + warnings)


def worst_case(
    simulation: Simulation, levels: Sequence[float], executor: Executor, progress: Progress, books: Books | None = None
) -> WorstCase:
    """The figures at `levels`, of which the first is the main one. The simulation may have further levels."""
    plan, question, headline = simulation.plan, simulation.plan.question, simulation.headline(levels[0])
    comparisons, warnings = zip(*(_compare(simulation, level) for level in levels), strict=True)
    exceedance = {MIX: answered_tail(headline, plan.main.pilot, levels[0])}
    if plan.main.over.as_it_is is not None or CENTER in plan.sets:
        over, side = _cases(simulation)[CENTER]
        exceedance[CENTER] = answered_tail(
            simulation.answer(VaR(levels[0]), over, side), plan.sets[over].pilot, levels[0]
        )
    parts = None
    if (question.aggregate.divisible and not question.tails.infinite) or question.settings.importance != "none":
        groups = books.groups if books else None
        parts = breakdown(simulation, levels[0], comparisons[0].es["worst"], executor, progress, groups=groups)
    found = WorstCase(
        comparisons=list(comparisons),
        curves=headline.estimator.curves,
        change_errors=_change_errors(headline),
        infinite=question.tails.infinite,
        allocation=parts.allocation if parts else None,
        exceedance=exceedance,
        effort=SamplingEffort.of(simulation, parts.efficiency if parts else None),
        converged=simulation.converged(levels),
        warnings=[*simulation.warnings(levels), *chain.from_iterable(warnings), *(parts.warnings if parts else ())],
    )
    return _with_statement(found, simulation, books, parts, executor, progress) if books else found

"""The bounds under `doubt`, `trust` or `known`: enough years for the wanted accuracy, and what to tell the user."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmrisk.core.arrays import IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import power_of_two
from dmrisk.methods.bounds.knowledge.cases import AnyDependence, Cases, Measure
from dmrisk.methods.bounds.knowledge.sampling_error import WIDENING
from dmrisk.methods.bounds.knowledge.years import ModelYears, sizes
from dmrisk.methods.bounds.problem import Problem
from dmrisk.methods.bounds.solve import Solution
from dmrisk.model.model import Model
from dmrisk.risk.bracket import Bracket
from dmrisk.sampling.settings import SamplingSettings

_MOST_GROWTH = 16
"""In one round, since the error that asks for more years is only an estimate."""
_TITLES: dict[Measure, str] = {"var": "worst VaR", "es": "worst ES"}


@frozen(eq=False)
class Study:
    """A model, and what its figures are wanted for."""

    model: Model
    problem: Problem
    """That of the net positions under any dependence."""
    sampling: SamplingSettings
    measure: Measure
    """That of the headline."""
    mean: float
    """What the headline takes off."""

    def _years(self, count: int) -> ModelYears:
        portfolio = self.problem.portfolio
        laws = tuple(portfolio.laws[index] for index in portfolio.law_of)
        return ModelYears.of(self.model, laws, self.sampling, self.problem.seed, count)

    def relative_error(self, bracket: Bracket) -> float:
        size = max([*map(abs, bracket.less(self.mean).known_ends), self.problem.portfolio.unit])
        return (bracket.stderr or 0.0) / size

    def with_enough_years(self, cases_of: Callable[[ModelYears], Cases]) -> Cases:
        """Years are drawn until the headline's error meets `sampling.rtol`, or no more can be held."""
        count, most = sizes(self.sampling, len(self.model.positions), self.problem.level)
        while True:
            self.problem.progress("pairing years anew", count / most)
            cases = cases_of(self._years(count))
            if not cases.years.sampled or count >= most:
                return cases
            if (short := self.relative_error(cases.worst(self.measure)) / self.sampling.rtol) <= 1:
                return cases
            count = min(count * power_of_two(2 * short**2, 2, _MOST_GROWTH), most)

    def missed_error(self, bracket: Bracket, title: str) -> list[str]:
        if (error := self.relative_error(bracket)) <= self.sampling.rtol:
            return []
        cure = "sampling.samples" if self.sampling.samples else "sampling.max_samples, as far as the memory allows"
        missed = f"has a relative error of {error:.1e}, not sampling.rtol ({self.sampling.rtol:g})"
        return [f"The {title} at level {self.problem.level:.10g} {missed}; raise {cure}."]


def _blocks(model: Model, known: Sequence[str]) -> list[IntArray] | None:
    """The known portfolios, without those that lie in another, and then every other position on its own."""
    assert model.ledger is not None
    blocks, free = [], np.ones(len(model.positions), dtype=bool)
    for rows in sorted((model.ledger.portfolios[name] for name in known), key=len, reverse=True):
        if free[rows].all():
            blocks.append(rows)
            free[rows] = False
    return None if len(blocks) + free.sum() == free.size else [*blocks, *np.flatnonzero(free)[:, None]]


def _cases(study: Study, anything: AnyDependence, years: ModelYears) -> Cases:
    settings = anything.problem.settings
    cases = Cases.of(years, anything, study.mean, _blocks(study.model, settings.known or ()))
    if settings.condition is None:
        return cases.with_share(1.0 if settings.doubt is None else settings.doubt)
    return cases.trusting(years.meeting(settings.condition))


def _on_the_trust(cases: Cases) -> list[str]:
    doubt = cases.doubt
    if not doubt.free.any():
        years = "drawn years meet" if cases.years.sampled else "years meet"
        return [f"All {cases.years.count:,} {years} bounds.trust, so the bounds are the model's own figures."]
    if not cases.in_some_tail[~doubt.free].any():
        cause = f"No trusted year has a loss that reaches its own VaR at level {doubt.level:.10g}"
        return [f"{cause}, so bounds.trust gains nothing: the worst figures are those under any dependence."]
    return []


def _solution(study: Study, cases: Cases) -> Solution:
    bounds, problem = cases.bounds(), cases.anything.problem
    warnings = _on_the_trust(cases) if problem.settings.trust else []
    converged = True
    for measure, bracket in zip(_TITLES, (bounds.var_worst, bounds.es_worst), strict=True):
        leads, room = measure == study.measure, WIDENING * (bracket.stderr or 0.0)
        inner = replace(bracket, lower=min(bracket.lower + 2 * room, bracket.upper))
        width = inner.less(study.mean if leads else 0.0).width(problem.portfolio.unit)
        missed = replace(study, problem=problem).missed_error(bracket, _TITLES[measure]) if leads else []
        if width > (wanted := problem.settings.wanted_width(measure)):
            known = f"is known only to {width:.1e}, not to {wanted:g}; its upper end is the prudent figure"
            missed.append(f"The {_TITLES[measure]} at level {problem.level:.10g} {known}.")
        warnings, converged = warnings + missed, converged and not (leads and missed)
    if bounds.es_worst.infinite:
        warnings.append("The worst ES is infinite, because some loss has no finite mean.")
    return Solution(bounds, converged, (), tuple(warnings))


def solve_with_knowledge(study: Study, others: Sequence[Problem]) -> tuple[list[Solution], Cases]:
    """At the study's level and at those of the `others`, on the same years; and the cases of the first."""
    main = study.with_enough_years(partial(_cases, study, AnyDependence(study.problem)))
    further = (_cases(study, AnyDependence(problem), main.years) for problem in others)
    return [_solution(study, cases) for cases in (main, *further)], main

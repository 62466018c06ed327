"""The answers to a question, and the warnings about those that missed their targets."""

import math
from collections.abc import Mapping, Sequence

from dmrisk.core.errors import listing
from dmrisk.core.frozen import frozen
from dmrisk.estimation.plan import Plan
from dmrisk.estimation.query import SIDE_RTOL
from dmrisk.estimation.refinement import Answer
from dmrisk.model.comonotonic import capped
from dmrisk.risk.estimate import Estimate
from dmrisk.risk.measures import ES, RiskMeasure, VaR
from dmrisk.risk.mixtures import Side

_ROUGH = 10
"""A figure for which no draws are added gets a warning if its error is this many times larger still."""
_NUMERICAL = "is numerical error of the marginals and their tables, which more draws cannot remove"


@frozen
class Simulation:
    """A plan that has been carried out, with an answer to each query."""

    plan: Plan
    answers: list[Answer]

    def answer(self, measure: RiskMeasure, over: str | None = None, side: Side | None = Side.WORST) -> Answer:
        """Over the set of that name, or the main one. Both sides of a single model are the same.

        No side stands for the user's own model within the set.
        """
        models = (self.plan.sets[over] if over else self.plan.main).over
        wanted = measure, models, side if side and models.mixtures.regions else Side.WORST, side is None
        return next(
            a for a in self.answers if (a.query.measure, a.query.over, a.query.side, a.query.unchanged) == wanted
        )

    def headline(self, level: float) -> Answer:
        """The worst capital, or else what `leading` gives."""
        return next(each for each in self.answers if each.query.accuracy.headline and each.query.measure.level == level)

    def best_capital(self, level: float) -> Answer:
        """The headline's counterpart on the other side."""
        worst = self.headline(level).query
        wanted = worst.measure, worst.over, worst.less_mean, Side.BEST if worst.over.mixtures.regions else Side.WORST
        return next(
            a for a in self.answers if (a.query.measure, a.query.over, a.query.less_mean, a.query.side) == wanted
        )

    def leading(self, level: float) -> Answer:
        """The worst ES, or the worst VaR where the ES is infinite."""
        return self.answer(VaR(level) if self.plan.question.tails.infinite else ES(level))

    def mean(self, answer: Answer) -> Estimate:
        """Of the aggregate, under that answer's mix."""
        infinite = self.plan.question.tails.infinite
        return Estimate.of(math.inf) if infinite else answer.estimator.mean(answer.found.weights)[0]

    def figure(
        self,
        measure: VaR | ES,
        comonotonic: Estimate,
        title: str,
        over: str | None = None,
        side: Side | None = Side.WORST,
    ) -> tuple[Estimate, list[str]]:
        """An answer as it is reported, given what is known without sampling, and the warnings about that."""
        question = self.plan.question
        if question.exact:
            return comonotonic, []
        if isinstance(measure, ES) and question.tails.infinite:
            return Estimate.of(math.inf), []
        estimate = self.answer(measure, over, side).found.estimate
        is_capped = isinstance(measure, ES) and question.aggregate.additive
        return capped(estimate, comonotonic, f"{title} at {measure.level:g}") if is_capped else (estimate, [])

    def _missed(self, level: float | None) -> list[Answer]:
        at_level = [answer for answer in self.answers if answer.query.measure.level == level]
        return [] if self.plan.question.exact else [answer for answer in at_level if not answer.met]

    def converged(self, levels: Sequence[float]) -> bool:
        """Whether the headline reached its target at these levels, with an error that can be trusted."""
        question = self.plan.question
        missed = any(answer.query.accuracy.headline for level in levels for answer in self._missed(level))
        by_var = (
            isinstance(self.headline(levels[0]).query.measure, VaR) and not self.headline(levels[0]).query.less_mean
        )
        return not missed and (by_var or question.tails.errors_hold(question.controlled or question.exact))

    def warnings(self, levels: Sequence[float]) -> list[str]:
        """About the tails, and about the figures at these levels or at none."""
        question = self.plan.question
        warnings = question.tails.warnings(question.controlled or question.exact)
        for missed in map(self._missed, (*levels, None)):
            warnings += [self._headline_warning(answer) for answer in missed if answer.query.accuracy.headline]
            others = [answer for answer in missed if not answer.query.accuracy.headline]
            for numerical in (False, True):
                errors = {question.label(a.query): a.relative_error for a in others if a.numerical == numerical}
                warnings += self.rough(errors, 1, numerical)
        return warnings

    def most_error(self, allowance: float = _ROUGH) -> float:
        """The relative error above which a figure beside the headline gets a warning."""
        return allowance * max(self.plan.question.settings.rtol, SIDE_RTOL)

    def rough(self, errors: Mapping[str, float], allowance: float = _ROUGH, numerical: bool = False) -> list[str]:
        """A warning that names the figures beside the headline whose relative errors are too large, if any are."""
        settings, most = self.plan.question.settings, self.most_error(allowance)
        if not (named := [f"{label} ({error:.1e})" for label, error in errors.items() if error > most]):
            return []
        other = " or sampling.importance: auto" if settings.importance == "none" else ""
        cure = f"most of it {_NUMERICAL}" if numerical else f"sampling.samples{other} can reduce it"
        return [f"some figures beside the headline have a relative error above {most:g}: {listing(named)}; {cure}"]

    def _headline_warning(self, answer: Answer) -> str:
        settings, label = self.plan.question.settings, self.plan.question.label(answer.query)
        if answer.found.sampling <= answer.sampling_target:
            cure = f"the rest {_NUMERICAL}"
        else:
            cure = f"raise sampling.{'samples' if settings.samples else 'max_samples'}"
            cure += " or try sampling.importance: auto" if settings.importance == "none" else ""
        reached = f"a relative error of {answer.relative_error:.1e}, not {answer.target / answer.found.scale:.1e}"
        return f"the {label} missed its target accuracy, with {reached}; {cure}"

"""One set of models through the rounds: its histograms, their grid, and the answers so far."""

import math
from dataclasses import replace

import numpy as np

from dmrisk.core.arrays import Array
from dmrisk.core.frozen import frozen
from dmrisk.estimation.budget import SampleRequest
from dmrisk.estimation.errors import ErrorEstimator, RiskEstimate
from dmrisk.estimation.grid import VaRCell, tidy
from dmrisk.estimation.histograms import ScrambleHistograms
from dmrisk.estimation.known import known_errors
from dmrisk.estimation.plan import SetPlan
from dmrisk.estimation.query import SIDE_RTOL, Accuracy, Query, Question
from dmrisk.risk.closed_search import extremum_less_mean
from dmrisk.risk.measures import ES, VaR
from dmrisk.risk.mixtures import CandidateMixtures

_MOST_REGRIDS = 8
"""Each new grid starts the draws again, and has at least 32 times finer cells around each VaR."""
_COARSE, _COARSE_AT_FIRST = 2.2, 8
"""A grid is too coarse if its error is over one part in so many of the target: 2.2 lets it add a tenth. The first
grid is rough, and the first round is the cheapest time to leave it."""
_ES_CELL = 30
"""A cell's width enters the ES squared, so around its VaR the square root of `rtol` over this is fine enough."""
_JUST_BELOW = 1e-6
"""A retention gets a second node this share of the losses' size below it, so that its premium is read exactly."""
_SAMPLING_SHARE, _LEAST_SAMPLING = 0.95, 9
"""Sampling may fill the first share of the target's variance, which leaves room for the grid. Nor need its variance
fall below one part in the second of a variance that no draws can remove."""


@frozen
class Answer:
    """A query, what has been found for it, and the estimator that found it."""

    query: Query
    found: RiskEstimate
    estimator: ErrorEstimator

    @property
    def target(self) -> float:
        """The standard error that it should reach."""
        return self.query.accuracy.relative_error(self.query.measure) * self.found.scale

    @property
    def met(self) -> bool:
        return self.found.estimate.stderr <= self.target

    @property
    def relative_error(self) -> float:
        """It stops at 1, since a figure that may be 0 has no size to compare it with."""
        return min(self.found.estimate.stderr / self.found.scale, 1.0)

    @property
    def numerical(self) -> bool:
        """Whether most of the error is not from sampling."""
        return self.found.sampling < self.found.estimate.stderr / 2

    @property
    def sampling_target(self) -> float:
        """What is left of the target for sampling."""
        return self._left_of(self.target) if self.query.accuracy.headline else self.target

    @property
    def sampling_enough(self) -> float:
        """The sampling error that will do where draws are dear."""
        if self.query.accuracy.headline or self.query.accuracy.exactly:
            return self.sampling_target
        return max(self.target, self._left_of(SIDE_RTOL * self.found.scale))

    def _left_of(self, target: float) -> float:
        fixed = max(self.found.estimate.stderr**2 - self.found.sampling**2 - self.found.resolution**2, 0.0)
        return math.sqrt(max(_SAMPLING_SHARE * target**2 - fixed, fixed / _LEAST_SAMPLING))

    def under_its_mix(self, measure: VaR | ES) -> "Answer":
        """A plain measure under the mix of this answer."""
        found = self.estimator.estimate(measure, self.found.weights, self.query.side)
        return Answer(replace(self.query, measure=measure, less_mean=False), found, self.estimator)

    def cell(self) -> VaRCell | None:
        """The VaR at which the curves are read for this figure, if they are read at one."""
        query, estimator = self.query, self.estimator
        if not isinstance(query.measure, VaR | ES):
            return None
        var, rtol = self.found, Accuracy(query.accuracy.rtol).relative_error(VaR(estimator.level))
        if isinstance(query.measure, ES) or query.less_mean:
            var = estimator.var(var.weights, query.side)
        if isinstance(query.measure, VaR):
            return VaRCell(estimator, var, min(rtol * var.scale, self.target))
        rtol = min(rtol, math.sqrt(query.accuracy.rtol) / _ES_CELL)
        return VaRCell(estimator, var, rtol * (self.found if query.less_mean else var).scale)


class Refinement:
    """The histograms of one set's components, which are refined round by round, and the answers read off them."""

    def __init__(self, question: Question, plan: SetPlan) -> None:
        self.question, self.plan, self.regrids = question, plan, 0
        self.known = {level: known_errors(question, plan, level) for level in question.levels}
        retentions, size = np.array(question.retentions(plan.over)), plan.pilot.size
        self.cover = np.concatenate([plan.pilot.nodes(question.levels), retentions, retentions - _JUST_BELOW * size])
        """The nodes that every grid keeps."""
        self.histograms = self._empty(self.cover, np.empty(0))
        self.answers: list[Answer] = []
        self.cells: list[VaRCell] = []

    def _empty(self, nodes: Array, atoms: Array) -> ScrambleHistograms:
        size, control_means = self.plan.pilot.size, [float(control.means.sum()) for control in self.plan.controls]
        return ScrambleHistograms(tidy(nodes, atoms, size), size, len(self.plan.sources), control_means)

    def read(self) -> None:
        """Answer every query from the draws so far. A premium uses the control variate of the first level."""
        mixtures, as_it_is = self.plan.over.mixtures, self.plan.over.as_it_is
        estimators = {
            level: ErrorEstimator(
                level=level,
                histograms=self.histograms,
                curves=self.histograms.curves(control),
                control=control,
                mixtures=mixtures,
                known=known,
                probes=self.plan.probes,
                joint=self.plan.joint,
                paired=self.plan.paired,
            )
            for control, (level, known) in enumerate(self.known.items())
        }
        self.answers = []
        for query in self.question.about(self.plan.over):
            estimator = estimators[query.measure.level or self.question.levels[0]]
            if query.unchanged and as_it_is is not None:
                estimator = replace(estimator, mixtures=CandidateMixtures(as_it_is, (), ()))
            curves, means = estimator.curves, estimator.component_means() if query.less_mean else np.zeros(1)
            weights = extremum_less_mean(query.measure, curves, means, estimator.mixtures, query.side, as_it_is)
            found = estimator.estimate(query.measure, weights, query.side)
            self.answers.append(Answer(query, estimator.less_mean(found) if query.less_mean else found, estimator))
        self.cells = [cell for answer in self.answers if (cell := answer.cell())]

    @property
    def _sampled(self) -> list[Answer]:
        """The answers that rest on the draws."""
        return [] if self.question.exact else self.answers

    @property
    def off_grid(self) -> bool:
        """Whether some VaR lies outside the grid, so that its figures mean nothing."""
        return any(cell.off_grid for cell in self.cells)

    def requests(self, sources: int) -> list[SampleRequest]:
        """One for each figure that needs more draws, over all the sampler's `sources`."""
        own, mixtures, requests = self.plan.indices, self.plan.over.mixtures, []
        for answer in () if self.off_grid else self._sampled:
            found, accuracy = answer.found, answer.query.accuracy
            if found.sampling > answer.sampling_target:
                groups = [own[[index]] for index in np.flatnonzero(mixtures.fixed)]
                groups += [own[indices[found.contending[indices]]] for indices in mixtures.regions]
                variances = np.bincount(own, found.variances, sources).astype(float)
                if self.plan.over.own:  # Its components are made from the same years, and can only grow together.
                    groups, variances[own] = [own], found.sampling**2
                errors = found.sampling, answer.sampling_target, answer.sampling_enough
                requests.append(SampleRequest(*errors, groups, variances, accuracy))
        return requests

    def _too_coarse(self, answer: Answer, shrink: float) -> bool:
        error = max(answer.target, shrink * answer.found.sampling)
        return answer.found.resolution > (error / _COARSE if self.regrids else answer.target / _COARSE_AT_FIRST)

    def refine_grid(self, shrink: float = 1.0) -> bool:
        """Start again on a finer grid if the present one limits any figure. Says whether it did.

        The next round may multiply sampling errors by as little as `shrink`. A new start is cheaper before it.
        """
        coarse = any(self._too_coarse(answer, shrink) for answer in self._sampled)
        coarse = coarse or any(cell.hides_an_atom for cell in self.cells)
        if self.regrids >= _MOST_REGRIDS or not (coarse or self.off_grid):
            return False
        nodes, atoms = map(np.concatenate, zip(*(cell.finer() for cell in self.cells), strict=True))
        self.histograms = self._empty(np.append(self.cover, nodes), atoms)
        if self.off_grid:
            self.cover = np.append(self.cover, nodes)
        self.regrids += 1
        return True

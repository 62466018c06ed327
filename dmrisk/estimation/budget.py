"""How many draws a run may take, and spending each round's where the error is."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.numerics import power_of_two
from dmrisk.core.sobol import MOST_POINTS
from dmrisk.estimation.query import Accuracy, Question
from dmrisk.sampling.settings import SCRAMBLES

# Work is counted in values: draws, times marginals, times the cost of a draw.
_FIRST_WORK, _FIRST_POINTS = 2**22, (2**8, 2**11)
"""The first round takes a tenth of a second, within these points for each scramble."""
_MOST_WORK, _CAP_POINTS = 2**34, (2**12, 2**23)
"""By default a run takes about a minute if every component reaches its cap."""
_UNSOUND_WORK = 9.6e8
"""The same where the error bars cannot hold, since a long run would only look more exact."""
_SIDE_WORK, _SIDE_WORK_PER_MARGINAL = 3e8, 2e6
"""Figures other than the headline may take a few seconds to reach an error that is good enough."""
_WORST_WORK = 1.2e8
"""Beyond that the worst case's are refined for about half a second, as their draws also serve its allocation."""
_POLISH_WORK, _POLISH_SHARE = 2**23, 0.1
"""The rest get further draws only in so small a run, or by this share of the work that a round needs anyway."""
_BESIDE_SHARE = 0.25
"""Of the main set's work, so that the sets shown beside it never make a long run much longer."""
_PILOT_ROUNDS = 4
"""The pilot has as many points as so many scrambles of the first round."""
_QUASI_RATE = 1.35
"""On Sobol and Halton points the variance of our figures falls about like n to minus this power."""
_HEADLINE_AIM, _SIDE_AIM = 0.75, 0.95
"""A round aims at this share of a target, so that runs seldom end on a lucky estimate of the error."""
_MOST_GROWTH = 64
"""In one round, since the variances that ask for more are only estimates."""
_MOSTLY_CAPPED = 0.8
"""Once sources that have reached their cap make this share of a variance, the others cannot help."""
_RIVAL = 10
"""Sources within this factor of the noisiest one's variance get its points too, so that differences stay sharp."""


@frozen
class SampleRequest:
    """A figure whose sampling error is still too large."""

    error: float
    target: float
    enough: float
    """The error that will do where draws are dear. For the headline it is the target."""
    groups: Sequence[IntArray]
    """The sources that the figure may rest on: one group for each region, of which it needs the noisiest."""
    variances: Array
    """By source."""
    accuracy: Accuracy


def _first_count(question: Question) -> int:
    costs = sum(component.copula.cost for over in question.sets for component in over.components)
    return power_of_two(_FIRST_WORK / (SCRAMBLES * round(len(question.aggregate.positions) * costs)), *_FIRST_POINTS)


def pilot_size(question: Question) -> int:
    return _PILOT_ROUNDS * _first_count(question)


@frozen(kw_only=True)
class Budget:
    """The points that each source may take in one scramble."""

    first: int
    cap: int
    fixed: bool
    """Whether every source is to reach the cap, whatever the errors."""
    costs: Array
    """The time of a draw from each source, as a multiple of a plain Gaussian one's."""
    side: float
    """The counts times their costs up to which figures other than the headline are served."""
    worst: float
    polish: float
    """The same for taking the worst case's figures, and the rest, from what is good enough to their targets."""
    main: int
    """The sources of the main set, which come first."""
    rate: float
    """Variances are taken to fall like n^-rate."""

    @classmethod
    def of(cls, question: Question, costs: Array) -> Self:
        settings, tails, dim = question.settings, question.tails, len(question.aggregate.positions)
        if settings.samples:
            cap = -(-settings.samples // SCRAMBLES)
        elif settings.max_samples:
            cap = min(settings.max_samples // SCRAMBLES, MOST_POINTS)
        else:
            work = _UNSOUND_WORK if tails.heavy and not (question.controlled or tails.infinite) else _MOST_WORK
            cap = power_of_two(work / (SCRAMBLES * dim * costs.sum()), *_CAP_POINTS)
        return cls(
            first=min(_first_count(question), cap),
            cap=cap,
            fixed=bool(settings.samples),
            costs=costs,
            side=(_SIDE_WORK + _SIDE_WORK_PER_MARGINAL * dim) / (dim * SCRAMBLES),
            worst=_WORST_WORK / (dim * SCRAMBLES),
            polish=_POLISH_WORK / (dim * SCRAMBLES),
            main=len(question.sets[0].components),
            rate=1.0 if settings.method == "random" else _QUASI_RATE,
        )

    def next_counts(self, requests: Sequence[SampleRequest], now: IntArray) -> IntArray:
        """The headline is served first. The other figures are then made good enough, and last polished."""
        if self.fixed:
            return np.full(now.size, self.cap)
        headline = [(request, request.target) for request in requests if request.accuracy.headline]
        others = [request for request in requests if not request.accuracy.headline]
        planned = self._served(headline, now, now, lambda counts, planned: True)
        planned = self._served([(request, request.enough) for request in others], now, planned, self._affordable)
        worst = [(request, request.target) for request in others if not request.accuracy.aside]
        planned = self._served(worst, now, planned, lambda counts, planned: self._work(counts)[0] <= self.worst)
        most = max(self.polish, float((planned + _POLISH_SHARE * (planned - now)) @ self.costs))
        polished = [(request, request.target) for request in others]
        return self._served(polished, now, planned, lambda counts, planned: float(counts @ self.costs) <= most)

    def _served(
        self,
        waiting: list[tuple[SampleRequest, float]],
        now: IntArray,
        planned: IntArray,
        allowed: Callable[[IntArray, IntArray], bool],
    ) -> IntArray:
        """The counts once these figures have taken turns towards these errors, for as long as that is allowed."""
        while waiting:
            request, target = waiting.pop(0)
            counts = self._doubled(request, target, now, planned)
            if counts is not None and allowed(counts, planned):
                planned = counts
                waiting.append((request, target))
        return planned

    def _work(self, counts: IntArray) -> list[float]:
        """That of the main set, and of the sets beside it."""
        return [float(part.sum()) for part in np.split(counts * self.costs, [self.main])]

    def _affordable(self, counts: IntArray, planned: IntArray) -> bool:
        """A dear headline can use up the side budget. The sets beside it then still get a share of its work."""
        main, beside = self._work(counts)
        only_beside = np.array_equal(counts[: self.main], planned[: self.main])
        return main + beside <= self.side or (only_beside and beside <= _BESIDE_SHARE * main)

    def _doubled(self, request: SampleRequest, target: float, now: IntArray, planned: IntArray) -> IntArray | None:
        """The counts after the doubling that helps this figure most for its cost; None if it needs or allows none."""
        expected, most = request.variances * (now / planned) ** self.rate, np.minimum(now * _MOST_GROWTH, self.cap)
        before, after = (sum(each[group].max() for group in request.groups) for each in (request.variances, expected))
        aim = (_HEADLINE_AIM if request.accuracy.headline else _SIDE_AIM) * target
        capped = sum(expected[group][planned[group] >= most[group]].max(initial=0.0) for group in request.groups)
        if not before or request.error * np.sqrt(after / before) <= aim or capped > _MOSTLY_CAPPED * after:
            return None
        best, best_gain = None, 0.0
        for group in request.groups:
            noisiest = group[np.argmax(expected[group])]
            rivals = group[expected[group] >= expected[noisiest] / _RIVAL]
            counts = planned.copy()
            counts[rivals] = np.maximum(counts[rivals], 2 * planned[noisiest])
            gain = expected[noisiest] / float((counts - planned) @ self.costs)
            if gain > best_gain and planned[noisiest] < most[noisiest]:
                best, best_gain = np.minimum(counts, most), gain
        return best

"""The stage `sample`: a pilot, and then rounds of draws until every figure is as exact as it should be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dmrisk.core.arrays import IntArray, Progress, no_progress
from dmrisk.dependence.mix import Component, DistortedMix
from dmrisk.dependence.model import Model
from dmrisk.sampling.curves import Mixes
from dmrisk.sampling.executors import Executor
from dmrisk.sampling.growth import Heaviness, comonotonic, heaviness, tail_warnings
from dmrisk.sampling.importance.choice import with_importance
from dmrisk.sampling.pilot import Control, Pilot, control_options
from dmrisk.sampling.planning import next_counts
from dmrisk.sampling.sampler import Sampler, plain_sources
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import MOST_POINTS, Purpose
from dmrisk.sampling.summaries import over_scrambles, summarise
from dmrisk.sampling.tracks import Figures, Goal, Track

_FIRST_ROUND = 2**22
"""Values (draws times marginals) to aim at in the first round."""
_MOST_WORK = 2**34
"""Values that a run may take by default if every component reaches its cap: about a minute."""
_SIDE_WORK, _SIDE_WORK_PER_MARGINAL = 1.2e8, 2e6
"""Values that may be spent on figures other than the headline."""
_SIDE_RTOL = 1e-3
"""Those figures are refined while that budget lasts, and get a warning if their error stays above this."""


@dataclass(frozen=True)
class Sampled:
    figures: dict[str, list[Figures]]
    """By family of copulas, and then by level."""
    counts: dict[str, IntArray]
    """Each component's points in one scramble."""
    rounds: int
    converged: dict[float, bool]
    doubts: list[str]
    misses: dict[float, list[str]]

    def converged_at(self, levels: Sequence[float]) -> bool:
        return all(self.converged[level] for level in levels)

    def warnings_at(self, levels: Sequence[float]) -> list[str]:
        return [*self.doubts, *(warning for level in levels for warning in self.misses[level])]


@dataclass(frozen=True, eq=False)
class Engine:
    """Samples several families of copulas on the same points. The first family has the headline figure."""

    model: Model
    families: Mapping[str, DistortedMix]
    levels: tuple[float, ...]
    settings: SamplingSettings
    seed: int
    executor: Executor
    progress: Progress = no_progress
    retentions: tuple[float, ...] = ()

    @cached_property
    def heaviness(self) -> Heaviness:
        return heaviness(self.model)

    @property
    def controlled(self) -> bool:
        return self.settings.control and self.model.is_sum and not self.heaviness.infinite

    @cached_property
    def numbers(self) -> dict[str, IntArray]:
        """Where each family's components stand among the sampler's sources."""
        ends = np.cumsum([len(family.components) for family in self.families.values()])
        return {
            name: np.arange(end - len(f.components), end)
            for (name, f), end in zip(self.families.items(), ends, strict=True)
        }

    @property
    def components(self) -> list[Component]:
        return [component for family in self.families.values() for component in family.components]

    @cached_property
    def _prepared(self) -> tuple[Sampler, dict[str, Pilot], dict[str, list[Control]]]:
        self.progress("preparing tables", 0.0)
        heavy = bool(self.heaviness.heavy)
        options = [control_options(self.model, level) if self.controlled else [] for level in self.levels]
        flat = [control for choices in options for control in choices]
        thresholds = np.array([control.thresholds for control in flat])
        sources = plain_sources(self.model, self.components, self.settings, self.levels)
        sampler = Sampler(
            self.model, tuple(replace(s, thresholds=thresholds) for s in sources), self.settings, self.seed
        )
        size = 4 * self._first_count
        sampler = with_importance(sampler, self.families, self.numbers, self.levels, size, heavy)
        draws = sampler.batch((Purpose.PILOT,), size)

        pilots, controls, chosen = {}, {}, list(sampler.sources)
        for name, numbers in self.numbers.items():
            pilots[name] = pilot = Pilot([draws[number] for number in numbers], Mixes.of(self.families[name]))
            # A tilt seldom visits the marginals' own tails, so it gets the last option, which has the least control.
            tilted = any(chosen[number].proposal.name == "tilt" for number in numbers)
            each = len(options[0])
            ranges = (
                [range(place * each, (place + 1) * each)[-1 if tilted else 0 :] for place in range(len(self.levels))]
                if each
                else []
            )
            controls[name] = [flat[pilot.best_control(*pair)] for pair in zip(self.levels, ranges, strict=False)]
            for number in numbers:
                chosen[number] = replace(chosen[number], thresholds=np.array([c.thresholds for c in controls[name]]))
        return replace(sampler, sources=tuple(chosen)), pilots, controls

    @property
    def sampler(self) -> Sampler:
        return self._prepared[0]

    def pilot(self, family: str) -> Pilot:
        return self._prepared[1][family]

    def controls(self, family: str) -> list[Control]:
        """One for each level, or none."""
        return self._prepared[2][family]

    @property
    def _width(self) -> int:
        """The values in one draw of every component, with slow copulas counted several times."""
        return round(len(self.model.positions) * sum(component.copula.cost for component in self.components))

    @property
    def _first_count(self) -> int:
        return int(2 ** np.clip(np.floor(np.log2(_FIRST_ROUND / (SCRAMBLES * self._width))), 8, 11))

    @property
    def _cap(self) -> int:
        """The most points per scramble."""
        if self.settings.samples:
            return -(-self.settings.samples // SCRAMBLES)
        if self.settings.max_samples:
            return min(self.settings.max_samples // SCRAMBLES, MOST_POINTS)
        # Where the error bars cannot hold, a long run would only look more exact.
        work = (
            _SIDE_WORK * 8 if self.heaviness.heavy and not (self.controlled or self.heaviness.infinite) else _MOST_WORK
        )
        return int(2 ** np.clip(np.floor(np.log2(work / (SCRAMBLES * self._width))), 12, 23))

    def _draw(self, tracks: Sequence[Track], counts: IntArray, label: str) -> None:
        places = {int(n): (track.ledger, place) for track in tracks for place, n in enumerate(track.numbers)}
        spans = {n: (int(ledger.counts[place]), int(counts[n])) for n, (ledger, place) in places.items()}
        spans = {n: span for n, span in spans.items() if span[1] > span[0]}
        nodes = {n: places[n][0].nodes for n in spans}
        results = over_scrambles(self.executor, summarise, self.sampler, spans, nodes, partial(self.progress, label))
        for scramble in range(SCRAMBLES):
            for number, summary in results.pop(0).items():
                places[number][0].add(places[number][1], scramble, summary)
        for track in tracks:
            track.ledger.counts = counts[track.numbers]

    @cached_property
    def sampled(self) -> Sampled:
        tracks = [
            Track(
                name,
                self.model,
                numbers,
                [self.sampler.sources[number] for number in numbers],
                self.pilot(name),
                self.levels,
                self.controls(name),
                () if place else self.retentions,
            )
            for place, (name, numbers) in enumerate(self.numbers.items())
        ]
        dim, sources, fixed = len(self.model.positions), len(self.components), bool(self.settings.samples)
        budget = (_SIDE_WORK + _SIDE_WORK_PER_MARGINAL * dim) / (dim * SCRAMBLES)
        rate = 1.0 if self.settings.method == "random" else 1.35
        costs = np.array([source.proposal.cost + source.table.extra_cost for source in self.sampler.sources])
        counts, rounds = np.full(sources, min(self._first_count, self._cap)), 0
        while True:
            rounds += 1
            self._draw(tracks, counts, f"sampling, round {rounds}")
            goals = [t.read(bool(self.heaviness.infinite), self.settings.rtol, t is tracks[0]) for t in tracks]
            demands = [
                track.demand(goal, sources)
                for track, own in zip(tracks, goals, strict=True)
                for goal in own
                if goal.reading.sampling > goal.sampling_target and not track.lost
            ]
            planned = (
                np.full(sources, self._cap) if fixed else next_counts(demands, counts, self._cap, costs, budget, rate)
            )
            zoomed = [track.zoom(own) for track, own in zip(tracks, goals, strict=True)]
            if not any(zoomed) and np.array_equal(planned, counts):
                break
            counts = planned
        if any(track.lost for track in tracks):
            raise ArithmeticError("the grid of losses did not find the VaR")
        return self._finished(tracks, [goal for own in goals for goal in own], rounds)

    def _finished(self, tracks: Sequence[Track], goals: Sequence[Goal], rounds: int) -> Sampled:
        doubts = tail_warnings(self.heaviness, self.controlled)
        sound = bool(self.heaviness.infinite) or not doubts or (self.controlled and bool(self.heaviness.two_sided))
        loose = max(self.settings.rtol, _SIDE_RTOL)
        misses: dict[float, list[str]] = {}
        converged = {}
        for level in self.levels:
            missed = [goal for goal in goals if goal.level == level and not goal.met]
            converged[level] = sound and not any(goal.essential for goal in missed)
            misses[level] = [self._missed(goal) for goal in missed if goal.essential]
            if self._never_exceeded(tracks[0].figures[self.levels.index(level)]):
                converged[level] = False
                misses[level].append(
                    f"no draw exceeded the VaR at {level:g}, although the aggregate can, so the ES is too low; "
                    "try sampling.importance: auto, or more sampling.samples"
                )
            if others := [goal for goal in missed if not goal.essential and _relative(goal) > loose]:
                errors = ", ".join(f"{goal.label} ({_relative(goal):.1e})" for goal in others)
                misses[level].append(
                    f"some figures beside the headline have a relative error above {loose:g}: {errors}; "
                    "sampling.samples or sampling.importance: auto can reduce it"
                )
        figures = {track.name: track.figures for track in tracks}
        return Sampled(figures, {t.name: t.ledger.counts for t in tracks}, rounds, converged, doubts, misses)

    def _never_exceeded(self, figures: Figures) -> bool:
        """Whether an expression, such as a remote layer, has a tail that the draws did not reach."""
        if (
            self.model.is_sum
            or not figures.es
            or figures.es["worst"].estimate.value > figures.var["worst"].estimate.value
        ):
            return False
        together = comonotonic(self.model, figures.curves.level, False)[1].value
        return together - figures.es["worst"].estimate.value > 1e-12 * figures.curves.size

    def _missed(self, goal: Goal) -> str:
        if goal.reading.sampling <= goal.sampling_target:
            cure = "the rest is numerical error of the marginals and their tables, which more draws cannot remove"
        else:
            cure = f"raise sampling.{'samples' if self.settings.samples else 'max_samples'}"
            cure += " or try sampling.importance: auto" if self.settings.importance == "none" else ""
        reached = f"a relative error of {_relative(goal):.1e}, not {goal.target / (goal.reading.scale or 1.0):.1e}"
        return f"the {goal.label} missed its target accuracy, with {reached}; {cure}"


def _relative(goal: Goal) -> float:
    return goal.reading.estimate.stderr / (goal.reading.scale or 1.0)

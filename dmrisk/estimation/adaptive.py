"""The stage `sample`: a pilot, and then rounds of draws until every figure is as exact as it should be."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from dmrisk.core.arrays import Array, IntArray, Progress, no_progress
from dmrisk.core.errors import InputError, listing
from dmrisk.estimation.budget import next_counts
from dmrisk.estimation.calibration import with_importance
from dmrisk.estimation.histograms import over_scrambles, summarise
from dmrisk.estimation.pilot import Control, Pilot, control_options
from dmrisk.estimation.probes import Probes, probe
from dmrisk.estimation.rare_losses import Stakes, with_rare_losses
from dmrisk.estimation.refinement import Figures, Goal, Track
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.model.model import Model
from dmrisk.model.tails import Heaviness, heaviness, tail_warnings
from dmrisk.parallel.executors import Executor
from dmrisk.risk.curves import Mixes
from dmrisk.sampling.sampler import Draws, Sampler, Source, plain_sources
from dmrisk.sampling.settings import SCRAMBLES, SamplingSettings
from dmrisk.sampling.streams import MOST_POINTS, Purpose

_FIRST_ROUND = 2**22
"""Values (draws times marginals) to aim at in the first round."""
_MOST_WORK = 2**34
"""Values that a run may take by default if every component reaches its cap: about a minute."""
_SIDE_WORK, _SIDE_WORK_PER_MARGINAL = 1.2e8, 2e6
"""Values that may be spent on figures other than the headline."""
_SIDE_RTOL = 1e-3
"""Those figures are refined while that budget lasts, and get a warning if their error stays above this."""
_ROUGH = 10
"""A figure for which no draws are added gets a warning if its error is this many times larger still."""
_NUMERICAL = "is numerical error of the marginals and their tables, which more draws cannot remove"


@dataclass(frozen=True)
class Sampled:
    figures: dict[str, list[Figures]]
    """By family of copulas, and then by level."""
    counts: dict[str, IntArray]
    """Each component's points in one scramble."""
    rounds: int
    converged: dict[float, bool]
    doubts: list[str]
    misses: dict[float | None, list[str]]
    """The warnings about missed targets by level, and under None those of the figures that have no level."""

    def converged_at(self, levels: Sequence[float]) -> bool:
        return all(self.converged[level] for level in levels)

    def warnings_at(self, levels: Sequence[float]) -> list[str]:
        return [*self.doubts, *(warning for level in (*levels, None) for warning in self.misses[level])]


@dataclass(frozen=True)
class _Plan:
    """How one family's components are drawn, and what is known of them before that."""

    sources: list[Source]
    pilot: Pilot
    controls: list[Control]
    probes: Probes


@dataclass(frozen=True, eq=False)
class Engine:
    """Samples several families of copulas on the same points. The first family has the headline figure."""

    aggregate: Aggregate
    families: Mapping[str, DistortedMix]
    levels: tuple[float, ...]
    settings: SamplingSettings
    seed: int
    executor: Executor
    progress: Progress = no_progress
    retentions: tuple[float, ...] = ()

    @property
    def model(self) -> Model:
        return Model(self.aggregate, next(iter(self.families.values())))

    @cached_property
    def heaviness(self) -> Heaviness:
        return heaviness(self.aggregate)

    @property
    def controlled(self) -> bool:
        return self.settings.control and self.aggregate.additive and not self.heaviness.infinite

    @property
    def exact(self) -> bool:
        """Whether the aggregate is one position, whose figures follow from its own distribution."""
        return self.aggregate.additive and len(self.aggregate.positions) == 1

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
    def _control_options(self) -> list[list[Control]]:
        """By level."""
        heavy = self.heaviness.heavy
        return [control_options(self.aggregate, level, heavy) for level in self.levels] if self.controlled else []

    @cached_property
    def calibrated(self) -> Sampler:
        """The sampler with the importance sampling that the settings ask for, and every option for the control."""
        self.progress("preparing tables", 0.0)
        thresholds = np.array([control.thresholds for options in self._control_options for control in options])
        sources = plain_sources(self.aggregate.positions, self.components, self.settings, self.levels)
        sampler = Sampler(
            tuple(replace(s, thresholds=thresholds) for s in sources),
            self.settings,
            self.seed,
            None if self.aggregate.additive else self.aggregate,
        )
        heavy = bool(self.heaviness.heavy)
        return with_importance(
            self.aggregate, sampler, self.families, self.numbers, self.levels, self._pilot_size, heavy
        )

    def _chosen_controls(self, pilot: Pilot, sources: Sequence[Source]) -> list[Control]:
        # A tilt seldom visits the marginals' own tails, so it gets the last option, which has the least control.
        tilted = any(source.proposal.name == "tilt" for source in sources)
        chosen = []
        for place, (level, options) in enumerate(zip(self.levels, self._control_options, strict=False)):
            rows = range(place * len(options), (place + 1) * len(options))
            chosen.append(options[-1] if tilted else options[pilot.best_control(level, rows) - rows.start])
        return chosen

    def _plan(self, name: str, draws: Sequence[Draws]) -> _Plan:
        family, first = self.families[name], name == next(iter(self.families))
        sources = [self.calibrated.sources[number] for number in self.numbers[name]]
        pilot = Pilot([draws[number] for number in self.numbers[name]], Mixes.of(family))
        controls = self._chosen_controls(pilot, sources)
        stakes = Stakes(
            pilot=pilot,
            levels=() if self.heaviness.infinite or self.exact else self.levels,
            rtol=self.settings.rtol,
            retentions=self.retentions if first else (),
            allocated=first and self.aggregate.additive,
        )
        thresholds, probed = np.array([control.thresholds for control in controls]), []
        for place, component in enumerate(family.components):
            source = sources[place] = replace(sources[place], thresholds=thresholds)
            probes, losses = probe(self.aggregate, source, self.seed)
            proposal = with_rare_losses(self.aggregate, source, stakes.doubts(source, component.share, probes, losses))
            if proposal is not source.proposal:
                sources[place] = replace(source, proposal=proposal)
                probes = probe(self.aggregate, sources[place], self.seed)[0]
            probed.append(probes)
        return _Plan(sources, pilot, controls, Probes.stacked(probed))

    @cached_property
    def _plans(self) -> dict[str, _Plan]:
        draws = self.calibrated.batch((Purpose.PILOT,), self._pilot_size)
        return {name: self._plan(name, draws) for name in self.families}

    @cached_property
    def sampler(self) -> Sampler:
        return replace(self.calibrated, sources=tuple(s for plan in self._plans.values() for s in plan.sources))

    def pilot(self, family: str) -> Pilot:
        return self._plans[family].pilot

    def controls(self, family: str) -> list[Control]:
        """One for each level, or none."""
        return self._plans[family].controls

    def control(self, family: str, place: int) -> Control:
        """The control at the level `levels[place]`, which may leave out every position."""
        return self.controls(family)[place] if self.controlled else Control.none(self.aggregate, self.levels[place])

    @property
    def _pilot_size(self) -> int:
        return 4 * self._first_count

    @property
    def _width(self) -> int:
        """The values in one draw of every component, with slow copulas counted several times."""
        return round(len(self.aggregate.positions) * sum(component.copula.cost for component in self.components))

    @property
    def _first_count(self) -> int:
        return int(2 ** np.clip(np.floor(np.log2(_FIRST_ROUND / (SCRAMBLES * self._width))), 8, 11))

    @cached_property
    def _costs(self) -> Array:
        """The time of a draw from each source, as a multiple of a plain Gaussian one's."""
        return np.array([source.proposal.cost + source.table.extra_cost for source in self.sampler.sources])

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
        width = len(self.aggregate.positions) * self._costs.sum()
        return int(2 ** np.clip(np.floor(np.log2(work / (SCRAMBLES * width))), 12, 23))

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
                name=name,
                aggregate=self.aggregate,
                numbers=self.numbers[name],
                sources=plan.sources,
                pilot=plan.pilot,
                probes=plan.probes,
                heavy=bool(self.heaviness.heavy),
                levels=self.levels,
                controls=plan.controls,
                retentions=() if place else self.retentions,
            )
            for place, (name, plan) in enumerate(self._plans.items())
        ]
        dim, sources, fixed = len(self.aggregate.positions), len(self.components), bool(self.settings.samples)
        budget = (_SIDE_WORK + _SIDE_WORK_PER_MARGINAL * dim) / (dim * SCRAMBLES)
        rate = 1.0 if self.settings.method == "random" else 1.35
        counts, rounds = np.full(sources, min(self._first_count, self._cap)), 0
        while True:
            rounds += 1
            self._draw(tracks, counts, f"sampling, round {rounds}")
            goals = [t.read(bool(self.heaviness.infinite), self.settings.rtol, t is tracks[0]) for t in tracks]
            if self.exact:
                goals = [[] for _ in tracks]
            demands = [
                track.demand(goal, sources)
                for track, own in zip(tracks, goals, strict=True)
                for goal in own
                if goal.reading.sampling > goal.sampling_target and not track.lost
            ]
            planned = (
                np.full(sources, self._cap)
                if fixed
                else next_counts(demands, counts, self._cap, self._costs, budget, rate)
            )
            for track in tracks:
                if track.lost and track.zooms > 1:
                    # A wider grid has not helped, so the draws are too few to hold the VaR's probability.
                    planned[track.numbers] = np.minimum(4 * planned[track.numbers], self._cap)
            zoomed = [track.zoom(own) for track, own in zip(tracks, goals, strict=True)]
            if not any(zoomed) and np.array_equal(planned, counts):
                break
            counts = planned
        if any(track.lost for track in tracks):
            if self.settings.importance == "threshold_rejection":
                problem = "keeps too few of its points to find the VaR; allow more samples, or use threshold_direct"
                raise InputError(problem, ("sampling", "importance"))
            raise ArithmeticError("the grid of losses did not find the VaR")
        return self._finished(tracks, [goal for own in goals for goal in own], rounds)

    def _finished(self, tracks: Sequence[Track], goals: Sequence[Goal], rounds: int) -> Sampled:
        doubts = tail_warnings(self.heaviness, self.controlled or self.exact)
        sound = bool(self.heaviness.infinite) or not doubts or (self.controlled and bool(self.heaviness.two_sided))
        missed = {level: [g for g in goals if g.level == level and not g.met] for level in (*self.levels, None)}
        return Sampled(
            figures={track.name: track.figures for track in tracks},
            counts={track.name: track.ledger.counts for track in tracks},
            rounds=rounds,
            converged={level: sound and not any(goal.essential for goal in missed[level]) for level in self.levels},
            doubts=doubts,
            misses={level: self._warnings(own) for level, own in missed.items()},
        )

    def _warnings(self, missed: Sequence[Goal]) -> list[str]:
        warnings = [self._missed(goal) for goal in missed if goal.essential]
        others = [goal for goal in missed if not goal.essential]
        for numerical in (False, True):
            errors = {goal.label: _relative(goal) for goal in others if goal.numerical == numerical}
            warnings += self.rough(errors, 1, numerical)
        return warnings

    def rough(self, errors: Mapping[str, float], allowance: float = _ROUGH, numerical: bool = False) -> list[str]:
        """A warning that names the figures beside the headline whose relative errors are too large, if any are."""
        most = allowance * max(self.settings.rtol, _SIDE_RTOL)
        if not (named := [f"{label} ({error:.1e})" for label, error in errors.items() if error > most]):
            return []
        other = " or sampling.importance: auto" if self.settings.importance == "none" else ""
        cure = f"most of it {_NUMERICAL}" if numerical else f"sampling.samples{other} can reduce it"
        return [f"some figures beside the headline have a relative error above {most:g}: {listing(named)}; {cure}"]

    def _missed(self, goal: Goal) -> str:
        if goal.reading.sampling <= goal.sampling_target:
            cure = f"the rest {_NUMERICAL}"
        else:
            cure = f"raise sampling.{'samples' if self.settings.samples else 'max_samples'}"
            cure += " or try sampling.importance: auto" if self.settings.importance == "none" else ""
        reached = f"a relative error of {_relative(goal):.1e}, not {goal.target / goal.reading.scale:.1e}"
        return f"the {goal.label} missed its target accuracy, with {reached}; {cure}"


def _relative(goal: Goal) -> float:
    """The relative error. It stops at 1, since a figure that may be 0 has no size to compare it with."""
    return min(goal.reading.estimate.stderr / goal.reading.scale, 1.0)

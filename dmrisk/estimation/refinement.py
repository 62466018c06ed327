"""One family of copulas on its way through the engine: its grid, its summaries and its figures so far."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.estimation import grid as grids
from dmrisk.estimation.budget import Demand
from dmrisk.estimation.errors import Gauge, Limits, Reading
from dmrisk.estimation.histograms import Ledger
from dmrisk.estimation.pilot import Control, Pilot
from dmrisk.estimation.probes import Probes
from dmrisk.model.aggregate import Aggregate
from dmrisk.risk.curves import Curves, Mixes, best_es, extreme_var, worst_es
from dmrisk.risk.estimate import Estimate
from dmrisk.sampling.sampler import Source

VAR_RTOL = 2.5e-4
"""The target of a VaR: four such errors stay within 0.1%. A loose `rtol` loosens it too."""
_SMALL_PREMIUM = 1e-2
"""A premium below this share of the one at the VaR has its target from that size, as it may be 0."""
_MOST_ZOOMS = 8
_SIGNS = {"worst": 1, "best": -1}


@dataclass(frozen=True)
class Figures:
    """One level's figures, by "worst" and "best". For a single copula the two are the same."""

    gauge: Gauge
    var: dict[str, Reading]
    es: dict[str, Reading]
    """Empty where the ES is infinite."""
    stop_loss: list[Estimate]

    @property
    def curves(self) -> Curves:
        return self.gauge.curves

    @property
    def headline(self) -> Reading:
        """The worst ES, or the worst VaR where the ES is infinite."""
        return (self.es or self.var)["worst"]


@dataclass(frozen=True)
class Goal:
    """A figure and the standard error that it should reach."""

    label: str
    level: float | None
    """None for a figure that belongs to no level."""
    reading: Reading
    target: float
    essential: bool

    @property
    def met(self) -> bool:
        return self.reading.estimate.stderr <= self.target

    @property
    def numerical(self) -> bool:
        """Whether most of the error is not from sampling."""
        return self.reading.sampling < self.reading.estimate.stderr / 2

    @property
    def sampling_target(self) -> float:
        """What is left for sampling. It need not go far below an error that no draws can remove."""
        if not self.essential:
            return self.target
        fixed = max(self.reading.estimate.stderr**2 - self.reading.sampling**2 - self.reading.resolution**2, 0.0)
        return math.sqrt(max(0.95 * self.target**2 - fixed, fixed / 9))


def _flat_scale(aggregate: Aggregate, level: float) -> float:
    """A scale for a sum whose positions cancel."""
    if not aggregate.additive:
        return 0.0
    return sum(aggregate.each(lambda p: p.var(level) - p.var(max(1 - 4 * (1 - level), level / 4)))) / 100


class Track:
    """The histograms of one family's components, which are refined round by round, and the figures read off them."""

    def __init__(
        self,
        *,
        name: str,
        aggregate: Aggregate,
        numbers: IntArray,
        sources: Sequence[Source],
        pilot: Pilot,
        probes: Probes,
        heavy: bool,
        levels: Sequence[float],
        controls: Sequence[Control],
        retentions: Sequence[float],
    ) -> None:
        self.name, self.numbers, self.levels, self.controls, self.retentions = (
            name,
            numbers,
            levels,
            controls,
            retentions,
        )
        self.mixes: Mixes = pilot.mixes
        self.size, self.probes, self.heavy = pilot.size, probes, heavy
        self.limits = [self._limits(aggregate, sources, pilot, place) for place in range(len(levels))]
        self.cover = np.concatenate([pilot.nodes(levels), retentions, np.subtract(retentions, 1e-6 * self.size)])
        self.zooms = 0
        self.ledger = self._ledger(grids.tidy(self.cover, np.empty(0), self.size))
        self.figures: list[Figures] = []
        self._vars: list[tuple[Curves, Reading, float]] = []

    def _ledger(self, nodes: Array) -> Ledger:
        return Ledger(nodes, self.size, self.numbers.size, [float(control.means.sum()) for control in self.controls])

    def _limits(self, aggregate: Aggregate, sources: Sequence[Source], pilot: Pilot, place: int) -> Limits:
        level, tables = self.levels[place], [source.table for source in sources]
        ends = np.array(
            [(t.least.sum(), t.greatest.sum()) if aggregate.additive else (-np.inf, np.inf) for t in tables]
        )
        # What the tables do to an expression is not known, so their error is taken relative to the tail's size.
        total = sum(abs(position.var(level)) for position in aggregate.positions) if not aggregate.additive else 0.0
        unit = max(abs(pilot.var(level)), pilot.tail_width(level)) / total if total else 1.0
        relative_error = max(position.quantile_error for position in aggregate.positions)
        var_error = float(aggregate.var_errors(level).sum())
        return Limits(
            least=ends[:, 0],
            greatest=ends[:, 1],
            attained=np.array([aggregate.additive and source.proposal.copula.full_support for source in sources]),
            stop_loss_error=np.array([table.stop_loss_error[level] for table in tables]) * unit,
            value_error=np.array([table.value_error[level] for table in tables]) * unit,
            control_error=float(self.controls[place].errors.sum())
            if self.controls
            else max(var_error, relative_error * abs(pilot.var(level))) * (1 - level),
            quantile_error=relative_error,
            var_error=var_error,
            tail_width=pilot.tail_width(level),
            least_scale=max(pilot.spread_below(level), _flat_scale(aggregate, level)),
            heavy=self.heavy,
        )

    def read(self, infinite: bool, rtol: float, headline: bool) -> list[Goal]:
        """Read every figure off the summaries so far."""
        self.figures, self._vars, goals = [], [], []
        var_rtol = max(VAR_RTOL, rtol / 4)
        for place, level in enumerate(self.levels):
            curves = self.ledger.curves(level, place)
            gauge = Gauge(self.ledger, curves, place, self.mixes, self.limits[place], self.probes)
            figures = Figures(gauge, {}, {}, [])
            for side, sign in _SIGNS.items():
                if side == "best" and not self.mixes.regions:
                    figures.var[side] = figures.var["worst"]
                    figures.es.update(dict.fromkeys(_SIGNS, figures.es["worst"]) if figures.es else {})
                    continue
                name = side if self.mixes.regions else "" if headline else self.name
                at = f" at {level:g}" if len(self.levels) > 1 else ""
                first = headline and side == "worst"
                figures.var[side] = var = gauge.var(extreme_var(curves, self.mixes, sign), sign)
                target = (max(rtol, VAR_RTOL) if first and infinite else var_rtol) * var.scale
                goals.append(Goal(f"{name} VaR{at}".strip(), level, var, target, first and infinite))
                self._vars.append((curves, var, var_rtol * var.scale))
                if not infinite:
                    figures.es[side] = es = gauge.es((worst_es if sign > 0 else best_es)(curves, self.mixes), sign)
                    goals.append(Goal(f"{name} ES{at}".strip(), level, es, rtol * es.scale, first))
                    self._vars.append(
                        (curves, gauge.var(es.weights, sign), min(var_rtol, math.sqrt(rtol) / 30) * var.scale)
                    )
            if place == 0 and not infinite:
                premiums = self._premiums(gauge, figures.es["worst"], rtol)
                figures.stop_loss.extend(goal.reading.estimate for goal in premiums)
                goals += premiums
            self.figures.append(figures)
        return goals

    def _premiums(self, gauge: Gauge, es: Reading, rtol: float) -> list[Goal]:
        least = _SMALL_PREMIUM * es.scale * gauge.curves.beyond
        goals = []
        for retention in self.retentions:
            reading = gauge.premium(retention)
            reading = replace(reading, scale=max(reading.scale, least))
            goals.append(Goal(f"stop-loss premium at {retention:g}", None, reading, rtol * reading.scale, False))
        return goals

    def demand(self, goal: Goal, sources: int) -> Demand:
        variances = np.zeros(sources)
        variances[self.numbers] = goal.reading.variances
        groups = [self.numbers[[place]] for place in np.flatnonzero(self.mixes.fixed)]
        groups += [self.numbers[places[goal.reading.contending[places]]] for places in self.mixes.regions]
        return Demand(goal.reading.sampling, goal.sampling_target, groups, variances, goal.essential)

    @property
    def lost(self) -> bool:
        """Whether some VaR lies outside the grid, so that its figures mean nothing."""
        return any(grids.off_grid(curves, var) for curves, var, _ in self._vars)

    def zoom(self, goals: Sequence[Goal]) -> bool:
        """Start again on a finer grid if the present one limits any figure. Says whether it did."""
        coarse = any(goal.reading.resolution > max(goal.target, goal.reading.sampling) / 2.2 for goal in goals)
        # The first grid is rough, and now is the cheapest time to leave it.
        coarse |= not self.zooms and any(goal.reading.resolution > goal.target / 8 for goal in goals)
        hidden = any(grids.hides_an_atom(self.ledger, curves, var) for curves, var, _ in self._vars)
        if self.zooms >= _MOST_ZOOMS or not (coarse or hidden or self.lost):
            return False
        parts = [grids.zoomed(self.ledger, curves, var, target / 3) for curves, var, target in self._vars]
        if self.lost:
            self.cover = np.concatenate([self.cover, *(part[0] for part in parts)])
        self.ledger = self._ledger(grids.merged(self.cover, parts, self.size))
        self.zooms += 1
        return True

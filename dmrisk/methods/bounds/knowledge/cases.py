"""The brackets of one level under one kind of knowledge, on a table or on a model that is sampled."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

import numpy as np

from dmrisk.core.arrays import Array, BoolArray, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.methods.bounds import allowance
from dmrisk.methods.bounds.knowledge.doubt import WHOLE, Doubt
from dmrisk.methods.bounds.knowledge.repairing import Repairing
from dmrisk.methods.bounds.knowledge.sampling_error import (
    WIDENING,
    es_correction,
    level_error,
    plain_es_error,
    var_error,
)
from dmrisk.methods.bounds.knowledge.worst_es import WorstES, worst_es
from dmrisk.methods.bounds.knowledge.worst_var import WorstVaR, worst_var
from dmrisk.methods.bounds.knowledge.years import ModelYears
from dmrisk.methods.bounds.problem import Effort, Portfolio, Problem
from dmrisk.methods.bounds.solve import QUICK, QUICK_MOST_ATOMS, solve
from dmrisk.model.simulations import columns_of
from dmrisk.risk.bracket import Bounds, Bracket
from dmrisk.risk.empirical import WeightedSample
from dmrisk.risk.measures import ES

Measure = Literal["var", "es"]
_SMALL_TABLE, _EXACTLY = 4096, 1e-10
"""A table of so few values is solved in no time, and so to this relative width."""
_SPARE_WIDTH = 0.9
"""The searches aim at this share of the wanted width."""


@frozen(eq=False)
class AnyDependence:
    """The bounds from the marginals alone, each worked out once and only if it is needed."""

    problem: Problem

    @cached_property
    def rough(self) -> Bounds:
        return solve(replace(self.problem, effort=QUICK)).bounds

    @cached_property
    def sharp(self) -> Bounds:
        return solve(self.problem).bounds

    def worst(self, measure: Measure, rough: bool = False) -> Bracket:
        if measure == "es":
            return allowance.worst_es(self.problem)
        return (self.rough if rough else self.sharp).var_worst


@frozen(eq=False)
class Cases:
    """The columns of the `doubt` are the totals of `blocks` of positions, which a new pairing keeps together."""

    years: ModelYears
    blocks: list[IntArray]
    doubt: Doubt
    anything: AnyDependence
    mean: float = 0.0
    """What the capital takes off. Widths are relative to what is left."""
    start: Array | None = None
    """The thresholds of a similar case."""

    @classmethod
    def of(cls, years: ModelYears, anything: AnyDependence, mean: float, blocks: list[IntArray] | None = None) -> Self:
        """With no doubt yet."""
        blocks = blocks or list(np.arange(len(years.laws))[:, None])
        doubt = Doubt.of(years.merged(blocks), years.gross.weights, anything.problem.level)
        return cls(years, blocks, doubt, anything, mean)

    def with_share(self, share: float, start: Array | None = None) -> Self:
        return replace(self, doubt=replace(self.doubt, share=share), start=start)

    def trusting(self, trusted: BoolArray) -> Self:
        """All other years may be paired anew."""
        share = 1.0 if not trusted.any() else float(self.doubt.weights[~trusted].sum())
        return replace(self, doubt=replace(self.doubt, free=~trusted, share=share))

    @property
    def merged(self) -> bool:
        return len(self.blocks) < len(self.years.laws)

    def _tolerance(self, measure: Measure) -> float:
        problem, own = self.anything.problem, self.doubt.loss
        figure = own.ppf(problem.level) if measure == "var" else ES(problem.level).of(own)
        size = max(min(abs(figure - self.mean), abs(figure)), problem.portfolio.unit)
        exactly = measure == "es" and self.doubt.losses.size <= _SMALL_TABLE
        return size * (_EXACTLY if exactly else _SPARE_WIDTH * problem.settings.wanted_width(measure))

    @cached_property
    def in_some_tail(self) -> Array:
        """The weight of each year in which some loss reaches its own VaR."""
        reached = np.zeros(self.years.count, dtype=bool)
        for law, losses in zip(self.years.laws, self.years.net, strict=True):
            reached |= losses >= law.var(self.doubt.level)
        return self.doubt.weights * reached

    @cached_property
    def saturated(self) -> bool:
        """Whether all years in any marginal's tail can be paired anew, so that the knowledge lowers no worst figure."""
        doubt, level = self.doubt, self.doubt.level
        if self.merged or doubt.share < doubt.tail:
            return False
        if not self.years.sampled:
            return not self.in_some_tail[~doubt.free].any() and self.in_some_tail.sum() <= doubt.share + WHOLE
        tails = sum(float(law.sf(np.nextafter(law.var(level), -math.inf))) for law in self.years.laws)
        return bool(doubt.free.all()) and doubt.share >= min(tails, 1.0)

    @cached_property
    def es(self) -> WorstES:
        return worst_es(self.doubt, self._tolerance("es"), self.start)

    def _worst_var(self, doubt: Doubt, es: WorstES) -> WorstVaR:
        return worst_var(doubt, es, self._tolerance("var"), self.anything.problem.seed)

    @cached_property
    def var(self) -> WorstVaR:
        return self._worst_var(self.doubt, self.es)

    def repairing(self, measure: Measure) -> Repairing:
        return (self.var if measure == "var" else self.es).repairing

    @cached_property
    def _of_the_blocks(self) -> Bounds:
        """Between the blocks the dependence is free, so their totals are marginals like any others."""
        columns = columns_of(tuple(map(str, range(len(self.blocks)))), self.doubt.losses, self.years.gross.weights)
        effort = QUICK if self.years.sampled else Effort()
        return solve(replace(self.anything.problem, portfolio=Portfolio.of(columns), effort=effort)).bounds

    def _var_error(self) -> float:
        doubt, ramps = self.doubt, self.var.ramps
        if any(law.discrete for law in self.years.laws):
            # The VaR can jump from atom to atom, which the ramps' bound does not.
            shift = WIDENING * level_error(doubt, ramps)
            near = (replace(doubt, level=min(doubt.level + side, 1 - 1 / doubt.total.size)) for side in (-shift, shift))
            below, above = (self._worst_var(each, worst_es(each, self._tolerance("es"))) for each in near)
            return max(self.var.lower - below.lower, above.upper - self.var.upper, 0.0) / WIDENING
        reach = max(ramps.target - float(np.median(doubt.total)), self.anything.problem.portfolio.unit)
        return var_error(doubt, ramps, reach) if ramps.target < self.es.upper else plain_es_error(doubt, self.es)

    def _on_the_years(self, measure: Measure) -> Bracket:
        """The bracket of the table, or of the draws as if they were one."""
        found = self.var if measure == "var" else self.es
        bracket = Bracket(found.lower, found.upper, "pairing + dual")
        return bracket.within(self._of_the_blocks.var_worst) if self.merged and measure == "var" else bracket

    def worst(self, measure: Measure) -> Bracket:
        if self.saturated:
            return self.anything.worst(measure)
        if not self.years.sampled:
            return self._on_the_years(measure)
        ceiling = self.anything.worst(measure, rough=True)
        if measure == "es" and ceiling.infinite:
            # Only gains without a mean could offset losses without one.
            offset = any(law.lower_index <= 1 for law in self.years.laws)
            return Bracket(method=ceiling.method) if offset else ceiling
        if measure == "es":
            correction, error = es_correction(self.years, self.blocks, self.doubt, self.es)
        else:
            correction, error = 0.0, self._var_error()
        bracket = self._on_the_years(measure).less(-correction).widened(WIDENING * error, WIDENING * error)
        return replace(bracket.at_most(ceiling.upper), proven=False, stderr=error)

    def best(self, measure: Measure) -> Bracket:
        """From the figure with the worst of the movable years gone, up to the model's own."""
        doubt = self.doubt
        if doubt.share >= 1 and not (self.merged and self.years.sampled) and doubt.free.all():
            bounds = self._of_the_blocks if self.merged else self.anything.sharp
            return bounds.var_best if measure == "var" else bounds.es_best
        own = self._without_doubt.worst(measure)
        if own.infinite or not doubt.share:
            return own
        floor = self._without_the_worst(measure)
        if self.years.sampled or doubt.losses.size <= QUICK_MOST_ATOMS or math.isinf(floor):
            rough = self.anything.rough
            floor = max(floor, (rough.var_best if measure == "var" else rough.es_best).lower)
        return replace(own, lower=min(floor, own.lower), method="own model + lower level")

    def _without_the_worst(self, measure: Measure) -> float:
        """The figure if the worst of the years that may be moved were left out, which no pairing undercuts."""
        doubt, rows = self.doubt, self.doubt.worst_years(self.doubt.tail + self.doubt.share)
        left = doubt.rest(doubt.largest(doubt.total, doubt.share, doubt.free))[rows]
        if left.sum() <= doubt.tail + WHOLE:
            return -math.inf
        rest = WeightedSample(doubt.total[rows], left)
        if not self.years.sampled:
            return rest.ppf(doubt.level) if measure == "var" else ES(doubt.level).of(rest)
        # The draws' own ES has no control variate, so their VaR stands below both measures.
        return rest.ppf(doubt.level) - WIDENING * (self._without_doubt.worst("var").stderr or 0.0)

    @cached_property
    def _without_doubt(self) -> Self:
        return self.with_share(0.0) if self.doubt.share else self

    def bounds(self) -> Bounds:
        var, es = self.worst("var"), self.worst("es")
        return Bounds(var_best=self.best("var"), var_worst=var.at_most(es.upper), es_best=self.best("es"), es_worst=es)

"""Calibrates a proposal for each component on a pilot, and under `auto` chooses between them."""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing, under
from dmrisk.core.frozen import frozen
from dmrisk.estimation.budget import pilot_size
from dmrisk.estimation.pilot import Pilot
from dmrisk.estimation.query import Question
from dmrisk.estimation.rare_losses import with_rare_losses
from dmrisk.model.distorted_mix import Component
from dmrisk.sampling.importance.stated_tilt import StatedTilt
from dmrisk.sampling.importance.threshold import (
    DEAREST,
    Direct,
    Rejection,
    any_above,
    calibrate,
    threshold_scores,
    threshold_tails,
)
from dmrisk.sampling.importance.tilt import Esscher, Shift
from dmrisk.sampling.sampler import ComponentSource, Draws, Proposal, Sampler
from dmrisk.sampling.settings import TiltSettings
from dmrisk.sampling.streams import Purpose

_WORTHWHILE = 6.0
"""The variance reduction for equal time that `auto` asks for, since weighted draws gain less from Sobol points."""
_WORTHWHILE_FOR_VAR = 2.0
"""The same for a VaR, whose plain draws gain little from them either."""
_DEDUCTIBLE_TAILS = 4
"""Tails beyond the deductible: the first threshold lies up to a halving further out, and must be below the VaR."""
_EVEN_SHARE = 0.2
"""The diagonal can mislead, so this share of the draws is spread evenly over all thresholds."""
_LEAST_LEVEL = 0.5
"""Every proposal aims at the upper tail, which is of no use to a lower level."""
_LEAST_SIDE_LEVEL = 0.1
"""Under `auto` a lower level may stand beside a high one. The few unweighted draws still serve it down to here."""
_DEEPER = 32
"""Thresholds this much deeper cost the direct method nothing. Without them the far tail makes its error lopsided."""
_FEW_MARGINALS = 24
"""With more, draws given one coordinate seldom repay their trials."""
_TRIALS = (Purpose.PILOT, 1)
_LEAST_HITS = 10
"""A trial with fewer draws beyond the VaR shows no variance that can be trusted."""
_WIDE_STEP = 5.0
"""A step in a normal score that crosses nearly any retention. A layer is flat around the middle, so the direction of
the loss is also looked at half this far to each side."""
_LOWEST_SCORE = -6.0
"""Stands for the score of the first threshold, which is minus infinity."""
_TILTS = np.array([0.4, 0.7, 1.0])
"""The tilts that are tried, as shares of the distance to the VaR."""


@frozen(eq=False)
class _Calibration:
    """One component, and the proposals that can be made for it."""

    question: Question
    sampler: Sampler
    source: ComponentSource
    component: Component

    @property
    def copula(self) -> Copula:
        return self.component.copula

    @cached_property
    def tails(self) -> Array:
        return threshold_tails(min((1 - max(self.question.levels)) / self.component.share, 1.0))

    def total(self, scores: Array) -> Array:
        return self.question.aggregate(self.source.table.losses(scores))

    def gradient(self, at: float, step: float = _WIDE_STEP) -> Array:
        """How much the aggregate rises across a step in each score, with the others at `at` on the diagonal."""
        dim = self.copula.dim
        centre = at * self.question.aggregate.directions
        steps = np.hstack([np.eye(dim), -np.eye(dim)]) * step
        return -np.diff(self.total(centre[:, None] + steps).reshape(2, dim), axis=0)[0]

    @cached_property
    def signs(self) -> Array:
        """1 where the aggregate rises with a score, and -1 where it falls."""
        gradient = self.gradient(0.0) + self.gradient(_WIDE_STEP / 2) + self.gradient(-_WIDE_STEP / 2)
        return np.where(gradient != 0, np.sign(gradient), self.question.aggregate.directions)

    def _calibrated(self, deductible: float | None, tails: Array, exceedance: Array) -> Array:
        even = calibrate(np.zeros(tails.size), exceedance)
        if deductible is None:
            return even
        diagonal = self.total(self.signs[:, None] * np.maximum(threshold_scores(tails), _LOWEST_SCORE))
        return _EVEN_SHARE * even + (1 - _EVEN_SHARE) * calibrate(np.maximum(diagonal - deductible, 0.0), exceedance)

    def direct(self, deductible: float | None) -> Direct:
        tails = threshold_tails(self.tails[-1] / _DEEPER)
        return Direct(self.copula, self.signs, tails, tails, self._calibrated(deductible, tails, tails))

    def rejection(self, deductible: float) -> Rejection:
        exceedance = any_above(self.copula, self.signs, self.tails)
        probabilities = self._calibrated(deductible, self.tails, exceedance)
        return Rejection(
            self.copula, self.signs, self.tails, exceedance, probabilities, self.sampler.settings.construction
        )

    def tilts(self) -> list[Proposal]:
        construction, reach = self.sampler.settings.construction, threshold_scores(self.tails)[-3:][0]
        distances = max(reach, 0.5) * _TILTS
        if isinstance(self.copula, Gaussian):
            gradient = np.abs(self.gradient(1.0, 1.0)) * self.signs if self.question.aggregate.divisible else self.signs
            return [Shift.along(self.copula, gradient, distance, construction) for distance in distances]
        if heavy := [position.name for position in self.question.aggregate.positions if not position.light_tailed]:
            raise Unavailable(f"{self.copula.label} is not Gaussian and the tail of {listing(heavy, 4)} is not light")
        self.copula.logpdf(Points.of(np.full((self.copula.dim, 1), 0.5)))
        return [Esscher.of(self.copula, self.source.table, distance / 2, construction) for distance in distances]

    def with_rare_losses(self, proposal: Proposal, largest: float) -> Proposal:
        return with_rare_losses(self.question.aggregate, replace(self.source, proposal=proposal), largest).proposal

    def trial(self, proposal: Proposal) -> Draws:
        # Only heavy tails need the control variate for a variance that can be compared.
        thresholds = self.source.thresholds[: 1 if self.question.tails.heavy else 0]
        source = replace(self.source, proposal=proposal, thresholds=thresholds)
        return replace(self.sampler, sources=(source,)).batch(_TRIALS, pilot_size(self.question))[0]

    def draw_pilot(self) -> Draws:
        """Draws that reach far into the tail, if the copula allows that."""
        with suppress(Unavailable):
            if (direct := self.direct(None)).cost <= DEAREST:
                return self.trial(direct)
        return self.trial(self.source.proposal)


def _spread(draws: Draws, var: float, width: float, by_var: bool, as_plain: bool = False) -> float:
    """The variance of one draw's part in the VaR and, unless `by_var`, the ES; with `as_plain`, as if unweighted."""
    excess = np.maximum(draws.total - var, 0.0) - (draws.controls[0] if len(draws.controls) else 0.0)
    weights = draws.mass * draws.count
    parts = np.array([excess * (not by_var), width * (draws.total > var)])
    second = parts**2 @ (weights if as_plain else weights**2) / draws.count
    return float((second - (parts @ draws.mass) ** 2).sum())


def _choose(case: _Calibration, method: str, draws: Draws, pilot: Pilot, level: float, top: float) -> Proposal:
    deductible = pilot.var(max(1 - _DEDUCTIBLE_TAILS * (1 - level), level / 2))
    if method == "threshold_direct":
        direct = case.direct(deductible)
        direct.draw(Points.of(np.full((direct.inputs, 1), 0.5)))
        return direct
    if method == "threshold_rejection":
        return case.rejection(deductible)
    var, width, by_var = pilot.var(top), pilot.tail_width(top) or pilot.size, case.question.by_var

    def spread(proposal: Proposal) -> float:
        trial = case.trial(proposal)
        return _spread(trial, var, width, by_var) if np.count_nonzero(trial.total > var) >= _LEAST_HITS else math.inf

    if method == "tilt":
        return min(reversed(case.tilts()), key=spread)
    options: list[Proposal] = []
    if draws.weights is not None:
        options += [case.direct(None), *([case.direct(deductible)] if level == top else [])]
    if isinstance(case.copula, Gaussian) and (by_var or not case.question.tails.heavy):
        # A tilt gives its largest weight to the years in which one loss alone passes the VaR, so these are drawn too.
        options += [case.with_rare_losses(tilt, var - pilot.var(0.5)) if by_var else tilt for tilt in case.tilts()]
    scored = min(((spread(option) * option.cost, index) for index, option in enumerate(options)), default=(math.inf, 0))
    plain = _spread(draws, var, width, by_var, as_plain=True)
    worthwhile = _WORTHWHILE_FOR_VAR if by_var else _WORTHWHILE
    return options[scored[1]] if scored[0] * worthwhile < plain else case.source.proposal


def _as_stated(cases: list[_Calibration], settings: TiltSettings) -> list[ComponentSource]:
    with under("sampling", "tilt"):
        tilt = StatedTilt.of(settings, cases[0].question.aggregate.positions)
        try:
            proposals = [tilt.proposal(case.component, case.sampler.settings.construction) for case in cases]
        except Unavailable as lack:
            raise InputError(f"does not apply here: {lack}; remove it", ("esscher",)) from None
    return [
        replace(case.source, proposal=proposal or case.source.proposal)
        for case, proposal in zip(cases, proposals, strict=True)
    ]


def with_importance(question: Question, sampler: Sampler) -> Sampler:
    """The sampler with the proposals that its settings ask for in the main set of models.

    The others are single copulas shown for comparison. No band brings their draws into the tail, so with a few
    marginals they always get `auto`.
    """
    asked, lowest, highest = sampler.settings.importance, min(question.levels), max(question.levels)
    if lowest < _LEAST_LEVEL and asked not in ("none", "auto"):
        problem = f"is {asked}, which aims at the upper tail and needs levels of {_LEAST_LEVEL} or more; use none"
        raise InputError(problem, ("sampling", "importance"))
    if highest < _LEAST_LEVEL or lowest < _LEAST_SIDE_LEVEL:
        return sampler
    beside = "auto" if sampler.dim <= _FEW_MARGINALS or asked != "none" else "none"
    plain, sources = iter(sampler.sources), []
    for over in question.sets:
        method = asked if over is question.sets[0] else beside
        cases = [_Calibration(question, sampler, next(plain), component) for component in over.components]
        if method == "none":
            sources += [case.source for case in cases]
            continue
        if method == "tilt" and sampler.settings.tilt:
            sources += _as_stated(cases, sampler.settings.tilt)
            continue
        pilot = Pilot([case.draw_pilot() for case in cases], over.mixtures)
        for case, draws in zip(cases, pilot.draws, strict=True):
            try:
                sources.append(replace(case.source, proposal=_choose(case, method, draws, pilot, lowest, highest)))
            except Unavailable as lack:
                other = "threshold_direct" if draws.weights is not None else "auto"
                problem = f"is {method}, which does not apply here: {lack}; use {other}"
                raise InputError(problem, ("sampling", "importance")) from None
    return replace(sampler, sources=tuple(sources))

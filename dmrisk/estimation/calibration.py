"""Calibrates a proposal for each component on a pilot, and under `auto` chooses between them."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmrisk.copulas.base import Copula, Unavailable
from dmrisk.copulas.families.gaussian import Gaussian
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing
from dmrisk.estimation.pilot import Pilot
from dmrisk.model.aggregate import Aggregate
from dmrisk.model.distorted_mix import Component, DistortedMix
from dmrisk.risk.curves import Mixes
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
from dmrisk.sampling.sampler import Draws, Proposal, Sampler, Source
from dmrisk.sampling.streams import Purpose

_WORTHWHILE = 6.0
"""The variance reduction for equal time that `auto` asks for, since weighted draws gain less from Sobol points."""
_EVEN_SHARE = 0.2
"""The diagonal can mislead, so this share of the draws is spread evenly over all thresholds."""
_LEAST_LEVEL = 0.5
_LEAST_SIDE_LEVEL = 0.1
"""Under `auto` a lower level may stand beside a high one. The few unweighted draws still serve it down to here."""
_DEEPER = 32
_FEW_MARGINALS = 24
_TRIALS = (Purpose.PILOT, 1)


@dataclass(frozen=True, eq=False)
class _Case:
    """One component, and the proposals that can be made for it."""

    aggregate: Aggregate
    sampler: Sampler
    source: Source
    component: Component
    beyond: float
    size: int
    heavy: bool

    @property
    def copula(self) -> Copula:
        return self.component.copula

    @cached_property
    def tails(self) -> Array:
        return threshold_tails(min(self.beyond / self.component.share, 1.0))

    def total(self, scores: Array) -> Array:
        return self.aggregate(self.source.table.losses(scores))

    def gradient(self, at: float, step: float = 5.0) -> Array:
        """How much the aggregate rises across a step in each score, with the others at `at` on the diagonal."""
        dim = self.copula.dim
        centre = at * self.aggregate.directions
        steps = np.hstack([np.eye(dim), -np.eye(dim)]) * step
        return -np.diff(self.total(centre[:, None] + steps).reshape(2, dim), axis=0)[0]

    @cached_property
    def signs(self) -> Array:
        own = self.aggregate.directions
        # A layer is flat around the middle, so look from both ends of the diagonal too.
        gradient = self.gradient(0.0) + self.gradient(2.5) + self.gradient(-2.5)
        return np.where(gradient != 0, np.sign(gradient), own)

    def _calibrated(self, deductible: float | None, tails: Array, exceedance: Array) -> Array:
        even = calibrate(np.zeros(tails.size), exceedance)
        if deductible is None:
            return even
        diagonal = self.total(self.signs[:, None] * np.maximum(threshold_scores(tails), -6.0))
        return _EVEN_SHARE * even + (1 - _EVEN_SHARE) * calibrate(np.maximum(diagonal - deductible, 0.0), exceedance)

    def direct(self, deductible: float | None) -> Direct:
        # Deeper thresholds cost this method nothing, and without them the far tail makes its error lopsided.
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
        distances = max(reach, 0.5) * np.array([0.4, 0.7, 1.0])
        if isinstance(self.copula, Gaussian):
            gradient = np.abs(self.gradient(1.0, 1.0)) * self.signs if self.aggregate.additive else self.signs
            return [Shift.along(self.copula, gradient, distance, construction) for distance in distances]
        if heavy := [position.name for position in self.aggregate.positions if not position.light_tailed]:
            raise Unavailable(f"{self.copula.label} is not Gaussian and the tail of {listing(heavy, 4)} is not light")
        self.copula.logpdf(Points.of(np.full((self.copula.dim, 1), 0.5)))
        return [Esscher.of(self.copula, self.source.table, distance / 2, construction) for distance in distances]

    def trial(self, proposal: Proposal) -> Draws:
        source = replace(self.source, proposal=proposal, thresholds=self.source.thresholds[: int(self.heavy)])
        return replace(self.sampler, sources=(source,)).batch(_TRIALS, self.size)[0]

    @cached_property
    def scout(self) -> Draws:
        """Draws that reach far into the tail, if the copula allows that."""
        with suppress(Unavailable):
            if (direct := self.direct(None)).cost <= DEAREST:
                return self.trial(direct)
        return self.trial(self.source.proposal)


def _spread(draws: Draws, var: float, width: float, as_plain: bool = False) -> float:
    """The variance of one draw's part in the ES and VaR together; with `as_plain`, what it would be unweighted."""
    excess = np.maximum(draws.total - var, 0.0) - (draws.controls[0] if len(draws.controls) else 0.0)
    weights = draws.mass * draws.count
    parts = np.array([excess, width * (draws.total > var)])
    second = parts**2 @ (weights if as_plain else weights**2) / draws.count
    return float((second - (parts @ draws.mass) ** 2).sum())


def _choose(case: _Case, method: str, pilot: Pilot, level: float, top: float) -> Proposal:
    # The first threshold in use lies up to a halving beyond the deductible, and must still be below the VaR.
    deductible = pilot.var(max(1 - 4 * (1 - level), level / 2))
    if method == "threshold_direct":
        direct = case.direct(deductible)
        direct.draw(Points.of(np.full((direct.inputs, 1), 0.5)))
        return direct
    if method == "threshold_rejection":
        return case.rejection(deductible)
    var, width = pilot.var(top), pilot.tail_width(top) or pilot.size

    def spread(proposal: Proposal) -> float:
        draws = case.trial(proposal)
        # A proposal that never gets there shows no variance at all.
        return _spread(draws, var, width) if np.count_nonzero(draws.total > var) >= 10 else math.inf

    if method == "tilt":
        return min(reversed(case.tilts()), key=spread)
    options: list[Proposal] = []
    if case.scout.weights is not None:
        options += [case.direct(None), *([case.direct(deductible)] if level == top else [])]
    if isinstance(case.copula, Gaussian) and not case.heavy:
        options += case.tilts()
    scored = min(((spread(option) * option.cost, place) for place, option in enumerate(options)), default=(math.inf, 0))
    plain = _spread(case.scout, var, width, as_plain=True)
    return options[scored[1]] if scored[0] * _WORTHWHILE < plain else case.source.proposal


def _refusal(method: str, case: _Case, lack: Unavailable) -> InputError:
    other = "threshold_direct" if case.scout.weights is not None else "auto"
    return InputError(f"is {method}, which does not apply here: {lack}; use {other}", ("sampling", "importance"))


def with_importance(
    aggregate: Aggregate,
    sampler: Sampler,
    families: Mapping[str, DistortedMix],
    numbers: Mapping[str, IntArray],
    levels: Sequence[float],
    size: int,
    heavy: bool,
) -> Sampler:
    """The sampler with the proposals that its settings ask for in the first family.

    The others are single copulas shown for comparison. No band brings their draws into the tail, so with a few
    marginals they always get `auto`.
    """
    sources, asked = list(sampler.sources), sampler.settings.importance
    if min(levels) < _LEAST_LEVEL and asked not in ("none", "auto"):
        problem = f"is {asked}, which aims at the upper tail and needs levels of {_LEAST_LEVEL} or more; use none"
        raise InputError(problem, ("sampling", "importance"))
    if max(levels) < _LEAST_LEVEL or min(levels) < _LEAST_SIDE_LEVEL:
        return sampler
    few = len(aggregate.positions) <= _FEW_MARGINALS
    for place, (name, family) in enumerate(families.items()):
        method = asked if place == 0 else "auto" if few or asked != "none" else "none"
        if method == "none":
            continue
        cases = [
            _Case(aggregate, sampler, sources[number], component, 1 - max(levels), size, heavy)
            for number, component in zip(numbers[name], family.components, strict=True)
        ]
        pilot = Pilot([case.scout for case in cases], Mixes.of(family))
        for number, case in zip(numbers[name], cases, strict=True):
            try:
                proposal = _choose(case, method, pilot, min(levels), max(levels))
            except Unavailable as lack:
                raise _refusal(method, case, lack) from None
            sources[number] = replace(case.source, proposal=proposal)
    return replace(sampler, sources=tuple(sources))

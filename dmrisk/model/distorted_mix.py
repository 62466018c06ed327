"""The distorted mix copula, C(u) = Σ α_i C_i(D_i1(u_1), …, D_id(u_d)), tied to named marginals."""

from collections.abc import Mapping, Sequence
from dataclasses import field, replace
from functools import cache

import numpy as np

from dmrisk.copulas.base import Copula, rows_of
from dmrisk.copulas.correlation import Repair
from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing, suggestion, under
from dmrisk.core.frozen import frozen
from dmrisk.distortions.base import Distortion, DistortionFunction
from dmrisk.distortions.kinds import Identity
from dmrisk.distortions.remainder import Remainder
from dmrisk.distortions.sets import set_distortions
from dmrisk.model.settings import OWN, Dependence, OwnRegion, Region
from dmrisk.risk.mixtures import CandidateMixtures

Mix = dict[str, dict[str, float]]
"""The weight of each candidate, by region."""
_NO_CENTRE = 1e-12
"""Regions whose weights come this close to 1 leave nothing to the centre."""


@frozen(eq=False)
class Component:
    """One copula under one distortion for each marginal."""

    region: str | None
    """None for the centre."""
    candidate: str
    copula: Copula
    distortions: tuple[DistortionFunction, ...]
    share: float
    """The region's weight α."""

    def distorted(self, points: Points) -> Points:
        pairs = [distortion.split(u, q) for distortion, u, q in zip(self.distortions, points.u, points.q, strict=True)]
        return Points.of(*np.array(pairs).swapaxes(0, 1))


@cache
def _undistorted(dim: int) -> tuple[Remainder, ...]:
    """One object for all plain copulas, so that they share their table of losses."""
    return (Remainder(),) * dim


@frozen(eq=False)
class DistortedMix:
    """The copulas that the spec allows. Once every region has a fixed mix, that is a single one."""

    center: Copula
    components: tuple[Component, ...]
    """The centre's, unless it has no weight, and then each region's."""
    regions: tuple[str, ...]
    fixed: Mix
    """The regions that have no choice."""
    defaults: Mapping[str, str] = field(default_factory=dict)
    own: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    """For regions of the model's own years: the levels of the aggregate between which each lies.

    A component's marginals are then those given its region, which only the years themselves can tell. Its
    `distortions` say nothing, and the first component is the other years as they are.
    """

    @classmethod
    def plain(cls, copula: Copula) -> "DistortedMix":
        """One bound copula everywhere."""
        return cls(copula, (Component(None, copula.label, copula, _undistorted(copula.dim), 1.0),), (), {})

    @property
    def free(self) -> tuple[str, ...]:
        return tuple(region for region in self.regions if region not in self.fixed)

    def indices(self, region: str) -> list[int]:
        """Where a region's components stand in `components`."""
        return [index for index, component in enumerate(self.components) if component.region == region]

    @property
    def mixtures(self) -> CandidateMixtures:
        """The weights of the components that are allowed."""
        regions = tuple(np.array(self.indices(region)) for region in self.free)
        return CandidateMixtures(self.weights(), regions, tuple(self.components[own[0]].share for own in regions))

    def weights(self, mix: Mapping[str, Mapping[str, float]] | None = None) -> Array:
        """Each component's probability α·γ. A free region that `mix` leaves out gets none."""
        chosen = {**(mix or {}), **self.fixed}
        gammas = [1.0 if c.region is None else chosen.get(c.region, {}).get(c.candidate, 0.0) for c in self.components]
        return np.array(gammas) * [component.share for component in self.components]

    def mix_of(self, weights: Array) -> Mix:
        """The inverse of `weights`, without the candidates that have no weight."""
        mix: Mix = {region: {} for region in self.regions}
        for component, weight in zip(self.components, weights, strict=True):
            if component.region is not None and weight > 0:
                mix[component.region][component.candidate] = round(float(weight) / component.share, 14)
        return mix

    def fixed_at(self, mix: Mix) -> "DistortedMix":
        """The single copula with this mix in every region."""
        if self.own and all(list(weights) == [OWN] for weights in mix.values()):
            return DistortedMix.plain(self.center)
        components = tuple(c for c in self.components if c.region is None or c.candidate in mix[c.region])
        return DistortedMix(self.center, components, self.regions, mix, own=self.own)

    @property
    def tails(self) -> Array:
        """For each own region, the probabilities that the aggregate lies above its upper and its lower edge."""
        return 1 - np.array(list(self.own.values()))[:, ::-1]

    def pairs_anew(self, index: int) -> bool:
        """Whether that component is the years of an own region in another pairing than their own."""
        return self.components[index].region in self.own and self.components[index].candidate != OWN

    @property
    def as_it_is(self) -> Array | None:
        """The weights under which own regions leave every year alone, if that is one of the mixtures."""
        weights = self.weights({region: {OWN: 1.0} for region in self.free})
        return weights if self.own and not any(map(self.pairs_anew, np.flatnonzero(weights).tolist())) else None

    def settled(self) -> "DistortedMix":
        """The single copula that the spec gives, with each free region at its default candidate."""
        for region in self.free:
            if region not in self.defaults:
                first = self.components[self.indices(region)[0]].candidate
                cure = f"give it mix: {{{first}: 1}} or default: {first}, or use the worst.yaml of a run"
                key = ("dependence", "regions", self.regions.index(region))
                raise InputError(f"has no mix, and this command needs one model; {cure}", key)
        return self.fixed_at(
            {region: self.fixed.get(region) or {self.defaults[region]: 1.0} for region in self.regions}
        )

    def terms(self) -> list[tuple[float, Component]]:
        """The components of the settled copula, with their probabilities."""
        settled = self.settled()
        return list(zip(settled.weights().tolist(), settled.components, strict=True))

    def cdf(self, points: Points) -> Array:
        return np.sum([weight * c.copula.cdf(c.distorted(points)) for weight, c in self.terms()], axis=0)

    def joint_survival(self, points: Points) -> Array:
        return np.sum([weight * c.copula.joint_survival(c.distorted(points)) for weight, c in self.terms()], axis=0)

    def logpdf(self, points: Points) -> Array:
        total = np.full(points.size, -np.inf)
        for weight, component in self.terms():
            slopes = np.array(
                [c.slope(u, q) for c, u, q in zip(component.distortions, points.u, points.q, strict=True)]
            )
            distorted = component.distorted(points)
            inside = np.flatnonzero(((slopes > 0) & (distorted.u > 0) & (distorted.q > 0)).all(axis=0))
            term = component.copula.logpdf(distorted.columns(inside)) + np.log(slopes[:, inside]).sum(axis=0)
            total[inside] = np.logaddexp(total[inside], np.log(weight) + term)
        return total

    def notes(self) -> list[str]:
        copulas = [self.center, *(component.copula for component in self.components)]
        return list(dict.fromkeys(note for copula in copulas for note in copula.notes()))

    def repairs(self) -> list[Repair]:
        copulas = {id(copula): copula for copula in (self.center, *(each.copula for each in self.components))}
        return [repair for copula in copulas.values() for leaf in copula.leaves() for repair in leaf.repairs()]


def _distortions(region: Region, names: tuple[str, ...]) -> tuple[Distortion, ...]:
    distortions = [region.shape] * len(names)
    for name, other in region.overrides.items():
        try:
            rows = rows_of((name,), names)
        except InputError:
            raise InputError(f"is not a marginal; {suggestion(name, names)}", ("overrides", name)) from None
        for row in rows:
            distortions[row] = other
    return tuple(distortions)


def _checked(remainder: Remainder, regions: list[str], marginal: str) -> Remainder:
    if (excess := remainder.excess()) is None:
        return remainder
    culprits = listing(regions[index] for index in excess.culprits)
    if all(remainder.regions[index].kinks for index in excess.culprits):
        problem = f"has bands that overlap{marginal}: {culprits} cover the level {excess.level:.4g} together"
        cure = "end each band where the next one starts"
    else:
        claim = f"{culprits} claim {excess.claimed:.7g} times the probability at the level {excess.level:.6g}"
        problem = f"leaves the centre's distortion decreasing{marginal}: {claim}"
        cure = "use bands that do not overlap, or one smooth region on each side with a smaller weight"
    raise InputError(f"{problem}; {cure}", ("regions", excess.culprits[-1]))


def _of_shapes(dependence: Dependence, names: tuple[str, ...]) -> list[tuple[DistortionFunction, ...]]:
    """Each marginal's distortion in the centre, and then in each region."""
    shapes: list[tuple[Distortion, ...]] = []
    for index, region in enumerate(dependence.regions):
        with under("regions", index):
            plain = (Identity(weight=region.share),) * len(names)
            shapes.append(_distortions(region, names) if isinstance(region, Region) else plain)
    remainders: dict[tuple[int, ...], Remainder] = {}
    distortions: list[Remainder] = []
    overridden = any(isinstance(region, Region) and region.overrides for region in dependence.regions)
    for row, name in enumerate(names):
        column = tuple(shape[row] for shape in shapes)
        if (key := tuple(map(id, column))) not in remainders:
            remainders[key] = _checked(Remainder(column), dependence.region_names, f" for {name}" if overridden else "")
        distortions.append(remainders[key])
    return [tuple(distortions), *shapes]


def _of_sets(dependence: Dependence, names: tuple[str, ...]) -> list[tuple[DistortionFunction, ...]]:
    sets, regions = [], dependence.sets
    for index, region in enumerate(regions):
        with under("regions", index, "marginals"):
            sets.append(set(rows_of(region.marginals, names)))
    return set_distortions(sets, [region.weight for region in regions], regions[0].side, len(names))


def bind(dependence: Dependence, marginals: Sequence[str], center: Copula | None = None) -> DistortedMix:
    """Check the section against the marginals' names. Keys of errors are relative to the section.

    `center` stands in for a centre that the section does not have.
    """
    names, regions = tuple(marginals), dependence.region_names
    with under("center"):
        if not (center := dependence.center or center):
            raise InputError("is missing; give the model's own copula, such as {family: gaussian, correlation: 0.3}")
        center = center.bind(names)
    candidates: dict[str, Copula] = {OWN: center} if dependence.own_years else {}
    for index, candidate in enumerate(dependence.candidates):
        with under("candidates", index):
            candidates[candidate.label] = candidate.bind(names)

    components: list[Component] = []
    fixed: Mix = {}
    central, *shapes = (_of_sets if dependence.sets else _of_shapes)(dependence, names)
    own, defaults = {}, {}
    for name, region, shape in zip(regions, dependence.regions, shapes, strict=True):
        allowed = list(dict.fromkeys(region.candidates or candidates))
        if isinstance(region, OwnRegion):
            own[name], defaults[name], allowed = (region.start, region.end), OWN, list(dict.fromkeys([OWN, *allowed]))
        if region.default:
            defaults[name] = region.default
        if region.mix is not None or len(allowed) == 1:
            mix = region.mix or {allowed[0]: 1.0}
            fixed[name] = {label: weight / sum(mix.values()) for label, weight in mix.items() if weight > 0}
            allowed = list(fixed[name])
        components += [Component(name, label, candidates[label], shape, region.share) for label in allowed]

    if (share := 1 - sum(region.share for region in dependence.regions)) > _NO_CENTRE:
        whole = DistortedMix.plain(center).components[0]
        components.insert(0, replace(whole, distortions=central, share=share))
    return DistortedMix(center, tuple(components), tuple(regions), fixed, defaults, own)

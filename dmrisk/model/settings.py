"""The spec's `dependence` section."""

from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dmrisk.copulas import AnyCopula
from dmrisk.copulas.families.nested import WEIGHT_SLACK
from dmrisk.core import limits
from dmrisk.core.errors import InputError, suggestion
from dmrisk.core.model import Frozen, Probability, Text
from dmrisk.distortions import AnyDistortion
from dmrisk.distortions.base import Distortion
from dmrisk.distortions.kinds import LEAST_WEIGHT, Band, ExponentialDistortion, Fractional, Identity, Power

OWN = "own"
"""The candidate of an own region that leaves its years as they are."""


class RegionKeys(Frozen):
    """The keys that every region has beside those of its distortion."""

    name: Text | None = None
    candidates: tuple[Text, ...] | None = Field(None, min_length=1, description="The candidates that it may use.")
    mix: dict[str, Probability] | None = Field(None, description="Fixed weights of candidates, which sum to 1.")
    default: Text | None = Field(None, description="The candidate for commands that need one model; mix overrides it.")

    @model_validator(mode="after")
    def _mix_sums_to_one(self) -> Self:
        if self.mix is not None and abs((total := sum(self.mix.values())) - 1) > WEIGHT_SLACK:
            raise InputError(f"has weights that sum to {total:.9g}; they must sum to 1", ("mix",))
        return self


class Region(Distortion, RegionKeys):
    """A region that distorts the levels of each marginal."""

    overrides: dict[str, AnyDistortion] = Field({}, description="Another distortion for single marginals.")

    @model_validator(mode="before")
    @classmethod
    def _hand_down_weight(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or not isinstance(keys.get("overrides"), dict):
            return keys
        try:
            weight = keys["weight"] if "weight" in keys else keys["to"] - keys["from"]
        except (KeyError, TypeError):
            return keys

        def weighted(other: Any) -> Any:
            return {"weight": weight} | other if isinstance(other, dict) and "from" not in other else other

        return keys | {"overrides": {name: weighted(other) for name, other in keys["overrides"].items()}}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, other in self.overrides.items():
            if abs(other.share - self.share) > 1e-12:
                problem = f"has the weight {other.share:.9g}; it must have its region's, {self.share:.9g}"
                raise InputError(problem, ("overrides", name))
        return self

    @cached_property
    def shape(self) -> Distortion:
        """The distortion alone."""
        kind = next(base for base in type(self).__bases__ if base is not Region)
        assert issubclass(kind, Distortion)
        return kind.model_construct(**{name: getattr(self, name) for name in kind.model_fields})


class BandRegion(Band, Region):
    """A band of levels, from one to another."""


class FractionalRegion(Fractional, Region):
    """One tail, fading slowly into the centre."""


class PowerRegion(Power, Region):
    """One tail, with the distortion x^(1/weight)."""


class ExponentialRegion(ExponentialDistortion, Region):
    """One tail, fading exponentially into the centre."""


class IdentityRegion(Identity, Region):
    """A share of all levels alike."""


class OwnRegion(Band, RegionKeys):
    """The years whose aggregate lies between two of its quantiles under the centre. They are paired anew."""

    distortion: Literal["own"] = "own"  # type: ignore[assignment]


class SetRegion(RegionKeys):
    """The years in which just these marginals are in one tail (Li, Yuen and Yang, Theorem 3)."""

    distortion: Literal["set"] = "set"
    marginals: tuple[Text, ...] = Field(min_length=1)
    weight: float = Field(ge=LEAST_WEIGHT, lt=1)
    side: Literal["lower", "upper"] = "upper"

    @property
    def share(self) -> float:
        return self.weight


AnyRegion = Annotated[
    OwnRegion | BandRegion | FractionalRegion | PowerRegion | ExponentialRegion | IdentityRegion | SetRegion,
    Field(discriminator="distortion"),
]


def _refuse_repeats(names: list[str], key: str) -> None:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"is the second one called {name}; give each its own name", (key, index))


class Dependence(Frozen):
    """A centre copula, the regions that are in doubt, and the copulas that they may take."""

    center: AnyCopula | None = Field(None, description="The model's own copula. Only simulations do without it.")
    regions: tuple[AnyRegion, ...] = Field((), max_length=limits.REGIONS)
    candidates: tuple[AnyCopula, ...] = Field((), max_length=limits.CANDIDATES)
    joins: Literal["losses", "positions"] = Field(
        "losses", description="Whether copulas join the marginals as they are stated, or with their weights' signs."
    )

    @property
    def region_names(self) -> list[str]:
        return [region.name or f"region_{index}" for index, region in enumerate(self.regions, 1)]

    @property
    def own_years(self) -> bool:
        return any(isinstance(region, OwnRegion) for region in self.regions)

    @model_validator(mode="after")
    def _own_regions_stand_alone(self) -> Self:
        for index, region in enumerate(self.regions if self.own_years else ()):
            if not isinstance(region, OwnRegion):
                problem = "cannot stand beside an own region; make all regions own, or none"
                raise InputError(problem, ("regions", index, "distortion"))
            for name, other in zip(self.region_names, self.regions[:index], strict=False):
                if isinstance(other, OwnRegion) and max(region.start, other.start) < min(region.end, other.end):
                    raise InputError(f"overlaps {name}; end each region where the next one starts", ("regions", index))
        for index, candidate in enumerate(self.candidates if self.own_years else ()):
            if candidate.label == OWN:
                problem = f"is {OWN}, which is the candidate that leaves the years alone; choose another name"
                raise InputError(problem, ("candidates", index, "name"))
        return self

    @property
    def sets(self) -> list[SetRegion]:
        return [region for region in self.regions if isinstance(region, SetRegion)]

    @model_validator(mode="after")
    def _sets_stand_alone(self) -> Self:
        for index, region in enumerate(self.regions if self.sets else ()):
            if not isinstance(region, SetRegion):
                problem = "cannot stand beside the region of a set; make all regions sets, or none"
                raise InputError(problem, ("regions", index, "distortion"))
            if region.side != self.sets[0].side:
                problem = f"is {region.side}, and the first set's is {self.sets[0].side}; give all the same side"
                raise InputError(problem, ("regions", index, "side"))
        if (total := sum(region.weight for region in self.sets)) > 1 - LEAST_WEIGHT:
            raise InputError(
                f"have weights that sum to {total:.9g}; those of sets must sum to less than 1", ("regions",)
            )
        return self

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        names, own = [candidate.label for candidate in self.candidates], [OWN] if self.own_years else []
        _refuse_repeats(names, "candidates")
        _refuse_repeats(self.region_names, "regions")
        if self.regions and not names and not (self.own_years and self.center is None):
            raise InputError("is missing; regions need at least one candidate copula", ("candidates",))
        for index, region in enumerate(self.regions):
            for item, name in enumerate(region.candidates or ()):
                if name not in (*own, *names):
                    problem = f"is {name}, which is not a candidate; {suggestion(name, names)}"
                    raise InputError(problem, ("regions", index, "candidates", item))
            chosen = {("mix", name): name for name in region.mix or ()}
            for key, name in (chosen | ({("default",): region.default} if region.default else {})).items():
                if name not in (allowed := [*own, *(region.candidates or names)]):
                    problem = f"is not a candidate of this region; {suggestion(name, allowed)}"
                    raise InputError(problem, ("regions", index, *key))
        return self

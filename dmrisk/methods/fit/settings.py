"""The `fit` section of a spec."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from dmrisk.copulas.archimedean import Archimedean
from dmrisk.copulas.base import FitMethod
from dmrisk.copulas.union import FAMILIES
from dmrisk.copulas.vine.regular import Vine
from dmrisk.core.errors import InputError, listing
from dmrisk.core.model import Frozen, Level, Text
from dmrisk.methods.fit.marginals.settings import (
    CompoundSettings,
    Families,
    SplicedSettings,
    check_known,
    check_marginal,
)
from dmrisk.methods.fit.sources import FitData

_FITTED = {name: kind for name, kind in (FAMILIES | {"vine": Vine}).items() if kind.fit_methods}
COPULA_KINDS = _FITTED | {f"survival_{name}": kind for name, kind in _FITTED.items() if kind.fit_survival}
"""The class of each copula that declares a fit, by the name that `fit.copulas` gives it."""
COPULA_METHODS = {name: kind.fit_methods for name, kind in COPULA_KINDS.items()} | {"dm": ("likelihood",)}
MOST_COLUMNS = 200  # a step of a correlation fit costs the cube of this
MOST_BANDS = 10  # every copula is fitted again in each
_LEAST_BAND = 1e-6  # a narrower one would hold no row of any usual table


class CopulaChoice(Frozen):
    """A copula to fit. A family's name alone stands for its default method."""

    family: Text
    method: FitMethod | None = None
    name: Text | None = None
    criterion: Literal["aic", "bic"] = Field("aic", description="How a vine chooses its pair copulas.")

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, keys: Any) -> Any:
        return {"family": keys} if isinstance(keys, str) else keys

    @model_validator(mode="after")
    def _known(self) -> Self:
        check_known(self.family, tuple(COPULA_METHODS), ())
        if self.chosen_method not in (methods := COPULA_METHODS[self.family]):
            raise InputError(f"is {self.method}; {self.family} can be fitted by {listing(methods)}", ("method",))
        return self

    @property
    def chosen_method(self) -> str:
        return self.method or COPULA_METHODS[self.family][0]

    @property
    def label(self) -> str:
        default = self.chosen_method == COPULA_METHODS[self.family][0]
        return self.name or (self.family if default else f"{self.family}_{self.chosen_method}")


class MixSettings(Frozen):
    """The parts of the copula `dm` (Li, Yuen and Yang, eq. 32). Its centre is Gaussian."""

    lower: Text = "clayton"
    upper: Text = "gumbel"
    beta: Annotated[float, Field(ge=0.01, le=100)] | Literal["fit"] = Field(
        1.0, description="The β of both distortions. Data say little about it, so it is fixed by default."
    )

    @model_validator(mode="after")
    def _known(self) -> Self:
        archimedean = tuple(name for name, kind in COPULA_KINDS.items() if issubclass(kind, Archimedean))
        check_known(self.lower, archimedean, ("lower",))
        check_known(self.upper, archimedean, ("upper",))
        return self


def _default_copulas() -> tuple[CopulaChoice, ...]:
    return tuple(CopulaChoice(family=name) for name in ("gaussian", "t", "gumbel", "clayton", "frank"))


class FitSettings(Frozen):
    """What to fit, and to which data."""

    data: FitData
    marginals: Families | dict[Text, Families] = Field(
        "empirical",
        description="empirical, interpolated, spliced, compound, auto or families; or these by column. "
        "Under regions: own, a column without a choice gets a tail.",
    )
    spliced: SplicedSettings = Field(default_factory=SplicedSettings)
    compound: CompoundSettings = Field(default_factory=CompoundSettings)
    copulas: tuple[CopulaChoice, ...] = Field(default_factory=_default_copulas, min_length=1, max_length=18)
    center: CopulaChoice | None = Field(None, description="The centre's copula; by default the best of copulas.")
    regions: Literal["own", "bands"] | None = Field(
        None, description="own doubts the years that are too rare for the data; bands is Kim and Weber's split."
    )
    bands: tuple[Level, ...] | Literal["auto"] = Field(
        (0.92, 0.96), description="The edges of the regions in the bad tail; auto chooses their width by likelihood."
    )
    ties: Literal["auto", "average", "intervals"] = Field(
        "auto", description="auto takes intervals once a value fills a tenth of a column, and else average ranks."
    )
    dm: MixSettings = Field(default_factory=MixSettings)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        by_column = self.marginals if isinstance(self.marginals, dict) else {None: self.marginals}
        for column, choice in by_column.items():
            check_marginal(choice, ("marginals",) if column is None else ("marginals", column))
            if choice == "compound" and not self.data.period:
                problem = "is missing; compound marginals count dated claims by period, such as period: year"
                raise InputError(problem, ("data", "period"))
        labels = [choice.label for choice in self.copulas]
        for index, label in enumerate(labels):
            if label in labels[:index]:
                raise InputError(f"is the second one called {label}; give each its own name", ("copulas", index))
        if self.regions == "own" and "bands" in self.model_fields_set:
            raise InputError("has no meaning beside regions: own; remove one of them", ("bands",))
        if self.regions == "own" and self.center and self.center.family == "dm":
            raise InputError(
                "is dm, which has regions of its own; set regions: bands and bands: [] with it", ("center",)
            )
        if self.bands != "auto":
            if len(self.bands) > MOST_BANDS:
                raise InputError(f"has {len(self.bands)} edges; the limit is {MOST_BANDS}", ("bands",))
            if any(high - low < _LEAST_BAND for low, high in pairwise((0, *self.bands, 1))):
                raise InputError("must rise from one edge to the next, such as [0.92, 0.96]", ("bands",))
        if self.center and self.center.family == "dm" and self.bands:
            raise InputError("is dm, which has regions of its own; set bands: [] with it", ("center",))
        return self

    @property
    def regions_chosen(self) -> bool:
        return self.regions is not None or "bands" in self.model_fields_set

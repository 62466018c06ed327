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
COPULA_METHODS = {name: kind.fit_methods for name, kind in COPULA_KINDS.items()} | {
    "grouped_t": ("tau",),
    "dm": ("likelihood",),
}
MOST_TAIL_WEIGHT = 0.49  # of each tail of dm: the two must leave some to the centre
MOST_COLUMNS = 200  # a step of a correlation fit costs the cube of this
MOST_BANDS = 10  # every copula is fitted again in each
_LEAST_BAND = 1e-6  # a narrower one would hold no row of any usual table
_LEAST_WEIGHT_CAP = 0.001  # a lighter tail of dm would hold a row or two of a usual table
_LARGEST_POSITION = 1e50  # times the largest value of a column, the square of a loss is still finite
_BAND_KEYS = ("bands", "candidates", "ranks")
_GROUPS = "groups: [[a, b], [c, d]]"


class CopulaChoice(Frozen):
    """A copula to fit. A family's name alone stands for its default method."""

    family: Text
    method: FitMethod | None = None
    name: Text | None = None
    criterion: Literal["aic", "bic"] = Field("aic", description="How a vine chooses its pair copulas.")
    groups: tuple[Annotated[tuple[Text, ...], Field(min_length=1)], ...] | None = Field(
        None,
        min_length=1,
        description="Lists of columns. Each gets its own copula of this family, and is independent of the others. "
        "Under grouped_t they share one matrix, and each has its own df.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, keys: Any) -> Any:
        groups = keys.get("groups") if isinstance(keys, dict) else None
        if isinstance(groups, tuple) and any(isinstance(group, str) for group in groups):
            raise InputError(f"must be lists of columns, one for each group, as in {_GROUPS}", ("groups",))
        return {"family": keys} if isinstance(keys, str) else keys

    @model_validator(mode="after")
    def _known(self) -> Self:
        if self.family == "blocks":
            raise InputError(f"is blocks; name the family of the groups, as in {{family: t, {_GROUPS}}}")
        check_known(self.family, tuple(COPULA_METHODS), ())
        if self.chosen_method not in (methods := COPULA_METHODS[self.family]):
            raise InputError(f"is {self.method}; {self.family} can be fitted by {listing(methods)}", ("method",))
        return self

    @model_validator(mode="after")
    def _groups_suit_the_family(self) -> Self:
        if self.groups is None:
            if self.family == "grouped_t":
                raise InputError(f"is grouped_t, which needs groups; write {{family: grouped_t, {_GROUPS}}}")
            return self
        if self.family in ("dm", "independence"):
            raise InputError(f"have no meaning for {self.family}; remove them, or choose another family", ("groups",))
        single = [index for index, group in enumerate(self.groups) if len(group) == 1]
        if single and self.family == "grouped_t":
            problem = "has one column, and degrees of freedom are fitted within a group; put it into another group"
            raise InputError(problem, ("groups", single[0]))
        if len(single) == len(self.groups):
            raise InputError(f"have one column each, which leaves nothing to fit; write {_GROUPS}", ("groups",))
        return self

    @property
    def chosen_method(self) -> str:
        return self.method or COPULA_METHODS[self.family][0]

    @property
    def label(self) -> str:
        default = self.chosen_method == COPULA_METHODS[self.family][0]
        stem = f"{self.family}_blocks" if self.groups and self.family != "grouped_t" else self.family
        return self.name or (stem if default else f"{stem}_{self.chosen_method}")


class MixSettings(Frozen):
    """The parts of the copula `dm` (Li, Yuen and Yang, eq. 32). Its centre is Gaussian."""

    lower: Text = "clayton"
    upper: Text = "gumbel"
    beta: Annotated[float, Field(ge=0.01, le=100)] | Literal["fit"] = Field(
        1.0, description="The β of both distortions. Data say little about it, so it is fixed by default."
    )
    max_weight: float = Field(
        MOST_TAIL_WEIGHT, ge=_LEAST_WEIGHT_CAP, le=MOST_TAIL_WEIGHT, description="The most weight that each tail gets."
    )
    center: Literal["fit", "fixed"] = Field(
        "fit", description="fit moves the centre with the tails; fixed keeps it at the plain Gaussian fit."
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
    positions: dict[Text, Annotated[float, Field(ge=-_LARGEST_POSITION, le=_LARGEST_POSITION)]] = Field(
        {}, description="How much of each column the book holds, negative for a short position; by default 1."
    )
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
    candidates: Literal["each_band", "all_rows"] = Field(
        "each_band", description="The rows to which the bands' candidates are fitted. The centre follows all_rows."
    )
    ranks: Literal["each_band", "all_rows"] = Field(
        "each_band", description="The rows among which a band's rows are ranked; Kim and Weber's fits need all_rows."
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
        if self.compound.severity == "spliced" and not self.data.period:
            raise InputError(
                "is missing; compound.severity is for dated claims, so add period: year", ("data", "period")
            )
        labels = [choice.label for choice in self.copulas]
        for index, label in enumerate(labels):
            if label in labels[:index]:
                raise InputError(f"is the second one called {label}; give each its own name", ("copulas", index))
        for key in _BAND_KEYS:
            if self.regions == "own" and key in self.model_fields_set:
                raise InputError("has no meaning beside regions: own; remove one of them", (key,))
        if self.ranks == "all_rows" == self.candidates:
            raise InputError("has no meaning beside candidates: all_rows, as no band is fitted; remove it", ("ranks",))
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
        return self.regions is not None or not self.model_fields_set.isdisjoint(_BAND_KEYS)

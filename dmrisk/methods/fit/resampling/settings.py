"""The `estimation` section of a spec, which `fit` writes."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.model import Frozen, Text, Whole
from dmrisk.methods.fit.marginals.settings import Families, check_marginal
from dmrisk.methods.fit.settings import CopulaChoice
from dmrisk.methods.fit.sources import FitData

RESAMPLES = 100  # the width of a range is then good to about 7%
LEAST_RESAMPLES = 20  # with fewer, it is off by more than a sixth
_MOST_RESAMPLES = 10_000  # more would take many minutes, and add no digit


class Fingerprint(Frozen):
    """Digests of the data and of each part as it was fitted, by which an edit is told."""

    data: Text
    marginals: dict[Text, Text] = Field({}, description="By name.")
    center: Text | None = None
    candidates: dict[Text, Text] = Field({}, description="By name.")


class EstimationSettings(Frozen):
    """What the spec was fitted to and how, so that it can be fitted again to resampled rows."""

    data: FitData
    marginals: dict[Text, Families] = Field({}, description="How each column is fitted, as in fit.marginals.")
    free_tails: tuple[Text, ...] = Field(
        (), description="Columns whose family is in doubt: every second resample gives them GPD tails in its place."
    )
    center: CopulaChoice | None = Field(None, description="How the centre is fitted, as in fit.center.")
    resamples: Annotated[Whole, Field(ge=LEAST_RESAMPLES, le=_MOST_RESAMPLES)] = RESAMPLES
    warnings: tuple[Text, ...] = Field((), description="Those of the fit, which every run repeats.")
    fingerprint: Fingerprint

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        for name, choice in self.marginals.items():
            check_marginal(choice, ("marginals", name))
        if self.center and self.center.family == "dm":
            raise InputError("is dm, which is no single copula; name the centre's family", ("center",))
        return self

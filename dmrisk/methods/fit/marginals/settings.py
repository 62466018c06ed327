"""The keys that say how marginals are fitted."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError, Key, suggestion
from dmrisk.core.model import Frozen, Text, Whole

MARGINAL_MODELS = ("empirical", "interpolated", "spliced", "compound", "auto")

Families = Text | tuple[Text, ...]


def check_known(name: str, known: tuple[str, ...], key: Key) -> None:
    if name not in known:
        raise InputError(f"is {name}, which cannot be fitted here; {suggestion(name, known)}", key)


def check_marginal(choice: Families, key: Key, models: tuple[str, ...] = MARGINAL_MODELS) -> None:
    from dmrisk.methods.fit.marginals.estimators import ESTIMATORS  # it loads scipy.optimize, which is slow

    if isinstance(choice, str):
        check_known(choice, (*models, *ESTIMATORS), key)
        return
    if not choice:
        raise InputError("is empty; list some families, or write auto", key)
    for index, name in enumerate(choice):
        check_known(name, tuple(ESTIMATORS), (*key, index))


class Thresholds(Frozen):
    """The values at which the tails of one spliced column begin."""

    lower: float | None = None
    upper: float | None = None


class SplicedSettings(Frozen):
    """How `marginals: spliced` is fitted."""

    sides: Literal["auto", "lower", "upper", "both"] = Field(
        "auto", description="The tails to fit; auto leaves out the lower one of a column that is never negative."
    )
    probability: float = Field(0.1, gt=0, lt=0.5, description="The share of the rows in each tail.")
    thresholds: dict[Text, Thresholds] = Field({}, description="Thresholds by column, in place of probability.")
    body: Literal["interpolated", "empirical", "quantiles"] = Field(
        "interpolated", description="quantiles is a short table, which needs no data file."
    )
    bootstrap: Annotated[Whole, Field(ge=0, le=100_000)] = Field(499, description="Samples behind each p-value.")


class CompoundSettings(Frozen):
    """How `marginals: compound` is fitted."""

    frequency: Literal["auto", "poisson", "negative_binomial"] = "auto"
    severity: Families = Field("auto", description="auto, spliced, a family, or a list of families.")

    @model_validator(mode="after")
    def _known(self) -> Self:
        check_marginal(self.severity, ("severity",), ("auto", "spliced"))
        return self

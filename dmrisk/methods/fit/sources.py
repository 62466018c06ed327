"""The keys that name data to fit or to compare with, and say how their rows become observations."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.files import LossFile
from dmrisk.core.model import Count, Text


class Series(LossFile):
    """Joint data, one column for each risk, and how its rows become observations."""

    transform: Literal["none", "log_return", "loss"] = Field(
        "none", description="For prices P: log_return is ln(P[t+h] / P[t]), and loss is 1 - P[t+h] / P[t]."
    )
    horizon: Count = Field(1, description="The rows that a return spans, or the periods in one total.")
    period: Literal["day", "week", "month", "quarter", "year"] | None = Field(
        None, description="Add up dated claims by this period."
    )

    @model_validator(mode="after")
    def _one_reading(self) -> Self:
        if self.period and self.transform != "none":
            raise InputError("adds up claims, and transform reads prices; keep one of them", ("period",))
        if self.year and self.period:
            raise InputError("adds up claims by date, and year by a column; keep one of them", ("period",))
        if (self.year or self.line) and self.transform != "none":
            key = "year" if self.year else "line"
            raise InputError("is for losses, but transform reads a column of prices for each risk; remove one", (key,))
        if self.horizon > 1 and not self.period and self.transform == "none":
            raise InputError(f"is {self.horizon}, which needs a transform or a period", ("horizon",))
        return self


class FitData(Series):
    """The data to fit."""

    columns: tuple[Text, ...] | None = Field(
        None, min_length=1, description="Columns, or lines of a long table; by default all that hold losses."
    )
    truncated_at: float | Text | None = Field(
        None, union_mode="left_to_right", description="A number or a column: claims below it were never reported."
    )
    censored_at: float | Text | None = Field(
        None,
        union_mode="left_to_right",
        description="A number or a column: claims that reach it are known only to be at least that.",
    )

    @property
    def limits(self) -> dict[str, float | str]:
        """Those of `truncated_at` and `censored_at` that are set."""
        return {key: at for key in ("truncated_at", "censored_at") if (at := getattr(self, key)) is not None}

    @model_validator(mode="after")
    def _rows_are_claims(self) -> Self:
        for key in self.limits:
            if self.transform != "none":
                raise InputError("is for claims, and transform reads prices; keep one of them", (key,))
            if self.year:
                raise InputError("is for single claims, which year adds up; give their dates and set period", (key,))
            if self.line and not self.period:
                raise InputError("needs a period beside line; or pick one line's claims with where and loss", (key,))
        return self


class Observed(Series):
    """Joint data, whose historical VaR and ES are shown beside the model's."""

    columns: dict[Text, Text] = Field({}, description="Each marginal's column or line, where the names differ.")

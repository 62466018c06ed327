"""The spec's `tail` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmrisk.copulas import AnyCopula
from dmrisk.core import limits
from dmrisk.core.errors import InputError
from dmrisk.core.model import Count, Frozen, Probability, Text

MOST_MARGINALS = 1_000
"""The result holds every pair."""
MOST_IN_SETS = 12
"""Marginals that given coefficients may name: their compatibility is a question about 2^d sets."""

Depth = Annotated[float, Field(ge=1e-8, le=0.5)]
Weight = Annotated[float, Field(ge=1e-6, le=1e6)]


class OrderStatistics(Frozen):
    """Losses X_k = shift_k + scale_k · X, for an X whose tail varies regularly."""

    scales: tuple[Annotated[float, Field(ge=1e-100, le=1e100)], ...] = Field(min_length=1, max_length=MOST_MARGINALS)
    index: float = Field(ge=0.05, le=100, description="The tail index of X: P(X > x) falls like x^-index.")
    rank: Count | None = Field(None, description="Also give the sets that reach the bound of this rank; 1 is largest.")

    @model_validator(mode="after")
    def _rank_exists(self) -> Self:
        if self.rank and self.rank > len(self.scales):
            raise InputError(f"is {self.rank}; it must be at most {len(self.scales)}, the number of scales", ("rank",))
        return self


class TailSettings(Frozen):
    """Where `dmrisk tail` measures a copula's tail, and which tail it builds a copula for."""

    side: Literal["lower", "upper"] = Field("upper", description="The tail to build.")
    coefficients: dict[Text, Probability] | None = Field(
        None, min_length=1, description='Wanted coefficients, by the names of their marginals: {"a,b": 0.5}.'
    )
    rest: Literal["least", "most"] = Field("least", description="How to choose the coefficients that are not given.")
    construction: Literal["shocks", "sets"] = Field(
        "shocks", description="For coefficients: one region of common shocks, or Theorem 3's region for each set."
    )
    function: Text | None = Field(
        None, description="In place of coefficients: the wanted tail function, such as a * b / (a + b)."
    )
    like: AnyCopula | None = Field(
        None, description="In place of coefficients: a copula whose tail function is wanted."
    )
    weight: float = Field(0.05, ge=1e-6, le=0.5, description="The weight of the built region, or of all sets together.")
    probabilities: tuple[Depth, ...] = Field(
        (0.1, 0.01, 1e-3, 1e-4, 1e-6), min_length=1, max_length=limits.LEVELS, description="Where to give ratios."
    )
    at: tuple[tuple[Weight, ...], ...] = Field(
        (), max_length=limits.LEVELS, description="Where to give the tail functions: a weight for each marginal."
    )
    order_statistics: OrderStatistics | None = None

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        given = [key for key in ("coefficients", "like", "function") if getattr(self, key) is not None]
        if len(given) > 1:
            raise InputError(f"is given beside {given[0]}; keep one of them", (given[1],))
        if self.construction == "sets" and self.coefficients is None:
            raise InputError(
                "is sets, which builds a copula from coefficients; add them, or remove it", ("construction",)
            )
        for key in ("side", "rest", "weight"):
            if key in self.model_fields_set and not self.builds:
                raise InputError(
                    "describes a copula to build; add coefficients, function or like, or remove it", (key,)
                )
        return self

    @property
    def builds(self) -> bool:
        return self.coefficients is not None or self.like is not None or self.function is not None

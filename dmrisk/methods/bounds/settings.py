"""The `bounds` section of a spec."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core import limits
from dmrisk.core.arrays import IntArray
from dmrisk.core.errors import InputError, suggestion, under
from dmrisk.core.model import Frozen, Text, Whole
from dmrisk.expressions import Expression, parse
from dmrisk.model.aggregate import TOTAL
from dmrisk.model.portfolios import Members

MethodName = Literal["auto", "ra", "ara", "block_ra", "explicit", "convolution", "dual", "standard", "tangent", "lp"]
KNOWLEDGE = ("doubt", "trust", "known", "max_sd")
_VAR_WIDTH = 1e-2
"""With some knowledge of the dependence no method is sharp for the VaR, so by default this width is enough."""


class BoundsSettings(Frozen):
    """How `dmrisk bounds` works."""

    method: MethodName = Field("auto", description="How the bounds are found; auto gives proven brackets.")
    rtol: float = Field(1e-4, ge=1e-9, lt=1, description="The wanted width of a bracket, relative to it.")
    points: Annotated[Whole, Field(ge=2, le=limits.BOUNDS_POINTS)] = Field(
        16_384, description="Rows of the arrangement in ra and block_ra."
    )
    lp_points: Annotated[Whole, Field(ge=2, le=2_000)] = Field(
        61, description="Cells on each axis of the linear programme of lp."
    )
    lp_share: float = Field(
        1.0, gt=0, le=1, description="The share of the plane's mass that lp must put on the worst rows."
    )
    doubt: float | None = Field(None, ge=0, le=1, description="The model is right but for this share of its years.")
    trust: Text | None = Field(None, description="The model is right in the years that meet this condition.")
    known: Members | None = Field(None, description="The dependence inside these portfolios is the model's.")
    max_sd: float | None = Field(None, gt=0, description="The standard deviation of the sum is at most this.")

    @model_validator(mode="after")
    def _one_kind_of_knowledge(self) -> Self:
        given = [key for key in KNOWLEDGE if getattr(self, key) is not None]
        if len(given) > 1:
            cure = f"keep one, or turn the other off with --set bounds.{given[1]}=null"
            raise InputError(f"stands beside {given[0]}, and bounds takes one kind of knowledge; {cure}", (given[1],))
        if given and self.method != "auto":
            raise InputError(f"is {self.method}, which cannot use bounds.{given[0]}; use auto", ("method",))
        _ = self.condition
        return self

    @property
    def knowledge(self) -> str | None:
        """The key that narrows the bounds."""
        return next((key for key in KNOWLEDGE if getattr(self, key) is not None), None)

    @cached_property
    def condition(self) -> Expression | None:
        with under("trust"):
            return None if self.trust is None else parse(self.trust, condition=True)

    def wanted_width(self, measure: str) -> float:
        """Of a worst figure's bracket under some knowledge."""
        return _VAR_WIDTH if measure == "var" and "rtol" not in self.model_fields_set else self.rtol

    def check_names(self, names: Sequence[str], portfolios: Mapping[str, IntArray]) -> None:
        """Keys of errors are relative to the section."""
        if self.condition:
            with under("trust"):
                self.condition.check_names([*names, TOTAL])
                if self.condition.matches:
                    raise InputError("compares text, but the years hold only losses; compare these with numbers")
        for index, name in enumerate(self.known or ()):
            if name not in portfolios:
                cure = suggestion(name, portfolios) if portfolios else "define it under portfolios"
                raise InputError(f"names {name}, which is no portfolio; {cure}", ("known",))
            for other in (self.known or ())[:index]:
                sizes = portfolios[name].size, portfolios[other].size
                if 0 < np.intersect1d(portfolios[name], portfolios[other]).size < min(sizes):
                    cure = "name one of them, or a portfolio that holds both"
                    raise InputError(f"names {other} and {name}, which overlap; {cure}", ("known",))

"""The uniform family."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from dmrisk.core.errors import InputError
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.laws.polyline import Polyline


class Uniform(Delegating):
    """Every value between low and high is equally likely."""

    family: Literal["uniform"] = "uniform"
    low: float = 0.0
    high: float = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.high <= self.low:
            raise InputError(f"is {self.high:g}; it must be above low, which is {self.low:g}", ("high",))
        return self

    def _build(self) -> Polyline:
        return Polyline(np.array([0.0, 1.0]), np.array([self.low, self.high]))

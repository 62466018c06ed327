"""A loss given by a table of its quantiles."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.model import Probability
from dmrisk.marginals.base import Delegating, check_same_length
from dmrisk.marginals.laws.polyline import Polyline


class Quantiles(Delegating):
    """The quantile at each level from 0 to 1, with straight lines between them."""

    family: Literal["quantiles"] = "quantiles"
    levels: tuple[Probability, ...] = Field(min_length=2)
    values: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        levels, values = self.levels, self.values
        check_same_length("levels", levels, values)
        for index in range(1, len(levels)):
            if levels[index] <= levels[index - 1]:
                problem = f"is {levels[index]:g}, after {levels[index - 1]:g}; the levels must rise"
                raise InputError(problem, ("levels", index))
            if values[index] < values[index - 1]:
                problem = f"is {values[index]:g}, after {values[index - 1]:g}; the values must not fall"
                raise InputError(problem, ("values", index))
        if (levels[0], levels[-1]) != (0, 1):
            raise InputError(
                f"run from {levels[0]:g} to {levels[-1]:g}; add the least value at level 0 and the greatest "
                "at level 1, since a tail cannot be guessed (a spliced marginal adds an unbounded one)",
                ("levels",),
            )
        return self

    def _build(self) -> Polyline:
        return Polyline(np.array(self.levels), np.array(self.values))

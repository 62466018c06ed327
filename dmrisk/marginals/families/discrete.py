"""A loss with a few possible values."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from dmrisk.core.model import Probability
from dmrisk.marginals.base import Delegating, check_same_length, check_sums_to_one
from dmrisk.marginals.laws.steps import Steps


class Discrete(Delegating):
    """Each of the values, in any order, with its probability."""

    family: Literal["discrete"] = "discrete"
    values: tuple[float, ...] = Field(min_length=1)
    probabilities: tuple[Probability, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_same_length("probabilities", self.probabilities, self.values)
        check_sums_to_one("probabilities", self.probabilities)
        return self

    def _build(self) -> Steps:
        return Steps.of(np.array(self.values), np.array(self.probabilities))

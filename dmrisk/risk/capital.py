"""The spec's `capital` section: the figure that an insurer reports."""

from typing import Literal

from pydantic import Field

from dmrisk.core.model import Frozen
from dmrisk.risk.estimate import Estimate


class Capital(Frozen):
    """The VaR or the ES at the spec's level, with or without the mean."""

    measure: Literal["var", "es"] = "es"
    less_mean: bool = Field(False, description="Take off the mean, so that only the unexpected loss counts.")

    def of(self, var: Estimate, es: Estimate, mean: Estimate) -> Estimate:
        figure = var if self.measure == "var" else es
        return figure.less(mean) if self.less_mean else figure

"""The spec's `sampling` section."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmrisk.copulas.base import Construction
from dmrisk.core import limits
from dmrisk.core.errors import InputError
from dmrisk.core.model import Frozen, Text, Whole

SCRAMBLES = 32
"""Independent randomisations. With fewer, the error estimate is itself noisy enough to stop a run too early."""
FAR_LEVEL = 0.999
"""Above this level plain draws take minutes, so a spec that names no importance sampling gets `auto`."""
_FARTHEST_SHIFT = 6
"""In standard deviations. The tables of losses end not far beyond."""

Method = Literal["sobol", "halton", "random"]
Importance = Literal["none", "threshold_direct", "threshold_rejection", "tilt", "auto"]


class TiltSettings(Frozen):
    """Kim and Weber's change of measure, with given values in place of calibrated ones. Both go by marginal."""

    esscher: dict[Text, float] = Field({}, description="The w by which exp(w · loss) tilts each marginal.")
    shift: dict[Text, Annotated[float, Field(ge=-_FARTHEST_SHIFT, le=_FARTHEST_SHIFT)]] = Field(
        {}, description="The mean of each normal behind a Gaussian centre."
    )

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not self.esscher and not self.shift:
            raise InputError("is empty; give esscher or shift by marginal, as in {esscher: {motor: 0.1}}, or remove it")
        return self


class SamplingSettings(Frozen):
    """How the draws are made, and how many."""

    rtol: float = Field(1e-3, ge=1e-9, lt=1, description="The wanted standard error of the headline, relative.")
    max_samples: Whole | None = Field(None, ge=SCRAMBLES, le=limits.SAMPLES, description="Most draws per component.")
    samples: Whole | None = Field(None, ge=SCRAMBLES, le=limits.SAMPLES, description="Fixed draws per component.")
    method: Method = "sobol"
    construction: Construction = Field("auto", description="How uniforms become a copula's draws.")
    importance: Importance = "none"
    tilt: TiltSettings | None = Field(None, description="Values for importance: tilt, which else finds its own.")
    control: bool = Field(True, description="Use the control variate where it applies.")

    @model_validator(mode="after")
    def _tilt_is_used(self) -> Self:
        if self.tilt and self.importance != "tilt":
            raise InputError(
                f"has no effect, as importance is {self.importance}; make that tilt, or remove it", ("tilt",)
            )
        return self

    def at(self, levels: Sequence[float], by_var: bool = False) -> Self:
        """The settings with which figures at these levels are estimated. `by_var` says that the capital is a VaR.

        A VaR has no control variate to make it cheap, so it too gets `auto` if the spec names no importance sampling.
        """
        aimed = (by_var or max(levels) > FAR_LEVEL) and "importance" not in self.model_fields_set
        return self.model_copy(update={"importance": "auto"}) if aimed else self

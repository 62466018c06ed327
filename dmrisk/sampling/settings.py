"""The spec's `sampling` section."""

from typing import Literal

from pydantic import Field

from dmrisk.copulas.base import Construction
from dmrisk.core import limits
from dmrisk.core.model import Frozen, Whole

SCRAMBLES = 32
"""Independent randomisations. With fewer, the error estimate is itself noisy enough to stop a run too early."""

Method = Literal["sobol", "halton", "random"]
Importance = Literal["none", "threshold_direct", "threshold_rejection", "tilt", "auto"]


class SamplingSettings(Frozen):
    rtol: float = Field(1e-3, ge=1e-9, lt=1, description="The wanted standard error of the headline ES, relative.")
    max_samples: Whole | None = Field(None, ge=SCRAMBLES, le=limits.SAMPLES, description="Most draws per component.")
    samples: Whole | None = Field(None, ge=SCRAMBLES, le=limits.SAMPLES, description="Fixed draws per component.")
    method: Method = "sobol"
    construction: Construction = Field("auto", description="How uniforms become a copula's draws.")
    importance: Importance = "none"
    control: bool = Field(True, description="Use the control variate where it applies.")

"""The `bounds` section of a spec."""

from typing import Annotated, Literal

from pydantic import Field

from dmrisk.core import limits
from dmrisk.core.model import Frozen, Whole

MethodName = Literal["auto", "ra", "ara", "block_ra", "explicit", "convolution", "dual", "standard", "tangent", "lp"]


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

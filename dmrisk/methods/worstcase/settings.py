"""The spec's `solver` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.model import Count, Frozen, NonNegative, Positive, Probability, Whole

MOST_BATCH = 2**22


class AscentSettings(Frozen):
    """The stochastic gradient ascent."""

    step_exponent: float = Field(0.6, gt=0, le=1, description="The step is step_scale · t^-step_exponent.")
    step_scale: Positive = 1.0
    normalize: bool = Field(True, description="Make the step independent of the currency unit.")
    batch_size: Whole | None = Field(None, ge=2, le=MOST_BATCH, description="Draws per component in the first step.")
    batch_growth: float = Field(1.0, ge=1, le=16, description="The factor by which each batch exceeds the last.")
    start: Literal["uniform"] | dict[str, dict[str, Probability]] | dict[str, Probability] = Field(
        "uniform", description="The first mix: by region, or one for all regions."
    )
    min_iterations: Whole = Field(10, ge=1, le=10_000)
    max_iterations: Whole = Field(50, ge=1, le=10_000)
    tolerance: NonNegative = Field(0.01, description="Stop once a step moves the weights by less than this in all.")
    gradient: Literal["direct", "likelihood_ratio"] = "direct"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if {
            "min_iterations",
            "max_iterations",
        } <= self.model_fields_set and self.min_iterations > self.max_iterations:
            problem = f"is {self.min_iterations}; it must be at most max_iterations, which is {self.max_iterations}"
            raise InputError(problem, ("min_iterations",))
        return self

    @property
    def most_iterations(self) -> int:
        """A limit that was given overrides the default of the other."""
        return self.max_iterations if "max_iterations" in self.model_fields_set else max(50, self.min_iterations)


class ReduceSettings(Frozen):
    """How many candidates go on to the grid search."""

    keep: Count | None = Field(None, description="How many candidates go on to the grid search.")

    def count(self, regions: int) -> int:
        """By default three, or two where the grid for three would pass its cap."""
        return self.keep or (3 if regions <= 2 else 2)


class GridSettings(Frozen):
    """The grid search."""

    grid_step: float = Field(0.1, ge=1e-6, le=1)
    refinements: Whole = Field(3, ge=0, le=30, description="How often the grid is halved around its best point.")


class SolverSettings(Frozen):
    """Kim and Weber's stages. The headline does not depend on them."""

    sa: AscentSettings = Field(default_factory=AscentSettings)
    reduce: ReduceSettings = Field(default_factory=ReduceSettings)
    saa: GridSettings = Field(default_factory=GridSettings)

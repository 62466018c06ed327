"""The `replicate` section of a spec."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError
from dmrisk.core.files import RowFile
from dmrisk.core.model import Count, Frozen, Positive, Text, Whole

Measure = Literal["P", "Q"]

MOST_GENERATED_VALUES = 2**27  # as floats, so many take 1 GB


class PathTable(RowFile):
    """Simulated paths, one in each row."""

    loss: Text = Field("loss", description="The column of the discounted terminal loss.")
    density: Text | None = Field(None, description="The column of dP/dQ, for rows drawn under Q.")
    horizon_density: Text | None = Field(None, description="The column of dP/dQ up to the horizon, for the bounds.")

    @model_validator(mode="after")
    def _both_densities(self) -> Self:
        if self.horizon_density and not self.density:
            raise InputError("is missing; horizon_density needs the column of dP/dQ at the end too", ("density",))
        return self


class BrownianPaths(Frozen):
    """The test models of Cambou and Filipović, driven by gains `G_t = W_t + price_of_risk * t`.

    With `X` the sum over factors and periods of `volatility * gain`, the terminal loss is `X` (`arithmetic`)
    or `exp(X - Var(X) / 2) - 1` (`geometric`).
    """

    model: Literal["arithmetic", "geometric"]
    count: Annotated[Whole, Field(ge=2)] = Field(200_000, description="How many paths to draw.")
    times: tuple[Positive, ...] = Field(min_length=1, description="The end of each period, in years.")
    factors: Count = Field(1, description="How many Brownian motions drive the loss.")
    traded: Count | None = Field(None, description="How many of them are instruments; all if left out.")
    price_of_risk: float = Field(0.1, description="The drift of each gain under P.")
    volatility: tuple[float, ...] = Field(
        min_length=1, description="The loss's exposure to each factor: one number, or one for each period."
    )
    drawn_under: Measure = "Q"

    def gains(self) -> dict[str, tuple[str, ...]]:
        """The names of the generated gains, by instrument and period."""
        periods = range(1, len(self.times) + 1)
        instruments = [f"w{index}" for index in range(1, (self.traded or self.factors) + 1)]
        return {name: tuple(f"{name}_{period}" for period in periods) for name in instruments}

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        periods = len(self.times)
        if any(later <= earlier for earlier, later in pairwise(self.times)):
            raise InputError("must increase from each period to the next", ("times",))
        if len(self.volatility) not in (1, periods):
            problem = f"has {len(self.volatility)} numbers; give one, or one for each of {periods} periods"
            raise InputError(problem, ("volatility",))
        if (self.traded or 0) > self.factors:
            raise InputError(f"is {self.traded}; it must be at most factors, {self.factors}", ("traded",))
        if self.count * periods * self.factors > MOST_GENERATED_VALUES:
            problem = f"is {self.count}; paths × periods × factors must be at most {MOST_GENERATED_VALUES:,}"
            raise InputError(problem, ("count",))
        return self


class ReplicationSettings(Frozen):
    """The paths, the instruments, and the portfolio that is fitted to them."""

    table: PathTable | None = None
    paths: BrownianPaths | None = Field(None, description="Generated paths, in place of table and gains.")
    gains: dict[Text, tuple[Text, ...]] | None = Field(None, description="Each instrument's gain columns, by period.")
    horizon: Count = Field(1, description="The number of periods up to the capital horizon.")
    degree: Count = Field(2, description="The most gains in one product.")
    static: bool = Field(False, description="Buy and hold each instrument; degree is then not used.")
    fit_under: Measure | None = Field(None, description="If left out, the measure of the rows.")
    value: float = Field(0.0, description="E^Q[Z], the intercept of a fit under Q.")

    def instruments(self) -> dict[str, tuple[str, ...]]:
        """The names of the gains, by instrument and period."""
        return self.paths.gains() if self.paths else dict(self.gains or {})

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.paths and (self.table or self.gains):
            raise InputError("stands in place of table and gains; remove it or them", ("paths",))
        if not self.paths and not self.table:
            raise InputError("is missing; name a file of paths, as in {file: paths.csv, loss: Z}", ("table",))
        if not self.instruments():
            raise InputError("is missing; list gain columns by period, as in {equity: [g1, g2]}", ("gains",))
        seen = {self.table.loss, self.table.density, self.table.horizon_density} if self.table else set()
        for name, columns in self.instruments().items():
            if not columns:
                raise InputError("is empty; list its gain columns by period", ("gains", name))
            for column in columns:
                if column in seen:
                    raise InputError(f"uses the column {column} again; each has one role", ("gains", name))
                seen.add(column)
        periods = max(map(len, self.instruments().values()))
        if self.horizon > periods:
            problem = f"is {self.horizon}; it must be at most the number of periods, {periods}"
            raise InputError(problem, ("horizon",))
        return self

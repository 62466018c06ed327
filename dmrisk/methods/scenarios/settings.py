"""The `scenarios` section of a spec."""

from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmrisk.core.errors import InputError, under
from dmrisk.core.files import RowFile
from dmrisk.core.model import Frozen, Probability, Text, Whole
from dmrisk.core.numerics import LEVEL_SLACK
from dmrisk.expressions import Expression, parse

ScenarioMethod = Literal["entropy", "hellinger", "l1", "l2", "lp", "sst", "point_mass"]

MOST_VIEWS = 500  # each binding view is left out in turn, which takes a solution of its own
MOST_SCENARIO_DRAWS = 2**24  # all rows are held in memory
DEFAULT_DRAWS = 2**20  # about 10,000 rows beyond a level of 99%
LARGEST_SCENARIO_LOSS = 1e100
"""Standard errors need squares, which must not overflow."""

_NO_MEANS = {
    "l1": "would give all the weight that it moves to the one most extreme row",
    "sst": "only adds shifts for events",
    "point_mass": "only adds points for events",
}
"""The methods that take no view on a mean, and why."""

Loss = Annotated[float, Field(ge=-LARGEST_SCENARIO_LOSS, le=LARGEST_SCENARIO_LOSS)]


class ScenarioTable(RowFile):
    """Simulated losses and risk factors, one draw in each row."""

    loss: Text = Field("loss", description="The column of losses.")
    weights: Text | None = Field(None, description="The column of the rows' weights; equal if left out.")


class View(Frozen):
    """An event and the probability that it must at least have, or a quantity and the mean that it must have."""

    name: Text
    when: Text | None = Field(None, description="A condition on the columns, such as `equity <= -0.3`.")
    probability: Probability | None = Field(None, description="The least probability of the event.")
    of: Text | None = Field(None, description="In place of an event: a column, or an expression in the columns.")
    mean: Loss | None = Field(None, description="The mean that `of` must have, exactly.")
    effect: Loss | None = Field(None, description="sst: the extra loss; E[L | event] - E[L] if left out.")
    loss: Loss | None = Field(None, description="point_mass: the loss at the point that is added.")

    @cached_property
    def condition(self) -> Expression | None:
        with under("when"):
            return None if self.when is None else parse(self.when, condition=True)

    @cached_property
    def quantity(self) -> Expression | None:
        with under("of"):
            cure = "give a number here, or state an event with the keys when and probability"
            return None if self.of is None else parse(self.of, for_a_condition=cure)

    @property
    def least_probability(self) -> float:
        """A view on a mean asks for none."""
        return self.probability or 0.0

    def _check_mean(self) -> None:
        if self.quantity is None:
            raise InputError("is missing; name the column or the expression that has this mean, such as loss", ("of",))
        if self.mean is None:
            raise InputError(f"is missing; give the mean that {self.of} must have", ("mean",))
        for key in ("when", "probability", "effect", "loss"):
            if getattr(self, key) is not None:
                raise InputError("belongs to a view on an event; give that a view of its own, or remove it", (key,))

    @model_validator(mode="after")
    def _says_what_happens(self) -> Self:
        if self.of is not None or self.mean is not None:
            self._check_mean()
            return self
        if self.probability is None:
            raise InputError("is missing; give the event's least probability, or else of and mean", ("probability",))
        if self.condition is None and self.effect is None and self.loss is None:
            raise InputError('is missing; give a condition such as "loss >= 100"', ("when",))
        return self


class ScenarioSettings(Frozen):
    """Views, and how to bring the model into line with them."""

    table: ScenarioTable | None = Field(None, description="If left out, the spec's own model is drawn from.")
    samples: Annotated[Whole, Field(ge=2, le=MOST_SCENARIO_DRAWS)] = Field(
        DEFAULT_DRAWS, description="How many rows to draw when there is no table."
    )
    method: ScenarioMethod = "entropy"
    p: float | None = Field(None, ge=1.1, le=5, description="The power of the lp divergence.")
    compare: bool = Field(False, description="Also show every other method that the views allow.")
    views: tuple[View, ...] = Field(min_length=1, max_length=MOST_VIEWS)

    def obstacle(self, method: ScenarioMethod) -> InputError | None:
        """Why these settings do not allow `method`, if they do not."""
        if method == "lp" and self.p is None:
            return InputError("is missing; the method lp needs a power, such as 3", ("p",))
        if method == "sst" and (total := sum(view.least_probability for view in self.views)) > 1 + LEVEL_SLACK:
            problem = f"have probabilities that add up to {total:.6g}; the method sst allows at most 1"
            return InputError(problem, ("views",))
        for view in self.views:
            if view.of is not None:
                if method not in _NO_MEANS:
                    continue
                problem = f"does not go with the method {method}, which {_NO_MEANS[method]}"
                return InputError(f"{problem}; use entropy, hellinger, l2 or lp", ("views", view.name, "mean"))
            if method == "point_mass" and view.loss is None:
                problem = "is missing; the method point_mass needs the loss at the point that it adds"
                return InputError(problem, ("views", view.name, "loss"))
            stand_in = {"sst": view.effect, "point_mass": view.loss}.get(method)
            if view.when is None and stand_in is None:
                problem = f'is missing; the method {method} needs a condition such as "loss >= 100"'
                return InputError(problem, ("views", view.name, "when"))
        return None

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        names = [view.name for view in self.views]
        for index, name in enumerate(names):
            if name in names[:index]:
                raise InputError(f"is {name} again; each view needs its own name", ("views", index, "name"))
        if obstacle := self.obstacle(self.method):
            raise obstacle
        if self.table is not None and self.samples != DEFAULT_DRAWS:
            raise InputError("has no effect beside a table; remove one of the two", ("samples",))
        return self

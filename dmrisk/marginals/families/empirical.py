"""A loss given by a sample."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, under
from dmrisk.core.files import Data, LossFormat, reader_of
from dmrisk.core.model import Text
from dmrisk.marginals.base import Delegating
from dmrisk.marginals.law import Law
from dmrisk.marginals.laws.polyline import Polyline
from dmrisk.marginals.laws.steps import Steps


class Empirical(Delegating, LossFormat):
    """Observed or simulated losses, from a column of a file or listed as values."""

    family: Literal["empirical"] = "empirical"
    file: Text | None = Field(None, description="A CSV, TSV, xlsx or Parquet file, relative to the spec.")
    column: Text | None = Field(None, description="The column of the losses, or their line in a long table.")
    weights: Text | None = Field(None, description="A column in proportion to the rows' probabilities.")
    values: tuple[float, ...] | None = Field(None, min_length=1, description="The losses, in place of a file.")
    interpolate: bool = Field(False, description="Join the steps of the distribution by straight lines.")

    _sample: Data | None = PrivateAttr(None)
    """The sorted losses in the first row, and their weights, if any, in the second."""

    @model_validator(mode="after")
    def _load(self, info: ValidationInfo) -> Self:
        return self.loaded(info)

    def loaded(self, info: ValidationInfo) -> Self:
        if self._sample is not None:  # pydantic validates a finished object again when it is nested
            return self
        table = self._inline() if self.file is None else self._read(self.file, info)
        if self.weights is None:
            self._sample = Data(np.sort(table, axis=1))
        else:
            table = table[:, table[1] > 0]
            self._sample = Data(table[:, np.argsort(table[0], kind="stable")])
        return self

    @property
    def total_weight(self) -> float:
        """The sum of the column of weights."""
        assert self._sample is not None
        return float(self._sample.values[1].sum())

    def _inline(self) -> Array:
        if self.values is None:
            raise InputError("has no losses; give file and column, or values")
        for key in ("column", "weights", *LossFormat.model_fields):
            if getattr(self, key) is not None:
                raise InputError("describes a file, but the losses are given as values; remove it", (key,))
        return np.array([self.values])

    def _read(self, file: str, info: ValidationInfo) -> Array:
        if self.values is not None:
            raise InputError("is given together with file; keep one of them", ("values",))
        if self.column is None and (self.line or self.loss is None):
            wanted = "the line" if self.line else "the column"
            raise InputError(f"is missing; name {wanted} of {file} that holds the losses", ("column",))
        reader = reader_of(info)
        with under("file"):
            years = reader.years(file, self, [self.column or self.loss or ""], self.weights)
        return years.values if years.weights is None else np.vstack([years.values, years.weights])

    def _build(self) -> Law:
        assert self._sample is not None
        losses, *weights = self._sample.values
        steps = Steps(losses, *weights)
        if not self.interpolate or losses[0] == losses[-1]:
            return steps
        # The lines pass through the middle of each step, which keeps the mean of equally likely losses.
        masses = steps.atoms[1]
        middles = np.minimum(np.cumsum(masses) - masses / 2, 1.0)
        return Polyline(np.concatenate([[0.0], middles, [1.0]]), np.pad(losses, 1, mode="edge"))

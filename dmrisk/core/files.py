"""How a spec names a data file, and how the mathematics receives its numbers without opening it."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, ValidationInfo, model_validator

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError
from dmrisk.core.frozen import frozen
from dmrisk.core.model import Count, Frozen, Text


class TableFormat(Frozen):
    """The keys that settle how a file is read. Each is detected when left out."""

    sheet: Text | None = Field(None, description="The sheet of a workbook.")
    header_row: Count | None = Field(None, description="The line or row of the column names, from 1.")
    delimiter: Text | None = Field(None, description="The character between the fields of a text file.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: Text | None = Field(None, description="The encoding of a text file.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="How to read 01/02/03.")


class TableFile(TableFormat):
    """A data file and how to read it."""

    file: Text = Field(description="A CSV, TSV, xlsx or Parquet file, relative to the spec.")


class RowFormat(TableFormat):
    """The keys that settle which rows of a file count."""

    where: Text | None = Field(None, description='A condition that the rows must meet, such as peril == "wind".')
    missing: Literal["drop", "zero"] | None = Field(
        None, description="Whether an empty cell or a dash drops its row, as by default, or counts as 0."
    )


class LossFormat(RowFormat):
    """The keys that turn the rows of a file of losses into years."""

    year: Text | None = Field(None, description="The column by which rows, as events, are added up into years.")
    years: Count | None = Field(None, description="How many years there are, with those that have no row.")
    combine: Literal["sum", "max"] | None = Field(
        None, description="Whether a year has the sum of its events, as by default, or the largest."
    )
    line: Text | None = Field(None, description="In a long table, the column that names each row's line.")
    loss: Text | None = Field(None, description="The one column of losses.")

    @model_validator(mode="after")
    def _events_have_a_year(self) -> Self:
        for key in ("years", "combine"):
            if getattr(self, key) is not None and self.year is None:
                raise InputError("needs year, the column that gives each row's year; add it", (key,))
        return self


class RowFile(TableFile, RowFormat):
    """A data file, and which of its rows count."""


class LossFile(TableFile, LossFormat):
    """A file of losses, and how its rows become years."""


@frozen(eq=False)
class Events:
    """The rows of an event table, in the order of the file."""

    years: IntArray
    amounts: Array
    """A row for each line, or a single one if each event has its line in `lines`."""
    lines: IntArray | None = None

    def amounts_of(self, lines: IntArray) -> Array:
        """The loss of each of these lines in each event."""
        return self.amounts[lines] if self.lines is None else self.amounts * (self.lines == lines[:, None])


@frozen(eq=False)
class YearTable:
    """Joint losses, one column of `values` for each year."""

    names: tuple[str, ...]
    values: Array
    """Shape `(len(names), years)`, C-contiguous."""
    weights: Array | None = None
    """As in the file: not negative and not all 0, but of any sum."""
    id_name: str | None = None
    ids: NDArray[Any] | None = None
    """Integers where the file has integers, and else its text as Python strings."""
    events: Events | None = None
    """The rows that were added up into the years, if they were asked for."""


class Data:
    """A read-only array that compares by content, so that a frozen model can keep it privately."""

    def __init__(self, values: Array) -> None:
        self.values = np.ascontiguousarray(values, dtype=float).view()
        self.values.flags.writeable = False

    @cached_property
    def _digest(self) -> tuple[tuple[int, ...], bytes]:
        return self.values.shape, hashlib.sha1(self.values.data, usedforsecurity=False).digest()

    def __eq__(self, other: object) -> bool:
        return other is self or (isinstance(other, Data) and self._digest == other._digest)

    def __hash__(self) -> int:
        return hash(self._digest)


class Reader(Protocol):
    """What the loader passes to validators as pydantic's context. Its methods raise `InputError`."""

    def columns(self, file: str, form: TableFormat, names: Sequence[str], *, signed: bool = True) -> Array:
        """The named columns as finite numbers, shape `(len(names), rows)`, from the rows that have them all.

        Unless they are `signed`, a negative number is refused with its row.
        """

    def years(
        self,
        file: str,
        form: LossFormat,
        columns: Sequence[str] | None = None,
        weights: str | None = None,
        id: str | None = None,
        with_events: bool = False,
    ) -> YearTable:
        """The named columns or lines, or else all that hold losses, by year. Each error has the file as its place."""

    def matrix(self, file: str, form: TableFormat) -> tuple[tuple[str, ...], Array]:
        """The labels and the full symmetric matrix of a labelled file, of which a triangle is enough."""


def reader_of(info: ValidationInfo) -> Reader:
    """The reader of the spec that is being validated."""
    if info.context is None:
        raise InputError("names a file, which only load_spec can read", ("file",))
    return info.context

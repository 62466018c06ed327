"""How a spec names a data file, and how the mathematics receives its numbers without opening it."""

import hashlib
from collections.abc import Sequence
from functools import cached_property
from typing import Literal, Protocol

import numpy as np
from pydantic import Field, ValidationInfo

from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError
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
    """What the loader passes to validators as pydantic's context. Both methods raise `InputError`."""

    def columns(self, file: str, form: TableFormat, names: Sequence[str]) -> Array:
        """The named columns as finite numbers, shape `(len(names), rows)`, from the rows that have them all."""

    def matrix(self, file: str, form: TableFormat) -> tuple[tuple[str, ...], Array]:
        """The labels and the full symmetric matrix of a labelled file, of which a triangle is enough."""


def reader_of(info: ValidationInfo) -> Reader:
    """The reader of the spec that is being validated."""
    if info.context is None:
        raise InputError("names a file, which only load_spec can read", ("file",))
    return info.context

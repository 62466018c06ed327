"""A column of ids, years or names: its distinct values, and which of them each row has."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.tables.cells import as_name, folded

EMPTY = -1
"""The code of a row without a label."""
_LARGEST_EXACT = 2**53  # above this, a float may stand for several integers


@frozen
class Labels:
    """The labels of a column."""

    distinct: NDArray[Any]
    """Integers in rising order, or else text in the order of the file."""
    codes: IntArray
    """For each row, an index into `distinct`, or `EMPTY`."""

    @staticmethod
    def of_numbers(values: Array) -> "Labels | None":
        """The labels of numbers with NaN for none, if all are whole."""
        known = values[~np.isnan(values)]
        if (known != np.rint(known)).any() or (np.abs(known) > _LARGEST_EXACT).any():
            return None
        return _of_integers(pl.Series(values, nan_to_null=True).cast(pl.Int64))

    @property
    def are_integers(self) -> bool:
        return self.distinct.dtype.kind == "i"

    @property
    def are_complete(self) -> bool:
        return bool(self.codes.min() != EMPTY)

    @property
    def are_unique(self) -> bool:
        """Whether each row has a label of its own."""
        return self.distinct.size == self.codes.size

    def first_repeat(self) -> int | None:
        """The first row whose label an earlier row has."""
        again = ~pl.Series(self.codes).is_first_distinct().to_numpy() & (self.codes != EMPTY)
        return int(again.argmax()) if again.any() else None

    def as_names(self) -> "Labels":
        """As text, with those merged that differ only in letter case and spacing. The first spelling is kept."""
        places: dict[str, int] = {}
        spellings = [str(label) for label in self.distinct]
        merged = np.array([places.setdefault(folded(label), len(places)) for label in spellings], dtype=np.intp)
        first = np.unique(merged, return_index=True)[1]
        return Labels(np.array(spellings, dtype=object)[first], np.append(merged, EMPTY)[self.codes])


def labels_of(cells: pl.Series) -> Labels:
    """Integers if every cell is one as a program writes it, so that `007` stays as it stood."""
    if cells.dtype.is_float() and (whole := Labels.of_numbers(cells.cast(pl.Float64).to_numpy())):
        return whole
    if cells.dtype.is_signed_integer() and cells.dtype != pl.Int128:
        return _of_integers(cells.cast(pl.Int64))
    text = cells.cast(pl.String).str.strip_chars().replace("", None)
    integers = text.cast(pl.Int64, strict=False)
    if integers.null_count() == text.null_count() and (integers.cast(pl.String) == text).all():
        return _of_integers(integers)
    distinct = text.drop_nulls().unique(maintain_order=True)
    codes = text.replace_strict(distinct, np.arange(distinct.len()), default=EMPTY, return_dtype=pl.Int64)
    names = distinct.to_list()
    if distinct.str.starts_with("'").any():
        names = list(map(as_name, names))
    return Labels(np.array(names, dtype=object), codes.to_numpy().astype(np.intp))


def _of_integers(cells: pl.Series) -> Labels:
    codes = np.full(cells.len(), EMPTY, dtype=np.intp)
    distinct, places = np.unique(cells.drop_nulls().to_numpy(), return_inverse=True)
    codes[cells.is_not_null().to_numpy()] = places
    return Labels(distinct, codes)

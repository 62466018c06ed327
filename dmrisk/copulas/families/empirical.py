"""The copula of a sample, in its checkerboard form, whose margins are exactly uniform."""

from dataclasses import field
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator
from scipy.special import ndtr

from dmrisk.copulas.base import Copula
from dmrisk.copulas.points import Points, rank_intervals
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, under
from dmrisk.core.files import Data, LossFormat, Reader, reader_of
from dmrisk.core.frozen import frozen
from dmrisk.core.model import Text
from dmrisk.core.numerics import score_of

_CELLS_AT_A_TIME = 2**21  # keeps each array near 16 MB


@frozen
class _Pending:
    """The reader, kept until the marginals' names say which columns to read."""

    reader: Reader = field(compare=False)


class EmpiricalCopula(Copula, LossFormat):
    """The checkerboard copula of a sample: uniform in the box of a random row's ranks. Ties share their ranks."""

    family: Literal["empirical"] = "empirical"
    file: Text | None = Field(None, description="A CSV, TSV, xlsx or Parquet file, relative to the spec.")
    columns: tuple[Text, ...] | None = Field(
        None, description="The columns or lines, in the marginals' order; by default those with the marginals' names."
    )
    values: tuple[tuple[float, ...], ...] | None = Field(
        None, min_length=1, description="The observations, one to a row, in place of a file."
    )
    _pending: _Pending | None = PrivateAttr(None)
    _sample: Data | None = PrivateAttr(None)
    tail_independent: ClassVar[bool] = True  # inside the outermost boxes the coordinates are independent

    @model_validator(mode="after")
    def _one_source(self, info: ValidationInfo) -> Self:
        if self.file is None and self.values is None:
            raise InputError("is missing; give a file of joint observations, or values", ("file",))
        for key in ("file", "columns", *LossFormat.model_fields) if self.values is not None else ():
            if getattr(self, key) is not None:
                raise InputError("describes a file, but the observations are given as values; remove it", (key,))
        if self.file is not None and self._pending is None:
            self._pending = _Pending(reader_of(info))
        return self

    def _check(self) -> None:
        if self.values is not None:
            for index, row in enumerate(self.values):
                self._check_length(len(row), "values", index)
            self._sample = Data(np.array(self.values).T)
            return
        assert self.file is not None and self._pending is not None
        by_name = self.columns is None or sorted(self.columns) == sorted(self.names)
        columns = self.names if by_name else self.columns or ()
        self._check_length(len(columns), "columns")
        with under("file"):
            self._sample = Data(self._pending.reader.years(self.file, self, columns).values)

    @cached_property
    def _boxes(self) -> tuple[IntArray, IntArray]:
        """Rank intervals, shape `(d, rows)`. Rows rise with their mean rank, which suits quasi-random points."""
        assert self._sample is not None
        below, through = rank_intervals(self._sample.values)
        order = np.lexsort([*below, (below + through).sum(axis=0)])
        return below[:, order], through[:, order]

    @cached_property
    def _rows_by_rank(self) -> IntArray:
        return np.argsort(self._boxes[0], axis=1, kind="stable")

    @property
    def _count(self) -> int:
        return self._boxes[0].shape[1]

    def _inputs(self) -> int:
        return self.dim + 1

    def _inside(self, rows: IntArray, points: Points) -> Array:
        below, through = (ends[:, rows] for ends in self._boxes)
        own, width = slice(1, self.dim + 1), through - below
        u, q = below + width * points.u[own], self._count - through + width * points.q[own]
        return score_of(u / self._count, q / self._count)

    def _pick(self, u: Array, count: int | IntArray) -> IntArray:
        return np.minimum((u * count).astype(np.intp), count - 1)

    def _draw(self, points: Points) -> Array:
        return self._inside(self._pick(points.u[0], self._count), points)

    def _draw_given(self, index: IntArray, score: Array, points: Points) -> Array:
        holder = self._rows_by_rank[index, self._pick(ndtr(score), self._count)]
        below, through = (ends[index, holder] for ends in self._boxes)
        scores = self._inside(self._rows_by_rank[index, below + self._pick(points.u[0], through - below)], points)
        scores[index, np.arange(index.size)] = score
        return scores

    def _mass(self, reach: Array, start: IntArray) -> Array:
        """The probability within `reach` of a corner, from which the boxes start at `start`."""
        width = self._boxes[1] - self._boxes[0]
        masses = []
        for part in np.array_split(reach * self._count, 1 + reach.size * self._count // _CELLS_AT_A_TIME, axis=1):
            shares = np.clip((part[:, :, None] - start[:, None, :]) / width[:, None, :], 0.0, 1.0)
            masses.append(shares.prod(axis=0).mean(axis=1))
        return np.concatenate(masses)

    def _cdf(self, points: Points) -> Array:
        return self._mass(points.u, self._boxes[0])

    def _joint_survival(self, points: Points) -> Array:
        return self._mass(points.q, self._count - self._boxes[1])

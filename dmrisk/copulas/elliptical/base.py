"""What the Gaussian and t copulas share: the ways to give a correlation, and its checks."""

from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from dmrisk.copulas.base import Copula, RankCorrelation, Unavailable
from dmrisk.copulas.correlation import SINGULAR, Correlation, Repair, nearest_correlation
from dmrisk.copulas.named_pairs import Coefficient, Entry, NamedPairs, named_entries
from dmrisk.copulas.normal_block import NormalBlock
from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.errors import InputError, listing, under
from dmrisk.core.files import Data, TableFile, reader_of

Given = Coefficient | tuple[tuple[Coefficient, ...], ...] | str | TableFile | None
PAIR_CORRELATIONS = (-0.999999, 0.999999)  # a pair of a vine needs a density
_ROUNDING = 1e-9  # a matrix that a program has computed may miss symmetry and a unit diagonal by this much
_RANK_STEP = 1e-5  # of the difference that gives a linear correlation's derivative in a rank correlation


class Elliptical(Copula):
    """The base of the copulas that are built on correlated normals. It reads, checks and repairs their matrix."""

    correlation: Given = Field(None, description="One number for all pairs, a matrix, or a labelled file.")
    tau: Given = Field(None, description="Kendall's tau, in place of correlation.")
    spearman: Given = Field(None, description="Spearman's rho, in place of correlation.")
    pairs: NamedPairs | None = Field(None, description="Single entries that replace those above, as {a: {b: 0.6}}.")
    repair: bool = Field(False, description="Replace an indefinite matrix by the nearest valid one.")
    _file: tuple[tuple[str, ...], Data] | None = PrivateAttr(None)

    radially_symmetric: ClassVar[bool] = True

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        source = getattr(self, self._key)
        if isinstance(source, str | TableFile) and self._file is None:
            table = source if isinstance(source, TableFile) else TableFile.model_construct(file=source)
            with under(self._key):
                labels, values = reader_of(info).matrix(table.file, table)
            self._file = labels, Data(values)
        return self

    @property
    def _key(self) -> str:
        return self._one_of("correlation", "tau", "spearman")

    def _from_spearman(self, rho: Array) -> Array:
        return 2 * np.sin(np.pi / 6 * rho)

    def _linear(self, values: Array) -> Array:
        if self._key == "correlation":
            return values
        converted = np.sin(np.pi / 2 * values) if self._key == "tau" else self._from_spearman(values)
        return np.where(np.abs(values) == 1, values, converted)

    def _from_file(self, labels: tuple[str, ...], values: Array) -> Array:
        indices = {label.strip().casefold(): index for index, label in enumerate(labels)}
        indices |= {label: index for index, label in enumerate(labels)}
        found = [indices.get(name, indices.get(name.strip().casefold())) for name in self.names]
        if None in found:
            missing = self.names[found.index(None)]
            raise InputError(f"has no row for the marginal {missing}; the file has {listing(labels)}")
        return values[np.ix_(np.array(found), np.array(found))]

    def _given_matrix(self) -> Array:
        if self._file:
            matrix = self._from_file(self._file[0], self._file[1].values)
        else:
            rows = getattr(self, self._key)
            if len(rows) != self.dim:
                raise InputError(f"has {len(rows)} rows; it must have {self.dim}, one for each marginal")
            for k, row in enumerate(rows):
                self._check_length(len(row), k)
            matrix = np.array(rows, dtype=float)
        checks = (
            (np.abs(matrix) > 1, "it must lie between -1 and 1"),
            (np.diag(np.abs(np.diag(matrix) - 1) > _ROUNDING), "the diagonal must be 1"),
            (
                np.abs(matrix - matrix.T) > _ROUNDING,
                "the matrix must be symmetric, but the other way round it has {:g}",
            ),
        )
        for wrong, rule in checks:
            if wrong.any():
                i, j = np.argwhere(wrong)[0]
                pair = f"{self.names[i]} and {self.names[j]}"
                key = () if self._file else (int(i),)
                raise InputError(f"has {matrix[i, j]:g} for {pair}; {rule.format(matrix[j, i])}", key)
        return (matrix + matrix.T) / 2

    @cached_property
    def _entries(self) -> list[Entry]:
        return list(named_entries(self.pairs or {}, self.names))

    def _given(self) -> Array:
        """One number for all pairs or a matrix, on the scale of the key that states it, and with `pairs` put in."""
        value = getattr(self, self._key)
        values = np.array(float(value)) if isinstance(value, float | int) else self._given_matrix()
        if self._entries and not values.ndim:
            values = np.where(np.eye(self.dim, dtype=bool), 1.0, values)
        for entry in self._entries:
            values[entry.rows] = values[entry.rows[::-1]] = entry.value
        return values

    @cached_property
    def _stated(self) -> Correlation:
        linear = self._linear(self._given())
        return Correlation.of(linear) if linear.ndim else Correlation.equal(float(linear), self.dim)

    @cached_property
    def structure(self) -> Correlation:
        """The linear correlations of the underlying normals, repaired if that was asked for and needed."""
        least = self._stated.least_eigenvalue
        if least >= -SINGULAR * self.dim:
            return self._stated
        common = self._stated.common
        if self.repair:
            if common is not None:
                return Correlation.equal(-1 / (self.dim - 1), self.dim)
            return Correlation.of(nearest_correlation(self._stated.matrix))
        scale = "" if self._key == "correlation" else "as linear correlations, "
        if scale and common is not None:
            scale = f"as a linear correlation it is {common:.10g}, and "
        if self._entries:
            scale = f"with the entries of pairs, {scale}"
        bound = "" if common is None else f"keep the correlation at {-1 / (self.dim - 1):.6g} or more, "
        cure = f"{bound or 'correct it, '}or set repair: true for the nearest valid matrix"
        raise InputError(f"is not positive semi-definite: {scale}the smallest eigenvalue is {least:.10g}; {cure}")

    def _check(self) -> None:
        _ = self._entries
        with under(self._key):
            _ = self.structure

    def notes(self) -> list[str]:
        if self.structure is self._stated:
            return []
        moved = np.abs(self.structure.matrix - self._stated.matrix).max()
        return [f"the correlation matrix of {self.label} was repaired, which moved an entry by {moved:.2g}"]

    def repairs(self) -> list[Repair]:
        return [] if self.structure is self._stated else [Repair(self.label, self.names, self._stated, self.structure)]

    def stated_rank_correlation(self) -> RankCorrelation | None:
        if self._key == "correlation":
            return None
        return RankCorrelation(self._key, self._given(), "correlation")

    def _as_block(self) -> NormalBlock:
        """Its normals, without a mixing variable. A repaired matrix is not the stated one, so it counts as linear."""
        repaired, given = self.structure is not self._stated, self._given()
        low, high = np.maximum(given - _RANK_STEP, -1.0), np.minimum(given + _RANK_STEP, 1.0)
        rate = 1.0 if repaired else (self._linear(high) - self._linear(low)) / (high - low)
        return NormalBlock(np.arange(self.dim), self.structure, np.broadcast_to(rate, (self.dim, self.dim)), repaired)

    @property
    def full_support(self) -> bool:
        return self.structure.least_eigenvalue > SINGULAR

    def _normals_given(self, index: IntArray, value: Array, normals: Array) -> Array:
        """Correlated normals with one coordinate fixed: a free draw, corrected along its regression line."""
        free = self.structure.mix(normals)
        return free + self.structure.columns(index) * (value - free[index, np.arange(index.size)])

    def _whitened(self, x: Array) -> tuple[Array, float]:
        """L⁻¹ x and log det L, for the Cholesky factor L."""
        if not self.full_support:
            raise Unavailable(f"{self.label} has no density, as its correlation matrix is singular")
        return self._whitener @ x, float(np.log(np.diag(self.structure.cholesky)).sum())

    @cached_property
    def _whitener(self) -> Array:
        return np.linalg.inv(self.structure.cholesky).astype(float, copy=False)

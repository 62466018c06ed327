"""Scrambled Sobol points, from the direction numbers of Joe and Kuo (2008).

`joe_kuo.txt.gz` is their table new-joe-kuo-6.21201, and `NOTICE` its licence. Each line gives a coordinate, the
degree and the inner coefficients of its primitive polynomial, and its first direction numbers.
"""

import gzip
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from dmrisk.core.arrays import Array, IntArray
from dmrisk.core.frozen import frozen
from dmrisk.core.kernel.data import SOBOL_BITS, Words
from dmrisk.core.kernel.loops import fill_sobol
from dmrisk.core.lookup import Lookup

MOST_POINTS = 2**SOBOL_BITS
MOST_DIMS = 21_201
_PLACES = np.arange(SOBOL_BITS, dtype=np.uint32)
_DIGITS = 1 << _PLACES[::-1]
"""The binary digits of a coordinate, from the one that is worth a half."""


def _continued(line: str) -> list[int]:
    """All of a coordinate's direction numbers m_j, by the recurrence of its polynomial."""
    _, degree, inner, *numbers = map(int, line.split())
    lags = [lag for lag in range(1, degree) if inner >> (degree - 1 - lag) & 1] + [degree]
    while len(numbers) < SOBOL_BITS:
        number = numbers[-degree]
        for lag in lags:
            number ^= numbers[-lag] << lag
        numbers.append(number)
    return numbers


@lru_cache(maxsize=8)
def _directions(dims: int) -> Words:
    if dims > MOST_DIMS:
        raise ValueError(f"Sobol points have at most {MOST_DIMS:,} coordinates")
    with gzip.open(Path(__file__).with_name("joe_kuo.txt.gz"), "rt", encoding="ascii") as lines:
        numbers = [[1] * SOBOL_BITS, *map(_continued, islice(lines, 1, dims))]
    return (np.array(numbers[:dims]).reshape(dims, SOBOL_BITS) * _DIGITS).astype(np.int32)


def _coin_flips(bits: np.random.BitGenerator, *shape: int) -> np.typing.NDArray[np.uint32]:
    """The top bit of each 32. NumPy keeps the raw output of a generator the same from release to release."""
    return bits.random_raw(int(np.prod(shape)) // 2).astype("<u8", copy=False).view("<u4").reshape(shape) >> 31


@frozen(eq=False)
class Sobol:
    """One scrambled sequence, which can be read from any point on. It has no state, so threads can share it."""

    words: Words
    """As the kernel takes them. The first point lies in the middle of its cell, so that none is 0."""

    @classmethod
    def scrambled(cls, dims: int, rng: np.random.Generator) -> Self:
        """Under a random triangular matrix over the digits, and a random digital shift (Matoušek 1998)."""
        bits = rng.spawn(1)[0].bit_generator
        shift = _coin_flips(bits, dims, SOBOL_BITS) @ _DIGITS[::-1]
        rows = _coin_flips(bits, dims, SOBOL_BITS, SOBOL_BITS) @ _DIGITS & -_DIGITS | _DIGITS
        digits = np.bitwise_count(_directions(dims).view(np.uint32)[:, :, None] & rows[:, None, :]) & 1
        return cls(np.column_stack([2 * (digits @ _DIGITS), 2 * shift + 1]).astype(np.int32))

    def read(self, start: int, stop: int, lookup: Lookup | None = None) -> Array:
        """One point a column, or a tabulated function of the points."""
        values = np.empty((len(self.words), stop - start))
        hard = np.empty(values.size, dtype=np.intp)
        count = fill_sobol(self.words, start, lookup.table if lookup else None, values, hard)
        if lookup and count:
            rows, columns = np.divmod(hard[:count], stop - start)
            used, rows = np.unique(rows, return_inverse=True)
            values.put(hard[:count], lookup.exact(Sobol(self.words[used]).read(start, stop)[rows, columns]))
        return values


@frozen
class SobolSpan:
    """Points of a sequence that have not been made yet."""

    sequence: Sobol
    start: int
    stop: int

    def rows(self, index: slice | IntArray | list[int]) -> Self:
        return replace(self, sequence=Sobol(np.ascontiguousarray(self.sequence.words[index])))

    def read(self, lookup: Lookup | None = None) -> Array:
        return self.sequence.read(self.start, self.stop, lookup)


def sobol_uniforms(dims: int, count: int, rng: np.random.Generator) -> Array:
    """The first points of a newly scrambled sequence, one a column."""
    return Sobol.scrambled(dims, rng).read(0, count)

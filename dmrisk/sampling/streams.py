"""Sequences of uniform points. A sequence depends on what it is for, never on who draws it."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import Any

import numpy as np

from dmrisk.copulas.points import Points
from dmrisk.core.arrays import Array
from dmrisk.core.lookup import BLOCK
from dmrisk.core.process import keep_freed_memory
from dmrisk.sampling.settings import Method

BITS = 30
"""Of a Sobol coordinate. With one more for the half cell, it still fits a signed 32-bit integer."""
MOST_POINTS = 2**BITS
_LEAST_CHUNK = 2**10
"""With fewer points, Python's own time for each chunk would count."""
_SMALLEST = 2.0**-53
"""A uniform keeps this far from 0 and 1, where quantiles are infinite."""
_HALTON_DIMS = 500
"""Further coordinates are pseudo-random. Their primes would pass 3,500, which evens out nothing in a sample of a
usual size, and scrambling them takes gigabytes."""


class Purpose(IntEnum):
    """What points are for. The values seed the sequences, so a new purpose goes last."""

    MAIN, PILOT, ASCENT, DENSITIES, EXPORT, PICTURE, PROBES, PAIRING, PAIRS = range(9)


def chunk_size(dim: int) -> int:
    """A power of two that keeps a chunk of `dim` rows within the cache, as far as tables stay worth loading."""
    return max(_LEAST_CHUNK, 2 ** ((2 * BLOCK // dim).bit_length() - 1) if dim <= BLOCK else 1)


class _Sobol:
    """Sobol points are linear over the bits: any aligned block is the first block XOR one point."""

    def __init__(self, dims: int, rng: np.random.Generator, block: int) -> None:
        from scipy.stats import qmc

        self.engine = qmc.Sobol(dims, bits=BITS, rng=rng)
        first = self._integers(block)
        self.block, self.index = block, 0
        self.offset = first[:, :1].copy()
        self.pattern = first ^ self.offset

    def _integers(self, count: int) -> Any:
        """Odd multiples of half a cell, so that no point is exactly 0 once the XOR has kept the last bit."""
        return np.ascontiguousarray((self.engine.random(count) * 2.0 ** (BITS + 1)).astype(np.int32).T) | 1

    def read(self, start: int, stop: int) -> Array:
        index, within = divmod(start, self.block)
        if index != self.index:
            if skip := index * self.block - self.engine.num_generated:
                self.engine.fast_forward(skip)
            self.index, self.offset = index, self._integers(1)
        return (self.pattern[:, within : within + stop - start] ^ self.offset) * 2.0 ** -(BITS + 1)


class _Halton:
    """Scrambled Halton points."""

    def __init__(self, dims: int, rng: np.random.Generator, block: int) -> None:
        from scipy.stats import qmc

        self.engine = qmc.Halton(min(dims, _HALTON_DIMS), rng=rng)
        self.padding = _Random(dims - self.engine.d, rng, block)

    def read(self, start: int, stop: int) -> Array:
        # Halton points depend on their index alone, and `fast_forward` would draw all that it skips.
        self.engine.num_generated = start
        points = np.vstack([self.engine.random(stop - start).T, self.padding.read(start, stop)])
        return np.clip(points, _SMALLEST, 1 - _SMALLEST, order="C")


class _Random:
    """Pseudo-random points that can be read from any index."""

    def __init__(self, dims: int, rng: np.random.Generator, block: int) -> None:
        self.dims, self.rng, self.drawn = dims, rng, 0

    def read(self, start: int, stop: int) -> Array:
        self.rng.bit_generator.advance((start - self.drawn) * self.dims)  # type: ignore[attr-defined]
        self.drawn = stop
        return np.maximum(self.rng.random((stop - start, self.dims)).T, _SMALLEST, order="C")


_SOURCES: dict[str, Any] = {"sobol": _Sobol, "halton": _Halton, "random": _Random}


def stream(
    method: Method, dims: int, seed: int, key: tuple[int, ...], spans: Iterable[tuple[int, int]], chunk: int
) -> Iterator[tuple[int, Points]]:
    """The points of each span `[start, stop)` in chunks, with the index of each chunk's first. Spans ascend."""
    keep_freed_memory()
    spans = list(spans)
    block = min(chunk, 1 << (spans[-1][1] - 1).bit_length())
    source = _SOURCES[method](dims, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)), block)
    for start, stop in spans:
        while start < stop:
            end = min(stop, (start // block + 1) * block)
            yield start, Points.of(source.read(start, end), tabulated=True)
            start = end

"""Sequences of uniform points. A sequence depends on what it is for, never on who draws it."""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from functools import lru_cache

import numpy as np

from dmrisk.copulas.points import Points
from dmrisk.core.arrays import BLOCK, Array
from dmrisk.core.process import keep_freed_memory
from dmrisk.core.sobol import Sobol, SobolSpan
from dmrisk.sampling.settings import SCRAMBLES, Method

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


class _Halton:
    """Scrambled Halton points."""

    def __init__(self, dims: int, rng: np.random.Generator) -> None:
        from scipy.stats import qmc

        self.engine = qmc.Halton(min(dims, _HALTON_DIMS), rng=rng)
        self.padding = _Random(dims - self.engine.d, rng)

    def read(self, start: int, stop: int) -> Array:
        # Halton points depend on their index alone, and `fast_forward` would draw all that it skips.
        self.engine.num_generated = start
        points = np.vstack([self.engine.random(stop - start).T, self.padding.read(start, stop)])
        return np.clip(points, _SMALLEST, 1 - _SMALLEST, order="C")


class _Random:
    """Pseudo-random points that can be read from any index."""

    def __init__(self, dims: int, rng: np.random.Generator) -> None:
        self.dims, self.rng, self.drawn = dims, rng, 0

    def read(self, start: int, stop: int) -> Array:
        self.rng.bit_generator.advance((start - self.drawn) * self.dims)  # type: ignore[attr-defined]
        self.drawn = stop
        return np.maximum(self.rng.random((stop - start, self.dims)).T, _SMALLEST, order="C")


def _generator(seed: int, key: tuple[int, ...]) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


@lru_cache(maxsize=2 * SCRAMBLES)
def _sobol(dims: int, seed: int, key: tuple[int, ...]) -> Sobol:
    """Kept, since every round of a run comes back to each scramble."""
    return Sobol.scrambled(dims, _generator(seed, key))


def _source(method: Method, dims: int, seed: int, key: tuple[int, ...]) -> Sobol | _Halton | _Random:
    if method == "sobol":
        return _sobol(dims, seed, key)
    return (_Halton if method == "halton" else _Random)(dims, _generator(seed, key))


def stream(
    method: Method, dims: int, seed: int, key: tuple[int, ...], spans: Iterable[tuple[int, int]], chunk: int
) -> Iterator[tuple[int, Points]]:
    """The points of each span `[start, stop)` in chunks, with the index of each chunk's first. Spans ascend."""
    keep_freed_memory()
    source = _source(method, dims, seed, key)
    for start, stop in spans:
        while start < stop:
            end = min(stop, (start // chunk + 1) * chunk)
            if isinstance(source, Sobol):
                yield start, Points.of_sobol(SobolSpan(source, start, end))
            else:
                yield start, Points.of(source.read(start, end), tabulated=True)
            start = end

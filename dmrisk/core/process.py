"""Settings of the whole process that save time and change no result."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""Imports make many objects and no garbage. Looking for it among them, as they load and at exit, takes 0.3 s."""
_LARGE_BLOCK = 30 * 2**20
"""Just under the 32 MB up to which glibc raises its threshold for giving memory back."""


@contextmanager
def short_lived_process() -> Iterator[None]:
    """Collect garbage rarely, and not at all at exit. This is for a program that ends with the block."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        # pyvinecopulib reports its objects as leaks unless they are collected.
        if "pyvinecopulib" not in sys.modules:
            gc.freeze()


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector for work that makes many objects and little garbage, such as drawing plots."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@cache
def keep_freed_memory() -> None:
    """Free one large block. From then on glibc keeps freed chunks, and does not fault their pages in anew."""
    import numpy as np

    np.empty(_LARGE_BLOCK, dtype=np.uint8)

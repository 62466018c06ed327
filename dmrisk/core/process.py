"""Settings of the whole process that save time and change no result."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any

_OBJECTS_BETWEEN_COLLECTIONS = 500_000
"""Imports make about 300,000 objects and no garbage. Looking for it among them, then and at exit, takes 0.3 s."""
_LARGE_BLOCK = 30 * 2**20
"""Just under the 32 MB up to which glibc raises its threshold for giving memory back."""
_ENVIRONMENT = {
    # An idle BLAS thread sleeps after 2^18 cycles. By default each spins for a tenth of a second, also at its start.
    "OPENBLAS_THREAD_TIMEOUT": "18",
    # Pydantic would look for plug-ins in the metadata of every installed package.
    "PYDANTIC_DISABLE_PLUGINS": "1",
}
_SELDOM_USED = ("f2py", "ma", "polynomial", "testing")
"""NumPy loads these parts on first use, but SciPy's `from numpy import *` counts as one."""

_short_lived = False


@contextmanager
def short_lived_process() -> Iterator[None]:
    """Collect garbage rarely, and not at all at exit. This is for a program that ends with the block."""
    global _short_lived
    _short_lived = True
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for name, value in _ENVIRONMENT.items():
        os.environ.setdefault(name, value)
    try:
        yield
    finally:
        # pyvinecopulib reports its objects as leaks unless they are collected.
        if "pyvinecopulib" not in sys.modules:
            gc.freeze()


def is_short_lived() -> bool:
    """Whether the process is our own program's. In a user's script or notebook, libraries are left as they are."""
    return _short_lived


class _Postponed(ModuleType):
    """Stands in for a module, which it imports when one of its names is first read."""

    def __getattr__(self, name: str) -> Any:
        return getattr(import_module(self.__name__), name)


def load_numpy() -> None:
    """Call this before SciPy loads, which then takes 50 ms less. Importing a postponed part replaces its stand-in."""
    import numpy as np

    for name in _SELDOM_USED if is_short_lived() else ():
        vars(np).setdefault(name, _Postponed(f"numpy.{name}"))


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

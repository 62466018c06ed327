"""The loops that take most of a run, in C and as NumPy twins that give the same numbers. Call them through `loops`."""

import os
import zlib
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Literal

from dmrisk.core.errors import InputError

VARIABLE = "DMRISK_KERNEL"
HOW_TO_BUILD = "install a C compiler and Python's headers, then dmrisk with --force-reinstall --no-deps --no-cache-dir"


def source_checksum() -> int:
    """As `setup.py` works it out."""
    return zlib.crc32(b"".join(Path(__file__).with_name(name).read_bytes() for name in ("native.c", "loops.h")))


def is_built() -> bool:
    """From the present sources. An older build may read the tables in another way, and give wrong numbers."""
    try:
        return import_module("dmrisk.core.kernel.native").checksum() == source_checksum()
    except (ImportError, AttributeError, OSError):
        return False


@cache
def kernel_name() -> Literal["native", "numpy"]:
    """The kernel of this process: the one that the environment names, or else the native one if it was built."""
    wanted = os.environ.get(VARIABLE, "")
    if wanted not in ("", "native", "numpy"):
        raise InputError(f"{VARIABLE} is {wanted}; it must be native or numpy, or not be set")
    if wanted == "native" and not is_built():
        raise InputError(f"{VARIABLE} is native, but that kernel is missing or out of date; {HOW_TO_BUILD}")
    return "native" if wanted != "numpy" and is_built() else "numpy"

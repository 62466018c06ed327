"""The loops that take most of a run, in C and as NumPy twins that give the same numbers. Call them through `loops`."""

import os
from functools import cache
from importlib import import_module
from typing import Literal

from dmrisk.core.errors import InputError

VARIABLE = "DMRISK_KERNEL"
HOW_TO_BUILD = "install a C compiler and Python's headers, then dmrisk with pip's --force-reinstall --no-cache-dir"


def is_built() -> bool:
    try:
        import_module("dmrisk.core.kernel.native")
    except ImportError:
        return False
    return True


@cache
def kernel_name() -> Literal["native", "numpy"]:
    """The kernel of this process: the one that the environment names, or else the native one if it was built."""
    wanted = os.environ.get(VARIABLE, "")
    if wanted not in ("", "native", "numpy"):
        raise InputError(f"{VARIABLE} is {wanted}; it must be native or numpy, or not be set")
    if wanted == "native" and not is_built():
        raise InputError(f"{VARIABLE} is native, but that kernel was not built; {HOW_TO_BUILD}")
    return "native" if wanted != "numpy" and is_built() else "numpy"

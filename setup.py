"""Builds the native kernel where there is a C compiler. Everything else is in pyproject.toml."""

import sys
import zlib
from pathlib import Path

from setuptools import Extension, setup

# Fused multiply-adds would round differently from NumPy. Without traps, loops that compare can use vector instructions.
UNIX_FLAGS = ["-O3", "-funroll-loops", "-ffp-contract=off", "-fno-trapping-math"]
SOURCES = ["dmrisk/core/kernel/native.c", "dmrisk/core/kernel/loops.h"]
CHECKSUM = zlib.crc32(b"".join(Path(name).read_bytes() for name in SOURCES))
KERNEL = Extension(
    "dmrisk.core.kernel.native",
    sources=SOURCES[:1],
    depends=SOURCES[1:],
    define_macros=[("CHECKSUM", f"{CHECKSUM}UL")],
    extra_compile_args=["/std:c11"] if sys.platform == "win32" else UNIX_FLAGS,
    py_limited_api=True,
    optional=True,
)

setup(ext_modules=[KERNEL], options={"bdist_wheel": {"py_limited_api": "cp311"}})

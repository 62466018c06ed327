"""What decides a result's last digits, beside the spec: the releases, the processor and the BLAS."""

import platform
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from dmrisk.core.version import VERSION

_LIBRARIES = ("numpy", "scipy", "pydantic", "polars", "pyvinecopulib")


def versions() -> dict[str, str]:
    """Those of dmrisk, of Python, and of the libraries that have been loaded."""
    loaded = {name: str(module.__version__) for name in _LIBRARIES if (module := sys.modules.get(name))}
    return {"dmrisk": VERSION, "python": platform.python_version(), **loaded}


@cache
def _processor() -> str:
    """The model's name. On Linux and macOS `platform.processor` gives no more than the architecture."""
    with suppress(OSError, subprocess.SubprocessError):
        if platform.system() == "Darwin":
            return subprocess.check_output(["/usr/sbin/sysctl", "-n", "machdep.cpu.brand_string"], text=True).strip()
        with Path("/proc/cpuinfo").open(encoding="ascii", errors="replace") as lines:
            for line in lines:
                if line.startswith(("model name", "CPU part")):
                    return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def machine() -> dict[str, Any]:
    """The system, the processor, the instructions that NumPy uses on it, and each loaded BLAS with its kernel."""
    import numpy as np
    from threadpoolctl import threadpool_info

    built: Any = np.show_config("dicts")
    loaded = {
        " ".join(str(library[key]) for key in ("internal_api", "version", "architecture") if library.get(key))
        for library in threadpool_info()
        if library["user_api"] == "blas"
    }
    return {
        "system": " ".join(filter(None, (platform.system(), platform.machine(), *platform.libc_ver()))),
        "processor": _processor(),
        "instructions": " ".join(built.get("SIMD Extensions", {}).get("found", ())),
        # threadpoolctl does not see Apple's Accelerate.
        "blas": sorted(loaded) or [built["Build Dependencies"]["blas"]["name"]],
    }


def changes(then: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """How the surroundings in two manifests differ. A library that only one of the runs loaded does not count."""
    old, new = ({**manifest["versions"], **manifest.get("machine", {})} for manifest in (then, now))
    found = [] if "machine" in then else ["the machine was not recorded"]
    for name in (name for name in old if name in new):
        before, after = (facts[name] if isinstance(facts[name], list) else [facts[name]] for facts in (old, new))
        if not (set(before) <= set(after) or set(after) <= set(before)):
            found.append(f"{name} was {', '.join(before)} and is {', '.join(after)}")
    return found

"""Timing in this process and of whole commands, and the tables that the benchmarks print."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmrisk.config.writer import dump

CONFIGS = Path(__file__).parent.parent / "configs"


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    """The least wall time of a few calls."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


@dataclass(frozen=True)
class Process:
    wall: float
    cpu: float
    megabytes: float
    result: Any


# A child starts with its parent's peak memory, so a small process stands between us and the one measured.
_LAUNCHER = """
import os, subprocess, sys, time
started = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
unit = 2**20 if sys.platform == "darwin" else 2**10
print(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / unit, file=sys.stderr)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def command(*args: object, repeats: int = 1) -> Process:
    """`dmrisk args` as a whole process; of several, the quickest. A mapping stands for a spec. Needs POSIX."""
    with tempfile.TemporaryDirectory() as scratch:
        spec = Path(scratch, "spec.yaml")
        for document in (arg for arg in args if isinstance(arg, Mapping)):
            spec.write_text(dump(document))
        words = [str(spec if isinstance(arg, Mapping) else arg) for arg in args]
        line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "dmrisk", *words]
        runs = []
        for _ in range(repeats):
            done = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"DMRISK_RUNS_DIR": scratch})
            if done.returncode:
                raise RuntimeError(done.stderr)
            wall, cpu, megabytes = map(float, done.stderr.split()[-3:])
            runs.append(Process(wall, cpu, megabytes, json.loads(done.stdout) if "--json" in words else None))
    return min(runs, key=lambda run: run.wall)


def table(header: Sequence[str]) -> Callable[..., None]:
    """Print a Markdown header, and return the function that prints a row."""

    def row(*cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    print()
    row(*header)
    row(*["---"] * len(header))
    return row

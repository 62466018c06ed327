"""Timing in this process and of whole commands, and the tables that the benchmarks print."""

import compileall
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmrisk.config.writer import dump

ROOT = Path(__file__).parent.parent
CONFIGS = ROOT / "configs"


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


def process(*line: object, repeats: int = 1, folder: Path = ROOT, **environment: str) -> Process:
    """Python with these arguments as a whole process; of several, the quickest. Needs POSIX."""
    words, runs = [sys.executable, "-c", _LAUNCHER, sys.executable, *map(str, line)], []
    for _ in range(repeats):
        done = subprocess.run(words, capture_output=True, text=True, cwd=folder, env=os.environ | environment)
        if done.returncode:
            raise RuntimeError(done.stderr)
        wall, cpu, megabytes = map(float, done.stderr.split()[-3:])
        runs.append(Process(wall, cpu, megabytes, json.loads(done.stdout) if "--json" in words else None))
    return min(runs, key=lambda run: run.wall)


def command(*args: object, repeats: int = 1, folder: Path = ROOT, **environment: str) -> Process:
    """`dmrisk args` as a whole process, from the sources in `folder`. A mapping stands for a spec."""
    with tempfile.TemporaryDirectory() as scratch:
        spec = Path(scratch, "spec.yaml")
        for document in (arg for arg in args if isinstance(arg, Mapping)):
            spec.write_text(dump(document))
        words = [spec if isinstance(arg, Mapping) else arg for arg in args]
        return process("-m", "dmrisk", *words, repeats=repeats, folder=folder, DMRISK_RUNS_DIR=scratch, **environment)


def in_turns(turns: int, *runs: Callable[[], Process]) -> list[Process]:
    """The quickest of each. They take turns, so that a busy spell of the machine slows all of them alike."""
    rounds = [[run() for run in runs] for _ in range(turns)]
    return [min(each, key=lambda run: run.wall) for each in zip(*rounds, strict=True)]


@contextmanager
def release(commit: str) -> Iterator[Path]:
    """The sources of an earlier release, from the repository's history. They run with today's libraries."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", commit, "dmrisk"], cwd=ROOT, capture_output=True, check=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        compileall.compile_dir(folder, quiet=1)
        yield Path(folder)


def table(header: Sequence[str]) -> Callable[..., None]:
    """Print a Markdown header, and return the function that prints a row."""

    def row(*cells: object) -> None:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    print()
    row(*header)
    row(*["---"] * len(header))
    return row

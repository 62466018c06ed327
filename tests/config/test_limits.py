"""Input past a limit is refused with the limit's name, in a process with 1 GB of memory."""

import os
import subprocess
import sys

import pytest

resource = pytest.importorskip("resource")

ONE = "level: 0.99\nmarginals: [{family: gamma, shape: 2, count: %s}]\n"
BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 10)}]\n" for k in range(12)
)
CASES = {
    "size": ("# " + "x" * 9 * 2**20, "limit of 8 MiB"),
    "nesting": ("level: " + "[" * 100_000, "limit of 32 levels"),
    "aliases": (BOMB, "limit of 500,000 values"),
    "expression": (ONE % 1 + "aggregation: " + "x1 + " * 10_000 + "1", "20,000"),
    "marginals": (ONE % "1e12", "5,000"),
    "candidates": (
        ONE % 2 + "dependence: {center: &c {family: independence}, candidates: [" + "*c, " * 201 + "]}",
        "at most 200",
    ),
    "points": (ONE % 2 + "bounds: {points: 1e12}", "4,194,304"),
    "draws": (ONE % 2 + "sampling: {samples: 1e18}", "17,179,869,184"),
    "code": ("level: 0.99\nmarginals: [{family: scipy, distribution: __loader__}]", "distribution"),
}


@pytest.mark.parametrize(("text", "limit"), CASES.values(), ids=CASES)
def test_input_past_a_limit_is_refused(tmp_path, text, limit):
    (tmp_path / "config.yaml").write_text(text)
    done = subprocess.run(
        [sys.executable, "-m", "dmrisk", "bounds"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)),
    )
    assert done.returncode == 2 and limit in done.stderr and "Traceback" not in done.stderr

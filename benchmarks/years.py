"""Whole commands on a large table of simulated years, and from a small table of data to a worst case."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import command, fastest, table

CANDIDATES = [
    {"family": "independence"},
    {"family": "gaussian", "correlation": 0.3},
    {"family": "t", "df": 4, "correlation": 0.3},
    {"family": "gumbel", "tau": 0.2},
    {"family": "clayton", "tau": 0.2, "survival": True},
    {"family": "comonotonic"},
]
BY_HAND = """
import sys, numpy as np, polars as pl
losses = pl.read_parquet(sys.argv[1]).drop("sim").to_numpy().T
total = losses.sum(axis=0)
tail = total > np.quantile(total, 0.99)
figures = losses[:, tail].mean(axis=1), [column[column > np.quantile(column, 0.99)].mean() for column in losses]
"""
"""The baseline: the ES, its allocation and the stand-alone figures, without any error."""


def write(path: Path, rows: int, lines: int) -> Path:
    rng = np.random.default_rng(0)
    common = 0.3**0.5 * rng.normal(size=rows)
    columns = {f"line_{k}": np.exp(0.8 * (common + 0.7**0.5 * rng.normal(size=rows))) for k in range(lines)}
    pl.DataFrame({"sim": np.arange(rows) + 1, **columns}).write_parquet(path)
    return path


def main(folder: Path) -> None:
    large, small = write(folder / "large.parquet", 10**6, 50), write(folder / "small.parquet", 2000, 5)
    baseline = fastest(lambda: subprocess.run([sys.executable, "-c", BY_HAND, large], check=True))
    spec = {"level": 0.99, "simulations": {"file": str(large)}, "dependence": {"candidates": CANDIDATES}}
    runs = {
        "`evaluate`, a million years of 50 lines": ["evaluate", large],
        "`worstcase` of those, with 6 candidates": ["worstcase", spec],
        "`fit`, 2,000 rows of 5 risks": ["fit", small, "-o", folder / "fitted.yaml"],
        "`worstcase` of that fit, with estimation": ["worstcase", folder / "fitted.yaml"],
    }
    row = table(["whole command", "wall", "peak memory", "times the baseline"])
    row("the baseline", f"{baseline:.1f} s", "", 1)
    for name, words in runs.items():
        run = command(*words, "--no-report", "--quiet", repeats=2)
        row(name, f"{run.wall:.1f} s", f"{run.megabytes:,.0f} MB", f"{run.wall / baseline:.1f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

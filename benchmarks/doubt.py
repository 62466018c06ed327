"""The budget of doubt and `breach` on a large table, and the worst ES against a general linear programme."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.measure import command, fastest, table
from dmrisk.core.arrays import Array
from dmrisk.methods.bounds.knowledge.doubt import Doubt
from dmrisk.methods.bounds.knowledge.worst_es import worst_es

LINES, LEVEL, DOUBT, LIMIT = 20, 0.99, 0.01, 110
PATIENCE = 60.0
"""The seconds that HiGHS gets for one table."""


def years(count: int) -> Array:
    normals = np.random.default_rng(0).normal(size=(LINES + 1, count))
    return np.exp(0.8 * (0.3**0.5 * normals[0] + 0.7**0.5 * normals[1:]))


def by_highs(losses: Array) -> float | None:
    """The same convex problem, which is far smaller than one over joint values, or None if the time runs out.

    The unknowns are the thresholds, the price, each year's part in the stop-loss, and each loss's excess.
    """
    dim, count = losses.shape
    each, ones = sparse.eye(count), np.ones((count, 1))
    rows = sparse.bmat(
        [
            [-sparse.kron(sparse.eye(dim), ones), None, None, -sparse.eye(dim * count)],
            [-np.ones((count, dim)), None, -each, None],
            [None, -ones, -each, sparse.kron(np.ones((1, dim)), each)],
        ]
    )
    most = np.concatenate([-losses.ravel(), -losses.sum(axis=0), np.zeros(count)])
    costs = np.concatenate([np.full(dim, 1 - LEVEL), [DOUBT], np.full(count, 1 / count), np.zeros(dim * count)])
    bounds = [(None, None)] * dim + [(0, None)] * (costs.size - dim)
    found = linprog(costs / (1 - LEVEL), rows, most, bounds=bounds, options={"time_limit": PATIENCE})
    return float(found.fun) if found.success else None


def against_highs() -> None:
    row, count = table(["years", "HiGHS", "dmrisk", "times faster", "HiGHS's value", "bracket"]), 5000
    while True:
        losses, started = years(count), time.perf_counter()
        if (value := by_highs(losses)) is None:
            return
        theirs = time.perf_counter() - started

        def ours(losses: Array = losses, value: float = value) -> tuple[float, float]:
            found = worst_es(replace(Doubt.of(losses, None, LEVEL), share=DOUBT), 1e-4 * value)
            return found.lower, found.upper

        own, (lower, upper) = fastest(ours), ours()
        row(
            f"{count:,}",
            f"{theirs:.1f} s",
            f"{own:.3f} s",
            f"{theirs / own:,.0f}",
            f"{value:.4f}",
            f"{lower:.4f} to {upper:.4f}",
        )
        count *= 2


def main() -> None:
    row = table(["a million years of 20 lines", "wall", "target", "peak memory"])
    with tempfile.TemporaryDirectory() as scratch:
        pl.DataFrame(years(10**6).T).write_parquet(file := Path(scratch) / "years.parquet")
        for words, target in (
            (("evaluate",), ""),
            (("bounds", "--doubt", DOUBT), "about 3 s"),
            (("breach", "--limit", LIMIT), "about 10 s"),
        ):
            run = command(words[0], file, *words[1:], "--no-report", "--json", repeats=2)
            row(f"`{' '.join(map(str, words))}`", f"{run.wall:.1f} s", target, f"{run.megabytes:,.0f} MB")
    against_highs()


if __name__ == "__main__":
    main()

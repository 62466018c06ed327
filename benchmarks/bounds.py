"""Time to a 1e-4 bracket of the worst VaR, beside the rearrangement algorithm of two peers.

The marginals are Lomax, with alpha spread evenly over [1.4, 1.6], at the level 0.99. A peer is timed on as
many points as fit in a few seconds. Its gap falls like 1 / points, so its time is scaled up in proportion,
which flatters it: sorting costs more than that. `pip install rearrangement-algorithm` adds the second peer.
"""

import importlib.util
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from dmrisk.marginals import FAMILIES, positions
from dmrisk.methods.bounds.min_row_sum import proven_min_row_sum
from dmrisk.methods.bounds.problem import Portfolio, Problem
from dmrisk.methods.bounds.solvers.rearranged import min_row_sum_estimates

LEVEL, RTOL = 0.99, 1e-4
POINTS = {8: 2**16, 20: 2**16, 100: 2**15, 1000: 2**12}
PACKAGE_POINTS = {8: 2**14, 20: 2**13, 100: 2**11, 1000: 2**8}
"""The package sums the whole matrix for each column, so it gets fewer points."""


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def problem(alphas):
    risks = [FAMILIES["lomax"](alpha=float(alpha)) for alpha in alphas]
    return Problem(Portfolio.of(positions(risks)), LEVEL)


def numpy_ra(alphas, points):
    """The textbook algorithm with running row sums. It stops once a sweep gains a hundredth of the target."""
    rng, ends = np.random.default_rng(0), []
    for shift in (0, 1):
        tails = (1 - LEVEL) * np.maximum(points - shift - np.arange(points), 0.5) / points
        falling = tails[::-1] ** (-1 / alphas[:, None]) - 1
        matrix = rng.permuted(falling, axis=1)
        sums, before = matrix.sum(axis=0), -np.inf
        while sums.min() - before > RTOL / 100 * sums.min():
            before = sums.min()
            for column, values in zip(matrix, falling, strict=True):
                sums -= column
                column[np.argsort(sums)] = values
                sums += column
        ends.append(sums.min())
    return ends


def package_ra(alphas, points):
    from rearrangement_algorithm import bounds_VaR

    quantiles = [lambda u, alpha=alpha: (1 - u) ** (-1 / alpha) - 1 for alpha in alphas]
    with np.errstate(divide="ignore"):
        (low, _), (high, _) = bounds_VaR(LEVEL, quantiles, num_steps=points, method="upper")
    return np.min(low), np.min(high)


def our_ra(alphas, points):
    posed = problem(alphas)
    return min_row_sum_estimates(posed, posed.worst, points)


def our_bracket(alphas):
    posed = problem(alphas)
    return proven_min_row_sum(posed, posed.worst)[0]


def whole_command(alphas):
    lines = [f"level: {LEVEL}", "marginals:", *(f"  - {{family: lomax, alpha: {alpha}}}" for alpha in alphas)]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text("\n".join(lines))
        command = [sys.executable, "-m", "dmrisk", "bounds", "--quiet", "--strict"]
        return timed(lambda: subprocess.run(command, cwd=folder, check=True))[0]


def main():
    peers = {"NumPy RA": (numpy_ra, POINTS)}
    if importlib.util.find_spec("rearrangement_algorithm"):
        peers["rearrangement-algorithm"] = (package_ra, PACKAGE_POINTS)
    print(
        "| risks | `auto` | its width | whole command | peer | its points, gap and time | peer to 1e-4 "
        "| `auto` faster by | command faster by | our `ra` faster by, at equal points |"
    )
    print("|---" * 10 + "|")
    for size in POINTS:
        alphas = np.linspace(1.4, 1.6, size)
        seconds, bracket = timed(lambda alphas=alphas: our_bracket(alphas))
        command = whole_command(alphas)
        for name, (peer, sizes) in peers.items():
            theirs, (low, high) = timed(lambda peer=peer, a=alphas, n=sizes[size]: peer(a, n))
            ours = timed(lambda a=alphas, n=sizes[size]: our_ra(a, n))[0]
            gap = (high - low) / bracket.upper
            needed = theirs * gap / RTOL
            print(
                f"| {size:,} | {seconds:.2f} s | {bracket.width(0):.0e} | {command:.1f} s | {name} "
                f"| {sizes[size]:,}, {gap:.1e}, {theirs:.2f} s | {needed:,.1f} s | {needed / seconds:,.1f} "
                f"| {needed / command:,.1f} | {theirs / ours:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()

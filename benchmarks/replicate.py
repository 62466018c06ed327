"""A million paths and 210 products, against NumPy's least squares on a tenth of the paths."""

import resource
import sys
import time

import numpy as np

from dmrisk.methods.replication.paths import simulate
from dmrisk.methods.replication.portfolio import basis_for, replicate
from dmrisk.methods.replication.settings import BrownianPaths, ReplicationSettings

PATHS = 1_000_000


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    times = tuple(quarter / 4 for quarter in range(1, 21))
    model = BrownianPaths(model="geometric", count=PATHS, times=times, volatility=(-0.2,))
    settings = ReplicationSettings(paths=model, horizon=4, degree=2)
    paths, basis = simulate(model, seed=0), basis_for(settings)

    start = time.process_time()
    replicate(paths, settings, [0.99])
    ours, peak = time.process_time() - start, peak_megabytes()
    start = time.process_time()
    np.linalg.lstsq(basis.evaluate(paths.gains[:, : PATHS // 10]).T, paths.losses[: PATHS // 10])
    baseline = 10 * (time.process_time() - start)
    whole = 2 * 8 * basis.size * PATHS / 1e6

    print(f"| a million paths, {basis.size - 1} products | CPU s | ratio | peak MB |\n|---|--:|--:|--:|")
    print(f"| NumPy's lstsq, ten times a tenth | {baseline:.1f} | 1 | {whole:,.0f} (computed) |")
    print(f"| dmrisk, with errors, folds, K1 and K2 | {ours:.1f} | {ours / baseline:.2f} | {peak:,.0f} |")


if __name__ == "__main__":
    main()

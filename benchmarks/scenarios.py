"""Twenty overlapping views on a million rows, against entropy pooling over the rows with SciPy."""

import time

import numpy as np
from scipy.optimize import minimize

from dmrisk.core.arrays import Array
from dmrisk.methods.scenarios.aggregate import aggregate, stress
from dmrisk.methods.scenarios.problem import Problem
from dmrisk.methods.scenarios.settings import ScenarioSettings, View

ROWS, VIEWS = 1_000_000, 20


def entropy_pooling(member: Array, targets: Array) -> Array:
    """Meucci's dual problem, with its exact gradient, by L-BFGS-B."""

    def posterior(multipliers: Array) -> tuple[float, Array]:
        weights = np.exp(multipliers @ member)
        return float(np.log(weights.mean())), weights / weights.sum()

    def dual(multipliers: Array) -> tuple[float, Array]:
        log_mean, weights = posterior(multipliers)
        return log_mean - multipliers @ targets, member @ weights - targets

    options = {"ftol": 0.0, "gtol": 1e-9}
    found = minimize(
        dual, np.zeros(VIEWS), jac=True, method="L-BFGS-B", bounds=[(0, None)] * VIEWS, options=options
    )
    return posterior(found.x)[1]


def main() -> None:
    rng = np.random.default_rng(0)
    factors = 0.6 * rng.normal(size=ROWS) + 0.8 * rng.normal(size=(VIEWS, ROWS))
    columns = {f"x{k}": factor for k, factor in enumerate(factors)}
    edges, targets = np.linspace(1.8, 3.0, VIEWS), np.geomspace(0.06, 0.005, VIEWS)
    views = tuple(
        View(name=f"v{k}", when=f"x{k} > {edges[k]}", probability=float(targets[k])) for k in range(VIEWS)
    )
    losses = factors.sum(axis=0)

    start = time.process_time()
    expected = entropy_pooling((factors > edges[:, None]).astype(float), targets)
    baseline = time.process_time() - start
    start = time.process_time()
    problem = Problem.of(views, losses, columns)
    grouping = time.process_time() - start
    weights = stress(problem, "entropy").law.weights
    solving = time.process_time() - start
    start = time.process_time()
    aggregate(problem, ScenarioSettings(views=views), [0.99])
    everything = grouping + time.process_time() - start

    print("| a million rows, 20 views | CPU s | times faster than SciPy |\n|---|--:|--:|")
    for title, cpu in (
        ("entropy pooling over the rows (SciPy): weights", baseline),
        (f"dmrisk, {problem.prior.size:,} atoms: weights", solving),
        ("dmrisk: weights, VaR, ES, errors, and each view left out", everything),
    ):
        print(f"| {title} | {cpu:.2f} | {baseline / cpu:.1f} |")
    print(
        f"\nThe weights differ by at most a relative {np.abs(weights / expected[problem.order] - 1).max():.0e}."
    )


if __name__ == "__main__":
    main()

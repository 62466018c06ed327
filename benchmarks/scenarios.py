"""Twenty overlapping views on a million rows, against entropy pooling over the rows with SciPy."""

import time

import numpy as np
from scipy.optimize import minimize

from dmrisk.core.arrays import Array, BoolArray
from dmrisk.methods.scenarios.aggregate import aggregate
from dmrisk.methods.scenarios.atoms import group
from dmrisk.methods.scenarios.divergences import Entropy
from dmrisk.methods.scenarios.problem import ScenarioProblem
from dmrisk.methods.scenarios.settings import ScenarioSettings, View
from dmrisk.methods.scenarios.solver import nearest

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
    found = minimize(dual, np.zeros(VIEWS), jac=True, method="L-BFGS-B", bounds=[(0, None)] * VIEWS, options=options)
    return posterior(found.x)[1]


def on_atoms(events: BoolArray, targets: Array) -> Array:
    atoms = group(events, ROWS)
    prior = np.bincount(atoms.of_row) / ROWS
    design = np.vstack([np.ones(prior.size), atoms.member])
    return nearest(Entropy(), design, prior, targets).ratio[atoms.of_row] / ROWS


def main() -> None:
    rng = np.random.default_rng(0)
    factors = 0.6 * rng.normal(size=ROWS) + 0.8 * rng.normal(size=(VIEWS, ROWS))
    columns = {f"x{k}": factor for k, factor in enumerate(factors)}
    edges, targets = np.linspace(1.8, 3.0, VIEWS), np.geomspace(0.06, 0.005, VIEWS)
    views = tuple(View(name=f"v{k}", when=f"x{k} > {edges[k]}", probability=float(targets[k])) for k in range(VIEWS))
    losses = factors.sum(axis=0)

    events = factors > edges[:, None]
    member = events.astype(float)
    marks = [time.process_time()]
    expected = entropy_pooling(member, targets)
    marks.append(time.process_time())
    weights = on_atoms(events, targets)
    marks.append(time.process_time())
    aggregate(ScenarioProblem.of(views, losses, columns), ScenarioSettings(views=views), [0.99])
    marks.append(time.process_time())

    titles = (
        "SciPy over the rows: from events to weights",
        "dmrisk over the atoms: from events to weights",
        "dmrisk in full: conditions, weights, VaR, ES, errors, each view left out",
    )
    print("| a million rows, 20 views | CPU s | times as fast as SciPy |\n|---|--:|--:|")
    for title, cpu in zip(titles, np.diff(marks), strict=True):
        print(f"| {title} | {cpu:.2f} | {(marks[1] - marks[0]) / cpu:.1f} |")
    print(f"\nThe weights differ by at most a relative {np.abs(weights / expected - 1).max():.0e}.")


if __name__ == "__main__":
    main()

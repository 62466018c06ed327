"""The engine's time for one value, as a multiple of what no method can avoid.

The floor makes SciPy's Sobol points, and does one table look-up and one add for each. The engine samples a single
component, so nothing is shared, and its time includes the control variate and the summaries.
"""

from functools import partial

import numpy as np
from scipy.stats import qmc
from threadpoolctl import threadpool_limits

from benchmarks.measure import fastest, table
from dmrisk import load_spec
from dmrisk.estimation.histograms import histograms_of
from dmrisk.estimation.plan import prepare
from dmrisk.estimation.query import Question
from dmrisk.parallel.executors import drain

DIMENSIONS = (2, 16, 128)
VALUES, REPEATS = 2**23, 15
COPULAS = {"gaussian": {}, "t": {"df": 4}, "clayton": {}, "gumbel": {}, "frank": {}, "joe": {}}


def floor(dim: int) -> None:
    engine, values, ones = qmc.Sobol(dim, rng=0), np.linspace(0, 1, 8192), np.ones(dim)
    for _ in range(VALUES // 2**16):
        values.take((engine.random(2**16 // dim) * values.size).astype(np.intp)) @ ones


def engine_time(dim: int, copula: dict[str, object]) -> float:
    marginals = [{"family": "lognormal", "mu": k / dim, "sigma": 1} for k in range(dim)]
    spec = load_spec({"level": 0.99, "marginals": marginals, "dependence": {"center": copula}})
    plan = prepare(Question.of(spec.aggregate, {"": spec.copula}, [spec.level], spec.sampling, 0))
    order = 0, {0: (0, VALUES // dim)}, {0: np.unique(plan.main.pilot.nodes([spec.level]))}
    return fastest(lambda: drain(histograms_of(plan.sampler, order)), REPEATS)


def main() -> None:
    with threadpool_limits(1):
        floors = [fastest(partial(floor, dim), REPEATS) for dim in DIMENSIONS]
        row = table(["family", *(f"{dim} marginals" for dim in DIMENSIONS)])
        row("the floor", *(f"{seconds / VALUES * 1e9:.1f} ns" for seconds in floors))
        for family, keys in COPULAS.items():
            times = [engine_time(dim, {"family": family, "tau": 0.4, **keys}) for dim in DIMENSIONS]
            row(
                family,
                *(f"{t / VALUES * 1e9:.1f} ns, {t / least:.1f} ×" for t, least in zip(times, floors, strict=True)),
            )


if __name__ == "__main__":
    main()

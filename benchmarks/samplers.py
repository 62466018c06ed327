"""Variance times time of each sampler against plain Monte Carlo, and raw copula draws against two peers."""

import importlib.util
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri, stdtr
from threadpoolctl import threadpool_limits

import dmrisk
from benchmarks.measure import CONFIGS, fastest, table
from dmrisk.estimation.adaptive import estimate
from dmrisk.estimation.plan import prepare
from dmrisk.estimation.query import Question
from dmrisk.parallel.executors import Threads

Plain = Callable[[np.random.Generator, int], np.ndarray]
CHUNK = 2**15
ALONE = {"method": "random", "control": False}
"""A paper's method on its own: pseudo-random points and no control variate."""


def gumbel_five(rng: np.random.Generator, count: int) -> np.ndarray:
    theta, angle, j = 1.5, rng.uniform(0, np.pi, count), np.arange(1, 6)[:, None]
    frailty = np.sin(angle / theta) / np.sin(angle) ** theta
    frailty *= (np.sin((1 - 1 / theta) * angle) / rng.standard_exponential(count)) ** (theta - 1)
    u = np.exp(-((rng.standard_exponential((5, count)) / frailty) ** (1 / theta)))
    return np.exp(10 - 0.1 * j + np.sqrt(1 + 0.2 * j) * ndtri(u)).sum(axis=0)


def layer(rng: np.random.Generator, count: int) -> np.ndarray:
    normals = np.sqrt(0.4) * rng.standard_normal(count) + np.sqrt(0.6) * rng.standard_normal((4, count))
    u = stdtr(4, normals / np.sqrt(rng.chisquare(4, count) / 4))
    return np.clip(np.exp(ndtri(u)).sum(axis=0) - 80, 0, 100)


_SCORES = np.linspace(-6, 6, 4001)
_QUANTILES = [stats.invgauss(1 / shape, scale=shape).ppf(ndtr(_SCORES)) for shape in (0.5, 1.2)]


def two_lines_centre(rng: np.random.Generator, count: int) -> np.ndarray:
    z = rng.standard_normal((2, count))
    z[1] = 0.7 * z[0] + np.sqrt(0.51) * z[1]
    return np.interp(z[0], _SCORES, _QUANTILES[0]) + np.interp(z[1], _SCORES, _QUANTILES[1])


def plain_cost(draw: Plain, level: float, chunks: int) -> tuple[float, float]:
    """The variance and the seconds of one draw of the ES estimator."""
    rng, started = np.random.default_rng(0), time.perf_counter()
    losses = np.concatenate([draw(rng, CHUNK) for _ in range(chunks)])
    excess = np.maximum(losses - np.quantile(losses, level), 0) / (1 - level)
    return excess.var(), (time.perf_counter() - started) / losses.size


def engine_cost(spec: dmrisk.Spec) -> tuple[float, float, float]:
    """The ES's variance, the seconds (pilot and tables included), and the draws evaluated; over three seeds."""
    figures = []
    for seed in range(3):
        started = time.perf_counter()
        plan = prepare(Question.of(spec.aggregate, {"": spec.copula}, [spec.level], spec.sampling, seed))
        answer = estimate(plan, Threads(1)).headline(spec.level)
        error = answer.found.estimate.stderr
        draws = 32 * answer.estimator.histograms.counts[0] * plan.sampler.sources[0].proposal.acceptance
        figures.append((error**2, time.perf_counter() - started, draws))
    return tuple(np.mean(figures, axis=0))


def efficiency() -> None:
    five = partial(dmrisk.load_spec, CONFIGS / "evaluate_gumbel_five.yaml")
    centre = {"dependence": {"center": {"family": "gaussian", "correlation": 0.7}}}
    cases = {
        "Gumbel, five risks": (
            plain_cost(gumbel_five, 0.99, 256),
            {
                "direct thresholds alone": five(
                    {"sampling": ALONE | {"importance": "threshold_direct", "samples": 2**20}}
                ),
                "rejection alone": five({"sampling": ALONE | {"importance": "threshold_rejection", "samples": 2**23}}),
                "the defaults, to 1e-4": five({"sampling": {"rtol": 1e-4}}),
                "`auto`, to 1e-4": five({"sampling": {"rtol": 1e-4, "importance": "auto"}}),
            },
        ),
        "two lines, Gaussian": (
            plain_cost(two_lines_centre, 0.99, 128),
            {
                "tilt alone": dmrisk.load_spec(
                    CONFIGS / "two_lines.yaml", centre | {"sampling": ALONE | {"importance": "tilt", "samples": 2**22}}
                )
            },
        ),
        "a layer at 0.9999": (
            plain_cost(layer, 0.9999, 256),
            {"`auto`": dmrisk.load_spec(CONFIGS / "evaluate_layer.yaml")},
        ),
    }
    row = table(["model", "sampler", "gain in variance for each evaluated draw", "gain in variance × time"])
    for model, ((variance, seconds), samplers) in cases.items():
        for name, spec in samplers.items():
            ours, our_seconds, draws = engine_cost(spec)
            row(model, name, f"{variance / (ours * draws):,.0f}", f"{variance * seconds / (ours * our_seconds):,.0f}")


def peers(family: str, dim: int, count: int) -> dict[str, Callable[[], Any]]:
    matrix, found = 0.5 + 0.5 * np.eye(dim), {}
    if importlib.util.find_spec("statsmodels"):
        from statsmodels.distributions.copula import api

        copula = {
            "gaussian": lambda: api.GaussianCopula(matrix, k_dim=dim),
            "t": lambda: api.StudentTCopula(matrix, df=4, k_dim=dim),
            "clayton": lambda: api.ClaytonCopula(1.0, k_dim=dim),
            "gumbel": lambda: api.GumbelCopula(1.5, k_dim=dim),
        }[family]()
        found["statsmodels"] = lambda: copula.rvs(count)
    # OpenTURNS has Clayton and Gumbel copulas for two risks only.
    if importlib.util.find_spec("openturns") and family in ("gaussian", "t"):
        import openturns as ot

        ot.TBB.SetThreadsNumber(1)
        correlation = ot.CorrelationMatrix(matrix.tolist())
        other = ot.NormalCopula(correlation) if family == "gaussian" else ot.StudentCopula(4.0, correlation)
        found["OpenTURNS"] = lambda: other.getSample(count)
    return found


def raw_draws(dim: int = 10, count: int = 500_000) -> None:
    row = table(["copula", "dmrisk", "statsmodels", "OpenTURNS", "ratio to the faster"])
    for family, keys in {"gaussian": {}, "t": {"df": 4}, "clayton": {}, "gumbel": {}}.items():
        marginals, copula = [{"family": "uniform", "count": dim}], {"family": family, "tau": 1 / 3, **keys}
        spec = dmrisk.load_spec({"marginals": marginals, "dependence": {"center": copula}})
        ours = fastest(partial(dmrisk.sample, spec, count, uniforms=True))
        theirs = {name: fastest(work) for name, work in peers(family, dim, count).items()}
        times = (ours, theirs.get("statsmodels"), theirs.get("OpenTURNS"))
        ratio = f"{min(theirs.values()) / ours:.1f}" if theirs else ""
        row(family, *(f"{seconds / count / dim * 1e9:.0f} ns" if seconds else "" for seconds in times), ratio)


if __name__ == "__main__":
    with threadpool_limits(1):
        efficiency()
        raw_draws()

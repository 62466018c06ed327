"""Large models as whole commands, how time and memory grow, and what threads, the kernel and a cluster gain."""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import CONFIGS, Process, command, in_turns, release, table

FIRST_RELEASE = "3d7ce57"
EDGES = (0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 1.0)


def marginals(count: int) -> list[dict[str, Any]]:
    """Five families in turn, no two marginals alike."""
    kinds = (
        lambda x: {"family": "lognormal", "mu": x, "sigma": 0.4 + 0.6 * x},
        lambda x: {"family": "gamma", "shape": 1 + 9 * x},
        lambda x: {"family": "lomax", "alpha": 2.5 + x, "scale": 3},
        lambda x: {"family": "weibull", "shape": 0.8 + x, "scale": 2},
        lambda x: {"family": "student_t", "df": 4 + 4 * x, "location": 1},
    )
    return [kinds[k % len(kinds)](k / count) for k in range(count)]


def model(risks: list[dict[str, Any]], regions: int, candidates: int, **sampling: Any) -> dict[str, Any]:
    families = (
        {"family": "gaussian"},
        {"family": "t", "df": 4},
        *({"family": f} for f in ("gumbel", "clayton", "frank", "joe")),
    )
    edges = EDGES[-regions - 1 :]
    dependence = {
        "center": {"family": "gaussian", "correlation": 0.25},
        "regions": [{"distortion": "band", "from": edges[k], "to": edges[k + 1]} for k in range(regions)],
        "candidates": [
            {"name": f"c{k}", **families[k % len(families)], "tau": round(0.1 + 0.5 * k / candidates, 4)}
            for k in range(candidates)
        ],
    }
    return {"level": 0.995, "marginals": risks, "dependence": dependence, "sampling": sampling}


def simulated_years(folder: Path) -> list[dict[str, Any]]:
    import polars as pl

    rng, path = np.random.default_rng(0), folder / "years.parquet"
    pl.DataFrame({f"line{k}": rng.lognormal(0, 0.5 + k / 100, 10**6) for k in range(50)}).write_parquet(path)
    return [{"family": "empirical", "file": str(path), "column": f"line{k}"} for k in range(50)]


def solve(spec: dict[str, Any], *flags: object, **environment: str) -> Process:
    return command("worstcase", spec, "--json", "--no-report", *flags, **environment)


def same_numbers(a: Process, b: Process) -> str:
    return "identical numbers" if a.result | {"run_dir": ""} == b.result | {"run_dir": ""} else "DIFFERENT NUMBERS"


def large_models() -> None:
    row = table(["marginals", "regions", "candidates", "ES error", "VaR error", "wall", "CPU", "peak memory"])
    with tempfile.TemporaryDirectory() as folder:
        for name, spec in (
            ("100 mixed", model(marginals(100), 3, 16)),
            ("1,000 mixed", model(marginals(1000), 2, 8)),
            ("5,000 mixed", model(marginals(5000), 2, 8)),
            ("50 of a million rows", model(simulated_years(Path(folder)), 2, 6)),
            ("5", model(marginals(5), 6, 30)),
        ):
            run, dependence = solve(spec), spec["dependence"]
            errors = (
                f"{run.result[m]['worst']['stderr'] / run.result[m]['worst']['value']:.0e}" for m in ("es", "var")
            )
            sizes = len(dependence["regions"]), len(dependence["candidates"])
            row(name, *sizes, *errors, f"{run.wall:.1f} s", f"{run.cpu:.1f} s", f"{run.megabytes:,.0f} MB")


def against_the_first_release() -> None:
    mixed = [
        {"family": "lognormal", "mu": k / 20, "sigma": 0.4 + 0.03 * k}
        if k % 2
        else {"family": "gamma", "shape": 1 + k / 4, "scale": 1 + k / 10}
        for k in range(20)
    ]
    row = table(["command", FIRST_RELEASE, "now", "faster by"])
    with release(FIRST_RELEASE) as folder:
        for name, words in {
            "`worstcase`, 1,000 marginals": ("worstcase", model(marginals(1000), 2, 8)),
            "`worstcase cyber.yaml`": ("worstcase", CONFIGS / "cyber.yaml"),
            "`bounds`, 20 lognormal and gamma risks": ("bounds", {"level": 0.99, "marginals": mixed}),
        }.items():
            run = partial(command, *words, "--no-report")
            then, now = (each.wall for each in in_turns(2, partial(run, folder=folder), partial(run, repeats=2)))
            row(name, f"{then:.1f} s", f"{now:.1f} s", f"{then / now:.1f}")


def growth() -> None:
    import cloudpickle
    from distributed import LocalCluster

    from dmrisk import load_spec
    from dmrisk.estimation.histograms import histograms_of
    from dmrisk.estimation.plan import prepare
    from dmrisk.estimation.query import Question
    from dmrisk.methods.worstcase.figures import compared_copulas
    from dmrisk.parallel.executors import drain

    row = table(["change", "before", "after", "ratio"])

    def compare(name: str, before: float, after: float, unit: str, remark: str = "") -> None:
        row(name, f"{before:,.1f} {unit}", f"{after:,.1f} {unit}", f"{after / before:.2f}{remark and ', '}{remark}")

    long_spec = model(marginals(30), 2, 3, samples=10 * 2**18)
    base, long = solve(model(marginals(30), 2, 3, samples=2**18)), solve(long_spec)
    compare("ten times the draws: memory", base.megabytes, long.megabytes, "MB")
    compare("ten times the marginals: time", base.wall, solve(model(marginals(300), 2, 3, samples=2**18)).wall, "s")
    compare("ten times the candidates: time", base.wall, solve(model(marginals(30), 2, 30, samples=2**18)).wall, "s")
    on = partial(solve, model(marginals(30), 2, 3, samples=2**24), "--workers")

    def side_by_side() -> Process:
        with ThreadPoolExecutor(2) as pool:
            first, second = pool.map(on, (1, 1))
        return replace(first, wall=(first.wall + second.wall) / 2)

    long, alone, both = in_turns(2, partial(on, 2), partial(on, 1), side_by_side)
    compare("two workers, then one", long.wall, alone.wall, "s", same_numbers(long, alone))
    each = both.wall / 2
    share = f"two workers reach {each / long.wall:.0%} of it"
    compare("half of two processes at once, then one", each, alone.wall, "s", share)
    long_spec = model(marginals(30), 2, 3, samples=2**23)
    long, twin = solve(long_spec), solve(long_spec, DMRISK_KERNEL="numpy")
    compare("the native kernel, then its twin", long.wall, twin.wall, "s", same_numbers(long, twin))
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as local:
        remote = solve(long_spec, "--scheduler", local.scheduler_address)
    compare("threads, then a local cluster", long.wall, remote.wall, "s", same_numbers(long, remote))

    spec = load_spec(model(marginals(100), 3, 16))
    sampler = prepare(
        Question.of(spec.aggregate, compared_copulas(spec.model()), [spec.level], spec.sampling, 0)
    ).sampler
    nodes, sources = np.linspace(0, 3000, 700), range(len(sampler.sources))
    order = 0, dict.fromkeys(sources, (0, 256)), dict.fromkeys(sources, nodes)
    sizes = [len(cloudpickle.dumps(item)) / 1e3 for item in (sampler, order, drain(histograms_of(sampler, order)))]
    print(
        "\nWith 100 marginals and 51 components: {:,.0f} kB to each worker, {:,.0f} kB a task, {:,.0f} kB back.".format(
            *sizes
        )
    )


if __name__ == "__main__":
    for part in sys.argv[1:] or ("large_models", "against_the_first_release", "growth"):
        globals()[part]()

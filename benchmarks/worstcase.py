"""The whole `worstcase` command against plain Monte Carlo of Kim and Weber's sampler, on their Example 2."""

import time
from functools import partial

import numpy as np
from scipy import stats
from scipy.special import ndtr

from benchmarks.measure import CONFIGS, command, in_turns, process, table

SPEC = CONFIGS / "two_lines.yaml"
LEVEL, WEIGHT, RHO, THETA = 0.99, 0.1, 0.7, 1.7095
IMPORTS = "import numpy, scipy.special, pydantic, yaml, typer, rich"
CHUNK, CHUNKS = 2**16, 64


class PlainMonteCarlo:
    """Vectorised NumPy on one core, given the worst mix: Gumbel in the upper region, and independence in the lower.

    Each region's F⁻¹(D⁻¹(v)) is interpolated from a table whose making is not timed.
    """

    def __init__(self) -> None:
        u = ndtr(np.linspace(-6.0, 6.0, 4001))
        upper = WEIGHT * u**2 / (WEIGHT + (1 - 2 * WEIGHT) * (1 - u))
        lower = 1 - upper[::-1]
        self.curves = [(u - WEIGHT * (lower + upper)) / (1 - 2 * WEIGHT), lower, upper]
        self.quantiles = [stats.invgauss(1 / shape, scale=shape).ppf(u) for shape in (0.5, 1.2)]

    def losses(self, rng: np.random.Generator, count: int) -> np.ndarray:
        centre, lower, upper = rng.multinomial(count, [1 - 2 * WEIGHT, WEIGHT, WEIGHT])
        normals = rng.standard_normal((2, centre))
        normals[1] = RHO * normals[0] + np.sqrt(1 - RHO**2) * normals[1]
        angle, alpha = rng.uniform(0, np.pi, upper), 1 / THETA
        frailty = np.sin(alpha * angle) / np.sin(angle) ** THETA
        frailty *= (np.sin((1 - alpha) * angle) / rng.standard_exponential(upper)) ** (THETA - 1)
        gumbel = np.exp(-((rng.standard_exponential((2, upper)) / frailty) ** alpha))
        parts = zip((ndtr(normals), rng.random((2, lower)), gumbel), self.curves, strict=True)
        return np.concatenate([sum(np.interp(v[k], curve, self.quantiles[k]) for k in (0, 1)) for v, curve in parts])

    def cost(self) -> tuple[float, float, float]:
        """The ES, the seconds of one draw, and the relative variance of one draw."""
        rng, started = np.random.default_rng(0), time.perf_counter()
        losses = np.concatenate([self.losses(rng, CHUNK) for _ in range(CHUNKS)])
        var = np.quantile(losses, LEVEL)
        excess = np.maximum(losses - var, 0) / (1 - LEVEL)
        es = var + excess.mean()
        return es, (time.perf_counter() - started) / losses.size, excess.var() / es**2


def main() -> None:
    baseline = PlainMonteCarlo()
    es, seconds, variance = min((baseline.cost() for _ in range(3)), key=lambda cost: cost[1])
    print(f"\nPlain Monte Carlo: ES {es:.2f}, {seconds * 1e9:.0f} ns a draw, scaled up from {CHUNK * CHUNKS:,} draws.")
    row = table(["relative error", "reached", "wall", "CPU", "peak memory", "plain Monte Carlo", "ratio"])
    for rtol in (1e-4, 1e-5):
        run = command("worstcase", SPEC, "--set", f"sampling.rtol={rtol}", "--json", "--no-report", repeats=5)
        worst, plain = run.result["es"]["worst"], seconds * variance / rtol**2
        times = f"{run.wall:.2f} s", f"{run.cpu:.2f} s", f"{run.megabytes:.0f} MB"
        row(
            f"{rtol:g}",
            f"{worst['stderr'] / worst['value']:.1e}",
            *times,
            f"{plain:,.0f} s",
            f"{plain / run.wall:,.0f}",
        )

    row = table(["whole command", "wall", "against"])
    row("`--help`", f"{command('--help', repeats=5).wall:.2f} s", "")
    solve = partial(command, "worstcase", SPEC)
    quickest = in_turns(9, partial(process, "-c", IMPORTS), partial(solve, "--no-report"), solve)
    imports, bare, full = (run.wall for run in quickest)
    row("importing the libraries alone", f"{imports:.2f} s", "")
    row("two lines", f"{bare:.2f} s", f"{bare / imports:.2f} times those imports")
    row("two lines, with the report", f"{full:.2f} s", f"{full / imports:.2f} times those imports")
    levels = (0.9, 0.95, 0.975, 0.99, 0.995)
    apart = sum(command("worstcase", SPEC, "--set", f"level={level}", "--no-report").wall for level in levels)
    swept = command("sweep", SPEC, "--vary", "level=" + ",".join(map(str, levels)), "--no-report").wall
    row("a sweep over five levels", f"{swept:.2f} s", f"{swept / apart:.2f} of five runs")
    for spec in (CONFIGS / "five_lines.yaml", *sorted(CONFIGS.glob("cyber*.yaml"))):
        row(f"`{spec.name}`", f"{command('worstcase', spec, '--no-report').wall:.2f} s", "")


if __name__ == "__main__":
    main()

"""What `evaluate --pairs` adds to the time of a plain run on 100 normal risks, and how close its slopes are."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtri

from benchmarks.measure import command, table

LEVEL, CORRELATION = 0.995, 0.25
SIZES = {f"risk_{k}": float(sd) for k, sd in enumerate(np.geomspace(1, 30, 100))}


def spec(measure: str) -> dict[str, Any]:
    return {
        "level": LEVEL,
        "capital": {"measure": measure, "less_mean": True},
        "marginals": [{"name": name, "family": "normal", "mean": 0, "sd": sd} for name, sd in SIZES.items()],
        "dependence": {"center": {"family": "gaussian", "correlation": CORRELATION}},
    }


def exact_slope(measure: str, first: str, second: str) -> float:
    sizes, score = np.array(list(SIZES.values())), float(ndtri(LEVEL))
    spread = math.sqrt(CORRELATION * sizes.sum() ** 2 + (1 - CORRELATION) * sizes @ sizes)
    factor = score if measure == "var" else math.exp(-(score**2) / 2) / math.sqrt(2 * math.pi) / (1 - LEVEL)
    return factor * SIZES[first] * SIZES[second] / spread


def main() -> None:
    row = table(["capital", "plain", "`--pairs`", "ratio", "target", "peak memory", "worst of the ten largest slopes"])
    for measure in ("es", "var"):
        plain, paired = (
            command("evaluate", spec(measure), "--no-report", "--json", *flag, repeats=2) for flag in ((), ("--pairs",))
        )
        first = paired.result["pairs"][:10]
        error = max(abs(pair["slope"]["value"] / exact_slope(measure, *pair["pair"]) - 1) for pair in first)
        row(
            *(measure, f"{plain.wall:.1f} s", f"{paired.wall:.1f} s", f"{paired.wall / plain.wall:.2f}", "at most 3"),
            *(f"{paired.megabytes:,.0f} MB", f"off by {error:.1%}"),
        )


if __name__ == "__main__":
    main()

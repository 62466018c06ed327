"""Draws the picture of choosing.md. From the repository's root: `python docs/regions.py`."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dmrisk

YEARS, EDGE = 3000, 0.95
"""Few enough years to tell the points apart, and a region wide enough to show its shape."""


def draw(copula: dict, n: int) -> np.ndarray:
    marginals = [{"family": "lognormal", "mean": 100, "cv": 0.5, "count": 2, "name": "line"}]
    spec = {"marginals": marginals, "dependence": {"center": copula}}
    return np.array(list(dmrisk.sample(spec, n).values()))


def paired_anew(years: np.ndarray, copula: dict) -> np.ndarray:
    ranks = draw(copula, years.shape[1]).argsort().argsort()
    return np.take_along_axis(np.sort(years), ranks, axis=1)


years = draw({"family": "gaussian", "correlation": 0.3}, YEARS)
totals = years.sum(axis=0)
bad = totals > np.quantile(totals, EDGE)
panels = {
    "own: the years as they are": years[:, bad],
    "paired by independence": paired_anew(years[:, bad], {"family": "independence"}),
    "paired by Gumbel, tau 0.5": paired_anew(years[:, bad], {"family": "gumbel", "tau": 0.5}),
}

figure, axes = plt.subplots(1, 3, figsize=(9, 3.6), sharex=True, sharey=True, layout="constrained")
for axis, (title, region) in zip(axes, panels.items(), strict=True):
    axis.scatter(*years[:, ~bad], s=3, color="0.75", linewidths=0, label="other years")
    axis.scatter(*region, s=9, color="#b2451e", linewidths=0, label=f"the worst {1 - EDGE:.0%} of years")
    axis.set(title=title, xlabel="loss of line 1", aspect="equal")
    axis.spines[["top", "right"]].set_visible(False)
axes[0].set_ylabel("loss of line 2")
figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False, markerscale=2)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)

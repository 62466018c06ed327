"""The plots of a `fit` report."""

from typing import TYPE_CHECKING

import numpy as np

from dmrisk.commands.fit.result import FitResult, WidthResult
from dmrisk.methods.fit.results import FitPictures
from dmrisk.report.blocks import Block, Plot
from dmrisk.report.plots import INK, MUTED, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _legend(axes: "Axes") -> None:
    """Above the plot, where it hides no curve."""
    longest = max(map(len, axes.get_legend_handles_labels()[1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2 if longest > 16 else 3, borderaxespad=0)


def _qq_plot(plots: FitPictures) -> list[Block]:
    curves = plots.qq

    def draw(axes: "Axes") -> None:
        for name, curve in curves.items():
            data = curve.data
            middle, unit = data[len(data) // 2], (data[-1] - data[0]) / 30 or 1.0
            model, seen = (np.arcsinh((points - middle) / unit) for points in (curve.model, data))
            axes.plot(model, seen, ".", markersize=4, label=label(name))
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.set(xlabel="quantile of the fit", ylabel="observed quantile")
        _legend(axes)

    note = (
        f"Of {len(curves)} column(s), each centred, scaled and compressed by asinh so that they share the axes. "
        "Points above the line at the right are larger than the fit expects. A compound shows its claims, and "
        "censored claims are left out."
    )
    return [Plot("QQ plot of the marginals", draw, note, 4.0)] if curves else []


def _mean_excess_plot(plots: FitPictures, columns: int) -> Plot:
    curves = plots.mean_excess

    def draw(axes: "Axes") -> None:
        for name, curve in curves.items():
            axes.plot(curve.threshold, curve.excess, label=label(name))
        axes.set(xlabel="threshold of the loss", ylabel="mean excess over it")
        _legend(axes)

    note = "A GPD tail is a straight line, which rises if the tail is heavier than an exponential."
    note += " A compound shows its claims, and censored claims bend the line down."
    note += f" The {len(curves)} of {columns} columns that vary most." if columns > len(curves) else ""
    return Plot("Mean excess", draw, note, 3.6)


def _concentration_plot(plots: FitPictures) -> list[Block]:
    def draw(axes: "Axes") -> None:
        for name, curve in plots.models.items():
            axes.plot(plots.levels, curve, linewidth=1.1, label=label(name))
        if plots.observed is not None:
            axes.plot(plots.levels, plots.observed, "o", markersize=3.5, color=INK, label="data")
        axes.set(xlabel="level", ylabel="chance that another is too", xlim=(0, 1), ylim=(0, 1))
        _legend(axes)

    note = (
        "Given that one column is below a level under 0.5, or above one over 0.5, on average over all pairs. "
        "A curve that misses the data at an end misjudges that tail, except at levels where values are tied."
    )
    return [Plot("Tail concentration", draw, note, 3.6)] if plots.models else []


def _width_plot(widths: list[WidthResult]) -> list[Block]:
    def draw(axes: "Axes") -> None:
        best = max(row.loglik for row in widths)
        axes.plot([row.width for row in widths], [row.loglik - best for row in widths], ".-")
        axes.set(xlabel="width of each band", ylabel="log-likelihood against the best")

    note = "The likelihood is that of the total's observed ES."
    return [Plot("The width of the bands", draw, note)] if widths else []


def fit_plots(result: FitResult, plots: FitPictures) -> list[Block]:
    blocks = [*_concentration_plot(plots), *_qq_plot(plots)]
    return [*blocks, _mean_excess_plot(plots, len(result.marginals)), *_width_plot(result.widths)]

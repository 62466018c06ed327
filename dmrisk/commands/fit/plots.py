"""The plots of a `fit` report."""

from typing import TYPE_CHECKING

import numpy as np

from dmrisk.commands.fit.result import FitResult, WidthResult
from dmrisk.methods.fit.results import FitPictures, QuantilePoints
from dmrisk.report.blocks import Block, Plot
from dmrisk.report.charts import MOST_LINES
from dmrisk.report.labels import labels
from dmrisk.report.layout import width_of
from dmrisk.report.plots import INK, MUTED

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _legend(axes: "Axes") -> None:
    """Above the plot, where it hides no curve."""
    longest = max(map(width_of, axes.get_legend_handles_labels()[1]))
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2 if longest > 16 else 3, borderaxespad=0)


def _which(shown: int, columns: int) -> str:
    return f" These are {shown} of {columns} columns; those with a warning come first." if shown < columns else ""


def _qq_plot(curves: dict[str, QuantilePoints], title: str, columns: int) -> Plot:
    def draw(axes: "Axes") -> None:
        names = labels(curves)
        for name, curve in curves.items():
            data = curve.data
            middle, unit = data[len(data) // 2], (data[-1] - data[0]) / 30 or 1.0
            model, seen = (np.arcsinh((points - middle) / unit) for points in (curve.model, data))
            axes.plot(model, seen, ".", markersize=4, label=names[name])
        axes.axline((0, 0), slope=1, color=MUTED, linewidth=0.8)
        axes.set(xlabel="quantile of the fit", ylabel="observed quantile")
        _legend(axes)

    note = (
        "Each column is centred, scaled and compressed by asinh, so that they share the axes. "
        "Points above the line at the right are larger than the fit expects. A compound shows its claims, and "
        "censored claims are left out."
    )
    return Plot(title, draw, note + _which(len(curves), columns), 4.0)


def _qq_plots(plots: FitPictures, columns: int) -> list[Block]:
    curves = list(plots.qq.items())
    groups = [dict(curves[start : start + MOST_LINES]) for start in range(0, len(curves), MOST_LINES)]
    parts = [f", {place} of {len(groups)}" if len(groups) > 1 else "" for place in range(1, len(groups) + 1)]
    return [
        _qq_plot(each, f"QQ plot of the marginals{part}", columns) for each, part in zip(groups, parts, strict=True)
    ]


def _mean_excess_plot(plots: FitPictures, columns: int) -> list[Block]:
    """Both axes of a curve are divided by the same number, which keeps its slope: ξ / (1 − ξ) for a GPD."""
    curves = {name: curve for name, curve in plots.mean_excess.items() if curve.excess.size and curve.excess[0] > 0}

    def draw(axes: "Axes") -> None:
        for curve, name in zip(curves.values(), labels(curves).values(), strict=True):
            axes.plot(
                (curve.threshold - curve.threshold[0]) / curve.excess[0], curve.excess / curve.excess[0], label=name
            )
        axes.axhline(1, color=MUTED, linewidth=0.8, linestyle="--")
        axes.set(xlabel="threshold above the median, scaled", ylabel="mean excess over it, scaled")
        _legend(axes)

    note = (
        "Each column is in multiples of its mean excess over its median, so that the slopes can be compared. "
        "A GPD tail is a straight line: level like the dashed one if it is exponential, and steeper the heavier it is. "
        "A compound shows its claims, and censored claims bend the line down."
    )
    return [Plot("Mean excess", draw, note + _which(len(curves), columns), 3.6)] if curves else []


def _concentration_plot(plots: FitPictures) -> list[Block]:
    def draw(axes: "Axes") -> None:
        for curve, name in zip(plots.models.values(), labels(plots.models).values(), strict=True):
            axes.plot(plots.levels, curve, linewidth=1.1, label=name)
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
    blocks = [*_concentration_plot(plots), *_qq_plots(plots, len(result.marginals))]
    return [*blocks, *_mean_excess_plot(plots, len(result.marginals)), *_width_plot(result.widths)]

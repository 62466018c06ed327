"""What `dmrisk fit` shows."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dmrisk.commands.fit.result import PLOTS_FILE, BandResult, CenterResult, FitResult, WidthResult
from dmrisk.methods.fit.copulas.distances import SQUARES
from dmrisk.methods.fit.results import CopulaResult, DistributionFit, FitPictures, GoodnessTest, GpdFit, MarginalResult
from dmrisk.report.blocks import Block, Cell, Paragraph, Plot, Table
from dmrisk.report.numbers import Figure, counted, estimate, number, percent, with_error
from dmrisk.report.plots import INK, MUTED, label
from dmrisk.results.common import EstimateResult
from dmrisk.store.codec import decode
from dmrisk.store.folder import RunFolder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEADING = {"copulas.t.aic": "AIC of t", "copulas.gaussian.aic": "AIC of Gaussian", "copulas.t.params.df": "df of t"}
_MOST_STABILITY_ROWS = 120
"""A longer table would bury the rest of the page."""
_TIES = {
    "average": "Tied values take their average rank.",
    "intervals": "Many values are tied, so each counts as the interval of its ranks. With more than two columns "
    "the log-likelihood is then a sum over pairs, and AIC is only a guide.",
}
_BANDS = {
    "each_band": "Rows are put into bands by their total loss, and ranked afresh in each. Totals are nearly equal "
    "within a narrow band, so its columns often depend negatively on each other.",
    "all_rows": "Rows are put into bands by their total loss, and keep their ranks among all rows. These are all high "
    "together, so a likelihood finds much more dependence than there is within the band.",
    "candidates": "The centre and the bands' candidates are fitted to all rows, so no fit is made to the tail alone.",
}


def _shown(value: float, stderr: float | None) -> str:
    return with_error(value, stderr) if stderr else number(value, 5)


def _parameters(params: Mapping[str, Any], stderr: Mapping[str, Any] | None) -> str:
    words = []
    for key, value in params.items():
        if key == "correlation" and isinstance(value, list):
            pairs = [entry for k, row in enumerate(value) for entry in row[:k]]
            words.append(f"ρ {min(pairs):.2f} to {max(pairs):.2f}")
        elif key == "groups":
            words.append(_groups(value, (stderr or {}).get(key) or [{}] * len(value)))
        elif key == "edges":
            words.append(value[0]["family"] if len(value) == 1 else f"{len(value)} edges")
        elif isinstance(value, int | float) and not isinstance(value, bool):
            words.append(f"{'ρ' if key == 'correlation' else key} {_shown(value, (stderr or {}).get(key))}")
    return ", ".join(words)


def _groups(groups: list[dict[str, Any]], stderr: list[dict[str, Any]]) -> str:
    """Blocks have their parameters under `copula`, and a grouped t has them in the group itself."""
    each = zip(groups, stderr, strict=True)
    return " ".join(f"[{_parameters(own.get('copula', own), errors.get('copula', errors))}]" for own, errors in each)


def _copula_parameters(fit: CopulaResult) -> str:
    params, stderr = fit.params, fit.stderr or {}
    if fit.family != "dm":
        return _parameters(params, stderr)
    words = [f"centre: {_parameters(params['center'], stderr.get('center', {}))}"]
    for k, (region, copula) in enumerate(zip(params["regions"], params["candidates"], strict=True)):
        errors = stderr["regions"][k] | stderr["candidates"][k] if stderr else {}
        words.append(f"{region['name']} {copula['family']}: {_parameters(region | copula, errors)}")
    return "; ".join(words)


def _tenths(value: float | None) -> Figure | None:
    return None if value is None else Figure(f"{round(value, 1) + 0.0:,.1f}", value)


def _p_value(test: GoodnessTest | None) -> Figure | None:
    if test is None or test.p_value is None:
        return None
    return Figure("< 0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}", test.p_value)


def _parts(fit: MarginalResult) -> dict[str, DistributionFit | GpdFit]:
    """What was fitted for one marginal, by its title."""
    tails = {f"{side} GPD": tail for side, tail in (fit.tails or {}).items()}
    laws = (fit.frequency, None if tails else fit.severity or fit)
    return {**{part.family: part for part in laws if part}, **tails}


def _limits(result: FitResult) -> list[str]:
    """What deductibles and limits mean for the figures."""
    data, said = result.data, []

    def shown(at: float | str) -> str:
        return f"their {at}" if isinstance(at, str) else f"{at:,.10g}"

    if data.truncated_at is not None:
        said.append(
            f"Claims below {shown(data.truncated_at)} were never reported. The parameters are those of all claims, "
            "from the ground up, and the fitted spec describes the reported ones."
        )
    if data.censored_at is not None:
        count = sum(fit.censored or 0 for fit in result.marginals.values())
        said.append(
            f"Claims that reach {shown(data.censored_at)} count as at least that, and the data have {count:,} of them. "
            "The fitted spec does not cap claims; for what is paid, give it a limit."
        )
    return said


def _marginal_table(result: FitResult) -> Table:
    rows: list[list[Cell]] = [
        [name, kind, _parameters(part.params, part.stderr), _p_value((part.tests or {}).get("anderson_darling"))]
        for name, fit in result.marginals.items()
        for kind, part in _parts(fit).items()
    ]
    note = "p is that of the Anderson-Darling test; a small one speaks against the fit."
    return Table("Marginals", ["column", "fit", "parameters", "p"], rows, note, most=16)


def _copula_table(title: str, fits: dict[str, CopulaResult]) -> list[Block]:
    kinds = {name: fit.likelihood for name, fit in fits.items()}
    apart = [name for name, kind in kinds.items() if kind != next(iter(kinds.values()))]
    note = f"With these ties, the likelihood of {', '.join(apart)} is of another kind, and is not ranked."
    rows: list[list[Cell]] = [
        [name, _copula_parameters(fit), _tenths(fit.loglik), _tenths(fit.aic)] for name, fit in fits.items()
    ]
    return (
        [Table(title, ["copula", "parameters", "log-likelihood", "AIC"], rows, note if apart else "", (0,))]
        if rows
        else []
    )


def _error_table(result: FitResult) -> list[Block]:
    rows: list[list[Cell]] = [
        [name, *(Figure(f"{errors[square]:.2%}", errors[square]) for square in SQUARES)]
        for name, errors in (result.fit_errors or {}).items()
    ]
    note = "The root mean square gap to the empirical copula, where both columns lie between these levels."
    header = ["copula", *(f"{low:g} to {high:g}" for low, high in SQUARES.values())]
    return [Table("Errors of fit by region", header, rows, note)] if rows else []


def _region_table(result: FitResult) -> list[Block]:
    def row(name: str, levels: str, part: CenterResult | BandResult) -> list[Cell]:
        fits = (f"{family}: {_copula_parameters(fit)}" for family, fit in part.copulas.items())
        return [
            name,
            levels,
            part.rows,
            next(fits, "the fits to all rows" if result.candidates == "all_rows" else "defaults"),
        ]

    for name, own in result.regions.items():
        if own.distortion == "own":
            years = f"the worst {percent(own.to - own.from_)} of years, of which the data have about {max(own.rows, 1)}"
            centre = f"The centre is {result.center.copula}, fitted to all rows."
            return [Paragraph(f"{centre} The region {name} is {years}. Its candidates: {', '.join(own.candidates)}.")]
    bands = [row(name, f"{band.from_:g} to {band.to:g}", band) for name, band in result.regions.items()]
    rows = [row("centre", "the rest", result.center), *bands]
    return [Table("Regions of the fitted spec", ["region", "levels", "rows", "best fit"], rows)] if bands else []


def summary(result: FitResult) -> list[Block]:
    marginals, best = result.marginals, result.best_copula
    lead = f"Fitted {counted(len(marginals), 'column')} to {result.observations:,} observations."
    lead += f" The best single copula by AIC is {best}." if len(result.copulas) > 1 else ""
    blocks: list[Block] = [Paragraph(lead, lead=True), Paragraph(f"Taken for risks: {', '.join(marginals)}.")]
    blocks += _copula_table("Copulas on all rows", result.copulas) + _error_table(result)
    if all(fit.family == "empirical" for fit in marginals.values()):
        cure = "For tails that go further, use --marginals spliced."
        blocks.append(Paragraph(f"The marginals are the observed values, so none exceeds its largest. {cure}"))
    else:
        blocks += [_marginal_table(result), *map(Paragraph, _limits(result))]
    blocks += _region_table(result)
    if written := result.output or result.file:
        blocks.append(Paragraph(f"Next: dmrisk worstcase {written}"))
    return blocks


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


def _marginal_details(marginals: dict[str, MarginalResult]) -> list[Block]:
    ranked: list[list[Cell]] = []
    tests: list[list[Cell]] = []
    stable: list[list[Cell]] = []
    for name, fit in marginals.items():
        for kind, part in _parts(fit).items():
            if part.tests:
                tests.append([name, kind, *(cell for t in part.tests.values() for cell in (t.statistic, _p_value(t)))])
            if isinstance(part, DistributionFit):
                ranked += [
                    [name, f.family, _parameters(f.params, f.stderr), _tenths(f.aic)] for f in part.ranking or ()
                ]
                continue
            for row in part.stability or ():
                xi = estimate(EstimateResult(value=row.xi, stderr=row.stderr["xi"])) if row.interior else "no maximum"
                stable.append([name, kind, row.threshold, row.excesses, xi])
    note = "From where a GPD holds, xi stays the same within its error."
    note += " result.json has every column." if len(stable) > _MOST_STABILITY_ROWS else ""
    tables = [
        Table("Goodness of fit", ["column", "fit", "Anderson-Darling", "p", "Cramér-von Mises", "p"], tests),
        Table("Families by AIC", ["column", "family", "parameters", "AIC"], ranked),
        Table("Stability", ["column", "tail", "threshold", "excesses", "xi"], stable[:_MOST_STABILITY_ROWS], note),
    ]
    return [table for table in tables if table.rows]


def details(result: FitResult, folder: RunFolder) -> list[Block]:
    plots = decode(FitPictures, folder.read_json(PLOTS_FILE))
    blocks = [*_concentration_plot(plots), *_qq_plot(plots)]
    blocks += [_mean_excess_plot(plots, len(result.marginals)), *_width_plot(result.widths)]
    if any(region.distortion != "own" for region in result.regions.values()):
        blocks += _copula_table("Copulas in the centre", result.center.copulas)
    for name, region in result.regions.items():
        blocks += _copula_table(f"Copulas in the band {name}", region.copulas)
    return blocks + _marginal_details(result.marginals)


def assumptions(result: FitResult) -> list[str]:
    data = result.data
    reading = {
        "none": f"the claims of {data.horizon} {data.period}(s)" if data.period else "one row of losses",
        "loss": f"the relative fall of each price over {data.horizon} row(s)",
        "log_return": f"the log return of each price over {data.horizon} row(s), whose negative is the loss",
    }
    regions = _BANDS["candidates" if result.candidates == "all_rows" else result.ranks or "each_band"]
    if result.fitted_spec["dependence"].get("joins") == "positions":
        regions += " The copulas join the positions, so a short one's correlations with the long ones change sign."
    error = "The fitted spec takes the estimates as exact: its results carry no error of estimation."
    if "estimation" in result.fitted_spec:
        regions = "The centre is fitted to all rows. Only the years that are too rare for the data are put in doubt."
        error = "`evaluate` and `worstcase` fit the spec again to resampled rows, for the error of estimation."
    return [
        f"An observation is {reading[data.transform]}. All come from one distribution, with no trend.",
        f"Copulas are fitted to ranks, so they do not depend on the marginal fits. {_TIES[result.ties]}",
        regions,
        "A figure after ± is one standard error. Those of copulas come from a jackknife over 20 groups of rows, and "
        "are themselves good to about a sixth.",
        error,
    ]

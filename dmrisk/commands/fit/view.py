"""What `dmrisk fit` shows."""

from dmrisk.commands.fit.copula_tables import copula_details, copula_table, error_table, region_table
from dmrisk.commands.fit.correlations import correlation_blocks
from dmrisk.commands.fit.marginal_tables import column_table, marginal_details, marginal_table
from dmrisk.commands.fit.plots import fit_plots
from dmrisk.commands.fit.result import PLOTS_FILE, FitResult
from dmrisk.methods.fit.results import FitPictures
from dmrisk.report.blocks import Block, Paragraph
from dmrisk.report.numbers import counted
from dmrisk.report.units import Unit
from dmrisk.store.codec import decode
from dmrisk.store.folder import RunFolder

LEADING = {"copulas.t.aic": "AIC of t", "copulas.gaussian.aic": "AIC of Gaussian", "copulas.t.params.df": "df of t"}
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


def _limits(result: FitResult) -> list[str]:
    """What deductibles and limits mean for the figures."""
    data, said = result.data, []

    def shown(at: float | str) -> str:
        return f"their {at}" if isinstance(at, str) else Unit.of(result.unit, at).amount(at, 10)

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


def summary(result: FitResult) -> list[Block]:
    marginals, best = result.marginals, result.best_copula
    lead = f"Fitted {counted(len(marginals), 'column')} to {result.observations:,} observations."
    if claims := sum(fit.claims or 0 for fit in marginals.values()):
        lead += f" They are totals by {result.data.period} of {claims:,} claims."
    lead += f" The best single copula by AIC is {best}." if len(result.copulas) > 1 else ""
    blocks: list[Block] = [Paragraph(lead, lead=True), Paragraph(f"Taken for risks: {', '.join(marginals)}.")]
    blocks += copula_table("copulas", "Copulas on all rows", result.copulas) + error_table(result)
    if all(fit.family == "empirical" for fit in marginals.values()):
        cure = "For tails that go further, use --marginals spliced."
        blocks.append(Paragraph(f"The marginals are the observed values, so none exceeds its largest. {cure}"))
    else:
        blocks += [marginal_table(result), *map(Paragraph, _limits(result))]
    blocks += region_table(result)
    if written := result.output or result.file:
        blocks.append(Paragraph(f"Next: dmrisk {'worstcase' if len(marginals) > 1 else 'evaluate'} {written}"))
    return blocks


def details(result: FitResult, folder: RunFolder | None) -> list[Block]:
    plots = fit_plots(result, decode(FitPictures, folder.read_json(PLOTS_FILE))) if folder else []
    data = [*column_table(result), *correlation_blocks(result, plots=folder is not None)]
    return [*data, *plots, *copula_details(result), *marginal_details(result)]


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
        error = "`dmrisk evaluate` and `dmrisk worstcase` refit it to resampled rows, for the error of estimation."
    return [
        f"An observation is {reading[data.transform]}. All come from one distribution, with no trend.",
        f"Copulas are fitted to ranks, so they do not depend on the marginal fits. {_TIES[result.ties]}",
        regions,
        "A figure after ± is one standard error. Those of copulas come from a jackknife over 20 groups of rows, and "
        "are themselves good to about a sixth.",
        error,
    ]

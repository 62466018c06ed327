"""The tables of a `fit` report about single columns."""

from dmrisk.commands.fit.parameters import each_parameter, parameter_text, tenths
from dmrisk.commands.fit.result import FitResult
from dmrisk.methods.fit.results import DistributionFit, GoodnessTest, GpdFit, MarginalResult
from dmrisk.report.blocks import Block, Cell, Table
from dmrisk.report.numbers import Figure, estimate, rounded, share
from dmrisk.report.units import Unit
from dmrisk.results.common import EstimateResult

_MOST_STABILITY_ROWS = 120
"""A longer table would bury the rest of the page."""


def _p_value(test: GoodnessTest | None) -> Figure | None:
    if test is None or test.p_value is None:
        return None
    return Figure("< 0.001" if test.p_value < 0.001 else f"{test.p_value:.3f}", test.p_value)


def _parts(fit: MarginalResult) -> dict[str, DistributionFit | GpdFit]:
    """What was fitted for one marginal, by its title."""
    tails = {f"{side} GPD": tail for side, tail in (fit.tails or {}).items()}
    laws = (fit.frequency, None if tails else fit.severity or fit)
    return {**{part.family: part for part in laws if part}, **tails}


def _unit(result: FitResult) -> Unit:
    """Returns are no amounts, and neither is a column that a weight still has to turn into one."""
    weighted = any(abs(keys.get("weight", 1)) != 1 for keys in result.fitted_spec["marginals"])
    ends = (end for column in (result.columns or {}).values() for end in (column.min, column.max))
    return Unit.of_largest(None if weighted else result.unit, ends) if result.data.transform == "none" else Unit()


def column_table(result: FitResult) -> list[Block]:
    unit, data = _unit(result), result.data
    rows: list[list[Cell]] = [
        [name, *(unit.cell(value, 4) for value in (column.min, column.mean, column.max)), share(column.zeros, 3)]
        for name, column in (result.columns or {}).items()
    ]
    kind = "returns" if data.transform != "none" else "totals" if data.period else "rows"
    header, note = (
        ["column", "least", "mean", "largest", "share of zeros"],
        f"Of the {result.observations:,} {kind} that were fitted.",
    )
    return [Table("The columns", header, rows, note, name="columns")] if rows else []


def marginal_table(result: FitResult) -> Table:
    rows: list[list[Cell]] = [
        [name, kind, parameter_text(part.params, part.stderr), _p_value((part.tests or {}).get("anderson_darling"))]
        for name, fit in result.marginals.items()
        for kind, part in _parts(fit).items()
    ]
    note = "p is that of the Anderson-Darling test; a small one speaks against the fit."
    note += " Parameters are not scaled: they are as in the fitted spec." * bool(_unit(result).power)
    return Table("Marginals", ["column", "fit", "parameters", "p"], rows, note, most=16, name="marginals")


def _parameter_table(result: FitResult) -> Table:
    """The parameters of every family that was tried, as data."""
    rows: list[list[Cell]] = []
    for name, fit in result.marginals.items():
        for kind, part in _parts(fit).items():
            tried = {f.family: f for f in part.ranking or ()} if isinstance(part, DistributionFit) else {}
            for family, each in ({kind: part} | tried).items():
                chosen = "yes" if family == kind else "no"
                rows += [[name, family, chosen, *item] for item in each_parameter(each.params, each.stderr)]
    header = ["column", "fit", "chosen", "parameter", "value"]
    return Table("Parameters of the marginals", header, rows, most_on_page=0, name="marginal_parameters")


def marginal_details(result: FitResult) -> list[Block]:
    ranked: list[list[Cell]] = []
    tests: list[list[Cell]] = []
    stable: list[list[Cell]] = []
    unit = _unit(result)
    for name, fit in result.marginals.items():
        for kind, part in _parts(fit).items():
            if part.tests:
                tests.append(
                    [
                        name,
                        kind,
                        *(cell for t in part.tests.values() for cell in (rounded(t.statistic, 3), _p_value(t))),
                    ]
                )
            if isinstance(part, DistributionFit):
                ranked += [
                    [name, f.family, parameter_text(f.params, f.stderr), tenths(f.aic)] for f in part.ranking or ()
                ]
                continue
            for row in part.stability or ():
                xi = estimate(EstimateResult(value=row.xi, stderr=row.stderr["xi"])) if row.interior else None
                stable.append([name, kind, unit.cell(row.threshold), row.excesses, xi or Figure("no maximum", None)])
    note = "From where a GPD holds, xi stays the same within its error."
    tested = ["column", "fit", "Anderson-Darling", "p (AD)", "Cramér-von Mises", "p (CvM)"]
    tails = ["column", "tail", "threshold", "excesses", "xi"]
    tables = [
        Table("Goodness of fit", tested, tests, name="goodness_of_fit"),
        Table("Families by AIC", ["column", "family", "parameters", "AIC"], ranked, name="families"),
        Table("Stability", tails, stable, note, most_on_page=_MOST_STABILITY_ROWS, name="stability"),
        _parameter_table(result),
    ]
    return [table for table in tables if table.rows]

"""The tables of a `fit` report about the dependence."""

from functools import partial

from dmrisk.commands.fit.parameters import copula_text, each_parameter, matrices, tenths
from dmrisk.commands.fit.result import BandResult, CenterResult, FitResult
from dmrisk.methods.fit.copulas.distances import SQUARES
from dmrisk.methods.fit.results import CopulaResult
from dmrisk.report.blocks import Block, Cell, Paragraph, Table
from dmrisk.report.numbers import Figure, percent


def copula_table(key: str, title: str, fits: dict[str, CopulaResult]) -> list[Block]:
    kinds = {name: fit.likelihood for name, fit in fits.items()}
    apart = [name for name, kind in kinds.items() if kind != next(iter(kinds.values()))]
    note = f"With these ties, the likelihood of {', '.join(apart)} is of another kind, and is not ranked."
    rows: list[list[Cell]] = [
        [name, copula_text(fit), tenths(fit.loglik), tenths(fit.aic)] for name, fit in fits.items()
    ]
    header = ["copula", "parameters", "log-likelihood", "AIC"]
    return [Table(title, header, rows, note if apart else "", (0,), name=key)] if rows else []


def error_table(result: FitResult) -> list[Block]:
    rows: list[list[Cell]] = [
        [name, *(Figure(f"{errors[square]:.2%}", errors[square]) for square in SQUARES)]
        for name, errors in (result.fit_errors or {}).items()
    ]
    note = "The root mean square gap to the empirical copula, where both columns lie between these levels."
    header = ["copula", *(f"{low:g} to {high:g}" for low, high in SQUARES.values())]
    return [Table("Errors of fit by region", header, rows, note, name="fit_errors")] if rows else []


def region_table(result: FitResult) -> list[Block]:
    def row(name: str, levels: Figure, part: CenterResult | BandResult) -> list[Cell]:
        fits = (f"{family}: {copula_text(fit)}" for family, fit in part.copulas.items())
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
    bands = [
        row(name, Figure(f"{band.from_:g} to {band.to:g}", None, lower=band.from_, upper=band.to), band)
        for name, band in result.regions.items()
    ]
    rows = [row("centre", Figure("the rest", None), result.center), *bands]
    return (
        [Table("Regions of the fitted spec", ["region", "levels", "rows", "best fit"], rows, name="regions")]
        if bands
        else []
    )


def _fits_by_rows(result: FitResult) -> list[tuple[str, dict[str, CopulaResult]]]:
    """The fits to all rows, and to those of the centre and of each band if there are bands."""
    bands = [(f"band {name}", band.copulas) for name, band in result.regions.items() if band.distortion != "own"]
    return [("all", result.copulas), *([("centre", result.center.copulas), *bands] if bands else [])]


def _parameter_tables(result: FitResult) -> list[Block]:
    """Every parameter of every copula, as data."""
    fits = [(rows, name, fit) for rows, each in _fits_by_rows(result) for name, fit in each.items()]
    single: list[list[Cell]] = [
        [rows, name, *item] for rows, name, fit in fits for item in each_parameter(fit.params, fit.stderr)
    ]
    pairs: list[list[Cell]] = [
        [rows, f"{name} {place}".strip(), names[j], names[k], matrix[j][k]]
        for rows, name, fit in fits
        for place, names, matrix in matrices(fit, list(result.marginals))
        for j in range(len(names))
        for k in range(j + 1, len(names))
    ]
    data = partial(Table, most_on_page=0)
    tables = [
        data("Parameters of the copulas", ["rows", "copula", "parameter", "value"], single, name="copula_parameters"),
        data("Correlations", ["rows", "copula", "first", "second", "correlation"], pairs, name="copula_correlations"),
    ]
    return [table for table in tables if table.rows]


def copula_details(result: FitResult) -> list[Block]:
    blocks: list[Block] = []
    if any(region.distortion != "own" for region in result.regions.values()):
        blocks += copula_table("center_copulas", "Copulas in the centre", result.center.copulas)
    for name, region in result.regions.items():
        blocks += copula_table(f"copulas_in_{name}", f"Copulas in the band {name}", region.copulas)
    return blocks + _parameter_tables(result)

"""Claims with their deductibles and limits, and warnings where a file seems to have some that no key names."""

import re
from typing import NoReturn

import numpy as np

from dmrisk.commands.observed import read_rows
from dmrisk.core.arrays import Array, BoolArray
from dmrisk.core.errors import InputError, listing, under
from dmrisk.methods.fit.marginals.edges import piles_at_the_top, starts_sharply
from dmrisk.methods.fit.marginals.seen import Seen
from dmrisk.methods.fit.series import Observations, totals
from dmrisk.methods.fit.sources import FitData
from dmrisk.tables.roles import words_of
from dmrisk.tables.table import Numbers, Table

_NONE = {"truncated_at": -np.inf, "censored_at": np.inf}
_USUAL_NAMES = {
    "truncated_at": re.compile(r"(?:policy )?(?:deductible|franchise|selbstbehalt)"),
    "censored_at": re.compile(r"(?:policy |cover )?limit|sum insured|deckungssumme"),
}


def _limits(table: Table, source: FitData, columns: dict[str, str], numbers: Numbers) -> Array:
    """A row for each of the two keys. An empty cell means that the claim has no such limit."""
    limits = np.empty((len(_NONE), numbers.rows.size))
    for row, (key, none) in zip(limits, _NONE.items(), strict=True):
        with under(key):
            row[:] = table.read([columns[key]])[0, numbers.rows] if key in columns else source.limits.get(key, none)
            if key == "censored_at" and key in columns and source.missing == "zero":
                row[row == 0] = np.nan
            if (empty := np.isnan(row)).all():
                raise InputError(f"is {columns[key]}, which is empty in every row; remove the key")
        if empty.any():
            rows = table.counted(numbers.rows[empty], f"with no value in {columns[key]}")
            table.warn(f"{key} does not apply to {rows}")
            row[empty] = none
    return limits


def _refuse(table: Table, numbers: Numbers, key: str, wrong: BoolArray, problem: str, cure: str) -> NoReturn:
    others = f", and likewise in {wrong.sum() - 1:,} more row(s)" if wrong.sum() > 1 else ""
    with under(key):
        raise table.refusal(numbers.rows[wrong.argmax()], f"{problem}{others}; {cure}")


def _check(table: Table, name: str, values: Array, numbers: Numbers, limits: Array) -> None:
    """A 0 stands for no claim, and so may lie below its deductible."""
    (floors, caps), claimed = limits, values != 0

    def first(amounts: Array, rows: BoolArray) -> str:
        return f"{amounts[rows.argmax()]:,.10g}"

    if (wrong := claimed & (values < floors)).any():
        problem = f"{name} is {first(values, wrong)}, below its truncated_at of {first(floors, wrong)}"
        cure = "the column must hold the whole claim, so add the deductible to a payment, or leave the row out"
        _refuse(table, numbers, "truncated_at", wrong, problem, cure)
    if claimed.any() and (values >= caps)[claimed].all():
        problem = f"all claims are censored: {name} is {first(values, claimed)}, at or above {first(caps, claimed)}"
        _refuse(table, numbers, "censored_at", claimed, problem, "a fit needs some below their censored_at")
    least = np.maximum(floors, 0.0) if values.min() >= 0 else floors
    if (wrong := claimed & (caps <= least)).any():
        problem = f"censored_at is {first(caps, wrong)}, and must be above {first(least, wrong)}"
        cure = "state the limit from the ground up, and leave the cell empty if there is none"
        _refuse(table, numbers, "censored_at", wrong, problem, cure)


def read_claims(table: Table, source: FitData) -> Observations:
    """The observations of a source that has `truncated_at` or `censored_at`. Keys of errors are relative to it."""
    columns = {}
    for key, at in source.limits.items():
        if isinstance(at, str):
            with under(key):
                columns[key] = table.find(at)
    with under("file"):
        names, numbers = read_rows(table, source, source.columns, columns.values())
    for key, column in columns.items():
        if column in names:
            raise InputError(f"is {column}, which is also fitted; name the claims alone in columns", (key,))
    limits = _limits(table, source, columns, numbers)
    for name, values in zip(names, numbers.values, strict=True):
        _check(table, name, values, numbers, limits)
    if source.period:
        assert numbers.dates is not None
        return totals(names, numbers.values, numbers.dates, source.period, source.horizon, limits)
    return Observations(names, numbers.values, derived=numbers.rows.size < table.row_count, limits=limits)


def _unnamed_columns(table: Table, source: FitData) -> list[str]:
    return [
        f"the column {name} looks like each claim's {'limit' if key == 'censored_at' else 'deductible'}; if it is, set "
        f"fit.data.{key}: {name}, or the fit's tail is too light"
        for key, pattern in _USUAL_NAMES.items()
        for name in table.names
        if key not in source.limits and name not in source.limits.values() and pattern.fullmatch(words_of(name))
    ]


def edge_warnings(table: Table, data: Observations, source: FitData) -> list[str]:
    """Of edges that the keys do not explain. Sums of a year's events, and returns, have none."""
    if source.transform != "none" or source.year:
        return []
    amounts, limits = (data.claims.amounts, data.claims.limits) if data.claims else (data.values, data.limits)
    warnings, sharp = _unnamed_columns(table, source), []
    for name, values in zip(data.names, amounts, strict=True):
        seen = Seen.of(values, limits).only(values != 0)
        if piles_at_the_top(seen.exact):
            top, but = f"{seen.exact.max():.10g}", ", which is below censored_at," * (source.censored_at is not None)
            warnings.append(
                f"{name} ends at {top}{but} in {np.sum(seen.exact == seen.exact.max()):,} rows; if claims were capped "
                f"there, set fit.data.censored_at: {top}, or the fit's tail is too light"
            )
        below_all = seen.floors[seen.floors <= seen.values.min(initial=np.inf)]
        if starts_sharply(seen.values, float(below_all.max(initial=0.0))):
            sharp.append(f"{name} (at {seen.values.min():.10g})")
    if sharp:
        warnings.append(
            f"the values start sharply in {listing(sharp)}; if smaller claims were not reported, set "
            "fit.data.truncated_at to where reporting starts, or a fitted family gets too light a tail"
        )
    return warnings

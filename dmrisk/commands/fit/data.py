"""The data of `dmrisk fit`: a bare file as a spec, and which of a table's columns are risks."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from dmrisk.commands.observed import read_observations
from dmrisk.config.loading import build, load_spec
from dmrisk.config.origin import Origin
from dmrisk.config.overrides import Override
from dmrisk.config.spec import Spec
from dmrisk.core.arrays import Array
from dmrisk.core.errors import InputError, listing, under
from dmrisk.core.version import SPEC_VERSION
from dmrisk.methods.fit.series import Observations
from dmrisk.methods.fit.settings import MOST_COLUMNS, FitData
from dmrisk.tables.files import Files
from dmrisk.tables.table import Table

LEAST_OBSERVATIONS = 5  # fewer say nothing of a distribution
_SPEC_SUFFIXES = (".yaml", ".yml", ".json")
_LARGEST_VALUE = 1e100  # squares of values must neither overflow nor underflow
_ROUNDED = 1e-3
"""A total and the sum of its parts may differ by this share of the typical total, as each was rounded."""
_PRICE_LIKE = 0.9
"""The correlation of a column with its own previous row above which it looks like prices."""
_LEAST_PRICES = 20  # fewer losses can be so correlated by chance
_ASK = "name it in fit.data.columns to keep it"


def load_spec_or_data(path: Path, overrides: Sequence[Override] = ()) -> Spec:
    """A spec, or for any other file the spec that fits it with all defaults."""
    if path.suffix.lower() in _SPEC_SUFFIXES:
        return load_spec(path, overrides)
    document = {"version": SPEC_VERSION, "name": path.stem or "data", "fit": {"data": {"file": path.as_posix()}}}
    return build(Origin(str(path), Path(), document, Files(Path())), overrides)


def _total_among(values: Array) -> int | None:
    """The column that is the sum of all the others, which is half of the sum of all."""
    for index in reversed(range(len(values)) if len(values) > 2 else ()):
        gaps = np.abs(values.sum(axis=0) - 2 * values[index])
        if (gaps <= _ROUNDED * np.maximum(np.abs(values[index]), np.median(np.abs(values[index])))).all():
            return index
    return None


def _counts_rows(column: Array, rows: Array) -> bool:
    return column[0] == round(column[0]) and any(np.ptp(column - step * rows) == 0 for step in (1, -1))


def _risk_columns(table: Table) -> tuple[list[str], list[str]]:
    """The numeric columns without constants, row numbers and a total, and a warning for each that is left out."""
    # Two more than the limit may yet be a row number and a total.
    if len(table.names) > MOST_COLUMNS and any(islice(table.varying(), MOST_COLUMNS + 2, None)):
        problem = f"it has more columns of numbers than the limit of {MOST_COLUMNS}; name some with --columns"
        raise InputError(f"{problem} (the key fit.data.columns)", file=table.file)
    if not table.numeric:
        problem = f"there is no column of numbers among {listing(table.names)}"
        raise InputError(f"{problem}; set header_row or delimiter", file=table.file)
    numbers = table.numbers(table.numeric)
    columns, reasons = dict(zip(table.numeric, numbers.values, strict=True)), {}
    for name, column in columns.items():
        if np.ptp(column) == 0:
            reasons[name] = f"is {column[0]:g} in every row, and is left out"
    counters = [name for name, column in columns.items() if _counts_rows(column, numbers.rows.astype(float))]
    if counters[:1] == list(columns)[:1] and len(columns) > len(counters) + len(reasons):
        reasons[counters[0]] = f"only numbers the rows, and is left out; {_ASK}"
    kept = [name for name in columns if name not in reasons]
    if (total := _total_among(np.array([columns[name] for name in kept]))) is not None:
        reasons[kept.pop(total)] = f"is the sum of the other columns, and is left out; {_ASK}"
    if not kept:
        raise InputError(
            f"no column varies over its {numbers.rows.size} row(s); a fit needs more data", file=table.file
        )
    warnings = [f"the column {name} {reason}" for name, reason in reasons.items()]
    others = [name for name in table.names if name not in (*table.numeric, table.date_column)]
    if others:
        warnings.append(f"left out the columns that do not hold amounts: {listing(others)}")
    return kept, warnings


def _looks_like_prices(column: Array) -> bool:
    if column.min() <= 0 or column.size < _LEAST_PRICES or min(np.ptp(column[1:]), np.ptp(column[:-1])) == 0:
        return False
    steps = np.diff(column)
    return steps.min() < 0 < steps.max() and np.corrcoef(column[1:], column[:-1])[0, 1] > _PRICE_LIKE


def _check(data: Observations, source: FitData) -> list[str]:
    """Refuse what cannot be fitted, and return the doubts about the rest."""
    if data.count < LEAST_OBSERVATIONS:
        raise InputError(f"gives {data.count} observation(s); a fit needs at least {LEAST_OBSERVATIONS}")
    for name, column in zip(data.names, data.values, strict=True):
        if not 1 / _LARGEST_VALUE < np.abs(column).max() < _LARGEST_VALUE and column.any():
            raise InputError(f"has {name}, whose values reach {np.abs(column).max():g}; use another unit", ("columns",))
        if np.ptp(column) == 0:
            raise InputError(f"has {name}, which is {column[0]:g} in every observation; leave it out", ("columns",))
    doubts = []
    if source.columns and (total := _total_among(data.values)) is not None:
        doubts.append(f"the column {data.names[total]} is the sum of the others, so the aggregate counts all twice")
    if source.transform == "none" and not source.period and "transform" not in source.model_fields_set:
        prices = [name for name, column in zip(data.names, data.values, strict=True) if _looks_like_prices(column)]
        if prices:
            cure = "they are fitted as losses, so for prices use --transform loss (the key fit.data.transform)"
            doubts.append(f"the values of {listing(prices)} move like prices; {cure}")
    return doubts


def read_data(spec: Spec, source: FitData) -> tuple[Observations, Table]:
    """Keys of errors are relative to `fit.data`."""
    with under("file"):
        table = spec.files.table(source.file, source)
        names, warnings = ([], []) if source.columns else _risk_columns(table)
    with under("columns"):
        if (count := len(source.columns or names)) > MOST_COLUMNS:
            raise InputError(f"would have {count} columns; name at most {MOST_COLUMNS}")
        for name in map(table.find, source.columns or ()):
            if name in names:
                raise InputError(f"names {name} twice; keep one")
            names.append(name)
    data = read_observations(table, source, names)
    return replace(data, warnings=(*warnings, *data.warnings, *_check(data, source))), table
